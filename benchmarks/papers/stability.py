"""Fang and Wang's Tables 1 and 2, ours beside theirs, as percentages of right answers.

The paper has 50 runs a cell, so the standard error of its figures is up to 7 points.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.preprocessing import scale

from benchmarks._common import print_table
from skclustsig import JumpKSelector, StabilityKSelector
from skclustsig.datasets import make_equidistant_blobs, make_fang_wang

# Right of 50 in the paper, by the bootstrap and by cross-validation with averaging,
# for (clusters, features, distance, correlation).
TABLE_2 = {
    (3, 2, 3, 0.0): (48, 41),
    (3, 2, 3, 0.6): (41, 40),
    (3, 2, 4, 0.0): (50, 50),
    (3, 2, 4, 0.6): (50, 50),
    (5, 2, 3, 0.0): (38, 39),
    (5, 2, 3, 0.6): (41, 40),
    (5, 2, 4, 0.0): (50, 50),
    (5, 2, 4, 0.6): (44, 48),
    (3, 5, 4, 0.0): (5, 0),
    (3, 5, 4, 0.6): (0, 0),
    (3, 5, 6, 0.0): (50, 26),
    (3, 5, 6, 0.6): (0, 0),
    (5, 5, 4, 0.0): (0, 0),
    (5, 5, 4, 0.6): (0, 0),
    (5, 5, 6, 0.0): (0, 0),
    (5, 5, 6, 0.6): (0, 0),
}
METHODS = ("bootstrap", "cv_average")
published = partial(StabilityKSelector, normalize=False, rule="min")


def rate(selector, make, n_runs: int, transform=np.asarray) -> str:
    is_right = []
    for seed in range(n_runs):
        X, y = make(random_state=seed)
        selector.set_params(random_state=seed).fit(transform(X))
        is_right.append(selector.n_clusters_ == y.max() + 1)
    share = np.mean(is_right)
    return f"{100 * share:.0f} ± {100 * np.sqrt(share * (1 - share) / n_runs):.0f}"


def table_1(n_runs: int, n_spectral_runs: int) -> None:
    spectral = SpectralClustering(gamma=30, n_init=1)
    designs = [
        ("elongated", KMeans(n_init=10), n_runs, 50, 0),
        ("exponential", KMeans(n_init=10), n_runs, 50, 100),
        ("two_moons", spectral, n_spectral_runs, 10, 78),
        ("bulls_eye", spectral, n_spectral_runs, 10, 0),
    ]
    rows = []
    for design, estimator, runs, n_resamples, their_jump in designs:
        make = partial(make_fang_wang, design)
        ours = [
            rate(published(estimator, method=m, n_resamples=n_resamples), make, runs)
            for m in METHODS
        ]
        power = make()[0].shape[1] / 2
        jump = JumpKSelector(
            estimator, k_values=range(2, 11), power=power, n_resamples=0
        )
        rows.append(
            [design, 100, ours[0], 100, ours[1], their_jump, rate(jump, make, n_runs)]
        )
    header = ["Design", "Bootstrap", "Ours", "CV", "Ours", "Jump", "Ours"]
    print_table(header, rows)

    # Cross-validation clusters a third of the rows, so it needs more of them.
    selector = published(spectral, method="cv_average", n_resamples=10)
    rows = [
        [
            design,
            rate(
                selector,
                partial(make_fang_wang, design, n_per_cluster=200),
                n_spectral_runs,
            ),
        ]
        for design in ("two_moons", "bulls_eye")
    ]
    print_table(["Design", "CV on 400 rows"], rows)


def table_2(n_runs: int) -> None:
    rows = []
    for (k, p, distance, rho), theirs in TABLE_2.items():
        make = partial(
            make_equidistant_blobs, k, n_features=p, distance=distance, correlation=rho
        )
        row = [k, p, distance, rho]
        for method, n_right in zip(METHODS, theirs, strict=True):
            selector = published(KMeans(n_init=10), method=method)
            scaled = rate(selector, make, n_runs, scale) if p == 5 else "same"
            row += [2 * n_right, rate(selector, make, n_runs), scaled]
        rows.append(row)
    header = [
        "k",
        "p",
        "d",
        "rho",
        "Bootstrap",
        "Ours",
        "Scaled",
        "CV",
        "Ours",
        "Scaled",
    ]
    print_table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--spectral-runs", type=int, default=10)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # Answers at the edge of the range are expected.
    table_1(args.runs, args.spectral_runs)
    table_2(args.runs)


if __name__ == "__main__":
    main()
