"""Sugar and James's Table 1, ours beside theirs.

The Calinski-Harabasz and silhouette rows do not involve the jump method, so they check
that the designs are the paper's.
"""

import argparse

import numpy as np
from _common import print_table
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from skclustsig import JumpKSelector
from skclustsig._adapter._kmeans import kmeans_path
from skclustsig.datasets import make_sugar_james

# Design, Y, and how often of 100 the paper got the true k.
JUMP = [(1, 1, 92), (2, 4, 100), (3, 0.7, 100), (4, 0.7, 100), (5, 0.7, 99), (5, 1, 87)]
# The same for the Calinski-Harabasz index and the silhouette.
PEERS = {1: (98, 24), 2: (0, 0), 3: (26, 100), 4: (83, 65), 5: (22, 60)}


def percent(is_right: list[bool]) -> str:
    share = np.mean(is_right)
    return (
        f"{100 * share:.0f} ± {100 * np.sqrt(share * (1 - share) / len(is_right)):.1f}"
    )


def draw(design: int, n_runs: int, on_diagonal: bool = False) -> list[tuple]:
    """Return (X, true k) for each run; design 1 can have its fourth centre moved."""
    samples = []
    for seed in range(n_runs):
        X, y = make_sugar_james(design, random_state=seed)
        if on_diagonal:
            X[y == 3, 1] -= 5
        samples.append((X, y.max() + 1))
    return samples


def jump_rate(samples: list[tuple], **settings: object) -> str:
    selector = JumpKSelector(n_resamples=0, **settings)
    return percent(
        [
            selector.set_params(random_state=seed).fit(X).n_clusters_ == k
            for seed, (X, k) in enumerate(samples)
        ]
    )


def peer_rates(samples: list[tuple]) -> list[str]:
    ks, right = np.arange(2, 11), []
    for seed, (X, k) in enumerate(samples):
        path = kmeans_path(X, range(1, 11), seed=seed, n_init=20)
        total, within = path.inertia[0], path.inertia[1:]
        ratios = (total - within) / (ks - 1) / (within / (len(X) - ks))
        widths = [silhouette_score(X, labels) for labels in path.labels[1:]]
        right.append([ks[np.argmax(index)] == k for index in (ratios, widths)])
    return [percent(column) for column in np.transpose(right)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    n_runs = parser.parse_args().runs
    samples = {str(design): draw(design, n_runs) for design in PEERS}
    samples["1, on a line"] = draw(1, n_runs, on_diagonal=True)

    rows = []
    for name, power, theirs in [*JUMP, ("1, on a line", *JUMP[0][1:])]:
        data, paper = (
            samples[str(name)],
            {"estimator": KMeans(n_init=20), "power": power},
        )
        ours = [jump_rate(data, **paper, rule=rule) for rule in ("jump", "broken_line")]
        rows.append([name, power, theirs, *ours, jump_rate(data)])
    print_table(["Design", "Y", "Paper", "Ours", "Broken line", "Automatic Y"], rows)

    rows = []
    for name, data in samples.items():
        theirs, ours = PEERS[int(name[0])], peer_rates(data[:100])
        rows.append([name, theirs[0], ours[0], theirs[1], ours[1]])
    print_table(["Design", "CH, paper", "CH, ours", "Silhouette, paper", "Ours"], rows)


if __name__ == "__main__":
    main()
