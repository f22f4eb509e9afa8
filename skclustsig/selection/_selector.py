"""What all selectors share: the outline of ``fit``, and the methods that follow it."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._data import read_input
from skclustsig._adapter._fitted import FittedClusterer
from skclustsig._adapter._inspect import pairwise_input, split_pipeline
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import units_matter
from skclustsig._input._caveats import (
    SelectorWarning,
    small_cluster_caveats,
    square_matrix_caveats,
    wide_column_caveats,
)
from skclustsig._input._frames import as_rows, column_names, frame_library, take_rows
from skclustsig._input._groups import read_groups, refuse_groups
from skclustsig._input._validation import check_data, check_execution, rollback_on_error
from skclustsig._typing import (
    Columns,
    Labels,
    Matrix,
    MatrixLike,
    RandomStateLike,
)
from skclustsig.selection._study import Study

_SQUARE_ADVICE = (
    "Pass the rows that it came from, or use StabilityKSelector with a clusterer whose "
    "metric or affinity is 'precomputed'."
)


class BaseSelector(ClusterMixin, BaseEstimator, ABC):
    """Base of the estimators that choose among settings of a clusterer, and fit it."""

    estimator: Any
    max_samples: int | str | None
    random_state: RandomStateLike
    n_jobs: int | None
    verbose: int

    best_estimator_: Any
    results_: Columns

    #: Whether the method works on a sparse matrix, and on a precomputed one.
    _takes_sparse = False
    _takes_pairwise = False
    #: Whether it can keep the rows of a subject together.
    _takes_groups = False
    #: The fitted attributes, beside ``labels_``, that have a value for each row.
    _by_row: tuple[str, ...] = ()

    # For metadata routing, which would read the opposite from the signature of fit.
    __metadata_request__fit: ClassVar = {"sample_weight": None, "groups": False}

    @abstractmethod
    def _check_parameters(self) -> None:
        """Raise if a parameter of the subclass is invalid."""

    @abstractmethod
    def _make_clusterer(self) -> Clusterer:
        """Return ``estimator``, checked."""

    @abstractmethod
    def _prepare(self, X: MatrixLike, **fit_params: object) -> Study:
        """Check the parameters and the data, and settle the rows and the candidates."""

    @abstractmethod
    def _fit_study(self, study: Study, resampler: Resampler) -> None:
        """Choose a candidate, and ``_adopt`` its fit to all rows."""

    def _takes_mixed(self, clusterer: Clusterer) -> bool:
        """Tell whether more than finite numbers may be passed to the clusterer."""
        return True

    def _warned_caveats(self) -> list[str]:
        """Return the caveats on the result that are also worth a warning."""
        return []

    def fit(
        self,
        X: MatrixLike,
        y: object = None,
        *,
        groups: ArrayLike | None = None,
        **fit_params: object,
    ) -> Self:
        """Choose among the candidates, and cluster X with the best.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, or :ref:`what else <input>` the clusterer and the method take.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            The subject of each row, such as a patient with several visits.
            StabilityKSelector and StabilitySearch then resample whole subjects. The
            other selectors suppose independent rows, and refuse it.
        **fit_params : dict
            Passed to the clusterer's ``fit``, or as ``<step>__<name>`` to that of a
            step before it. ``sample_weight`` says how much of the population each row
            stands for; a row of weight zero has no part in the fit, and is then
            labelled by ``predict``. See :ref:`sample_weight`. With metadata routing on,
            the steps get what they request; one that has said nothing is treated as
            without routing. k is chosen by the weights even if a step declines them.

        Returns
        -------
        self : object
            The fitted selector.
        """
        with rollback_on_error(self):
            check_execution(self.n_jobs, self.verbose)
            study = self._prepare(X, **fit_params, **self._groups_to_pass_on(groups))
            if groups is not None:
                codes = read_groups(groups, as_rows(X).shape[0])
                study.groups = codes if study.kept is None else codes[study.kept]
            releases_gil = study.clusterer.is_plain_kmeans
            with Resampler(
                self.n_jobs, self.verbose, releases_gil=releases_gil
            ) as pool:
                self._fit_study(study, pool)
            if study.kept is not None:
                self._label_dropped_rows(as_rows(X), study)
            for caveat in self._warned_caveats():
                warnings.warn(caveat, SelectorWarning, stacklevel=2)
        return self

    def _groups_to_pass_on(self, groups: ArrayLike | None) -> dict[str, object]:
        """Return the groups as a fit parameter, if the clusterer takes them too."""
        if groups is None:
            return {}
        if not self._takes_groups:
            refuse_groups(type(self).__name__)
        takes_them = has_fit_parameter(self._make_clusterer().final, "groups")
        return {"groups": groups} if takes_them else {}

    def _read(
        self,
        X: MatrixLike,
        clusterers: Sequence[Clusterer],
        fit_params: Mapping[str, object],
    ) -> tuple[Matrix, list[object], list[Clusterer], Labels | None]:
        """Return the checked rows of positive weight, their columns, and clusterers.

        Last come the numbers of those rows, unless they are all.
        """
        first = clusterers[0]
        full, self._input, clusterers = read_input(
            X,
            clusterers,
            self,
            fit_params,
            sparse_ok=self._takes_sparse,
            mixed_ok=self._takes_mixed(first),
        )
        takes = pairwise_input(first.estimator) or "feature"
        self._data_caveats = square_matrix_caveats(full, takes, _SQUARE_ADVICE)
        for caveat in self._data_caveats:
            warnings.warn(caveat, SelectorWarning, stacklevel=4)
        columns = column_names(X if frame_library(X) else full)
        weights = clusterers[0].fit_params.get("sample_weight")
        if weights is None or weights.all():
            return full, columns, clusterers, None
        kept = np.flatnonzero(weights)
        full = take_rows(full, kept, pairwise=first.pairwise)
        return full, columns, [c.on_rows(kept) for c in clusterers], kept

    def _sample_size(self, X: Matrix, clusterer: Clusterer) -> int | str | None:
        """Return ``max_samples``, but all of a graph: a sample has too few edges."""
        is_graph = clusterer.pairwise and sparse.issparse(X)
        return None if is_graph and self.max_samples == "auto" else self.max_samples

    def _adopt(self, fitted: FittedClusterer, study: Study) -> None:
        self._fitted, self.best_estimator_ = fitted, fitted.estimator
        self.labels_ = fitted.labels
        self._data_caveats = self._data_caveats + small_cluster_caveats(self.labels_)
        has_steps = split_pipeline(fitted.estimator)[0] is not None
        if not has_steps and units_matter(study.clusterer.metric):
            self._data_caveats += wide_column_caveats(study.X, study.columns)

    def _label_dropped_rows(self, X: Any, study: Study) -> None:
        if study.clusterer.pairwise:
            self._fitted.columns = study.kept
        is_kept = np.isin(np.arange(X.shape[0]), study.kept)  # type: ignore[arg-type]
        dropped = take_rows(
            X.tocsr() if hasattr(X, "tocsr") else X, np.flatnonzero(~is_kept)
        )
        labels = np.empty(len(is_kept), dtype=self.labels_.dtype)
        labels[is_kept], labels[~is_kept] = self.labels_, self.predict(dropped)
        self.labels_ = labels
        for name in self._by_row:
            values = np.full(len(is_kept), np.nan)
            values[is_kept] = getattr(self, name)
            setattr(self, name, values)

    def predict(self, X: MatrixLike) -> Labels:
        """Assign rows to the fitted clusters.

        A clusterer without ``predict`` gets the rule that suits it: the nearest
        centroid for Ward linkage, the average, farthest or nearest member for average,
        complete and single linkage, and for any other the nearest member, which may
        be noise.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each row.
        """
        checked = self._check_new(X)
        return self._fitted.predict(checked)

    def score(self, X: MatrixLike, y: object = None) -> float:
        """Return the silhouette of held-out rows, less a penalty for needless cuts.

        A cut through one lump has a good silhouette too. So neighbouring clusters with
        no valley between their training rows count as one group, and the silhouette
        among the groups is scaled by the number of groups over the number of clusters.
        One cluster scores 0, and one group cut into k scores ``1 / k - 1``. See
        :ref:`selector_score`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Held-out rows. Those that are assigned to noise count as 0.
        y : None
            Ignored.

        Returns
        -------
        score : float
            From -1 to 1, higher being better.
        """
        checked = self._check_new(X)
        return self._fitted.score(checked)

    def _check_new(self, X: MatrixLike) -> Any:
        check_is_fitted(self)
        return check_data(X, self, reset=False, **self._input)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        try:
            clusterer = self._make_clusterer()
        except (TypeError, ValueError):
            return tags  # fit reports what is wrong.
        tags.input_tags.sparse = self._takes_sparse and clusterer.takes_sparse
        tags.input_tags.pairwise = tags.input_tags.positive_only = clusterer.pairwise
        return tags
