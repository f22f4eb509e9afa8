"""The average silhouette width of many partitions, in one pass over the distances."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.utils import gen_batches

from skclustsig._geometry._assign import distance_blocks
from skclustsig._geometry._partitions import cluster_means
from skclustsig._typing import Floats, Indices, Labels, Matrix, Metric
from skclustsig.metrics._silhouette_kernel import (
    sum_euclidean_distances,
    sum_given_distances,
)

# Blocks of rows, with each row's total distance to each cluster.
Blocks = Iterator[tuple[slice, Floats]]

# With more features, distances come faster from a matrix product than from the kernel.
_KERNEL_FEATURES = 64
# Pairs of rows for one call of the kernel, which does not answer Ctrl-C.
_KERNEL_PAIRS = 8_000_000
# Rows x clusters in one block of rough widths.
_ROUGH_CELLS = 100_000


def is_estimated(X: Matrix, metric: Metric, exact_rows: int | None) -> bool:
    """Tell whether :func:`silhouette_path` measures only some of the rows exactly."""
    is_long = exact_rows is not None and X.shape[0] > exact_rows
    return is_long and metric == "euclidean" and isinstance(X, np.ndarray)


def silhouette_path(
    X: Any,
    partitions: Labels,
    metric: Metric = "euclidean",
    exact_rows: int | None = None,
) -> Floats:
    """Return the average silhouette width for each row of labels in ``partitions``.

    Each distance is computed once, and memory grows with n, not n^2. Any integer is a
    label. A row alone in its cluster scores 0, and so does a single cluster.

    Dense Euclidean data of more than ``exact_rows`` rows takes linear time: all rows
    get a rough width, and the exact widths of that many give the mean error to add.
    """
    n_rows = X.shape[0]
    if partitions.ndim != 2 or partitions.shape[1] != n_rows:
        raise ValueError(
            f"Each partition needs a label for each of X's {n_rows} rows; got shape "
            f"{partitions.shape}."
        )
    # Number the clusters of all partitions in one sequence.
    codes = np.array([np.unique(row, return_inverse=True)[1] for row in partitions])
    n_clusters = codes.max(axis=1) + 1
    starts = np.cumsum(n_clusters) - n_clusters
    clusters = np.ascontiguousarray(codes.T + starts, dtype=np.intp)
    sizes = np.bincount(clusters.ravel())

    if exact_rows is None or not is_estimated(X, metric, exact_rows):
        return _mean_width(_cluster_sums(X, clusters, metric), clusters, sizes, starts)
    # Evenly spaced in the order of the clusters, so that each gets its share.
    places = (np.arange(exact_rows) + 0.5) * n_rows / exact_rows
    chosen = np.lexsort(clusters.T[::-1])[places.astype(int)]
    rough = _RoughSums(X, codes)
    of_all = _mean_width(rough.of(X), clusters, sizes, starts)
    exact_of_chosen, rough_of_chosen = (
        _mean_width(blocks, clusters[chosen], sizes, starts)
        for blocks in (_cluster_sums(X, clusters, metric, chosen), rough.of(X[chosen]))
    )
    return of_all + exact_of_chosen - rough_of_chosen


def _mean_width(blocks: Blocks, own: Labels, sizes: Labels, starts: Labels) -> Floats:
    """Return each partition's mean silhouette over the rows in clusters ``own``."""
    total = np.zeros(len(starts))
    for rows, sums in blocks:
        if not np.isfinite(sums).all():
            raise ValueError(
                "The silhouette needs a finite distance between all pairs of rows, and "
                "the metric gave NaN or infinity. Drop the rows it cannot compare."
            )
        total += _widths(sums, own[rows], sizes, starts).sum(axis=0)
    return total / len(own)


def _widths(sums: Floats, own: Labels, sizes: Labels, starts: Labels) -> Floats:
    """Return the silhouette of each row in each partition, from its distance sums."""
    n_mates = sizes[own] - 1
    within = np.take_along_axis(sums, own, axis=1) / np.maximum(n_mates, 1)
    means = sums / sizes
    np.put_along_axis(means, own, np.inf, axis=1)
    between = np.minimum.reduceat(means, starts, axis=1)
    larger = np.maximum(within, between)
    is_defined = (n_mates > 0) & (larger > 0) & (larger < np.inf)
    return np.divide(
        between - within, larger, out=np.zeros_like(within), where=is_defined
    )


class _RoughSums:
    """Total distances as if each were the root mean square one, which means give."""

    def __init__(self, X: Floats, partitions: Labels) -> None:
        means, sizes, scatters = [], [], []
        for labels in partitions:
            means.append(cluster_means(X, labels))
            sizes.append(np.bincount(labels))
            squares = np.square(X - means[-1][labels]).sum(axis=1)
            scatters.append(np.bincount(labels, squares))
        self.means, self.sizes = np.vstack(means), np.concatenate(sizes)
        self.variances = np.concatenate(scatters) / self.sizes

    def of(self, X: Floats) -> Blocks:
        for rows in gen_batches(len(X), max(_ROUGH_CELLS // len(self.sizes), 1)):
            squares = cdist(X[rows], self.means, "sqeuclidean") + self.variances
            yield rows, self.sizes * np.sqrt(squares)


def _cluster_sums(
    X: Any, clusters: Indices, metric: Metric, chosen: Labels | None = None
) -> Blocks:
    """Yield the exact sums of all rows, or of the ``chosen`` ones of Euclidean data."""
    n_rows, n_clusters = len(clusters), clusters.max() + 1
    order = np.lexsort(clusters.T)
    ends_cell = np.append(np.diff(clusters[order], axis=0).any(axis=1), True)
    cell_clusters = clusters[order[ends_cell]]

    is_narrow = isinstance(X, np.ndarray) and X.shape[1] <= _KERNEL_FEATURES
    if metric == "euclidean" and (is_narrow or chosen is not None):
        X = np.ascontiguousarray(X, dtype=np.float64)
        points, cell_ends = X[order], np.flatnonzero(ends_cell) + 1
        step = max(_KERNEL_PAIRS // max(n_rows, n_clusters), 1)
        X = X if chosen is None else X[chosen]
        for rows in gen_batches(len(X), step):
            sums = np.zeros((rows.stop - rows.start, n_clusters))
            sum_euclidean_distances(X[rows], points, cell_ends, cell_clusters, sums)
            yield rows, sums
        return

    cells = np.empty(n_rows, dtype=np.intp)
    cells[order] = np.cumsum(ends_cell) - ends_cell
    first = 0
    for block in distance_blocks(X, X, metric):
        block = np.ascontiguousarray(block, dtype=np.float64)
        if block.shape[1:] != (n_rows,):
            raise ValueError(
                f"The metric must give a distance to each of the {n_rows} rows; got "
                f"shape {block.shape}."
            )
        sums = np.zeros((len(block), n_clusters))
        sum_given_distances(block, first, cells, cell_clusters, sums)
        yield slice(first, first + len(block)), sums
        first += len(block)
