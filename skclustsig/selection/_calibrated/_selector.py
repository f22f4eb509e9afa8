"""Choose k by a validity index, calibrated against data drawn from a null model."""

import copy
import warnings
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._random import RandomStateLike
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import check_metric
from skclustsig._input._validation import (
    check_alpha,
    check_choice,
    check_n_resamples,
    min_resamples,
)
from skclustsig._typing import (
    ClustererLike,
    Floats,
    Ints,
    KValuesLike,
    MatrixLike,
    Metric,
    NullLike,
    NullModel,
)
from skclustsig.metrics._validity import (
    Index,
    ValidityIndex,
    check_index,
    compares_neighbours,
    index_title,
    is_defined_for_one_cluster,
    usual_choice,
)
from skclustsig.nulls._named import resolve_nulls
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._calibrated._metric import (
    DistancesToRows,
    check_distance_rows,
)
from skclustsig.selection._calibrated._nulls import (
    NullDraws,
    are_users_own,
    choose_nulls,
    is_auto,
)
from skclustsig.selection._calibrated._stats import (
    AGGREGATES,
    CalibrationTest,
    gap_rule,
    mean_and_spread,
)
from skclustsig.selection._study import Study, check_k_values
from skclustsig.selection._support import share_of_best

_AUTO_RESAMPLES = 99


class CalibratedValiditySelector(BaseKSelector):
    """Test for clusters, and choose k, by a validity index calibrated on a null model.

    Data sets without clusters are drawn from a null model fitted to X. Each goes
    through all that X does: distances, preprocessing, clustering and the index. There
    are clusters if the index of X stands out among theirs, and the best k is the one
    at which it stands out most. Read more in the :ref:`manual <calibrated>`.

    Parameters
    ----------
    estimator : clusterer, mixture or Pipeline, default=None
        What to cluster with. None is k-means with five starts. A Pipeline is refitted
        whole on every data set drawn.
    k_values : int or sequence of int, default=10
        The candidates: every k up to an int, or exactly those of a sequence. The test
        judges k = 1, so it need not be among them.
    k_param : str, default="auto"
        The parameter that sets k; "auto" finds ``n_clusters`` or ``n_components``.
    index : str or callable, default="silhouette"
        "silhouette", "prediction_strength", "bic", "adjusted_bic",
        "calinski_harabasz", "krzanowski_lai", "hartigan", "gap", or a function
        ``index(X, labels)`` that is larger for a better clustering. It sees X as the
        final clusterer does.
    index_params : dict, default=None
        Keyword arguments of a callable index; or ``n_splits`` (10 unless given) and
        ``rule``, as in :func:`~skclustsig.metrics.prediction_strength`; or, for the
        silhouette, ``exact_rows`` (2,000 unless given). On more rows than that, a dense
        Euclidean silhouette is estimated in linear time; None keeps it exact.
    null : str, null model or a list of them, default="auto"
        What data without clusters looks like: a name from :ref:`nulls`, such as
        "gaussian" or "convex", or an object with ``fit(X, labels)`` and
        ``sample(random_state)``. X must beat every null of a list. "auto" is a convex,
        a unimodal and a heavy-tailed lump, with far outliers held in place; for a table
        with text, categories or missing values it is
        :class:`~skclustsig.nulls.CopulaNull`.
    metric : str or callable, default=None
        The distance between rows. An estimator that takes precomputed distances is
        given these, computed afresh for every data set. With any other, it is the
        distance of the silhouette. None is the estimator's own, or else Euclidean.
    aggregate : {"max", "rank", "mean", "bonferroni", "gaussian"}, default="max"
        How the evidence of all k becomes one p-value. "max" compares the largest
        calibrated score, "rank" the mean rank and "mean" the mean index with those of
        the draws. "bonferroni" adjusts the smallest p-value of a single k. "gaussian"
        reads all p-values off a normal curve, and aggregates by the mean calibrated
        score.
    n_resamples : "auto" or int, default="auto"
        The data sets drawn from each null. "auto" is 99, or as many as it takes for a
        p-value to reach ``alpha``.
    alpha : float, default=0.05
        The significance level.
    early_stopping : "auto" or bool, default="auto"
        True stops drawing once X plainly does not beat a null, and skips the other
        nulls; a significant result always rests on all draws. "auto" does so for
        ``null="auto"``, and makes every draw from a null that you choose.
    max_samples : "auto", int or None, default="auto"
        The rows used to choose k: "auto" is 2,000, or 50 for each cluster if that is
        more; None is all. The final fit uses all rows.
    random_state : int, RandomState, Generator or None, default=None
        One seed gives one result, whatever ``n_jobs`` and the joblib backend.
    n_jobs : int, default=None
        The number of workers, as in joblib.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    n_clusters_ : int
        ``best_k_``, or 1 if ``pvalue_`` is above ``alpha``.
    best_k_ : int
        The k above 1 with the largest calibrated score.
    uncalibrated_k_ : int
        The index's usual choice, with no test: where it is largest, but for the
        thresholds of "hartigan" and "prediction_strength", and ``gap_k_`` for "gap".
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    best_estimator_ : estimator
        A clone of ``estimator``, fitted to all rows with ``n_clusters_``.
    pvalue_ : float
        The p-value of "X has no clusters": the largest over the nulls tested.
    pvalue_by_null_ : dict
        The p-value under each null; after an early stop, only the unbeaten one's.
    k_values_ : ndarray of shape (n_k,)
        The candidates. Only "bic" and "gap" have a value for k = 1, and keep it.
    scores_ : ndarray of shape (n_k,)
        The index of X.
    null_scores_ : ndarray of shape (n_draws, n_k)
        The index of each data set drawn. With several nulls, each k is compared with
        the one that is hardest to beat at that k ("gap" keeps to one for all k).
    null_names_ : ndarray of shape (n_k,)
        The null behind each column of ``null_scores_``.
    calibrated_scores_ : ndarray of shape (n_k,)
        How many standard deviations ``scores_`` lies above the mean of the draws. For
        "gap", both are first taken relative to their value at k = 1.
    pvalues_ : ndarray of shape (n_k,)
        The p-value of each k alone, not adjusted for trying several.
    gap_k_ : int
        With ``index="gap"`` only: the gap statistic's usual choice, the first k whose
        gap is within one standard error of the next.
    results_ : dict of ndarray
        One row for each k: ``k``, ``score``, ``null_mean``, ``null_std``,
        ``calibrated_score`` and ``pvalue``; with "gap", also ``gap`` and ``gap_se``.
    support_ : ndarray of shape (n_k,)
        From 0 to 1: each calibrated score over the largest.
    n_samples_used_ : int
        The number of rows used to choose k.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    See Also
    --------
    BootstrapKSelector : Tests each k against larger ones, not only against one cluster.
    skclustsig.plot.ValidityDisplay : Draws the index of X among those of the draws.

    References
    ----------
    C. Hennig and C.-J. Lin. Flexible parametric bootstrap for testing homogeneity
    against clustering and assessing the number of clusters.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig import CalibratedValiditySelector
    >>> X, _ = make_blobs(200, n_features=5, centers=4, random_state=0)
    >>> selector = CalibratedValiditySelector(random_state=0).fit(X)
    >>> selector.n_clusters_, selector.pvalue_
    (4, 0.01)
    """

    gap_k_: int

    _takes_pairwise = True  # With a null of the user's own.

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        *,
        k_values: KValuesLike = 10,
        k_param: str = "auto",
        index: Index = "silhouette",
        index_params: dict[str, Any] | None = None,
        null: NullLike = "auto",
        metric: Metric | None = None,
        aggregate: str = "max",
        n_resamples: int | str = "auto",
        alpha: float = 0.05,
        early_stopping: bool | str = "auto",
        max_samples: int | str | None = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.k_values = k_values
        self.k_param = k_param
        self.index = index
        self.index_params = index_params
        self.null = null
        self.metric = metric
        self.aggregate = aggregate
        self.n_resamples = n_resamples
        self.alpha = alpha
        self.early_stopping = early_stopping
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_choice("aggregate", self.aggregate, AGGREGATES)
        check_choice("early_stopping", self.early_stopping, ("auto", True, False))
        check_alpha(self.alpha)
        if not is_auto(self.n_resamples):
            check_n_resamples(self.n_resamples, self.alpha, low=2)
        if check_k_values(self.k_values)[-1] == 1:
            raise ValueError("k_values must include a k of 2 or more; got only 1.")
        resolve_nulls(self.null)
        if self.metric is not None:
            check_metric(self.metric)
        clusterer = self._make_clusterer()
        if self.metric == "precomputed" and not clusterer.pairwise:
            raise ValueError(
                "metric='precomputed' needs an estimator that takes precomputed "
                "distances, and a null that draws them. For a distance matrix alone, "
                "use StabilityKSelector or UHClust(metric='precomputed')."
            )
        if not are_users_own(self.null) and clusterer.pairwise:
            raise ValueError(
                "The null models draw rows, and the estimator takes a precomputed "
                "matrix. Fit on the rows, and pass their distance as metric=. For a "
                "matrix alone, use StabilityKSelector or UHClust(metric='precomputed')."
            )
        params = {} if self.index_params is None else self.index_params
        check_index(self.index, params, clusterer, self._index_metric(clusterer))

    @property
    def _takes_sparse(self) -> bool:  # type: ignore[override]
        return are_users_own(self.null)

    def _make_clusterer(self) -> Clusterer:
        clusterer = Clusterer(self.estimator, self.k_param)
        if not clusterer.pairwise or self.metric in (None, "precomputed"):
            return clusterer
        if clusterer.metric == "similarity" and not clusterer.has_steps:
            raise ValueError(
                "metric gives distances, and the estimator takes affinities. Put a "
                "step that computes them before it, in a Pipeline."
            )
        steps = [("_metric", DistancesToRows(self.metric)), ("_own", self.estimator)]
        return Clusterer(Pipeline(steps), clusterer.k_param)

    def _index_metric(self, clusterer: Clusterer) -> Any:
        """Return the distance in the space that the final clusterer sees."""
        if self.metric is None or _computes_distances(clusterer.estimator):
            return clusterer.metric
        return clusterer.metric if clusterer.metric == "precomputed" else self.metric

    def _max_k(self, n_rows: int) -> int:
        if self.index == "prediction_strength":
            return n_rows // 2
        return n_rows - 1 - (self.index == "krzanowski_lai")

    @property
    def uncalibrated_k_(self) -> int:
        """The index's usual choice of k, with no test."""
        check_is_fitted(self)
        if self.index == "gap":
            return self.gap_k_
        return usual_choice(self.index, self.k_values_, self.scores_)

    def _fit_study(self, study: Study, resampler: Resampler) -> None:
        self._to_distances = None
        if not _computes_distances(study.clusterer.estimator):
            return super()._fit_study(study, resampler)
        check_distance_rows(study.full.shape[0])
        super()._fit_study(study, resampler)
        # The user gets a clone of their own estimator, without the step put before it.
        self._to_distances, self.best_estimator_ = self.best_estimator_
        self._fitted = copy.copy(self._fitted)
        self._fitted.estimator = self.best_estimator_

    def _check_new(self, X: MatrixLike) -> Any:
        X = super()._check_new(X)
        return X if self._to_distances is None else self._to_distances.transform(X)

    def _select(self, study: Study, resampler: Resampler) -> int:
        if "gap_k_" in vars(self):  # From an earlier fit.
            del self.gap_k_
        if study.k_values[-1] == 1:
            return self._record_no_test()
        study, nulls = self._tested(study)
        self._n_components = study.n_components

        above_one = study.k_values[study.k_values > 1]
        has_one = is_defined_for_one_cluster(self.index)
        index = ValidityIndex(
            self.index,
            self.index_params or {},
            study.clusterer,
            np.union1d([1], above_one) if has_one else above_one,
            self._index_metric(study.clusterer),
        )
        scores = _observed_scores(index, study)
        is_estimate = self.index == "silhouette" and index.is_estimated(study.observed)
        self._exact_rows = index.exact_rows if is_estimate else None
        test = CalibrationTest(
            scores, index.k_values, self.aggregate, self.alpha, self.index == "gap"
        )
        stops = self.early_stopping
        stops = is_auto(self.null) if is_auto(stops) else bool(stops)
        n_draws = self._n_draws(len(above_one))
        by_null = NullDraws(study, index, test, resampler, n_draws, stops).run(nulls)

        self._record(test, by_null, study.k_values)
        return self.best_k_ if self.pvalue_ <= self.alpha else 1

    def _tested(self, study: Study) -> tuple[Study, dict[str, NullModel]]:
        """Return the study to which the nulls are fitted, and the nulls."""
        # The rules that compare neighbouring k have the number of features built in.
        is_free = isinstance(self.index, str) and not compares_neighbours(self.index)
        return choose_nulls(
            self.null,
            study,
            reduce=is_free and self.metric is None,
            compact=self.index != "prediction_strength",
        )

    def _n_draws(self, n_tests: int) -> int:
        """Return the number of draws from each null."""
        level = self.alpha / (n_tests if self.aggregate == "bonferroni" else 1)
        needed = min_resamples(level)
        if is_auto(self.n_resamples):
            check_n_resamples(needed, low=0)
            return max(needed, _AUTO_RESAMPLES)
        if int(self.n_resamples) < needed:
            warnings.warn(
                f"With n_resamples={self.n_resamples} and {n_tests} values of k, no "
                f"Bonferroni p-value can reach alpha={self.alpha}. Use "
                f"n_resamples={needed} or more.",
                stacklevel=2,
            )
        return int(self.n_resamples)

    def _record(
        self, test: CalibrationTest, by_null: dict[str, Floats], asked: Ints
    ) -> None:
        self.pvalue_by_null_ = {name: test.pvalue(by_null[name]) for name in by_null}
        self.pvalue_ = max(self.pvalue_by_null_.values())
        names, null_scores = test.hardest_by_k(by_null)
        self.best_k_ = test.best_k(null_scores)
        mean, spread = mean_and_spread(null_scores)
        columns = {
            "k": test.k_values,
            "score": test.scores,
            "null_mean": mean,
            "null_std": spread,
            "calibrated_score": test.calibrated(null_scores),
            "pvalue": test.pvalues(null_scores),
        }
        shown = np.isin(test.k_values, asked)
        self.null_names_ = np.array(names)[shown]
        self.null_scores_ = null_scores[:, shown]
        self._set_results({name: values[shown] for name, values in columns.items()})
        if self.index == "gap":
            gaps = (test.scores - mean)[shown]
            errors = spread[shown] * np.sqrt(1 + 1 / len(null_scores))
            self.results_ |= {"gap": gaps, "gap_se": errors}
            self.gap_k_ = int(self.k_values_[gap_rule(gaps, errors)])

    def _record_no_test(self) -> int:
        """Set the attributes for data that allows no k above 1."""
        self.pvalue_, self.best_k_, self.pvalue_by_null_ = 1.0, 1, {}
        self.null_names_, self.null_scores_ = np.array(["none"]), np.empty((0, 1))
        names = ["score", "null_mean", "null_std", "calibrated_score"]
        unknown = {name: np.array([np.nan]) for name in names}
        if self.index == "gap":
            unknown |= {name: np.array([np.nan]) for name in ("gap", "gap_se")}
            self.gap_k_ = 1
        self._set_results({"k": np.array([1]), **unknown, "pvalue": np.ones(1)})
        return 1

    def _set_results(self, results: dict[str, Any]) -> None:
        self.results_ = results
        self.k_values_, self.scores_ = results["k"], results["score"]
        self.calibrated_scores_ = results["calibrated_score"]
        self.pvalues_ = results["pvalue"]

    @property
    def support_(self) -> Floats:
        """The evidence for each k, from 0 to 1."""
        return share_of_best(self.calibrated_scores_)

    def _evidence(self) -> list[str]:
        if self.best_k_ == 1:
            return ["No k above 1 could be compared."]
        is_rejected, n_draws = self.n_clusters_ > 1, len(self.null_scores_)
        at = self.k_values_.tolist().index(self.best_k_)
        nulls = "each of the nulls " if len(self.pvalue_by_null_) > 1 else "the null "
        nulls += ", ".join(map(repr, self.pvalue_by_null_))
        lines = [
            f"One cluster is {'rejected' if is_rejected else 'not rejected'}: p = "
            f"{self.pvalue_:.3g} (alpha = {self.alpha}; {n_draws} data sets drawn from "
            f"{nulls}).",
            f"Beside those, the {index_title(self.index)} is best at k = "
            f"{self.best_k_}: {self.scores_[at]:.4g}, against "
            f"{self.results_['null_mean'][at]:.4g} without clusters (calibrated score "
            f"{self.calibrated_scores_[at]:.1f}).",
        ]
        if hasattr(self, "gap_k_"):
            lines.append(f"The gap's one-standard-error rule gives k = {self.gap_k_}.")
        elif is_rejected and (usual := self.uncalibrated_k_) != self.best_k_:
            lines.append(f"Without calibration its usual rule gives k = {usual}.")
        return lines

    def _method_caveats(self) -> list[str]:
        if self.best_k_ == 1:
            return []
        caveats = []
        if self.n_clusters_ == 1:
            caveats.append(
                "Clusters that overlap much, or that the index does not reward, can go "
                "undetected."
            )
            if np.nanmin(self.pvalues_) <= self.alpha and self.aggregate != "max":
                caveats.append(
                    "A single k is significant alone. aggregate='max' is the test for "
                    "clusters that show at one k only."
                )
        elif not is_auto(self.null):
            caveats.append(
                "Any structure that the chosen null lacks (skew, outliers, dependence) "
                "can look like clusters."
            )
        if self.index == "krzanowski_lai":
            caveats.append(
                "This index is erratic: it divides by a gain that can be near 0 by "
                "chance, at any k. Confirm with index='calinski_harabasz'."
            )
        if self._exact_rows:
            caveats.append(
                f"Each silhouette is estimated from the exact widths of "
                f"{self._exact_rows:,} rows. index_params={{'exact_rows': None}} "
                "measures all."
            )
        if self._n_components:
            caveats.append(
                f"The test used the first {self._n_components} principal components."
            )
        return caveats


def _computes_distances(estimator: ClustererLike) -> bool:
    return isinstance(estimator, Pipeline) and isinstance(estimator[0], DistancesToRows)


def _observed_scores(index: ValidityIndex, study: Study) -> Floats:
    if index.needs_path:
        return index.of_path(study.observed)
    scores = index.of_data(study.X, np.random.default_rng(study.seed(1)))
    if np.isnan(scores).all():
        raise ValueError(
            "The clusterer returned too few clusters on the halves of X for every k, "
            "so there is no prediction strength. Lower k_values."
        )
    return scores
