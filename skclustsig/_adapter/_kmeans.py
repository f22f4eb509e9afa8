"""k-means for a whole list of k, on the compiled kernel."""

from itertools import accumulate, pairwise
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.cluster import KMeans

from skclustsig._adapter._kmeans_kernel import instruction_sets, solve
from skclustsig._typing import Floats

_FASTEST = instruction_sets()[0]
_C_INT_MAX = 2**31 - 1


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
    for the k before it. For the first k, that one is from the centres ``start``.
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
    return KMeansSolutions(labels, by_k, inertia, n_found)


def remarks_on_starts(final: KMeans) -> list[str]:
    """Return, for ``summary()``, what the compiled path adds to a given ``n_init``."""
    if not isinstance(final.n_init, Integral):
        return []
    return [
        f"For each k, k-means ran from n_init={final.n_init} random start(s) and also "
        "from a solution already found, and kept the best."
    ]
