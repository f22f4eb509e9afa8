"""Search for medoids: PAM on a matrix of distances, and CLARA on samples of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.utils import gen_batches

from skclustsig._engine._random import child_seed
from skclustsig._geometry._assign import distance_function
from skclustsig._input._frames import take_rows
from skclustsig._typing import Floats, Indices, Matrix, Metric
from skclustsig.cluster._kmedoids_kernel import build, euclidean_rows, swap

# Distances are computed this many at a time, which bounds the temporary arrays.
_BLOCK_CELLS = 500_000

# Past so many rows the search waits for memory, and single precision doubles its pace.
# Past so many features a matrix product computes Euclidean distances faster.
_DOUBLE_PRECISION_ROWS, _KERNEL_FEATURES = 1_000, 32

# The branches of a fit's root seed.
_STARTS, _SAMPLES = range(2)


class Solution(NamedTuple):
    """The sorted medoids for one k, their total distance, and how the search ended."""

    medoids: Indices
    total: float
    n_iter: int
    converged: bool


class Measure:
    """A metric other than "precomputed", with its scales fixed by one table."""

    def __init__(self, metric: Metric, reference: Matrix) -> None:
        self._function = distance_function(metric, reference)
        self._is_euclidean = metric == "euclidean"

    def all_pairs(self, X: Matrix) -> NDArray[np.floating]:
        """Return the square matrix of distances between the rows of X, in any unit."""
        is_long = X.shape[0] > _DOUBLE_PRECISION_ROWS and X.shape[1] <= _KERNEL_FEATURES
        if self._is_euclidean and is_long and not sparse.issparse(X):
            return _relative_euclidean(np.asarray(X))
        D = self._between(X, X, self._function)
        np.fill_diagonal(D, 0)
        return D

    def to_medoids(self, X: Matrix, medoids: Matrix) -> Floats:
        """Return the distances from the rows of X to a few others."""
        # The matrix product that is faster on wide data would break ties by rounding.
        exact = self._is_euclidean and not any(map(sparse.issparse, (X, medoids)))
        return self._between(X, medoids, cdist if exact else self._function)

    @staticmethod
    def _between(X: Matrix, Y: Matrix, function: Callable[..., Floats]) -> Floats:
        D = np.empty((X.shape[0], Y.shape[0]))
        for rows in gen_batches(len(D), max(_BLOCK_CELLS // D.shape[1], 256)):
            part = np.arange(rows.start, rows.stop)
            block = function(X if len(part) == len(D) else take_rows(X, part), Y)
            if np.shape(block) != D[rows].shape:
                raise ValueError(
                    f"metric must return an array of shape {D[rows].shape} for tables "
                    f"of so many rows; got shape {np.shape(block)}."
                )
            D[rows] = block
            if not 0 <= D[rows].min() <= D[rows].max() < np.inf:
                raise ValueError(
                    "metric gave a distance that is NaN, infinite or negative. If two "
                    "rows have no column in which both are observed, drop the rows "
                    "that are mostly missing, or set the distance's fill_value."
                )
        return D


def _relative_euclidean(X: Floats) -> NDArray[np.float32]:
    """Return Euclidean distances in a unit that single precision can hold."""
    centered = X - np.median(X, axis=0)
    Xt = np.ascontiguousarray(centered.T / (abs(centered).max() or 1))
    D = np.empty((len(X), len(X)), dtype=np.float32)
    for rows in gen_batches(len(X), 1_000):  # The kernel does not answer Ctrl-C.
        euclidean_rows(Xt, rows.start, D[rows])
    return D


@dataclass
class Search:
    """The settings of a search. What it finds for one k does not depend on the rest."""

    n_init: int | str
    max_iter: int
    seed: np.random.SeedSequence

    def pam(self, D: NDArray[np.floating], k_values: Sequence[int]) -> list[Solution]:
        """Return, for each k, the best of PAM's solution and some of FasterPAM's."""
        n_rows = len(D)
        # Starts are cheap on few rows, where local optima also differ the most.
        automatic = min(max(3_000 // n_rows, 2), 10)
        n_init = automatic if self.n_init == "auto" else int(self.n_init)
        greedy = build(D, max(k_values))  # Its first k are BUILD's choice for k.
        solutions = []
        for k in k_values:
            best = self._improve(D, greedy[:k].copy(), eager=False)
            if not best.converged:  # One swap to a pass is too few for a large k.
                best = self._improve(D, best.medoids, eager=True)
            rng = np.random.default_rng(child_seed(self.seed, _STARTS, k))
            for _ in range(n_init - 1 if k > 1 else 0):
                start = rng.choice(n_rows, k, replace=False).astype(np.intp)
                best = _better(best, self._improve(D, start, eager=True))
            solutions.append(best)
        return solutions

    def clara(
        self,
        n_rows: int,
        k_values: Sequence[int],
        pairs_of: Callable[[Indices], NDArray[np.floating]],
        to_rows: Callable[[Indices], NDArray[np.floating]],
        sample_size: int | str,
        n_draws: int,
    ) -> list[Solution]:
        """Return, for each k, the medoids of the sample that serve all rows best.

        ``pairs_of(rows)`` gives the distances among some rows, and ``to_rows(rows)``
        those from every row to them.
        """

        def size_for(k: int) -> int:
            automatic = max(1_000, 40 + 2 * k)
            return min(automatic if sample_size == "auto" else int(sample_size), n_rows)

        best: dict[int, Solution] = {}
        for size, group in groupby(k_values, size_for):
            sharing = list(group)
            for draw in range(n_draws if size < n_rows else 1):
                rng = np.random.default_rng(child_seed(self.seed, _SAMPLES, draw))
                rows = np.sort(rng.choice(n_rows, size, replace=False))
                for local in self.pam(pairs_of(rows), sharing):
                    medoids, k = rows[local.medoids], len(local.medoids)
                    total = float(to_rows(medoids).min(axis=1).sum(dtype=np.float64))
                    found = local._replace(medoids=medoids, total=total)
                    best[k] = _better(best.get(k, found), found)
        return [best[k] for k in k_values]

    def _improve(
        self, D: NDArray[np.floating], start: Indices, eager: bool
    ) -> Solution:
        outcome = swap(D, start, self.max_iter, eager)
        return Solution(np.sort(start), *outcome)


def _better(old: Solution, new: Solution) -> Solution:
    """Return the solution of lower total; rounding does not decide between equals."""
    return new if new.total < old.total * (1 - 1e-12) else old
