"""Choose the number of clusters whose clustering changes least under resampling."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._data import needs_all_pairs
from skclustsig._adapter._holdout import check_resamplable
from skclustsig._engine._random import RandomStateLike
from skclustsig._engine._resampling import Resampler
from skclustsig._input._limits import MAX_RESAMPLES
from skclustsig._input._validation import (
    check_alpha,
    check_choice,
    check_int,
    check_n_resamples,
    check_row_limit,
)
from skclustsig._typing import ClustererLike, Floats, KValuesLike, MaxSamples
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._stability._instability import (
    FORMER_TEST_ADVICE,
    UNSTABLE,
    InstabilityDraws,
    advice_on_tests,
    largest_stable,
    mean_and_error,
)
from skclustsig.selection._stability._subjects import (
    Subjects,
    count_subjects,
    subject_caveats,
    subject_evidence,
)
from skclustsig.selection._study import Study, describe_k_values
from skclustsig.selection._support import share_of_best

# The branches of the seed.
_PAIRS, _OUTER, _ROWS = range(3)

# A row that leaves its cluster in more than a fifth of the resamples is in doubt.
_DOUBTFUL_ROW = 0.8

# Clusters that touch have about this instability (1 - ARI), from the rows on their
# border alone. Merging them removes it, which must not count for much.
_NEGLIGIBLE_INSTABILITY = 0.1


class StabilityKSelector(BaseKSelector):
    """Choose the number of clusters whose clustering is most stable under resampling.

    Two resamples of the data are clustered, and every row is assigned under both. The
    instability of k is the mean disagreement between the two, over pairs of rows. It
    needs no model of a cluster's shape, so it suits spectral and hierarchical
    clustering, and takes any X that the clusterer takes: sparse data, distances,
    graphs, documents or series. It cannot choose k = 1. Given ``groups``, ``fit``
    resamples whole subjects.

    Read more in the :ref:`User Guide <stability>`.

    Parameters
    ----------
    estimator : estimator, default=None
        A clusterer, a mixture, or a Pipeline that ends in one, which is refitted whole
        on every resample. None is k-means.
    k_values : int or sequence of int, default=10
        The candidates. An int means every k from 2 up to it.
    k_param : str, default="auto"
        The parameter that sets k. "auto" finds ``n_clusters`` or ``n_components``.
    method : {"bootstrap", "cv_average", "cv_vote"}, default="bootstrap"
        "bootstrap" compares the clusterings of two bootstrap samples on all rows. The
        others cluster two thirds of the rows apart and compare on the last third:
        "cv_average" applies ``rule`` to the mean over splits, and "cv_vote" applies it
        to each split and takes the commonest answer.
    normalize : bool, default=True
        Whether to divide the disagreement by that of independent labels, which gives
        1 minus the adjusted Rand index. The paper's raw share of pairs (False) falls
        for large k whatever the data.
    rule : {"largest_stable", "min"}, default="largest_stable"
        "min", the paper's, takes the least instability, and the smallest k in a tie.
        "largest_stable" takes the largest k within ``tolerance`` of it, since merging
        true clusters is often as stable as finding them.
    tolerance : float, default=0.02
        The slack of "largest_stable". The default suits normalized instability.
    n_resamples : int, default=50
        The number of pairs of resamples, or of splits (the paper's B).
    resample_sizes : sequence of float, default=(1,)
        The sizes of the bootstrap samples in ``instability_path_``, as multiples of the
        number of rows. The choice of k always uses size 1.
    n_outer : int, default=0
        The number of outer bootstrap samples behind ``instability_se_`` (the paper's
        C). Each costs as much as the estimate itself; 0 skips them.
    alpha : float, default=0.05
        The intervals in ``results_`` have the nominal level ``1 - alpha``.
    max_samples : "auto", int or None, default="auto"
        The number of rows used to choose k: "auto" is about 2,000, None is all.
    random_state : int, Generator, RandomState or None, default=None
        One seed gives one result, whatever ``n_jobs``.
    n_jobs : int or None, default=None
        The number of resamples to cluster at once.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    n_clusters_ : int
        The chosen k. It is 1 only if the data has too few distinct rows for any other.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    best_estimator_ : estimator
        A clone of ``estimator``, fitted to all rows with the chosen k.
    k_values_ : ndarray of shape (n_k,)
        The candidates that were compared.
    instability_ : ndarray of shape (n_k,)
        The mean disagreement; NaN where most resamples gave fewer than k clusters.
    instability_se_ : ndarray of shape (n_k,)
        Its standard error. With ``n_outer=0`` this is the Monte Carlo error alone;
        otherwise it also holds the variation from one data set to the next.
    resample_distances_ : ndarray of shape (n_resamples, n_k)
        The disagreement of each pair of resamples, whose mean is ``instability_``.
    instability_path_ : ndarray of shape (n_sizes, n_k)
        The instability at each of ``resample_sizes``.
    sample_stability_ : ndarray of shape (n_samples,)
        For each row, the share of bootstrap clusterings at the chosen k that leave it
        in its cluster, once their clusters are matched to those of ``labels_``. It is
        NaN for a row of weight zero.
    results_ : dict of ndarray
        The columns ``k``, ``instability``, ``instability_se``, ``ci_low``, ``ci_high``,
        ``raw_instability``, ``normalized_instability``, ``vote_share`` (of the draws
        that would choose this k alone) and ``n_draws`` (that were scored).
    support_ : ndarray of shape (n_k,)
        From 0 to 1: the least normalized instability over each k's, both plus 0.1.
    n_samples_used_ : int
        The number of rows on which k was chosen.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    StabilitySearch : The same criterion over any grid of parameters.
    BootstrapKSelector : Tests whether there are compact clusters at all.
    skclustsig.merge_clusters : Tests whether clusters of any shape are separate.
    skclustsig.plot.InstabilityDisplay : Plots the curve and the paths.

    References
    ----------
    Y. Fang and J. Wang, "Selection of the number of clusters via the bootstrap".

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig import StabilityKSelector
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 0], [0, 8]], random_state=0)
    >>> selector = StabilityKSelector(random_state=0).fit(X)
    >>> selector.n_clusters_
    3
    >>> selector.instability_.shape, selector.sample_stability_.shape
    ((9,), (200,))
    """

    _min_k = 2
    _takes_sparse = True
    _takes_pairwise = True
    _takes_groups = True
    __metadata_request__fit: ClassVar = {"groups": True}  # As GroupKFold does.
    _n_subjects: int | None = None
    _by_row = ("sample_stability_",)
    _test_advice = FORMER_TEST_ADVICE
    _distances: Floats | None = None  # Earlier releases did not keep them.

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        *,
        k_values: KValuesLike = 10,
        k_param: str = "auto",
        method: str = "bootstrap",
        normalize: bool = True,
        rule: str = "largest_stable",
        tolerance: float = 0.02,
        n_resamples: int = 50,
        resample_sizes: Sequence[float] = (1,),
        n_outer: int = 0,
        alpha: float = 0.05,
        max_samples: MaxSamples = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.k_values = k_values
        self.k_param = k_param
        self.method = method
        self.normalize = normalize
        self.rule = rule
        self.tolerance = tolerance
        self.n_resamples = n_resamples
        self.resample_sizes = resample_sizes
        self.n_outer = n_outer
        self.alpha = alpha
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("bootstrap", "cv_average", "cv_vote"))
        check_choice("normalize", self.normalize, (True, False))
        check_choice("rule", self.rule, ("largest_stable", "min"))
        if not (isinstance(self.tolerance, Real) and 0 <= self.tolerance < 1):
            raise ValueError(
                f"tolerance must be a number from 0 to below 1; got {self.tolerance!r}."
            )
        check_n_resamples(self.n_resamples)
        check_int("n_outer", self.n_outer, 0, MAX_RESAMPLES)
        if self.n_outer == 1:
            raise ValueError("n_outer=1 gives no standard error. Use 0, or 2 or more.")
        check_alpha(self.alpha)
        sizes = np.asarray(self.resample_sizes)
        if not (
            sizes.ndim == 1
            and sizes.size
            and sizes.dtype.kind in "iuf"
            and 0 < sizes.min() <= sizes.max() <= 1_000
        ):
            raise ValueError(
                "resample_sizes must be a sequence of multiples of the number of rows, "
                f"above 0 and up to 1,000, such as [1, 2, 4]; "
                f"got {self.resample_sizes!r}."
            )
        if self.method != "bootstrap" and sizes.tolist() != [1]:
            raise ValueError(
                f"method={self.method!r} always clusters thirds of the data. Use "
                "method='bootstrap' with resample_sizes."
            )

    def _max_k(self, n_rows: int) -> int:
        if self.method != "bootstrap":
            return n_rows // 3
        return n_rows // 2  # About 63% of a bootstrap sample's rows are distinct.

    def _select(self, study: Study, resampler: Resampler) -> int:
        self._n_subjects = count_subjects(study.sampled_groups)
        self._test_advice = advice_on_tests(study.groups is not None)
        if study.k_values[-1] == 1:
            return self._select_one_cluster(study)
        check_resamplable(study.clusterer.estimator, study.full)
        self._check_resample_sizes(study)
        subjects = Subjects.of(np.arange(len(study.rows)), study.sampled_groups)
        draws = InstabilityDraws(study.X, study.clusterer, self.k_values_, subjects)

        pairs = self._draw_pairs(draws, 1, study, resampler)
        self._tabulate(pairs, self._outer_error(draws, study, resampler))
        if np.isnan(self.instability_).all():
            raise ValueError(
                "For every k, the clusterer returned fewer clusters than asked for on "
                "most resamples. Lower k_values, or use a sturdier clusterer."
            )
        self.instability_path_ = np.array(
            [
                self.instability_
                if size == 1
                else self._mean(self._draw_pairs(draws, size, study, resampler))
                for size in self.resample_sizes
            ]
        )
        if self.method == "cv_vote":
            k = self.k_values_[self.results_["vote_share"].argmax()]
        else:
            k = self.k_values_[self._choose(self.instability_)]
        self.sample_stability_ = self._row_stability(k, study, resampler)
        return k

    def _select_one_cluster(self, study: Study) -> int:
        self._tabulate(np.zeros((2, 2, 1)), None)
        self.results_["n_draws"][:] = 0
        self.instability_path_ = np.zeros((len(self.resample_sizes), 1))
        self.sample_stability_ = np.ones(study.full.shape[0])
        return 1

    def _check_resample_sizes(self, study: Study) -> None:
        if self.method != "bootstrap" and self._n_subjects == 2:
            raise ValueError(
                f"method={self.method!r} deals the subjects into three parts, and "
                "there are only 2. Use method='bootstrap'."
            )
        least = 2 * self.k_values_[-1] / len(study.rows)
        if min(self.resample_sizes) < least:
            raise ValueError(
                f"A resample of {min(self.resample_sizes)} x {len(study.rows)} rows is "
                f"too small for k = {self.k_values_[-1]}. Keep resample_sizes above "
                f"{least:.2g}, or lower k_values."
            )
        is_dense = study.clusterer.pairwise and not sparse.issparse(study.X)
        if is_dense or needs_all_pairs(study.clusterer, study.X):
            n_rows = round(len(study.rows) * max(self.resample_sizes))
            advice = (
                "That is the largest resample: lower resample_sizes or max_samples."
            )
            check_row_limit(n_rows, type(study.clusterer.final).__name__, advice)

    def _draw_pairs(
        self, draws: InstabilityDraws, size: float, study: Study, resampler: Resampler
    ) -> Floats:
        """Return distances of shape (n_draws, 2, n_k): raw, then normalized."""
        task: Any = draws.split_pair
        if self.method == "bootstrap":
            task = partial(draws.bootstrap_pair, size)
        seed = study.seed(_PAIRS, round(size * len(draws.subjects)))
        return np.array(
            resampler.run(task, seed, self.n_resamples, label="instability")
        )

    def _mean(self, pairs: Floats) -> Floats:
        return mean_and_error(pairs[:, int(self.normalize)])[0]

    def _outer_error(
        self, draws: InstabilityDraws, study: Study, resampler: Resampler
    ) -> Floats | None:
        """Return the spread of the estimate over bootstrap samples (Algorithm 2)."""
        if self.n_outer == 0:
            return None
        task = partial(
            draws.outer_estimate, self.method != "bootstrap", self.n_resamples
        )
        outer = resampler.run(task, study.seed(_OUTER), self.n_outer, label="errors")
        estimates = np.array(outer)[:, int(self.normalize)]
        return mean_and_error(estimates)[1] * np.sqrt(
            np.isfinite(estimates).sum(axis=0)
        )

    def _choose(self, instability: Floats) -> int:
        if self.rule == "min":
            return int(np.nanargmin(instability))
        return largest_stable(instability, self.tolerance)

    def _tabulate(self, pairs: Floats, outer_error: Floats | None) -> None:
        means, errors = mean_and_error(pairs)
        kind = int(self.normalize)
        self.instability_, self._distances = means[kind], pairs[:, kind].copy()
        self.instability_se_ = errors[kind] if outer_error is None else outer_error
        margin = ndtri(1 - self.alpha / 2) * self.instability_se_
        ballots = np.where(np.isnan(self.instability_), np.nan, pairs[:, kind])
        votes = np.zeros(len(self.k_values_))
        for ballot in ballots[np.isfinite(ballots).any(axis=1)]:
            votes[self._choose(ballot)] += 1
        self.results_ = {
            "k": self.k_values_,
            "instability": self.instability_,
            "instability_se": self.instability_se_,
            "ci_low": np.maximum(self.instability_ - margin, 0),
            "ci_high": self.instability_ + margin,
            "raw_instability": means[0],
            "normalized_instability": means[1],
            "vote_share": votes / max(votes.sum(), 1),
            "n_draws": np.isfinite(pairs[:, kind]).sum(axis=0),
        }

    def _row_stability(self, k: int, study: Study, resampler: Resampler) -> Floats:
        labels = study.final(int(k)).labels
        subjects = Subjects.of(study.rows, study.sampled_groups)
        draws = InstabilityDraws(study.full, study.on_all_rows, np.array([k]), subjects)
        task = partial(draws.rows_kept, labels)
        kept = resampler.run(task, study.seed(_ROWS), self.n_resamples, label="rows")
        total = np.zeros(len(labels))
        for bits in kept:
            total += np.unpackbits(bits, count=len(labels))
        return total / len(kept)

    def _at_chosen(self, column: str) -> Any:
        return self.results_[column][self.k_values_ == self.n_clusters_][0]

    @property
    def resample_distances_(self) -> Floats:
        """The disagreement of each pair of resamples, at each k."""
        check_is_fitted(self)
        if self._distances is None or self.n_clusters_ == 1:
            return np.empty((0, len(self.k_values_)))
        return self._distances

    @property
    def support_(self) -> Floats:
        """The evidence for each k, from 0 to 1."""
        instability = self.results_["normalized_instability"].clip(0)
        return share_of_best(1 / (instability + _NEGLIGIBLE_INSTABILITY))

    def _evidence(self) -> list[str]:
        if self.n_clusters_ == 1:
            return ["X has too few distinct rows to compare resamples."]
        value, error = map(self._at_chosen, ("instability", "instability_se"))
        scale = (
            "1 is chance" if self.normalize else "it is a share of all pairs of rows"
        )
        source = "standard error" if self.n_outer else "Monte Carlo error"
        draws = "pairs of resamples" if self.method == "bootstrap" else "splits"
        evidence = [
            f"The instability at k = {self.n_clusters_} is {value:.3f} ({source} "
            f"{error:.3f}) over {self._at_chosen('n_draws')} {draws}; 0 is full "
            f"agreement and {scale}.",
            *subject_evidence(self._n_subjects),
        ]
        if self.method == "cv_vote":
            share = self._at_chosen("vote_share")
            evidence.append(f"{share:.0%} of the splits voted for this k.")
        is_rival = self.instability_ <= value + 2 * np.hypot(
            error, self.instability_se_
        )
        rivals = self.k_values_[is_rival & (self.k_values_ != self.n_clusters_)]
        if rivals.size:
            evidence.append(
                f"As stable, within the error: k = {describe_k_values(rivals)}."
            )
        n_doubtful = np.count_nonzero(self.sample_stability_ < _DOUBTFUL_ROW)
        evidence.append(
            f"{n_doubtful:,} of {len(self.labels_):,} rows change cluster in over "
            f"{1 - _DOUBTFUL_ROW:.0%} of the resamples (see sample_stability_)."
        )
        return evidence

    def _method_caveats(self) -> list[str]:
        caveats = [
            "Stability cannot choose k = 1, and one elongated lump splits in a stable "
            f"way. {self._test_advice}",
            *subject_caveats(self._n_subjects),
        ]
        if (value := self._at_chosen("normalized_instability")) > UNSTABLE:
            caveats.append(
                "Even the chosen k is unstable: the clusterings of two resamples have "
                f"a mean adjusted Rand index of {1 - value:.2f}."
            )
        if (unscored := self.k_values_[np.isnan(self.instability_)]).size:
            caveats.append(
                f"k = {describe_k_values(unscored)} could not be judged: most "
                "resamples gave fewer clusters than that."
            )
        return caveats
