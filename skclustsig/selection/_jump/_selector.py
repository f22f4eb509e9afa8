"""Choose the number of clusters at the largest jump of the transformed distortion."""

from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._holdout import check_resamplable
from skclustsig._adapter._inspect import counts_neighbors
from skclustsig._adapter._path import ClusterPath
from skclustsig._engine._random import RandomStateLike
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import as_features
from skclustsig._input._frames import take_rows
from skclustsig._input._validation import check_alpha, check_choice, check_n_resamples
from skclustsig._typing import (
    ClustererLike,
    Floats,
    Indices,
    KValuesLike,
    Mask,
    Matrix,
    MaxSamples,
    NullLike,
)
from skclustsig.nulls._named import resolve_nulls
from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._jump._curve import (
    MAX_EXPONENT,
    automatic_power,
    broken_line_errors,
    floored_log,
    jumps,
    smallest_set,
    transform,
)
from skclustsig.selection._jump._mahalanobis import with_whitening
from skclustsig.selection._jump._test import one_lump_pvalue
from skclustsig.selection._stability._subjects import Subjects
from skclustsig.selection._study import Study, describe_k_values
from skclustsig.selection._support import share_of_best

# The branches of the seed.
_BANDS, _TEST = range(2)


def _distortions(path: ClusterPath) -> Floats:
    return path.within_ss / np.prod(path.features.shape)


def _resampled_distortions(
    X: Matrix,
    clusterer: Clusterer,
    k_values: Indices,
    drops_copies: bool,
    rng: np.random.Generator,
) -> Floats:
    rows = Subjects.of(np.arange(X.shape[0])).bootstrap(X, 1, k_values[-1], rng).rows
    rows = np.unique(rows) if drops_copies else rows
    path = clusterer.on_rows(rows).fit_path(take_rows(X, rows), k_values, rng)
    return _distortions(path)


class JumpKSelector(BaseKSelector):
    """Choose the number of clusters at the largest jump of the transformed distortion.

    The distortion is the mean squared distance, per feature, from a row to the centre
    of its cluster. Raised to the power -Y it grows about linearly with k for one lump,
    and jumps at the true k for several. Choosing k takes one clustering for each
    candidate; the bands and the test take more, and can be turned off.

    Read more in the :ref:`User Guide <jump>`.

    Parameters
    ----------
    estimator : estimator, default=None
        A clusterer, a mixture, or a Pipeline that ends in one, which is refitted whole
        on every draw. None is k-means.
    k_values : int or sequence of int, default=10
        The candidates. An int means every k up to it. Across a gap, the jump is the
        rise per added cluster.
    k_param : str, default="auto"
        The parameter that sets k. "auto" finds ``n_clusters`` or ``n_components``.
    power : "auto" or float, default="auto"
        The paper's Y, used as given; a larger one favours more clusters. "auto" is just
        under half the effective dimension of the scatter within clusters, and lower
        where there are few rows per cluster.
    covariance : array-like of shape (n_features, n_features), default=None
        The covariance within a cluster, of the columns that the final clusterer gets.
        If given, clustering and distortion use its Mahalanobis distance, and
        ``best_estimator_`` is a Pipeline with a step that whitens.
    rule : {"jump", "broken_line"}, default="jump"
        "jump" takes the largest jump. "broken_line" takes the k at which two straight
        lines fit the transformed curve best; it cannot choose k = 1.
    null : str, null model, list of them or None, default="auto"
        What ``pvalue_`` is tested against. "auto" is the convex, skewed and ellipsoidal
        lumps of :class:`BootstrapKSelector`, which must all be beaten; its other values
        work too. "bootstrap" is the paper's test, the share of bootstrap samples whose
        largest jump is at k = 1, which often calls one lump clustered. None skips it.
    bands : bool, default=True
        Whether to draw the bootstrap samples for ``jump_bands_`` and
        ``confidence_set_``.
    n_resamples : int, default=100
        The number of bootstrap samples, and the most draws from each null. 0 skips
        both the bands and the test.
    alpha : float, default=0.05
        The level of the test. The bands and the set have the level ``1 - alpha``.
    max_samples : "auto", int or None, default="auto"
        The number of rows used to choose k: "auto" is about 2,000, None is all.
    random_state : int, Generator, RandomState or None, default=None
        One seed gives one result, whatever ``n_jobs``.
    n_jobs : int or None, default=None
        The number of draws to cluster at once.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    n_clusters_ : int
        The chosen k. It is ``best_k_``, except that with ``power="auto"`` it is 1 when
        that is a candidate and ``pvalue_ > alpha``.
    best_k_ : int
        The k that ``rule`` picks on the curve.
    pvalue_ : float
        The p-value of "X is one cluster"; NaN if the test was skipped. Drawing stops
        early once it is plainly above ``alpha``, so a large one is rough.
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    best_estimator_ : estimator
        A clone of ``estimator``, fitted to all rows with the chosen k.
    k_values_ : ndarray of shape (n_k,)
        The candidates that were compared.
    power_ : float
        The Y that was used.
    distortions_ : ndarray of shape (n_k,)
        The distortion of each k.
    jumps_ : ndarray of shape (n_k,)
        The rise of ``distortions_ ** -power_`` at each k.
    jump_bands_ : ndarray of shape (n_k, 2)
        The lower and upper bootstrap percentiles of each jump; NaN if skipped.
    log_scale_ : float
        0, unless the transformed distortions are beyond the range of a float. They, the
        jumps and the bands are then divided by ``exp(log_scale_)``.
    confidence_set_ : ndarray of int
        The fewest k that together are chosen by ``1 - alpha`` of the bootstrap samples;
        empty if skipped.
    results_ : dict of ndarray
        The columns ``k``, ``distortion``, ``transformed_distortion``, ``jump``,
        ``jump_low``, ``jump_high`` and ``bootstrap_share`` (of samples that choose k).
    support_ : ndarray of shape (n_k,)
        From 0 to 1: by how much each jump exceeds the next, over k; the best is 1.
    n_samples_used_ : int
        The number of rows on which k was chosen.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    BootstrapKSelector : Tests each k against the larger ones.
    skclustsig.plot.JumpDisplay : Plots the distortion, its transform and the jumps.

    References
    ----------
    C. A. Sugar and G. M. James, "Finding the number of clusters in a dataset: an
    information-theoretic approach", JASA 98, 750-763, 2003.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig import JumpKSelector
    >>> X, _ = make_blobs(200, centers=[[0, 0], [8, 0], [0, 8]], random_state=0)
    >>> selector = JumpKSelector(random_state=0).fit(X)
    >>> selector.n_clusters_, selector.pvalue_ < 0.05
    (3, True)
    >>> selector.confidence_set_
    array([3])
    """

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        *,
        k_values: KValuesLike = 10,
        k_param: str = "auto",
        power: float | str = "auto",
        covariance: ArrayLike | None = None,
        rule: str = "jump",
        null: NullLike | None = "auto",
        bands: bool = True,
        n_resamples: int = 100,
        alpha: float = 0.05,
        max_samples: MaxSamples = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.k_values = k_values
        self.k_param = k_param
        self.power = power
        self.covariance = covariance
        self.rule = rule
        self.null = null
        self.bands = bands
        self.n_resamples = n_resamples
        self.alpha = alpha
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def _tests_by_bootstrap(self) -> bool:
        return isinstance(self.null, str) and self.null == "bootstrap"

    def _check_parameters(self) -> None:
        power = self.power
        is_number = isinstance(power, Real) and not isinstance(power, bool)
        if not (0 < float(power) < np.inf if is_number else str(power) == "auto"):
            raise ValueError(
                f"power must be 'auto' or a number above 0; got {self.power!r}."
            )
        check_choice("rule", self.rule, ("jump", "broken_line"))
        check_choice("bands", self.bands, (True, False))
        check_alpha(self.alpha)
        level = None if self.null is None else self.alpha
        check_n_resamples(self.n_resamples, level, low=0)
        if not (self.null is None or self._tests_by_bootstrap):
            try:
                resolve_nulls(self.null)
            except ValueError as error:
                raise ValueError(
                    f"{error} It may also be 'bootstrap' or None."
                ) from None
        if self.n_resamples:
            check_resamplable(self.estimator)

    def _make_clusterer(self) -> Clusterer:
        plain = super()._make_clusterer()
        if self.covariance is None or plain.pairwise:
            return plain
        return Clusterer(
            with_whitening(plain.estimator, self.covariance), plain.k_param
        )

    def _takes_mixed(self, clusterer: Clusterer) -> bool:
        return clusterer.has_steps  # A distortion needs numbers, whatever the metric.

    def _max_k(self, n_rows: int) -> int:
        # Past this most clusters are single rows, and the distortion just runs to 0.
        return n_rows // 2

    def _select(self, study: Study, resampler: Resampler) -> int:
        observed = study.observed
        # A study that other selectors share may hold k that this one cannot judge.
        is_judged = observed.k_values <= max(self._max_k(len(study.rows)), 1)
        curve_k = observed.k_values[is_judged]
        # The curve starts at k = 1 even where that is no candidate.
        first = int(study.k_values[0] > 1 and len(curve_k) > 1)
        self.k_values_ = curve_k[first:]
        distortions = _distortions(observed)[is_judged]
        self.power_ = self._settle_power(observed, is_judged)

        peak = -self.power_ * floored_log(distortions).min()
        self.log_scale_ = float(peak) if abs(peak) > MAX_EXPONENT else 0.0
        transformed = transform(distortions, self.power_, self.log_scale_)
        self.distortions_ = distortions[first:]
        self._short_k = curve_k[~observed.complete[is_judged]]
        self.jumps_ = jumps(curve_k, transformed)[first:]

        resampled = self._bootstrap(curve_k, study, resampler)
        shares = self._read_bootstrap(curve_k, resampled)
        self.pvalue_ = self._test(curve_k, resampled, study, resampler)
        self.results_ = {
            "k": self.k_values_,
            "distortion": self.distortions_,
            "transformed_distortion": transformed[first:],
            "jump": self.jumps_,
            "jump_low": self.jump_bands_[:, 0],
            "jump_high": self.jump_bands_[:, 1],
            "bootstrap_share": shares,
        }
        self.best_k_ = int(self.k_values_[self._choose(curve_k, distortions)])
        # No Y both finds close clusters and leaves an elongated or skewed lump whole.
        is_one_lump = isinstance(self.power, str) and self.pvalue_ > self.alpha
        return 1 if is_one_lump and self.k_values_[0] == 1 else self.best_k_

    def _settle_power(self, observed: ClusterPath, is_judged: Mask) -> float:
        if not isinstance(self.power, str):
            return float(self.power)
        if (features := observed.coordinates) is None:
            features = as_features(observed.features, None)
        if sparse.issparse(features):
            raise ValueError(
                "power='auto' needs dense features, and the clusterer gets sparse "
                "ones. Add TruncatedSVD(50) before it, or give power a number."
            )
        max_k = observed.k_values[is_judged][-1]
        return automatic_power(features, observed.labels[is_judged], max_k)

    def _choose(self, curve_k: Indices, distortions: Floats) -> int:
        """Return the position, among the candidates, that the rule picks on a curve."""
        transformed = transform(distortions, self.power_)
        merit = jumps(curve_k, transformed)
        if self.rule == "broken_line":
            merit = -broken_line_errors(curve_k, transformed)
            merit[0] = -np.inf  # It can tie with k = 2, but never beat it.
        return int(merit[-len(self.k_values_) :].argmax())

    def _bootstrap(
        self, curve_k: Indices, study: Study, resampler: Resampler
    ) -> Floats:
        """Return the distortion curve of each bootstrap sample, if any is wanted."""
        if not (self.n_resamples and (self.bands or self._tests_by_bootstrap)):
            return np.empty((0, len(curve_k)))
        drops_copies = counts_neighbors(study.clusterer.estimator)
        task = partial(
            _resampled_distortions, study.X, study.clusterer, curve_k, drops_copies
        )
        seed = study.seed(_BANDS)
        return np.array(resampler.run(task, seed, self.n_resamples, label="bands"))

    def _read_bootstrap(self, curve_k: Indices, resampled: Floats) -> Floats:
        """Set the bands and the confidence set; return how often each k is chosen."""
        n_k = len(self.k_values_)
        if not (self.bands and len(resampled)):
            self.jump_bands_ = np.full((n_k, 2), np.nan)
            self.confidence_set_ = self.k_values_[:0]
            return np.full(n_k, np.nan)
        draws = jumps(curve_k, transform(resampled, self.power_, self.log_scale_))
        levels = [self.alpha / 2, 1 - self.alpha / 2]
        self.jump_bands_ = np.quantile(draws[:, -n_k:], levels, axis=0).T
        choices = [self._choose(curve_k, curve) for curve in resampled]
        shares = np.bincount(choices, minlength=n_k) / len(choices)
        self.confidence_set_ = self.k_values_[smallest_set(shares, 1 - self.alpha)]
        return shares

    def _test(
        self, curve_k: Indices, resampled: Floats, study: Study, resampler: Resampler
    ) -> float:
        if self.null is None or self.n_resamples == 0:
            return np.nan
        if len(curve_k) == 1:
            return 1.0
        if self._tests_by_bootstrap:
            largest = jumps(curve_k, transform(resampled, self.power_)).argmax(axis=1)
            return (np.count_nonzero(largest == 0) + 1) / (len(largest) + 1)
        return one_lump_pvalue(
            study,
            self.null,
            resampler,
            _TEST,
            n_resamples=self.n_resamples,
            alpha=self.alpha,
        )

    @property
    def support_(self) -> Floats:
        """The evidence for each k, from 0 to 1."""
        # One lump's jumps are all alike, so only a fall after k speaks for k. Its curve
        # grows in proportion to k, and so do the falls that chance puts in it.
        following = np.append(self.jumps_[1:], np.median(self.jumps_))
        return share_of_best((self.jumps_ - following) / self.k_values_)

    def _evidence(self) -> list[str]:
        if len(self.k_values_) == 1:
            return ["No other k could be compared."]
        found = "The largest jump" if self.rule == "jump" else "The best break"
        lines = [f"{found} is at k = {self.best_k_}, with Y = {self.power_:.3g}."]
        if self.rule == "jump":
            second, best = np.argsort(self.jumps_)[-2:]
            if self.jumps_[second] > 0:
                lines[0] += (
                    f" The next, at k = {self.k_values_[second]}, is "
                    f"{self.jumps_[second] / self.jumps_[best]:.0%} of its size."
                )
        if self.confidence_set_.size:
            lines.append(
                f"At least {100 * (1 - self.alpha):g}% of the bootstrap samples choose "
                f"k = {describe_k_values(self.confidence_set_)}."
            )
        if not np.isnan(self.pvalue_):
            outcome = "rejected" if self.pvalue_ <= self.alpha else "not rejected"
            lines.append(
                f"One cluster is {outcome}: p = {self.pvalue_:.3g} "
                f"(alpha = {self.alpha})."
            )
        return lines

    def _edge_caveats(self) -> list[str]:
        caveats = super()._edge_caveats()
        is_last_break = self.k_values_[-2:][0] == self.n_clusters_ > 1
        if caveats or self.rule == "jump" or self._range_was_cut or not is_last_break:
            return caveats
        return [
            f"The break at k = {self.n_clusters_} is at the edge of the range tried, "
            "since the second line needs two points, so there may be more clusters. "
            f"Raise k_values, say to {2 * self.n_clusters_}."
        ]

    def _method_caveats(self) -> list[str]:
        caveats = []
        if self.best_k_ > 1 and not self.pvalue_ <= self.alpha:
            finding = "was not run" if np.isnan(self.pvalue_) else "does not support it"
            caveats.append(
                "One lump that is elongated, skewed or has an outlier also jumps at "
                f"some k above 1, and the test for clusters {finding}."
            )
        if self.best_k_ == 1 and self.pvalue_ <= self.alpha:
            caveats.append(
                "The test finds structure although the largest jump is at k = 1. The "
                "clusters may overlap or outnumber k_values: raise power or k_values."
            )
        if self._tests_by_bootstrap and self.pvalue_ <= self.alpha:
            caveats.append(
                "null='bootstrap' often rejects on one lump that is skewed or has "
                "correlated columns. Confirm with null='auto'."
            )
        if self._short_k.size:
            caveats.append(
                f"At k = {describe_k_values(self._short_k)} the clusterer returned "
                "fewer clusters than asked for; the distortion is that of those."
            )
        if self.rule == "broken_line":
            caveats.append("The broken-line rule cannot choose k = 1.")
        return caveats
