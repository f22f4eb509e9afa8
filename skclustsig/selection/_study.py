"""What one fit works on: the rows, the candidate k, the seeds and the clusterings."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.extmath import randomized_svd

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._fitted import FittedClusterer
from skclustsig._adapter._holdout import check_resamplable
from skclustsig._adapter._path import ClusterPath
from skclustsig._adapter._space import check_compact, null_space, with_lengths
from skclustsig._engine._isolation import all_threads
from skclustsig._engine._random import child_seed, draw_seed
from skclustsig._geometry._metric import as_features
from skclustsig._input._caveats import SelectorWarning
from skclustsig._input._columns import count_distinct_rows
from skclustsig._input._frames import column_names, take_rows
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import check_int, reject_non_table
from skclustsig._input._wording import counted
from skclustsig._typing import Floats, Ints, Labels, Matrix, NullLike
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._components import is_coarse
from skclustsig.nulls._named import resolve_nulls

_AUTO_ROWS = 2_000
_AUTO_ROWS_PER_CLUSTER = 50
# However uneven the weights, k is chosen on no fewer rows.
_MIN_WEIGHTED_ROWS = 20

# Wider data is tested on its leading components, at least this many.
_MAX_FEATURES = 100
_MIN_COMPONENTS = 30

# The branches of a fit's root seed.
_ROWS, _CLUSTERING, _DRAWS = range(3)


def check_k_values(k_values: Any, min_k: int = 1) -> Ints:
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
            "BootstrapKSelector and SignificantClustering test whether there are "
            "clusters at all.",
            SelectorWarning,
            stacklevel=4,
        )
    return np.unique(values[values >= min_k]).astype(int)


def describe_k_values(k_values: Ints) -> str:
    """Return "2 to 7" for a run of k, and "2, 5, 9" otherwise."""
    if len(k_values) > 2 and k_values[-1] - k_values[0] == len(k_values) - 1:
        return f"{k_values[0]} to {k_values[-1]}"
    return ", ".join(map(str, k_values))


def sample_rows(
    n_rows: int,
    max_samples: Any,
    max_k: int,
    seed: np.random.SeedSequence,
    weights: Floats | None = None,
) -> Labels:
    """Return, in order, the rows on which k is chosen.

    With ``weights``, a row's chance is in proportion to its weight, up to certainty,
    and the sample is no larger than the unweighted one that they are worth (Kish's
    effective size). No row comes twice, since copies would look like clusters.
    """
    if max_samples is None:
        max_samples = n_rows
    elif isinstance(max_samples, str) and max_samples == "auto":
        max_samples = max(_AUTO_ROWS, _AUTO_ROWS_PER_CLUSTER * max_k)
    elif not isinstance(max_samples, Integral) or int(max_samples) < 2:
        raise ValueError(
            "max_samples must be 'auto', None (all rows) or an integer of at least 2; "
            f"got {max_samples!r}."
        )
    size = int(max_samples)
    rng = np.random.default_rng(child_seed(seed, _ROWS))
    if weights is not None and np.ptp(weights) > 0:
        weights = weights / weights.max()
        worth = round(weights.sum() ** 2 / np.square(weights).sum())
        size = min(size, max(worth, _MIN_WEIGHTED_ROWS))
        return np.sort(np.argsort(-weights / (1 - rng.random(n_rows)))[:size])
    if n_rows <= size:
        return np.arange(n_rows)
    return np.sort(rng.choice(n_rows, size, replace=False))


def feasible_k_values(k_values: Ints, X: Matrix, max_k: int) -> Ints:
    """Cut ``k_values`` to ``max_k`` and to the distinct rows of X, with a warning."""
    n_distinct = count_distinct_rows(X, int(k_values[-1]))
    limit = max(min(max_k, n_distinct), 1)
    if k_values[-1] <= limit:
        return k_values
    rows = counted(X.shape[0], "row")
    if n_distinct < max_k:
        rows = counted(n_distinct, "distinct row")
    cause = (
        f"X has {rows}, so at most {counted(limit, 'cluster')} can be compared; "
        f"k_values goes up to {k_values[-1]}."
    )
    feasible = k_values[k_values <= limit] if limit > 1 else np.array([1])
    if not feasible.size:
        raise ValueError(f"{cause} Include a k of {limit} or less.")
    message = f"{cause} Using {describe_k_values(feasible)}."
    warnings.warn(message, SelectorWarning, stacklevel=4)
    return feasible


@dataclass
class Study:
    """The inputs of one fit, and the clusterings of the data made along the way.

    Attributes
    ----------
    full : array, sparse matrix or frame
        All of the checked data, but for rows of weight zero.
    rows : ndarray
        The rows on which k is chosen.
    columns : list
        The names of the columns, or their numbers.
    on_all_rows : Clusterer
        The clusterer, with the fit parameters of ``full``; see also ``clusterer``.
    k_values : ndarray
        The candidates.
    root_seed : SeedSequence
    weights : dict
        The ``sample_weight`` of each step that has one. The clusterer's chose ``rows``,
        so only the final fit gets them.
    kept : ndarray or None
        The numbers of the rows of ``full`` in the user's X, if any were dropped.
    groups : ndarray or None
        The subject of each row of ``full``, as a code.
    n_components : int or None
        The number of principal components, if they stand in for the columns.
    dropped_ss : float
        The sum of squares that those leave out.
    coarse_columns : ndarray or None
        The columns that they stand in for, if those take only a few values.
    """

    full: Any
    rows: Labels
    columns: list[Any]
    on_all_rows: Clusterer
    k_values: Ints
    root_seed: np.random.SeedSequence
    weights: dict[str, Floats] = field(default_factory=dict)
    kept: Labels | None = None
    groups: Labels | None = None
    n_components: int | None = None
    dropped_ss: float = 0.0
    coarse_columns: Floats | None = None
    _final: dict[int, FittedClusterer] = field(default_factory=dict, init=False)

    @cached_property
    def clusterer(self) -> Clusterer:
        """The clusterer for ``X``."""
        return self.on_all_rows.on_rows(self.rows)

    @cached_property
    def X(self) -> Any:
        """The sampled rows; arrays of numbers come as C-ordered float64."""
        X = self.full
        if len(self.rows) < X.shape[0]:
            X = take_rows(X, self.rows, pairwise=self.clusterer.pairwise)
        if isinstance(X, np.ndarray) and X.dtype.kind == "f":
            return np.ascontiguousarray(X, dtype=np.float64)
        return X

    @property
    def sampled_groups(self) -> Labels | None:
        """The subject of each row of ``X``."""
        return None if self.groups is None else self.groups[self.rows]

    @cached_property
    def observed(self) -> ClusterPath:
        """The clusterings of ``X`` for k = 1 and for every candidate."""
        k_values = np.union1d([1], self.k_values)
        return self.clusterer.fit_path(self.X, k_values, self.clustering_rng())

    def seed(self, *key: int) -> np.random.SeedSequence:
        """Return the seed of the draws that ``key`` names."""
        return child_seed(self.root_seed, _DRAWS, *key)

    def tested(
        self, null: NullLike, *, reduce: bool = True, compact: bool = True
    ) -> "Study":
        """Return the study on which to test against ``null``; raise if none is valid.

        Nulls are fitted to its ``X``, and draws are given to its ``clusterer``. For
        nulls of numbers it holds the data as the clusterer sees it (``null_space``),
        and with "auto", unless told not to ``reduce`` it, the leading components.
        ``compact`` says that the statistic rewards only compact clusters.
        """
        check_resamplable(self.clusterer.estimator, self.full)
        if by_row := self.clusterer.by_row:
            raise ValueError(
                f"The fit parameter {by_row[0]} describes the observed rows, and would "
                "be wrong for the rows that a null model draws. It follows the rows "
                "in StabilityKSelector."
            )
        tested, nulls = self, resolve_nulls(null).values()
        if any(isinstance(model, NumericNull) for model in nulls):
            reject_non_table(self.X, "A null model")
        if all(isinstance(model, NumericNull) for model in nulls):
            X, clusterer = null_space(self.X, self.clusterer, self.clustering_rng())
            X = with_lengths(X, clusterer)
            if X is not self.X or clusterer is not self.clusterer:
                tested = self._on(X, clusterer)
        if reduce and isinstance(null, str) and null == "auto" and tested._reduced:
            return tested._reduced
        tested.observed = self.observed
        if tested.clusterer.restore and not tested.clusterer.has_steps:
            # An index must find the data in the same coordinates as the draws.
            seen = as_features(tested.clusterer.restore(tested.X), self.observed.metric)
            tested.observed = replace(self.observed, features=seen)
        if compact:
            check_compact(self.observed, self.clusterer)
        return tested

    def _on(self, X: Matrix, clusterer: Clusterer, **changes: Any) -> "Study":
        """Return a study of the same rows in other coordinates."""
        rows, columns = np.arange(X.shape[0]), column_names(X)
        seed = self.root_seed
        return Study(X, rows, columns, clusterer, self.k_values, seed, **changes)

    @cached_property
    def _reduced(self) -> "Study | None":
        """The study on which to test plain k-means, if it is another.

        Constant columns are dropped. Wide data is replaced by its leading principal
        components: k means span k - 1 dimensions, so the rest adds cost and noise.
        """
        X = self.X
        if not (self.clusterer.is_plain_kmeans and isinstance(X, np.ndarray)):
            return None
        if not (varies := np.ptp(X, axis=0) > 0).any():
            return None
        X = X if varies.all() else X[:, varies]
        coarse = X if X.shape[1] > _MIN_COMPONENTS and is_coarse(X) else None
        if X.shape[1] <= _MAX_FEATURES and coarse is None:
            return None if varies.all() else self._on(X, self.clusterer)
        wanted = max(_MIN_COMPONENTS, 2 * int(self.k_values[-1]))
        n_components = min(wanted, len(X) - 1, X.shape[1])
        X = X - X.mean(axis=0)
        seed = draw_seed(self.clustering_rng())
        left, singular, _ = randomized_svd(X, n_components, n_iter=4, random_state=seed)
        return self._on(
            left * singular,
            self.clusterer,
            n_components=n_components,
            dropped_ss=max(float(np.vdot(X, X) - singular @ singular), 0.0),
            coarse_columns=coarse,
        )

    def final(self, k: int) -> FittedClusterer:
        """Return the clusterer fitted to all rows with k clusters."""
        if k not in self._final:
            start = np.zeros(len(self.rows), dtype=int)
            if k > 1:
                start = self.observed.labels[self.observed.index(k)]
            clusterer, rng = self.on_all_rows, self.clustering_rng()
            if self.weights:
                params = clusterer.fit_params | self.weights
                clusterer = clusterer.with_fit_params(params, self.full.shape[0])
            with all_threads():
                fit = clusterer.fit_final(self.full, k, rng, self.rows, start)
            self._final[k] = FittedClusterer(
                *fit, self.rows, self.clusterer.final_params
            )
        return self._final[k]

    def clustering_rng(self) -> np.random.Generator:
        """Return the generator for clustering the observed rows, the same each time."""
        return np.random.default_rng(child_seed(self.root_seed, _CLUSTERING))
