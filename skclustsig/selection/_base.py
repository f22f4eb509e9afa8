"""What every selector has: the outline of ``fit``, and the methods that follow it."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._inspect import holds_all_pairs, split_pipeline
from skclustsig._engine._random import seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import (
    format_summary,
    small_cluster_caveats,
    wide_column_caveats,
)
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._validation import (
    check_data,
    check_execution,
    check_pairwise,
    check_row_limit,
    rollback_on_error,
)
from skclustsig._stats._outliers import outlier_caveats
from skclustsig._typing import Labels
from skclustsig.selection._study import (
    Study,
    check_k_values,
    describe_k_values,
    feasible_k_values,
    sample_rows,
)


class BaseKSelector(ClusterMixin, TransformerMixin, BaseEstimator, ABC):
    """Base of the estimators that choose the number of clusters.

    A subclass writes ``__init__`` with the parameters annotated below, and the three
    abstract methods. It overrides the other private methods where it differs.
    """

    estimator: Any
    k_values: Any
    k_param: str
    max_samples: Any
    random_state: Any
    n_jobs: int | None
    verbose: int

    results_: dict[str, NDArray[Any]]

    #: The smallest k that the method can judge.
    _min_k = 1
    #: Whether the method works on a sparse matrix, and on a precomputed one.
    _takes_sparse = False
    _takes_pairwise = False

    @abstractmethod
    def _check_parameters(self) -> None:
        """Raise if a parameter of the subclass is invalid."""

    @abstractmethod
    def _select(self, study: Study, resampler: Resampler) -> int:
        """Set ``results_`` and the method's own attributes, and return the chosen k.

        ``study.k_values`` is ``[1]`` when the data allows no more: all rows are equal.
        """

    @abstractmethod
    def _evidence(self) -> list[str]:
        """Return the sentences of ``summary()`` that support the verdict."""

    def _method_caveats(self) -> list[str]:
        """Return the sentences of ``summary()`` on what the method cannot tell."""
        return []

    def _takes_mixed(self, clusterer: Clusterer) -> bool:
        """Tell whether text columns and missing values are passed on as they are."""
        return clusterer.takes_mixed

    def _max_k(self, n_rows: int) -> int:
        """Return the largest k that the method can judge on so many rows."""
        return n_rows - 1

    def _make_clusterer(self) -> Clusterer:
        return Clusterer(self.estimator, self.k_param)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the number of clusters, and cluster X with it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted selector.
        """
        with rollback_on_error(self):
            study = self._prepare(X)
            releases_gil = study.clusterer.is_plain_kmeans
            with Resampler(
                self.n_jobs, self.verbose, releases_gil=releases_gil
            ) as pool:
                self._fit_study(study, pool)
            for caveat in self._edge_caveats():
                warnings.warn(caveat, stacklevel=2)
        return self

    def _prepare(self, X: Any) -> Study:
        """Check the parameters and the data, and settle the rows and the candidates."""
        self._check_parameters()
        check_execution(self.n_jobs, self.verbose)
        clusterer = self._make_clusterer()
        k_values = check_k_values(self.k_values, self._min_k)
        seed = seed_sequence(self.random_state)
        if clusterer.pairwise and not self._takes_pairwise:
            raise ValueError(
                f"{type(self).__name__} needs the coordinates of the rows, and the "
                "estimator takes a precomputed matrix. Use StabilityKSelector, or "
                "UHClust(metric='precomputed')."
            )

        mixed = self._takes_mixed(clusterer)
        self._input = {
            "accept_sparse": self._takes_sparse and clusterer.takes_sparse,
            "accept_mixed": mixed and not clusterer.pairwise,
            "keep_frame": (mixed or clusterer.has_steps) and not clusterer.pairwise,
        }
        full = check_data(X, self, **self._input)
        n_rows = full.shape[0]
        if clusterer.pairwise:
            is_affinity = clusterer.metric == "similarity"
            check_pairwise(full, what="affinity" if is_affinity else "distance")
        if holds_all_pairs(clusterer.final):
            advice = "Fit on a sample, and call predict for the other rows."
            check_row_limit(n_rows, type(clusterer.final).__name__, advice)
        if mixed:
            clusterer.check_steps_clean(full)

        rows = sample_rows(n_rows, self.max_samples, k_values[-1], seed)
        columns = column_names(X if frame_library(X) else full)
        study = Study(full, rows, columns, clusterer, k_values, seed)
        study.k_values = feasible_k_values(k_values, study.X, self._max_k(len(rows)))
        self._range_was_cut = study.k_values[-1] < k_values[-1]
        return study

    def _fit_study(self, study: Study, resampler: Resampler) -> None:
        self.k_values_ = study.k_values
        self.n_samples_used_ = len(study.rows)
        self.n_clusters_ = int(self._select(study, resampler))
        self._fitted = study.final(self.n_clusters_)
        self.best_estimator_ = self._fitted.estimator
        self.labels_ = self._fitted.labels
        self._data_caveats = small_cluster_caveats(self.labels_)
        if not (study.clusterer.has_steps or study.clusterer.pairwise):
            self._data_caveats += wide_column_caveats(study.X, study.columns)
            if self.n_clusters_ == 1:
                self._data_caveats += outlier_caveats(study.X, study.rows)
        if self.n_samples_used_ < len(self.labels_):
            self._data_caveats.append(
                f"k was chosen on a sample of {self.n_samples_used_:,} of the "
                f"{len(self.labels_):,} rows, which can miss a cluster of a few "
                "points. max_samples=None uses all."
            )

    def _edge_caveats(self) -> list[str]:
        at_edge = self.n_clusters_ == self.k_values_[-1] and len(self.k_values_) > 1
        if not at_edge or self._range_was_cut:
            return []
        return [
            f"The chosen k = {self.n_clusters_} is at the edge of the range tried, so "
            "there may be more clusters. Raise k_values, say to "
            f"{2 * self.n_clusters_}."
        ]

    def summary(self) -> str:
        """Return the verdict, its evidence and its caveats, in plain words.

        Returns
        -------
        summary : str
            A few lines, ready to print.
        """
        check_is_fitted(self)
        tried = f"k = {describe_k_values(self.k_values_)} tried"
        if self.n_clusters_ == 1:
            verdict = f"No evidence of clusters ({tried})."
        else:
            counts = np.bincount(self.labels_[self.labels_ >= 0])
            sizes = ", ".join(map(str, sorted(counts, reverse=True)))
            n_noise = np.count_nonzero(self.labels_ < 0)
            noise = f", and {n_noise} of noise" if n_noise else ""
            verdict = f"{self.n_clusters_} clusters, of {sizes} rows{noise} ({tried})."
        caveats = self._edge_caveats() + self._method_caveats() + self._data_caveats
        return format_summary(verdict, self._evidence(), caveats)

    def predict(self, X: Any) -> Labels:
        """Assign rows to the fitted clusters.

        A clusterer without ``predict`` gets the rule that suits it: the nearest
        centroid for Ward linkage, the average, farthest or nearest member for average,
        complete and single linkage, and the nearest member for any other.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each row.
        """
        X = self._check_new(X)
        return self._fitted.predict(X)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean silhouette of held-out rows among the fitted clusters.

        Each row's mean distance to the training rows of its own cluster is compared
        with that to the next nearest cluster. Unlike inertia, this does not improve
        with k alone.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Held-out rows.
        y : None
            Ignored.

        Returns
        -------
        score : float
            From -1 to 1, higher being better; 0 for one cluster.
        """
        X = self._check_new(X)
        return self._fitted.score(X)

    def transform(self, X: Any) -> Any:
        """Transform X with ``best_estimator_``, where the clusterer can.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_features_out)
            For k-means, the distance to each cluster's centre.
        """
        X = self._check_new(X)
        Xt = self.best_estimator_.transform(X)
        return Xt.to_numpy() if frame_library(Xt) else Xt

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to X, then transform it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_features_out)
            For k-means, the distance to each cluster's centre.
        """
        return self.fit(X).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the columns that ``transform`` gives.

        Parameters
        ----------
        input_features : array-like of str, default=None
            If given, it must match the features seen in ``fit``.

        Returns
        -------
        feature_names_out : ndarray of str
            The clusterer's own names, such as ``kmeans0``.
        """
        check_is_fitted(self)
        if input_features is not None:
            seen = getattr(self, "feature_names_in_", input_features)
            if not np.array_equal(seen, input_features):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to number of features "
                    f"({self.n_features_in_}), got {len(input_features)}."
                )
        return split_pipeline(self.best_estimator_)[1].get_feature_names_out()

    def _check_new(self, X: Any) -> Any:
        check_is_fitted(self)
        return check_data(X, self, reset=False, **self._input)

    def _can_transform(self) -> bool:
        return self.estimator is None or hasattr(self.estimator, "transform")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        if not self._can_transform():
            tags.transformer_tags = None
        try:
            clusterer = self._make_clusterer()
        except (TypeError, ValueError):
            return tags  # fit reports what is wrong.
        tags.input_tags.sparse = self._takes_sparse and clusterer.takes_sparse
        tags.input_tags.pairwise = tags.input_tags.positive_only = clusterer.pairwise
        return tags


# Applied from outside, since set_output rewraps the methods of the class body.
for _name in ("transform", "fit_transform", "get_feature_names_out"):
    _only_if_able = available_if(BaseKSelector._can_transform)
    setattr(BaseKSelector, _name, _only_if_able(getattr(BaseKSelector, _name)))
