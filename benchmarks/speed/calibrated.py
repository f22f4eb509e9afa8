"""Time the gap statistic beside R's cluster::clusGap, and the silhouette.

Both gaps use k = 1 to 10, 100 reference sets on the principal-axis box, squared
distances and k-means with 10 starts. R's time leaves out its start-up.
"""

from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from benchmarks._common import best_time, blobs, print_table, run_r
from benchmarks.designs.shapes import SHAPES, draw_shape
from skclustsig import CalibratedValiditySelector
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig.metrics._silhouette import silhouette_path
from skclustsig.nulls import UniformNull

CLUS_GAP = """
set.seed(0)
seconds <- system.time(fit <- suppressWarnings(cluster::clusGap(
    X, kmeans, K.max = 10, B = 100, d.power = 2, nstart = 10, verbose = FALSE
)))[["elapsed"]]
cat(seconds, fit$Tab[, "gap"])
"""


def gap_row(n_rows: int, n_features: int) -> list[str]:
    X = blobs(n_rows, n_features)
    selector = CalibratedValiditySelector(
        KMeans(n_init=10),
        index="gap",
        null=UniformNull(principal_axes=True),
        n_resamples=100,
        random_state=0,
    )
    ours = best_time(partial(selector.fit, X))
    row = [f"{n_rows:,} x {n_features}", f"{ours:.2f} s"]
    if (printed := run_r(CLUS_GAP, X)) is None:
        return [*row, "no Rscript", "", ""]
    theirs, *gaps = printed
    difference = np.abs(selector.results_["gap"] - gaps).max()
    return [*row, f"{theirs:.2f} s", f"{theirs / ours:.1f}", f"{difference:.3f}"]


def silhouette_row(n_rows: int, n_features: int) -> list[str]:
    X = blobs(n_rows, n_features)
    partitions = kmeans_path(X, range(2, 11), seed=0).labels
    ours = best_time(partial(silhouette_path, X, partitions))
    theirs = best_time(lambda: [silhouette_score(X, row) for row in partitions], 1)
    times = [f"{1000 * seconds:,.0f} ms" for seconds in (ours, theirs)]
    return [f"{n_rows:,} x {n_features}", *times, f"{theirs / ours:.1f}"]


def estimate_row(n_rows: int) -> list[str]:
    """Compare the silhouette from 2,000 exact rows with that from all."""
    narrow = [draw_shape(name, n_rows, seed=1) for name in list(SHAPES)[:9]]
    errors, seconds = [], []
    for X in [*narrow, blobs(n_rows, 5)]:
        partitions = kmeans_path(X, range(2, 11), seed=0, n_init=1).labels
        exact = partial(silhouette_path, X, partitions)
        estimate = partial(exact, exact_rows=2_000)
        errors.append(np.abs(estimate() - exact()).max())
        seconds.append([best_time(exact, 1), best_time(estimate, 1)])
    slow, fast = np.sum(seconds, axis=0)
    return [f"{n_rows:,}", f"{slow / fast:.1f}", f"{max(errors):.4f}"]


def main() -> None:
    print_table(
        ["Data", "Gap statistic", "clusGap", "Times faster", "Largest gap difference"],
        [gap_row(*shape) for shape in [(150, 4), (500, 5), (1_000, 10)]],
    )
    print_table(
        ["Data", "Silhouette, k = 2 to 10", "scikit-learn", "Times faster"],
        [silhouette_row(*shape) for shape in [(2_000, 5), (2_000, 100), (5_000, 10)]],
    )
    print_table(
        ["Rows", "Estimated silhouette, times faster", "Largest error"],
        [estimate_row(20_000)],
    )


if __name__ == "__main__":
    main()
