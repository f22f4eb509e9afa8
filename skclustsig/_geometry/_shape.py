"""Quick looks at a partition: are its clusters parted, and are they compact?"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import NearestNeighbors

from skclustsig._geometry._assign import distances
from skclustsig._geometry._partitions import cluster_means
from skclustsig._input._limits import FEW_POINTS
from skclustsig._typing import Floats, Indices, Labels

_N_NEIGHBORS = 10

# Where to look for a valley between two clusters that lie at 0 and 1: (middle, width).
_WINDOWS = ((0.5, 0.5), (0.375, 0.25), (0.5, 0.25), (0.625, 0.25))
# The standard errors by which it must hold fewer rows than both clusters' middles.
_VALLEY_DEPTH = 2

# A cluster is cut off if no larger share of its rows' neighbours lie outside it.
_CUT_OFF = 0.03
# A partition is compact if no larger share of the rows is nearer another's mean.
_COMPACT = 0.08


def nearest_rows(X: Floats) -> Indices:
    """Return the nearest other rows of each row."""
    search = NearestNeighbors(n_neighbors=min(_N_NEIGHBORS, X.shape[0] - 1))
    return search.fit(X).kneighbors(return_distance=False)


def are_cut_off(codes: Labels, neighbors: Indices) -> np.ndarray:
    """Tell, for each cluster, whether next to no neighbours link it to the others."""
    outside = (codes[neighbors] != codes[:, None]).mean(axis=1)
    sizes = np.bincount(codes)
    return (np.bincount(codes, outside) <= _CUT_OFF * sizes) & (
        sizes > 2 * _N_NEIGHBORS
    )


def curved_k(X: Floats, partitions: Labels) -> int | None:
    """Return the k of a partition into clear clusters that are not compact, if any.

    Rings and moons are such. So are far groups that a clusterer merges at random for
    want of more clusters, but then a finer partition is compact and just as clear.
    """
    neighbors = nearest_rows(X)
    curved, straight = [], []  # The links that each partition cuts, and its k.
    for labels in partitions:
        codes = np.unique(labels, return_inverse=True)[1]
        if codes.max() > 0 and are_cut_off(codes, neighbors).all():
            compact = distances(X, cluster_means(X, codes), "euclidean").argmin(axis=1)
            own, other = (np.sum(c[neighbors] != c[:, None]) for c in (codes, compact))
            if np.mean(compact != codes) <= _COMPACT:
                straight.append((own, int(codes.max()) + 1))
            elif other > 4 * own:
                curved.append((own, int(codes.max()) + 1))
    if not curved:
        return None
    n_cut, k = min(curved)
    is_excused = any(more > k and own <= n_cut + _N_NEIGHBORS for own, more in straight)
    return None if is_excused else k


def _has_valley(position: Floats, is_second: np.ndarray) -> bool:
    """Tell whether rows thin out between two clusters, along the line through both."""
    start, end = np.median(position[~is_second]), np.median(position[is_second])
    for middle, width in _WINDOWS:
        first, between, second = (
            np.sum(
                abs(position - start - at * (end - start)) <= width * (end - start) / 2
            )
            for at in (0, middle, 1)
        )
        lower = min(first, second)
        if lower - between >= _VALLEY_DEPTH * np.sqrt(max(lower + between, 1)):
            return True
    return False


def parted_groups(
    to_clusters: Floats, codes: Labels, is_cut_off: np.ndarray | None = None
) -> Labels:
    """Return a group for each cluster, joining neighbours that no valley parts.

    ``to_clusters`` holds each row's distance to the centre of each cluster.
    """
    k, sizes = to_clusters.shape[1], np.bincount(codes)
    squares = np.square(to_clusters)
    is_own = codes[:, None] == np.arange(k)
    rivals = np.where(is_own, np.inf, squares).argmin(axis=1)
    joined = sparse.lil_array((k, k))
    for a, b in {(a, b) for a, b in zip(codes.tolist(), rivals.tolist(), strict=True)}:
        if min(sizes[a], sizes[b]) < FEW_POINTS:
            # Too few rows to show a valley; nor may they bridge two other clusters.
            is_nearest = b == np.bincount(rivals[codes == a]).argmax()
            joined[a, b] = sizes[a] < FEW_POINTS and is_nearest
        elif is_cut_off is None or not is_cut_off[[a, b]].any():
            pair = (codes == a) | (codes == b)
            position = squares[pair, a] - squares[pair, b]
            joined[a, b] = not _has_valley(position, codes[pair] == b)
    return connected_components(joined, directed=False)[1]
