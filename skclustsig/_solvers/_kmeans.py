"""k-means for a whole list of k, on the compiled kernel."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import pdist

from skclustsig._solvers._kmeans_kernel import instruction_sets, solve
from skclustsig._typing import Floats

_FASTEST = instruction_sets()[0]
_C_INT_MAX = 2**31 - 1

# A k that gains this many times less than the next has probably missed a cluster.
_SUSPECT_RATIO = 3


class KMeansSolutions(NamedTuple):
    """The best solution for each k; ``n_found`` counts its non-empty clusters."""

    labels: NDArray[np.int32]
    centers: list[Floats]
    inertia: Floats
    n_found: NDArray[np.int32]


def kmeans_path(
    X: ArrayLike,
    k_values: ArrayLike,
    *,
    seed: int,
    n_init: int = 10,
    max_iter: int = 300,
    tol: float = 1e-4,
    start: ArrayLike | None = None,
    instruction_set: str = _FASTEST,
) -> KMeansSolutions:
    """Run k-means for each of the rising ``k_values``.

    Each k gets ``n_init`` greedy k-means++ starts, and one more from the best solution
    for the k before it. For the first k, that one is from the centres ``start``. A k
    that gains far less than k + 1 gets another, by merging two clusters of k + 1.
    """
    X = np.ascontiguousarray(X, dtype=np.float64)
    ks = np.array(k_values, dtype=np.int32)
    n_rows, n_features = X.shape
    start = np.ascontiguousarray(X[:0] if start is None else start, dtype=np.float64)
    # The kernel checks no bounds, so these two checks keep it inside its arrays.
    bounds = [0, *ks.tolist(), n_rows + 1]
    if not (n_features and ks.size and all(a < b for a, b in pairwise(bounds))):
        raise ValueError(
            f"k_values must rise from 1 or more to at most the {n_rows} rows of X, "
            f"which needs a column; got {ks.tolist()}."
        )
    if not (
        start.shape[1:] == (n_features,)
        and len(start) <= ks[0]
        and n_init >= (0 if len(start) else 1)
        and max_iter >= 0
        and np.isfinite(start).all()
    ):
        raise ValueError(
            f"k-means needs n_init >= 1, or at most {ks[0]} finite centres of "
            f"{n_features} features to start from, and max_iter >= 0."
        )

    edges = list(accumulate(bounds[:-1]))
    labels = np.zeros((len(ks), n_rows), dtype=np.int32)
    centers = np.empty((edges[-1], n_features))
    inertia = np.empty(len(ks))
    n_found = np.zeros(len(ks), dtype=np.int32)
    max_iter = min(max_iter, _C_INT_MAX)
    outputs = (labels, centers, inertia, n_found)
    solve(X, ks, start, n_init, max_iter, tol, seed, instruction_set, *outputs)
    by_k = [centers[first:last] for first, last in pairwise(edges)]
    found = KMeansSolutions(labels, by_k, inertia, n_found)
    if n_init:
        rerun = partial(kmeans_path, X, seed=seed, n_init=0, max_iter=max_iter, tol=tol)
        _mend_from_above(found, partial(rerun, instruction_set=instruction_set))
    return found


def _mend_from_above(
    found: KMeansSolutions, rerun: Callable[..., KMeansSolutions]
) -> None:
    """Improve, in place, each k that gains far less than k + 1 does."""
    labels, centers, inertia, n_found = found
    i = last = len(centers) - 2
    while i > 0:
        k = len(centers[i])
        gain, next_gain = inertia[i - 1] - inertia[i], inertia[i] - inertia[i + 1]
        is_next = n_found[i + 1] == len(centers[i + 1]) == k + 1
        if is_next and next_gain > _SUSPECT_RATIO * gain:
            merged = _merge_closest(centers[i + 1], np.bincount(labels[i + 1]))
            run = rerun([k], start=merged)
            if inertia[i + 1] <= run.inertia[0] < inertia[i]:
                labels[i], centers[i], inertia[i], n_found[i] = (row[0] for row in run)
                i = min(i + 1, last)  # Now k + 1 may gain too little.
                continue
        i -= 1


def _merge_closest(centers: Floats, sizes: NDArray[np.intp]) -> Floats:
    """Return the centres after the merger that adds least to the sum of squares."""
    first, second = np.triu_indices(len(centers), 1)
    costs = pdist(centers, "sqeuclidean") / (1 / sizes[first] + 1 / sizes[second])
    pair = [first[costs.argmin()], second[costs.argmin()]]
    joined = np.average(centers[pair], axis=0, weights=sizes[pair])
    return np.vstack([np.delete(centers, pair, axis=0), joined])
