"""Time the compiled k-means path beside scikit-learn's sweep, on one thread."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks._common import best_time, blobs, print_table, sweep
from skclustsig._solvers._kmeans import instruction_sets, kmeans_path

SIZES = [
    (150, 4),
    (500, 5),
    (1_000, 10),
    (2_000, 100),
    (20_000, 10),
    (200, 2_000),
    (100_000, 3),
]


def main() -> None:
    names = instruction_sets()
    rows = []
    for n_rows, n_features in SIZES:
        X = blobs(n_rows, n_features)
        path = partial(kmeans_path, X, range(1, 11), n_init=10)
        with threadpool_limits(1):
            ratios = [path(seed=seed).inertia / sweep(X, seed) for seed in range(3)]
        theirs = best_time(partial(sweep, X))
        ours = [best_time(partial(path, seed=0, instruction_set=n)) for n in names]
        rows.append(
            [
                f"{n_rows:,} x {n_features:,}",
                f"{1000 * theirs:,.0f} ms",
                *(f"{theirs / seconds:.1f}" for seconds in ours),
                f"{np.mean(ratios) - 1:+.2%}",
            ]
        )
    faster = [f"Times faster, {name}" for name in names]
    print_table(["Data", "Sweep", *faster, "Mean inertia"], rows)


if __name__ == "__main__":
    main()
