"""Choose k by bootstrap tests of K clusters against more."""

import warnings
from typing import Any

import numpy as np

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._random import RandomStateLike
from skclustsig._engine._resampling import Resampler
from skclustsig._input._validation import check_choice, check_n_resamples, min_resamples
from skclustsig._stats._montecarlo import monte_carlo_pvalue
from skclustsig._typing import Floats
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._named import fit_null, resolve_nulls
from skclustsig.nulls._uniform import UniformNull
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._bootstrap._rows import (
    Replicate,
    RowTest,
    first_false,
    minimal_rule,
    qvalues,
    run_row_test,
    sequential_rule,
)
from skclustsig.selection._study import Study

# early_stopping="auto" fills the whole map while rows x features x cells is below this.
_FULL_MAP_WORK = 1_000_000

_Q_RULES = {"sequential": sequential_rule, "minimal": minimal_rule}

Rows = dict[str, dict[int, RowTest]]


class BootstrapKSelector(BaseKSelector):
    """Choose the number of clusters by testing each K against every larger one.

    For each K, data sets are drawn that have the K fitted clusters and no finer
    structure. If more clusters lower the within-cluster sum of squares further on the
    real data than on those, K is too few. The answer is the first K that is not; 1
    means no evidence of clusters. Read more in the :ref:`manual <bootstrap>`.

    Parameters
    ----------
    estimator : clusterer, mixture or Pipeline, default=None
        What to cluster with. None is k-means with five starts. A Pipeline is refitted
        whole on every data set drawn.
    k_values : int or sequence of int, default=10
        The candidates: every k up to an int, or exactly those of a sequence.
    k_param : str, default="auto"
        The parameter that sets k; "auto" finds ``n_clusters`` or ``n_components``.
    null : str, null model or a list of them, default="auto"
        The shape that one cluster may have: "spherical", "ellipsoidal", "flat",
        "unimodal", "boxcox" or an object from :mod:`skclustsig.nulls`. A split must
        beat every null of a list. "auto" is flat, unimodal and ellipsoidal, with far
        outliers held in place; with k-means on over 100 features, it tests on the
        leading principal components.
    statistic : {"log_ratio", "difference"}, default="log_ratio"
        How the sums of squares for K and for more clusters are compared.
    rule : {"unbeaten", "sequential", "minimal"}, default="unbeaten"
        "unbeaten" takes the first K that no larger k beats, by one test for each K. The
        others are the paper's, on q-values: "minimal" takes the first K that the next k
        does not beat, and "sequential" moves on whenever a further k beats this K.
    n_resamples : int, default=199
        The most data sets drawn for each K and null.
    alpha : float, default=0.05
        The significance level.
    test_uniform : bool, default=False
        Whether to also test each k against uniform data on the bounding box (K = 0).
        This does not affect the choice.
    early_stopping : "auto" or bool, default="auto"
        True stops drawing once a test's outcome is plain and, for the "unbeaten" rule,
        skips the tests that cannot change the answer. "auto" does the same, but for
        k-means on small data it fills the rest of the map, with fewer draws. False
        makes every draw of every test.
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
        The chosen number of clusters.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    best_estimator_ : estimator
        A clone of ``estimator``, fitted to all rows with ``n_clusters_``.
    pvalue_ : float
        The p-value of "X is one cluster": the largest over the nulls tested.
    pvalue_map_ : ndarray of shape (n_k, n_k)
        The p-value of the k of each row against that of each column; NaN if untested.
    qvalue_map_ : ndarray of shape (n_k, n_k)
        The same, adjusted for the false discovery rate.
    uniform_pvalues_ : ndarray of shape (n_k,)
        The p-value of uniform data against each k; NaN unless ``test_uniform``.
    n_clusters_by_null_ : dict
        The k that each null alone would choose. A null whose tests were skipped before
        it reached an answer is left out.
    k_values_ : ndarray of shape (n_k,)
        The candidates that were compared.
    results_ : dict of ndarray
        One row for each k: ``k``, ``within_ss``, ``pvalue`` (of k against all larger
        ones), ``pvalue_<null>`` and ``n_draws``.
    support_ : ndarray of shape (n_k,)
        From 0 to 1: the evidence for each k, as :class:`ConsensusKSelector` reads it.
    n_samples_used_ : int
        The number of rows used to choose k.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    See Also
    --------
    ConsensusKSelector : Weighs this test together with other evidence.
    skclustsig.plot.QuantitationMapDisplay : Draws the map of p-values.

    References
    ----------
    R. Maitra, V. Melnykov and S. N. Lahiri (2012). Bootstrapping for significance of
    compact clusters in multidimensional datasets. Journal of the American Statistical
    Association.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import BootstrapKSelector
    >>> selector = BootstrapKSelector(random_state=0).fit(load_iris().data)
    >>> selector.n_clusters_, selector.pvalue_
    (3, 0.005)
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        k_values: Any = 10,
        k_param: str = "auto",
        null: Any = "auto",
        statistic: str = "log_ratio",
        rule: str = "unbeaten",
        n_resamples: int = 199,
        alpha: float = 0.05,
        test_uniform: bool = False,
        early_stopping: bool | str = "auto",
        max_samples: int | str | None = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.k_values = k_values
        self.k_param = k_param
        self.null = null
        self.statistic = statistic
        self.rule = rule
        self.n_resamples = n_resamples
        self.alpha = alpha
        self.test_uniform = test_uniform
        self.early_stopping = early_stopping
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        resolve_nulls(self.null)
        check_choice("statistic", self.statistic, ("log_ratio", "difference"))
        check_choice("rule", self.rule, ("unbeaten", *_Q_RULES))
        check_choice("test_uniform", self.test_uniform, (True, False))
        check_choice("early_stopping", self.early_stopping, ("auto", True, False))
        check_n_resamples(self.n_resamples, self.alpha)

    def _takes_mixed(self, clusterer: Clusterer) -> bool:
        nulls = resolve_nulls(self.null).values()
        return clusterer.has_steps and not any(
            isinstance(n, NumericNull) for n in nulls
        )

    def _select(self, study: Study, resampler: Resampler) -> int:
        is_auto = isinstance(self.null, str) and self.null == "auto"
        tested = study.leading_components() if is_auto else study
        self._n_components = tested.n_components
        rows = self._test_rows(tested, resampler)

        # Row 0 of `observed` is k = 1, which is tested even if it is no candidate.
        all_k = tested.observed.k_values
        first = len(all_k) - len(self.k_values_)
        by_row, by_cell = _tabulate(rows, len(all_k))
        self.pvalue_ = float(np.nan_to_num(np.fmax.reduce(by_row)[0], nan=1.0))
        by_row, by_cell = by_row[:, first:], by_cell[:, first:, first:]
        row_pvalues = np.fmax.reduce(by_row)
        self.pvalue_map_ = np.fmax.reduce(by_cell)
        self.qvalue_map_ = qvalues(self.pvalue_map_)
        self.uniform_pvalues_ = self._test_uniform(tested, resampler)[first:]
        n_draws = [
            sum(tests[i].n_draws for tests in rows.values() if i in tests)
            for i in range(first, len(all_k))
        ]
        self.results_ = {
            "k": self.k_values_,
            "within_ss": tested.observed.within_ss[first:] + tested.dropped_ss,
            "pvalue": row_pvalues,
            **{f"pvalue_{name}": p for name, p in zip(rows, by_row, strict=True)},
            "n_draws": np.array(n_draws),
        }
        self.n_clusters_by_null_ = {}
        for name, null_rows, null_cells in zip(rows, by_row, by_cell, strict=True):
            index = self._apply_rule(null_rows, null_cells)
            if index == len(null_rows) - 1 or not np.isnan(null_rows[index]):
                self.n_clusters_by_null_[name] = int(self.k_values_[index])
        self._warn_if_qvalues_are_stuck()
        return self.k_values_[self._apply_rule(row_pvalues, self.pvalue_map_)]

    def _test_rows(self, study: Study, resampler: Resampler) -> Rows:
        """Test each K under each null, as far as ``early_stopping`` asks."""
        observed, nulls = study.observed, resolve_nulls(self.null)
        is_fast = study.clusterer.is_plain_kmeans
        is_small = (
            np.prod(study.X.shape) * len(observed.k_values) ** 2 <= _FULL_MAP_WORK
        )
        fills_map = self.early_stopping == "auto" and is_fast and is_small
        stops_at_answer = self.rule == "unbeaten" and self.early_stopping
        rows: Rows = {name: {} for name in nulls}
        n_resamples = self.n_resamples
        answered: set[str] = set()
        for i, k in enumerate(observed.k_values[:-1]):
            labels = observed.labels[i] if k > 1 else None
            stop_on = "cells" if self.rule in _Q_RULES else "verdict"
            if stop_on == "verdict" and k == 1 and study.clusterer.compiled:
                stop_on = (
                    "row"  # pvalue_ is worth its full precision, if that is cheap.
                )
            is_unbeaten = False
            for j, (name, null) in enumerate(nulls.items()):
                if is_unbeaten and name in answered:
                    continue  # Neither the row's verdict nor this null's could change.
                fitted = fit_null(null, study.X, labels)
                rows[name][i] = run_row_test(
                    observed.within_ss[i:],
                    Replicate(fitted, study.clusterer, observed.k_values[i:], labels),
                    resampler,
                    study.seed(k, j),
                    n_resamples=n_resamples,
                    alpha=self.alpha,
                    statistic=self.statistic,
                    stop_on=stop_on if self.early_stopping else None,
                    label=f"k = {k}, {name}",
                )
                is_answer = rows[name][i].pvalue > self.alpha and k in self.k_values_
                if is_answer and stops_at_answer:
                    if not fills_map:
                        return rows
                    # The remaining tests are only there to be looked at.
                    n_resamples = min(n_resamples, min_resamples(self.alpha / 2))
                    is_unbeaten = True
                    answered.add(name)
        return rows

    def _test_uniform(self, study: Study, resampler: Resampler) -> Floats:
        """Return, for each k, the p-value of so small a W among uniform data sets."""
        observed = study.observed
        if not self.test_uniform or len(observed.k_values) == 1:
            return np.full(len(observed.k_values), np.nan)
        null = UniformNull().fit(study.X)
        replicate = Replicate(null, study.clusterer, observed.k_values)
        draws = resampler.run(
            replicate, study.seed(0), self.n_resamples, label="uniform"
        )
        return monte_carlo_pvalue(-observed.within_ss, -np.array(draws))

    def _apply_rule(self, row_pvalues: Floats, pvalue_map: Floats) -> int:
        if self.rule == "unbeaten":
            return first_false(row_pvalues[:-1] <= self.alpha)
        return _Q_RULES[self.rule](qvalues(pvalue_map) <= self.alpha)

    def _warn_if_qvalues_are_stuck(self) -> None:
        at_floor = self.pvalue_map_ <= 1 / (self.n_resamples + 1)
        if self.rule in _Q_RULES and (self.qvalue_map_[at_floor] > self.alpha).any():
            n_tests = np.count_nonzero(~np.isnan(self.pvalue_map_))
            warnings.warn(
                f"With n_resamples={self.n_resamples} and {n_tests} tests, even the "
                f"smallest possible p-value has a q-value above alpha={self.alpha}. "
                f"Use n_resamples={min_resamples(self.alpha / n_tests)} or "
                "rule='unbeaten'.",
                stacklevel=2,
            )

    @property
    def support_(self) -> Floats:
        """The evidence for each k, from 0 to 1."""
        return (self.k_values_ >= self.n_clusters_).astype(float)

    def _evidence(self) -> list[str]:
        k, results = self.n_clusters_, self.results_
        if self.k_values_[-1] == 1:
            return ["No k above 1 could be compared."]
        outcome = "rejected" if self.pvalue_ <= self.alpha else "not rejected"
        lines = [
            f"One cluster is {outcome}: p = {self.pvalue_:.3g} (alpha = {self.alpha})."
        ]
        at = self.k_values_.tolist().index(k)
        if self.rule in _Q_RULES:
            lines.append(f"The {self.rule} rule on the q-values stops at k = {k}.")
        elif k > 1:
            if at > 0 and self.k_values_[at - 1] > 1:
                lines.append(
                    f"{self.k_values_[at - 1]} clusters are too few: "
                    f"p = {results['pvalue'][at - 1]:.3g}."
                )
            if k < self.k_values_[-1]:
                lines.append(
                    f"No larger k fits significantly better than {k}: "
                    f"p = {results['pvalue'][at]:.3g}."
                )
        if len(set(self.n_clusters_by_null_.values())) > 1:
            each = ", ".join(f"{n} {v}" for n, v in self.n_clusters_by_null_.items())
            lines.append(
                "A split must hold whatever the clusters' shape. Supposing one shape "
                f"alone gives: {each}."
            )
        return lines

    @property
    def caveats_(self) -> list[str]:
        """What the test cannot tell, as ``summary()`` words it."""
        return self._method_caveats()

    def _method_caveats(self) -> list[str]:
        caveats = []
        if self.n_clusters_ == 1 < self.k_values_[-1]:
            caveats.append(
                "Clusters that overlap much, or are not compact, can go undetected."
            )
        if "auto" not in (
            self.null if isinstance(self.null, list | tuple) else [self.null]
        ):
            caveats.append(
                "One cluster of a shape that the chosen null lacks (skewed, flat, with "
                "outliers) can look like several. null='auto' allows for those."
            )
        if self._n_components:
            caveats.append(
                f"The tests used the first {self._n_components} principal components."
            )
        return caveats


def _tabulate(rows: Rows, n_k: int) -> tuple[Floats, Floats]:
    """Return p-values by (null, K) and by (null, K, larger k); NaN where not tested."""
    by_row = np.full((len(rows), n_k), np.nan)
    by_cell = np.full((len(rows), n_k, n_k), np.nan)
    for j, tests in enumerate(rows.values()):
        for i, test in tests.items():
            by_row[j, i] = test.pvalue
            by_cell[j, i, i + 1 :] = test.cell_pvalues
    return by_row, by_cell
