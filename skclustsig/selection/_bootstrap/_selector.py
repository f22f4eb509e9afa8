"""Choose k by bootstrap tests of K clusters against more."""

import warnings

import numpy as np

from skclustsig._engine._resampling import Resampler
from skclustsig._input._validation import check_choice, check_n_resamples, min_resamples
from skclustsig._stats._montecarlo import monte_carlo_pvalue
from skclustsig._typing import (
    ClustererLike,
    Floats,
    KValuesLike,
    MaxSamples,
    NullLike,
    RandomStateLike,
)
from skclustsig.cluster._latent_classes import LatentClassMixture
from skclustsig.nulls._named import resolve_nulls
from skclustsig.nulls._uniform import UniformNull
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._bootstrap._likelihood import LikelihoodTests
from skclustsig.selection._bootstrap._rows import (
    STATISTICS,
    Replicate,
    first_false,
    minimal_rule,
    qvalues,
    sequential_rule,
)
from skclustsig.selection._bootstrap._search import MapTests
from skclustsig.selection._study import Study

# Early stopping tests every K up to the answer while rows x features x cells of the map
# is below this, and searches for the answer above it.
_SMALL_WORK = 1_000_000

_Q_RULES = {"sequential": sequential_rule, "minimal": minimal_rule}


class BootstrapKSelector(BaseKSelector):
    """Choose the number of clusters by testing each K against every larger one.

    For each K, data sets are drawn that have the K fitted clusters and no finer
    structure. If more clusters lower the within-cluster sum of squares further on the
    real data than on those, K is too few. The answer is the first K that is not; 1
    means no evidence of clusters. Read more in the :ref:`manual <bootstrap>`.

    With :class:`~skclustsig.cluster.LatentClassMixture` and ``null="auto"``, it is the
    bootstrap likelihood-ratio test of K classes against the next candidate, on draws
    from the K fitted classes.

    Parameters
    ----------
    estimator : clusterer, mixture or Pipeline, default=None
        What to cluster with. None is k-means with five starts. For what a draw goes
        through in a Pipeline, see :ref:`what_the_test_sees`.
    k_values : int or sequence of int, default=10
        The candidates: every k up to an int, or exactly those of a sequence.
    k_param : str, default="auto"
        The parameter that sets k; "auto" finds ``n_clusters`` or ``n_components``.
    null : str, null model or a list of them, default="auto"
        The shape that one cluster may have: a name from :doc:`/nulls`, such as the
        paper's "spherical" and "ellipsoidal", or an object. A split must beat every
        null of a list. "auto" is flat, unimodal and ellipsoidal, with far outliers held
        in place; with k-means on over 100 features, it tests on the leading principal
        components.
    statistic : {"log_ratio", "difference", "fixed_difference"}, default="log_ratio"
        How the sums of squares for K and for more clusters are compared.
        "fixed_difference" takes each draw's sum for K to be the data's, which is the
        reading that reproduces the paper's figures.
    rule : {"unbeaten", "sequential", "minimal"}, default="unbeaten"
        "unbeaten" takes the first K that no larger k beats, by one test for each K. The
        others are the paper's, on q-values: "minimal" takes the first K that the next k
        does not beat, and "sequential" moves on whenever a further k beats this K.
    n_resamples : int, default=199
        The most data sets drawn for each K and null.
    alpha : float, default=0.05
        The significance level.
    test_uniform : bool, default=False
        Whether to also test each k against uniform data on the bounding box, the
        paper's K = 0. See ``is_uniform_``; this does not change ``n_clusters_``.
    early_stopping : "auto" or bool, default="auto"
        True stops drawing once a test's outcome is plain. For the "unbeaten" rule it
        also skips the tests past the answer, and on large problems it searches for the
        answer, testing only some K. "auto" does the same, but for k-means on small data
        it fills the rest of the map, with fewer draws. False makes every draw of every
        test.
    max_samples : "auto", int or None, default="auto"
        The rows used to choose k: "auto" is 2,000, or 50 for each cluster if that is
        more; None is all. The final fit uses all rows.
    random_state : int, RandomState, Generator or None, default=None
        One seed gives one result, whatever ``n_jobs`` and the joblib backend.
    n_jobs : int, default=None
        The number of workers, as in joblib.
    verbose : int, default=0
        Above 0, show progress.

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
        The same, adjusted for the false discovery rate over all tests, K = 0 included.
    uniform_pvalues_ : ndarray of shape (n_k,)
        The p-value of uniform data against each k; NaN unless ``test_uniform``.
    uniform_qvalues_ : ndarray of shape (n_k,)
        The same, adjusted together with ``qvalue_map_``.
    is_uniform_ : bool or None
        Whether the verdict is K = 0: ``n_clusters_`` is 1, and no k fits better than on
        uniform data, so that there is not even one cluster. None unless
        ``test_uniform``.
    n_clusters_by_null_ : dict
        The k that each null alone would choose. A null whose tests were skipped before
        it reached an answer is left out.
    k_values_ : ndarray of shape (n_k,)
        The candidates that were compared.
    results_ : dict of ndarray
        One row for each k: ``k``, ``within_ss``, ``pvalue`` (of k against all larger
        ones), ``pvalue_<null>`` and ``n_draws``. The likelihood-ratio test has
        ``log_likelihood`` in place of ``within_ss``.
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

    _has_searched = False  # For the pickles of releases that never did.

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        *,
        k_values: KValuesLike = 10,
        k_param: str = "auto",
        null: NullLike = "auto",
        statistic: str = "log_ratio",
        rule: str = "unbeaten",
        n_resamples: int = 199,
        alpha: float = 0.05,
        test_uniform: bool = False,
        early_stopping: bool | str = "auto",
        max_samples: MaxSamples = "auto",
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
        check_choice("statistic", self.statistic, STATISTICS)
        check_choice("rule", self.rule, ("unbeaten", *_Q_RULES))
        check_choice("test_uniform", self.test_uniform, (True, False))
        check_choice("early_stopping", self.early_stopping, ("auto", True, False))
        check_n_resamples(self.n_resamples, self.alpha)

    def _select(self, study: Study, resampler: Resampler) -> int:
        tests: MapTests | LikelihoodTests
        is_auto = isinstance(self.null, str) and self.null == "auto"
        if is_auto and isinstance(study.clusterer.final, LatentClassMixture):
            tested, tests = study, self._run_likelihood_tests(study, resampler)
            fit = {"log_likelihood": -tests.deviances[tests.first :] / 2}
        else:
            tested = study.tested(self.null)
            tests = self._run_tests(tested, resampler)
            within_ss = tested.observed.within_ss[tests.first :]
            fit = {"within_ss": within_ss + tested.dropped_ss}
        self._n_components = tested.n_components

        first = tests.first
        self.pvalue_ = float(np.nan_to_num(np.fmax.reduce(tests.by_row)[0], nan=1.0))
        by_row, by_cell = tests.by_row[:, first:], tests.by_cell[:, first:, first:]
        row_pvalues = np.fmax.reduce(by_row)
        self.pvalue_map_ = np.fmax.reduce(by_cell)
        self.uniform_pvalues_ = self._test_uniform(tested, resampler)[first:]
        self.qvalue_map_ = self._joint_qvalues()[1:]
        self.results_ = {
            "k": self.k_values_,
            **fit,
            "pvalue": row_pvalues,
            **{f"pvalue_{n}": p for n, p in zip(tests.nulls, by_row, strict=True)},
            "n_draws": tests.n_draws[first:],
        }
        self.n_clusters_by_null_ = {}
        for name, rows, cells in zip(tests.nulls, by_row, by_cell, strict=True):
            index = self._apply_rule(rows, cells)
            if index == 0 or not np.isnan(rows[index - 1]):
                self.n_clusters_by_null_[name] = int(self.k_values_[index])
        self._warn_if_qvalues_are_stuck()
        return self.k_values_[self._apply_rule(row_pvalues, self.pvalue_map_)]

    def _run_tests(self, study: Study, resampler: Resampler) -> MapTests:
        """Test each K under each null, as far as ``early_stopping`` asks."""
        nulls = resolve_nulls(self.null, study.coarse_columns)
        tests = MapTests(
            study, nulls, resampler, self.statistic, self.n_resamples, self.alpha
        )
        work = np.prod(study.X.shape) * len(study.observed.k_values) ** 2
        stops_at_answer = bool(self.early_stopping) and self.rule == "unbeaten"
        self._has_searched = stops_at_answer and bool(work > _SMALL_WORK)
        is_fast = study.clusterer.is_plain_kmeans
        if self._has_searched:
            is_auto = isinstance(self.null, str) and self.null == "auto"
            tests.search(reduces=is_auto and is_fast)
        elif stops_at_answer:
            tests.walk(fills_map=self.early_stopping == "auto" and is_fast)
        else:
            tests.fill("cells" if self.early_stopping else None)
        return tests

    def _run_likelihood_tests(
        self, study: Study, resampler: Resampler
    ) -> LikelihoodTests:
        """Test each number of latent classes against the next."""
        if self.test_uniform or self.rule == "sequential":
            raise ValueError(
                "Latent classes are tested only against the next number of classes. "
                "Use test_uniform=False, and rule='unbeaten' or 'minimal'."
            )
        self._has_searched = False
        stops_early = bool(self.early_stopping) and self.rule == "unbeaten"
        tests = LikelihoodTests(study)
        tests.run(resampler, self.n_resamples, self.alpha, stops_early=stops_early)
        return tests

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

    def _joint_qvalues(self) -> Floats:
        return qvalues(np.vstack([self.uniform_pvalues_, self.pvalue_map_]))

    @property
    def uniform_qvalues_(self) -> Floats:
        """The q-value of uniform data against each k."""
        return self._joint_qvalues()[0]

    @property
    def is_uniform_(self) -> bool | None:
        """Whether the verdict is K = 0, not even one cluster; None if not tested."""
        if np.isnan(self.uniform_pvalues_).all():
            return None
        # As for any K, the "unbeaten" rule corrects within the row alone.
        alone = qvalues(self.uniform_pvalues_)
        row = self.uniform_qvalues_ if self.rule in _Q_RULES else alone
        return self.n_clusters_ == 1 and not (row <= self.alpha).any()

    def _apply_rule(self, row_pvalues: Floats, pvalue_map: Floats) -> int:
        if self.rule == "unbeaten":
            return first_false(~(row_pvalues[:-1] > self.alpha))  # A search skips rows.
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
        k, chosen = self.k_values_, self.n_clusters_
        # With enough rows any misfit is significant, so a k that is too few loses only
        # as much as it fits worse. A larger k needs the test to have missed something,
        # which may be one more cluster, but hardly as many again.
        if (logs := self.results_.get("log_likelihood")) is not None:
            fit = (logs - logs[0]) / np.maximum(logs[k == chosen] - logs[0], 1e-300)
        else:
            within_ss = self.results_["within_ss"]
            fit = within_ss[k == chosen] / np.where(within_ss > 0, within_ss, 1)
        return np.where(k < chosen, fit.clip(0, 1), (2 - k / chosen).clip(0) ** 2)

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
                rival = "No larger k fits"
                if "log_likelihood" in results:
                    rival = f"{self.k_values_[at + 1]} classes do not fit"
                lines.append(
                    f"{rival} significantly better than {k}: "
                    f"p = {results['pvalue'][at]:.3g}."
                )
        if self.is_uniform_:
            lines.append(
                "The verdict is K = 0, uniform: not even one cluster. No k fits better "
                "than on data spread evenly over the same box."
            )
        elif self.is_uniform_ is not None and k == 1:
            lines.append("Uniform data (K = 0) is rejected: the rows form one lump.")
        if len(set(self.n_clusters_by_null_.values())) > 1:
            each = ", ".join(f"{n} {v}" for n, v in self.n_clusters_by_null_.items())
            lines.append(
                "A split must hold whatever the clusters' shape. Supposing one shape "
                f"alone gives: {each}."
            )
        return lines

    def _method_caveats(self) -> list[str]:
        caveats = []
        if "log_likelihood" in self.results_ and self.n_clusters_ > 1:
            caveats.append(
                "The test supposes that the columns are unrelated within a class, so "
                "it also cuts a continuum into classes. LatentClassClustering tells "
                "the two apart."
            )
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
        if self._has_searched and self.n_clusters_ > 1:
            caveats.append(
                "To save time, only some k were tested, and draws stopped once the "
                "outcome was plain: a small p-value may be far smaller."
            )
        if self._n_components:
            caveats.append(
                f"The tests used the first {self._n_components} principal components."
            )
        return caveats
