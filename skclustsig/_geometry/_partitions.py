"""A partition's members and numbering, and sums over its clusters."""

from typing import Any

import numpy as np
from scipy import sparse

from skclustsig._typing import Floats, Indices, Labels

# Up to this many cells a dense indicator matrix is quicker to build than a sparse one.
_DENSE_CELLS = 100_000


def cluster_means(X: Any, labels: Labels) -> Floats:
    """Return the mean of each label from 0 to the largest; 0 where one is unused."""
    n_rows, sizes = len(labels), np.bincount(labels)
    if len(sizes) * n_rows <= _DENSE_CELLS:
        members = (labels == np.arange(len(sizes))[:, None]).astype(float)
    else:
        members = sparse.csr_array((np.ones(n_rows), (labels, np.arange(n_rows))))
    sums = members @ X
    sums = sums.toarray() if sparse.issparse(sums) else np.asarray(sums)
    return sums / np.maximum(sizes, 1)[:, None]


def within_ss(X: Any, labels: Labels) -> float:
    """Return W, the sum of squared distances from each row to its cluster's mean."""
    means = cluster_means(X, labels)
    if sparse.issparse(X):
        between = np.bincount(labels) @ np.square(means).sum(axis=1)
        return max(float(X.multiply(X).sum() - between), 0.0)
    return float(np.square(X - means[labels]).sum())


def cut_tree(children: Labels, k: int) -> Labels:
    """Return the labels after all but the last k - 1 merges of a full tree."""
    # SciPy's cut_tree loops over merges in Python; jumping pointers takes log n steps.
    n_rows = len(children) + 1
    parent = np.arange(2 * n_rows - 1)
    parent[children[: n_rows - k]] = n_rows + np.arange(n_rows - k)[:, None]
    while not np.array_equal(ancestor := parent[parent], parent):
        parent = ancestor
    return np.unique(parent[:n_rows], return_inverse=True)[1]


def renumber(labels: Labels) -> Indices:
    """Return the labels as 0, 1, ... in their order."""
    if (
        labels.dtype.kind == "i"
        and labels.size
        and 0 <= labels.min() <= labels.max() < len(labels)
    ):
        return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]  # Without sorting.
    return np.unique(labels, return_inverse=True)[1]


def rank_by_size(labels: Indices) -> Indices:
    """Return a new number for each label: 0 for the most frequent, and so on."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))


def split_by(labels: Indices) -> list[Indices]:
    """Return the positions of each label."""
    ends = np.cumsum(np.bincount(labels)).tolist()
    # NumPy sorts short integers by their digits, in linear time.
    order = np.argsort(labels.astype(np.min_scalar_type(len(ends))), kind="stable")
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]
