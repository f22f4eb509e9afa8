"""Sugar and James's Table 1, ours beside theirs.

The rows of the five other rules do not involve the jump method, so they also check that
the designs are the paper's.
"""

import argparse
import warnings

import numpy as np
from sklearn.cluster import KMeans

from benchmarks._common import print_table
from skclustsig import CalibratedValiditySelector, JumpKSelector
from skclustsig._adapter._clusterer import Clusterer
from skclustsig.datasets import make_sugar_james
from skclustsig.metrics._validity import ValidityIndex, usual_choice

# Design, Y, and how often of 100 the paper got the true k.
JUMP = [(1, 1, 92), (2, 4, 100), (3, 0.7, 100), (4, 0.7, 100), (5, 0.7, 99), (5, 1, 87)]
# The same for these indexes and the gap statistic.
INDEXES = ("calinski_harabasz", "krzanowski_lai", "hartigan", "silhouette")
PEERS = {
    1: (98, 34, 0, 24, 23),
    2: (0, 98, 100, 0, 100),
    3: (26, 87, 0, 100, 91),
    4: (83, 76, 0, 65, 78),
    5: (22, 71, 0, 60, 6),
}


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


def peer_choices(X: np.ndarray, seed: int) -> list[int]:
    """Return the k of each of the five other rules, as their authors give them."""
    clusterer, rng = Clusterer(KMeans(n_init=20)), np.random.default_rng(seed)
    path, choices = clusterer.fit_path(X, range(1, 11), rng), []
    for name in INDEXES:
        # The paper's Krzanowski-Lai row never has 10, which would take an 11th cluster.
        ks = np.arange(2, 10 if name == "krzanowski_lai" else 11)
        scores = ValidityIndex(name, {}, clusterer, ks, "euclidean").of_path(path)
        choices.append(usual_choice(name, ks, scores))
    gap = CalibratedValiditySelector(
        index="gap", null="uniform", n_resamples=19, random_state=seed
    )
    return [*choices, gap.fit(X).gap_k_]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    warnings.filterwarnings("ignore", "The chosen k")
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
        right = [np.equal(peer_choices(X, i), k) for i, (X, k) in enumerate(data[:100])]
        pairs = zip(PEERS[int(name[0])], 100 * np.mean(right, axis=0), strict=True)
        rows.append([name, *(f"{theirs} / {ours:.0f}" for theirs, ours in pairs)])
    print("Each cell: the paper's / ours\n")
    print_table(["Design", *INDEXES, "gap"], rows)


if __name__ == "__main__":
    main()
