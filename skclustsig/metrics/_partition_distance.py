"""How far apart two partitions of the same rows are, counted over pairs of rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skclustsig._input._labels import check_labels
from skclustsig._input._validation import check_choice
from skclustsig._typing import Labels

# A contingency table with more cells than this per row is sorted instead of laid out.
_CELLS_PER_ROW = 16


def contingency_cells(a: Labels, b: Labels) -> tuple[Labels, Labels]:
    """Return the label in ``a`` and the size of each occupied cell of a against b."""
    width = int(b.max()) + 1
    cells = a.astype(np.int64) * width + b
    if (int(a.max()) + 1) * width > _CELLS_PER_ROW * len(a):
        occupied, sizes = np.unique(cells, return_counts=True)
        return occupied // width, sizes
    table = np.bincount(cells)
    occupied = table.nonzero()[0]
    return occupied // width, table[occupied]


def _joined_pairs(sizes: NDArray[Any]) -> int:
    return int(sizes @ (sizes - 1))


def pair_disagreement(a: Labels, b: Labels) -> tuple[float, float]:
    """Return the share of pairs that one partition joins and the other parts.

    It comes twice: as a share of all n^2 pairs, and as a share of the count expected
    from independent labels with the same cluster sizes. Labels run from 0.
    """
    # Counting pairs from the contingency table takes O(n + k^2), not O(n^2).
    n_rows = len(a)
    in_a, in_b = _joined_pairs(np.bincount(a)), _joined_pairs(np.bincount(b))
    n_differing = in_a + in_b - 2 * _joined_pairs(contingency_cells(a, b)[1])
    if n_differing == 0:
        return 0.0, 0.0
    by_chance = in_a + in_b - 2 * in_a * in_b / (n_rows * (n_rows - 1))
    return n_differing / n_rows**2, n_differing / by_chance


def clustering_distance(
    labels_a: ArrayLike, labels_b: ArrayLike, *, normalize: bool = False
) -> float:
    """Return the share of pairs of rows on which two clusterings disagree.

    A pair counts when one clustering puts its rows together and the other does not.
    Time and memory grow with the number of rows, not with the number of pairs.

    Parameters
    ----------
    labels_a, labels_b : array-like of shape (n_samples,)
        The cluster of each row. The names of the clusters do not matter, and -1 is a
        cluster like any other.
    normalize : bool, default=False
        If False, divide by all ``n_samples ** 2`` ordered pairs, as in equation 4 of
        Fang and Wang. If True, divide by the disagreement of independent labels with
        the same cluster sizes, which gives 1 minus the adjusted Rand index.

    Returns
    -------
    distance : float
        0 for equal partitions. Normalized, it is near 1 for unrelated ones.

    References
    ----------
    Y. Fang and J. Wang, "Selection of the number of clusters via the bootstrap".

    Examples
    --------
    >>> from skclustsig.metrics import clustering_distance
    >>> clustering_distance([0, 0, 1, 1], ["b", "b", "a", "a"])
    0.0
    >>> clustering_distance([0, 0, 1, 1], [0, 0, 0, 1])
    0.375
    """
    check_choice("normalize", normalize, (True, False))
    a, b = np.asarray(labels_a), np.asarray(labels_b)
    if a.ndim != 1 or a.shape != b.shape or not a.size:
        raise ValueError(
            "labels_a and labels_b must hold one label each for the same rows; "
            f"got shapes {a.shape} and {b.shape}."
        )
    raw, relative = pair_disagreement(
        check_labels(labels_a, len(a)), check_labels(labels_b, len(b))
    )
    return relative if normalize else raw
