"""What one fit works on: the rows, the candidate k, the seeds and the clusterings."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.extmath import randomized_svd

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._fitted import FittedClusterer
from skclustsig._adapter._path import ClusterPath
from skclustsig._engine._random import child_seed, draw_seed
from skclustsig._input._frames import column_names, count_distinct_rows, take_rows
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import check_int
from skclustsig._typing import Labels

_AUTO_ROWS = 2_000
_AUTO_ROWS_PER_CLUSTER = 50

# Wider data is tested on its leading components, at least this many.
_MAX_FEATURES = 100
_MIN_COMPONENTS = 30

# The branches of a fit's root seed.
_ROWS, _CLUSTERING, _DRAWS = range(3)


def check_k_values(k_values: Any, min_k: int = 1) -> NDArray[np.int_]:
    """Return the sorted, distinct k that ``k_values`` stands for."""
    if isinstance(k_values, Integral):
        check_int("k_values", k_values, min_k, MAX_K)
        return np.arange(min_k, int(k_values) + 1)
    if isinstance(k_values, range):
        k_values = k_values[: MAX_K + 1]  # Enough to be refused, if it is too long.
    values = np.asarray(list(k_values) if np.iterable(k_values) else k_values)
    if not (
        values.ndim == 1
        and values.dtype.kind in "iu"
        and values.min() >= 1
        and min_k <= values.max() <= MAX_K
    ):
        raise ValueError(
            f"k_values must be an integer from {min_k} to {MAX_K:,}, or a sequence of "
            f"them; got {k_values!r}."
        )
    if values.min() < min_k:
        warnings.warn(
            f"This method cannot judge k = 1, so k_values starts at {min_k} or above. "
            "BootstrapKSelector tests whether there are clusters at all.",
            stacklevel=4,
        )
    return np.unique(values[values >= min_k]).astype(int)


def describe_k_values(k_values: NDArray[np.int_]) -> str:
    """Return "2 to 7" for a run of k, and "2, 5, 9" otherwise."""
    if len(k_values) > 2 and k_values[-1] - k_values[0] == len(k_values) - 1:
        return f"{k_values[0]} to {k_values[-1]}"
    return ", ".join(map(str, k_values))


def sample_rows(
    n_rows: int, max_samples: Any, max_k: int, seed: np.random.SeedSequence
) -> Labels:
    """Return, in order, the rows on which k is chosen."""
    if max_samples is None:
        max_samples = n_rows
    elif isinstance(max_samples, str) and max_samples == "auto":
        max_samples = max(_AUTO_ROWS, _AUTO_ROWS_PER_CLUSTER * max_k)
    elif not isinstance(max_samples, Integral) or int(max_samples) < 2:
        raise ValueError(
            "max_samples must be 'auto', None (all rows) or an integer of at least 2; "
            f"got {max_samples!r}."
        )
    if n_rows <= max_samples:
        return np.arange(n_rows)
    rng = np.random.default_rng(child_seed(seed, _ROWS))
    return np.sort(rng.choice(n_rows, max_samples, replace=False))


def feasible_k_values(
    k_values: NDArray[np.int_], X: Any, max_k: int
) -> NDArray[np.int_]:
    """Cut ``k_values`` to ``max_k`` and to the distinct rows of X, with a warning."""
    n_distinct = count_distinct_rows(X, int(k_values[-1]))
    limit = max(min(max_k, n_distinct), 1)
    if k_values[-1] <= limit:
        return k_values
    rows = f"{n_distinct} distinct" if n_distinct < max_k else f"{X.shape[0]}"
    cause = (
        f"X has {rows} row(s), so at most {limit} cluster(s) can be compared; k_values "
        f"goes up to {k_values[-1]}."
    )
    feasible = k_values[k_values <= limit] if limit > 1 else np.array([1])
    if not feasible.size:
        raise ValueError(f"{cause} Include a k of {limit} or less.")
    warnings.warn(f"{cause} Using {describe_k_values(feasible)}.", stacklevel=4)
    return feasible


@dataclass
class Study:
    """The inputs of one fit, and the clusterings of the data made along the way.

    Attributes
    ----------
    full : array, sparse matrix or frame
        All of the checked data.
    rows : ndarray
        The rows on which k is chosen.
    columns : list
        The names of the columns, or their numbers.
    clusterer : Clusterer
    k_values : ndarray
        The candidates.
    root_seed : SeedSequence
    n_components : int or None
        The number of principal components, if they stand in for the columns.
    dropped_ss : float
        The sum of squares that those leave out.
    """

    full: Any
    rows: Labels
    columns: list[Any]
    clusterer: Clusterer
    k_values: NDArray[np.int_]
    root_seed: np.random.SeedSequence
    n_components: int | None = None
    dropped_ss: float = 0.0
    _lender: "Study | None" = None
    _final: dict[int, FittedClusterer] = field(default_factory=dict)

    @cached_property
    def X(self) -> Any:
        """The sampled rows; arrays of numbers come as C-ordered float64."""
        X = self.full
        if len(self.rows) < X.shape[0]:
            X = take_rows(X, self.rows, pairwise=self.clusterer.pairwise)
        if isinstance(X, np.ndarray) and X.dtype.kind == "f":
            return np.ascontiguousarray(X, dtype=np.float64)
        return X

    @cached_property
    def observed(self) -> ClusterPath:
        """The clusterings of ``X`` for k = 1 and for every candidate."""
        if self._lender is not None:
            return self._lender.observed
        k_values = np.union1d([1], self.k_values)
        return self.clusterer.fit_path(self.X, k_values, self._clustering_rng())

    def seed(self, *key: int) -> np.random.SeedSequence:
        """Return the seed of the draws that ``key`` names."""
        return child_seed(self.root_seed, _DRAWS, *key)

    def reuse(self, other: "Study") -> None:
        """Take the clusterings of a study with the same sample, estimator and seed."""
        if {1, *self.k_values} == {1, *other.k_values}:
            self._lender = other
            if self.full.shape == other.full.shape:
                self._final = other._final

    def leading_components(self) -> "Study":
        """Return the study on which to test plain k-means; itself for other clusterers.

        Constant columns are dropped. Wide data is replaced by its leading principal
        components: k means span k - 1 dimensions, so the rest adds cost and noise.
        """
        return self._reduced or self

    @cached_property
    def _reduced(self) -> "Study | None":
        X = self.X
        if not (self.clusterer.is_plain_kmeans and isinstance(X, np.ndarray)):
            return None
        varies = np.ptp(X, axis=0) > 0
        if not varies.any() or (varies.all() and len(varies) <= _MAX_FEATURES):
            return None
        X = X if varies.all() else X[:, varies]
        n_components, dropped_ss = None, 0.0
        if X.shape[1] > _MAX_FEATURES:
            wanted = max(_MIN_COMPONENTS, 2 * int(self.k_values[-1]))
            n_components = min(wanted, len(X) - 1, X.shape[1])
            X = X - X.mean(axis=0)
            seed = draw_seed(self._clustering_rng())
            left, singular, _ = randomized_svd(
                X, n_components, n_iter=4, random_state=seed
            )
            dropped_ss = max(float(np.vdot(X, X) - singular @ singular), 0.0)
            X = left * singular
        return replace(
            self,
            full=X,
            rows=np.arange(len(X)),
            columns=column_names(X),
            n_components=n_components,
            dropped_ss=dropped_ss,
            _lender=None,
            _final={},
        )

    def final(self, k: int) -> FittedClusterer:
        """Return the clusterer fitted to all rows with k clusters."""
        if k not in self._final:
            start = np.zeros(len(self.rows), dtype=int)
            if k > 1:
                start = self.observed.labels[self.observed.index(k)]
            rng = self._clustering_rng()
            fitted = self.clusterer.fit_final(self.full, k, rng, self.rows, start)
            self._final[k] = FittedClusterer(*fitted, self.rows)
        return self._final[k]

    def _clustering_rng(self) -> np.random.Generator:
        return np.random.default_rng(child_seed(self.root_seed, _CLUSTERING))
