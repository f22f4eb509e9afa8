"""What every selector of k has: the candidates, the verdict, and ``transform``."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import DEFAULT_KMEANS, Clusterer
from skclustsig._adapter._inspect import remarks_on_starts, split_pipeline
from skclustsig._engine._random import seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import format_summary, outlier_caveats
from skclustsig._input._frames import as_array, frame_library
from skclustsig._input._validation import check_weights
from skclustsig._typing import Floats, KValuesLike, MatrixLike
from skclustsig.selection._selector import BaseSelector
from skclustsig.selection._study import (
    Study,
    check_k_values,
    describe_k_values,
    feasible_k_values,
    sample_rows,
)
from skclustsig.selection._valley_remark import valley_caveats


class BaseKSelector(TransformerMixin, BaseSelector):
    """Base of the estimators that choose the number of clusters.

    It checks the input, samples the rows, fits the chosen k to all of them, and gives
    ``predict``, ``transform``, ``score`` and ``summary``. A subclass has the
    parameters ``estimator``, ``k_values``, ``k_param``, ``max_samples``,
    ``random_state``, ``n_jobs`` and ``verbose``, and writes three methods:

    ``_check_parameters()``
        Raises if a parameter of its own is invalid.
    ``_select(study, resampler)``
        Sets ``results_`` and returns the chosen k. ``study.X`` holds the sampled rows,
        ``study.k_values`` the candidates, and ``study.observed.labels`` a partition of
        the rows for each of ``study.observed.k_values``, which start at 1.
    ``_evidence()``
        Returns the sentences of ``summary()`` that support the verdict.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.metrics import davies_bouldin_score
    >>> from skclustsig.selection import BaseKSelector
    >>> class DaviesBouldin(BaseKSelector):
    ...     estimator, k_param, max_samples = None, "auto", "auto"
    ...     random_state, n_jobs, verbose = 0, None, 0
    ...     def __init__(self, k_values=(2, 3, 4)):
    ...         self.k_values = k_values
    ...     def _check_parameters(self):
    ...         pass
    ...     def _select(self, study, resampler):
    ...         partitions = study.observed.labels[1:]
    ...         scores = [davies_bouldin_score(study.X, y) for y in partitions]
    ...         self.results_ = {"k": study.k_values, "score": scores}
    ...         return study.k_values[scores.index(min(scores))]
    ...     def _evidence(self):
    ...         return ["Its Davies-Bouldin index is the least."]
    >>> DaviesBouldin().fit(load_iris().data).n_clusters_
    2
    """

    k_values: KValuesLike
    k_param: str

    #: The smallest k that the method can judge.
    _min_k = 1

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

    @property
    def caveats_(self) -> list[str]:
        """The notes of ``summary()``: what may mislead in this fit, in sentences."""
        check_is_fitted(self)
        return self._edge_caveats() + self._method_caveats() + self._data_caveats

    def _max_k(self, n_rows: int) -> int:
        """Return the largest k that the method can judge on so many rows."""
        return n_rows - 1

    def _make_clusterer(self) -> Clusterer:
        return Clusterer(self.estimator, self.k_param)

    def set_params(self, **params: object) -> Self:
        """Set parameters; ``estimator__<name>`` also reaches the default k-means.

        Parameters
        ----------
        **params : dict
            The new values, by name.

        Returns
        -------
        self : object
            The selector.
        """
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = clone(DEFAULT_KMEANS)
        return super().set_params(**params)

    def _prepare(self, X: MatrixLike, **fit_params: object) -> Study:
        """Check the parameters and the data, and settle the rows and the candidates."""
        self._check_parameters()
        clusterer = self._make_clusterer()
        k_values = check_k_values(self.k_values, self._min_k)
        seed = seed_sequence(self.random_state)
        if clusterer.pairwise and not self._takes_pairwise:
            raise ValueError(
                f"{type(self).__name__} needs the coordinates of the rows, and the "
                "estimator takes a precomputed matrix. Use StabilityKSelector, or "
                "UHClust(metric='precomputed')."
            )
        full, columns, (clusterer,), kept = self._read(X, [clusterer], fit_params)
        params, weights = clusterer.fit_params, {}
        # Where the clusterer declines the weights, they still say what to sample.
        shares = params.get("sample_weight", fit_params.get("sample_weight"))
        if shares is not None:
            shares = check_weights(shares, full.shape[0])
            weights = {n: v for n, v in params.items() if n.endswith("sample_weight")}
            others = {n: v for n, v in params.items() if n not in weights}
            clusterer = clusterer.with_fit_params(others, full.shape[0])
        size = self._sample_size(full, clusterer)
        rows = sample_rows(full.shape[0], size, k_values[-1], seed, shares)
        study = Study(full, rows, columns, clusterer, k_values, seed, weights, kept)
        study.k_values = feasible_k_values(k_values, study.X, self._max_k(len(rows)))
        self._range_was_cut = study.k_values[-1] < k_values[-1]
        return study

    def _fit_study(self, study: Study, resampler: Resampler) -> None:
        self.k_values_ = study.k_values
        self.n_samples_used_ = len(study.rows)
        self.n_clusters_ = int(self._select(study, resampler))
        self._adopt(study.final(self.n_clusters_), study)
        self._data_caveats += valley_caveats(study, self.n_clusters_, resampler)
        clusterer, n_rows = study.clusterer, study.full.shape[0]
        is_raw = not (clusterer.has_steps or clusterer.pairwise)
        if self.n_clusters_ == 1 and is_raw and clusterer.metric == "euclidean":
            rows = study.rows if study.kept is None else study.kept[study.rows]
            is_table = len(study.X.shape) == 2
            self._data_caveats += outlier_caveats(study.X, rows) if is_table else []
        if self.n_samples_used_ < n_rows:
            self._data_caveats.append(
                f"k was chosen on a sample of {self.n_samples_used_:,} of the "
                f"{n_rows:,} rows, which can miss a cluster of a few points. "
                + (
                    "They were drawn by sample_weight."
                    if study.weights
                    else "max_samples=None uses all."
                )
            )
        if clusterer.compiled and self.estimator is not None:
            self._data_caveats += remarks_on_starts(clusterer.final)

    def _warned_caveats(self) -> list[str]:
        return self._unsupported_verdict() or self._edge_caveats()

    def _unsupported_verdict(self) -> list[str]:
        """Say that the test finds nothing, where the candidates leave out k = 1."""
        pvalue, alpha = getattr(self, "pvalue_", np.nan), getattr(self, "alpha", 1)
        if self.k_values_[0] == 1 or self.n_clusters_ == 1 or not pvalue > alpha:
            return []
        return [
            f"There is no evidence of clusters (p = {pvalue:.3g}). X is cut into "
            f"{self.n_clusters_} only because k_values leaves out 1."
        ]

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
        elif unsupported := self._unsupported_verdict():
            (verdict,) = unsupported
        else:
            counts = np.bincount(self.labels_[self.labels_ >= 0])
            sizes = ", ".join(map(str, sorted(counts, reverse=True)))
            n_noise = np.count_nonzero(self.labels_ < 0)
            noise = f", and {n_noise} of noise" if n_noise else ""
            verdict = f"{self.n_clusters_} clusters, of {sizes} rows{noise} ({tried})."
        return format_summary(verdict, self._evidence(), self.caveats_)

    def transform(self, X: MatrixLike) -> Floats:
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
        Xt = self._check_new(X)
        if (columns := self._fitted.columns) is not None:
            Xt = Xt[:, columns]
        Xt = self.best_estimator_.transform(Xt)
        return as_array(Xt) if frame_library(Xt) else Xt

    def fit_transform(
        self, X: MatrixLike, y: object = None, **fit_params: Any
    ) -> Floats:
        """Fit to X, then transform it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        **fit_params : dict
            As in ``fit``.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_features_out)
            For k-means, the distance to each cluster's centre.
        """
        return self.fit(X, **fit_params).transform(X)

    def get_feature_names_out(
        self, input_features: ArrayLike | None = None
    ) -> NDArray[np.object_]:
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
            input_features = np.asarray(input_features, dtype=object)
            seen = getattr(self, "feature_names_in_", input_features)
            if not np.array_equal(seen, input_features):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to number of features "
                    f"({self.n_features_in_}), got {len(input_features)}."
                )
        return split_pipeline(self.best_estimator_)[1].get_feature_names_out()

    def _can_transform(self) -> bool:
        return self.estimator is None or hasattr(self.estimator, "transform")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        if not self._can_transform():
            tags.transformer_tags = None
        return tags


# Applied from outside, since set_output rewraps the methods of the class body.
for _name in ("transform", "fit_transform", "get_feature_names_out"):
    _only_if_able = available_if(BaseKSelector._can_transform)
    setattr(BaseKSelector, _name, _only_if_able(getattr(BaseKSelector, _name)))
