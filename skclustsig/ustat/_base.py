"""What the U-statistic clusterers share: checks, ``predict`` and ``summary``."""

from abc import ABC, abstractmethod
from functools import partial
from typing import ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags, gen_batches
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._random import seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import units_matter
from skclustsig._input._caveats import (
    format_summary,
    skew_caveats,
    small_cluster_caveats,
    wide_column_caveats,
)
from skclustsig._input._frames import column_names, frame_library, take_rows
from skclustsig._input._groups import refuse_groups
from skclustsig._input._validation import (
    check_alpha,
    check_choice,
    check_execution,
    check_int,
    check_n_resamples,
    rollback_on_error,
)
from skclustsig._input._wording import list_some, plural
from skclustsig._typing import (
    ClustererLike,
    Columns,
    Floats,
    Labels,
    Matrix,
    MatrixLike,
    Metric,
    RandomStateLike,
)
from skclustsig.ustat._distances import (
    check_input,
    dissimilarities,
    takes_sparse,
    warn_if_distances,
)
from skclustsig.ustat._homogeneity import (
    HomogeneityTester,
    check_rows,
    in_order_of_appearance,
)
from skclustsig.ustat._null import UNull, check_null
from skclustsig.ustat._splitting import Splitter, Verdict

_PREDICT_BATCH = 2_000

# The parts of the docstring that the three estimators have in common.
_PARAMETERS = """alpha : float, default=0.05
        The significance level.
    metric : str or callable, default="sqeuclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
    null : {"simulated", "asymptotic"} or SpikedGaussianNull, default="simulated"
        "simulated" repeats the search on Gaussian data with the eigenvalues of X.
        "asymptotic" is the published formula, which holds only for independent
        features, at least ten for each row.
    n_init : int, default=20
        The starts of each search, without a one-row group and again with one.
    estimator : clusterer, default=None
        Its partition is one more start in the search for the clusters. It has no part
        in the test, where the data must get no more effort than the draws.
    n_resamples : int, default=199
        The number of data sets drawn for a simulated null.
    early_stopping : bool, default=True
        Stop drawing once a test is plainly not significant. Large p-values are then
        coarse.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the searches, the draws and ``estimator``.
    n_jobs : int, default=None
        The number of workers, as in joblib. It does not change the result.
    verbose : int, default=0
        Above 0, show progress."""

_ATTRIBUTES = """labels_ : ndarray of shape (n_samples,)
        The cluster of each row.
    pvalue_ : float
        The p-value of "X is one cluster".
    statistic_ : float
        The largest standardized B_n, which that p-value belongs to.
    results_ : dict of ndarray
        A row for each test that was made, ready for ``pandas.DataFrame``: the
        ``"clusters"`` whose rows it took for one, their ``"n_samples"``, its
        ``"pvalue"``, its level ``"alpha"``, and whether it is ``"significant"``. The
        test of all rows comes first.
    null_distribution_ : ndarray of shape (n_draws,)
        The statistic of each data set drawn; empty with ``null="asymptotic"``.
    outliers_ : ndarray of shape (n_outliers,)
        The far rows that were set aside for a test, at most one for each.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string names."""


def group_spreads(D: Floats, labels: Labels) -> Floats:
    """Return half the mean dissimilarity within each group; pooled for a lone row."""
    sizes = np.bincount(labels)
    sums = np.array(
        [D[np.ix_(labels == g, labels == g)].sum() for g in range(len(sizes))]
    )
    pairs = sizes * (sizes - 1)
    return (
        np.where(pairs > 0, sums / np.maximum(pairs, 1), sums.sum() / pairs.sum()) / 2
    )


def nearest_group(to_rows: Floats, labels: Labels, spreads: Floats) -> Labels:
    """Return the group with the least mean dissimilarity beyond its own spread."""
    members = labels[:, None] == np.arange(len(spreads))
    return np.argmin(to_rows @ (members / members.sum(axis=0)) - spreads, axis=1)


def nearest_of(D: Floats, row: int, groups: list[Labels]) -> int:
    """Return the position of the set of rows that ``row`` is nearest to."""
    rows = np.concatenate(groups)
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    spreads = group_spreads(D[np.ix_(rows, rows)], labels)
    return int(nearest_group(D[[row]][:, rows], labels, spreads)[0])


def _user_starts(
    clusterer: Clusterer | None,
    data: Matrix,
    rows: Labels,
    n_groups: int,
    rng: np.random.Generator,
) -> list[Labels]:
    if clusterer is None:
        return []
    subset = take_rows(data, rows, pairwise=clusterer.pairwise)
    labels = clusterer.fit_path(subset, [n_groups], rng).labels[0]
    return [np.minimum(in_order_of_appearance(labels), n_groups - 1)]


class BaseUClust(ClusterMixin, BaseEstimator, ABC):
    """Base of the clusterers that test with B_n."""

    #: The numbers of groups in the partitions that a test searches.
    _group_counts: tuple[int, ...] = (2,)

    __metadata_request__fit: ClassVar = {"groups": False}

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            # Python 3.13 strips the indentation of docstrings.
            indent = "\n    " if "\n    {parameters}" in cls.__doc__ else "\n"
            for name, text in (
                ("parameters", _PARAMETERS),
                ("attributes", _ATTRIBUTES),
            ):
                text = text.replace("\n    ", indent)
                cls.__doc__ = cls.__doc__.replace(f"{{{name}}}", text)

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        metric: Metric = "sqeuclidean",
        null: UNull = "simulated",
        n_init: int = 20,
        estimator: ClustererLike | None = None,
        n_resamples: int = 199,
        early_stopping: bool = True,
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.metric = metric
        self.null = null
        self.n_init = n_init
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.early_stopping = early_stopping
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @abstractmethod
    def _cluster(
        self, splitter: Splitter, verdict: Verdict, seed: np.random.SeedSequence
    ) -> Labels:
        """Return the labels, given the test of all rows, and set own attributes."""

    def _tests(self) -> list[tuple[Labels, float, float]]:
        """Return the clusters, the p-value and the level of each test."""
        return [(np.arange(self.n_clusters_), self.pvalue_, self.alpha)]

    @property
    def results_(self) -> Columns:
        """A row for each test that was made."""
        check_is_fitted(self)
        clusters, pvalues, levels = zip(*self._tests(), strict=True)
        sizes = np.bincount(self.labels_)
        return {
            "clusters": np.array([", ".join(map(str, c)) for c in clusters]),
            "n_samples": np.array([sizes[c].sum() for c in clusters]),
            "pvalue": np.array(pvalues),
            "alpha": np.array(levels),
            "significant": np.less_equal(pvalues, levels),
        }

    def _evidence(self) -> list[str]:
        """Return the sentences of ``summary()`` that follow the first test's."""
        return []

    def fit(
        self, X: MatrixLike, y: object = None, *, groups: ArrayLike | None = None
    ) -> Self:
        """Test whether X is one cluster, and partition it if not.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, or a square matrix of dissimilarities if ``metric="precomputed"``.
            At most 2,000 rows.
        y : None
            Ignored.
        groups : None
            Anything else is refused, since the test supposes independent rows.

        Returns
        -------
        self : object
            The fitted clusterer.
        """
        if groups is not None:
            refuse_groups(type(self).__name__)
        with rollback_on_error(self):
            clusterer = self._check_parameters()
            seed = seed_sequence(self.random_state)
            data = check_input(X, self.metric, self)
            check_rows(data.shape[0], self._group_counts[0], type(self).__name__)
            self._data_caveats = warn_if_distances(data, self.metric)
            with Resampler(self.n_jobs, self.verbose) as resampler:
                tester = HomogeneityTester(
                    data, self.metric, self.null, self.n_init, resampler
                )
                for_starts = cast(Matrix, X) if frame_library(X) else data
                if clusterer is not None and clusterer.pairwise:
                    for_starts = tester.D
                starts = partial(_user_starts, clusterer, for_starts)
                splitter = Splitter(tester, starts, self.early_stopping)
                rows = np.arange(data.shape[0])
                verdict = splitter.judge(
                    rows, self._group_counts, self.alpha, self.n_resamples, seed
                )
                self.statistic_ = verdict.result.statistic
                self.pvalue_ = verdict.result.pvalue
                self.null_distribution_ = verdict.result.null_distribution
                self.outliers_ = np.setdiff1d(rows, verdict.rows)
                self.labels_ = self._cluster(splitter, verdict, seed)
            self.n_clusters_ = int(self.labels_.max() + 1)
            self._assumed_euclidean = tester.null.assumes_euclidean
            self._remember(X, data, tester.D)
        return self

    def _check_parameters(self) -> Clusterer | None:
        check_alpha(self.alpha)
        check_null(self.null, self.metric)
        check_int("n_init", self.n_init, 1)
        alpha = None if self.null == "asymptotic" else self.alpha
        check_n_resamples(self.n_resamples, alpha)
        check_choice("early_stopping", self.early_stopping, (True, False))
        check_execution(self.n_jobs, self.verbose)
        if self.estimator is None:
            return None
        clusterer = Clusterer(self.estimator)
        if clusterer.metric == "similarity" or (
            self.metric == "precomputed" and not clusterer.pairwise
        ):
            raise ValueError(
                f"estimator={self.estimator!r} cannot work from the dissimilarities. "
                "Use one that can, such as KMedoids(metric='precomputed'), or None."
            )
        return clusterer

    def _remember(self, X: MatrixLike, data: Matrix, D: Floats) -> None:
        """Keep what ``predict`` and ``summary`` need."""
        self._spreads = group_spreads(D, self.labels_)
        self._X = None
        self._data_caveats += small_cluster_caveats(self.labels_)
        if self.metric != "precomputed":
            self._X = take_rows(data, np.arange(len(D)))  # A copy, of any type.
            self._data_caveats += skew_caveats(data, self.labels_)
        if units_matter(self.metric):
            names = column_names(X if frame_library(X) else data)
            self._data_caveats += wide_column_caveats(data, names)

    def predict(self, X: MatrixLike) -> Labels:
        """Assign rows to the fitted clusters.

        A row joins the cluster to whose members its mean dissimilarity is least, after
        taking off half the mean dissimilarity among those members. With squared
        Euclidean distances that is an unbiased form of the nearest centroid.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            New rows. With a precomputed metric, their distances to the training rows.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each row.
        """
        check_is_fitted(self)
        data = check_input(X, self.metric, self, reset=False)
        labels = np.empty(data.shape[0], dtype=np.intp)
        for batch in gen_batches(data.shape[0], _PREDICT_BATCH):
            rows = take_rows(data, np.arange(batch.start, batch.stop))
            to_rows = dissimilarities(rows, self._X, self.metric)
            labels[batch] = nearest_group(to_rows, self.labels_, self._spreads)
        return labels

    def summary(self) -> str:
        """Return the verdict, its evidence and its caveats, in plain words.

        Returns
        -------
        summary : str
            A few lines, ready to print.
        """
        check_is_fitted(self)
        verdict = "No evidence of clusters."
        if self.n_clusters_ > 1:
            sizes = ", ".join(map(str, np.bincount(self.labels_)))
            verdict = f"{self.n_clusters_} clusters, of {sizes} rows."
        source = "by the asymptotic formula"
        if n_draws := len(self.null_distribution_):
            source = f"against {n_draws} draws from one Gaussian"
        test = (
            f"Test of one cluster: p = {self.pvalue_:.3g} {source} (largest "
            f"standardized B_n {self.statistic_:.1f}, alpha = {self.alpha:g})."
        )
        return format_summary(verdict, [test, *self._evidence()], self.caveats_)

    @property
    def caveats_(self) -> list[str]:
        """The notes of ``summary()``: what may mislead in this fit, in sentences."""
        check_is_fitted(self)
        return self._method_caveats() + self._data_caveats

    def _method_caveats(self) -> list[str]:
        caveats = []
        if self.outliers_.size:
            rows = plural("row", self.outliers_.size)
            rows += f" {list_some(self.outliers_.tolist())}"
            caveats.append(
                f"Set aside for testing: {rows}, far from the rest. An outlier hides "
                "groups, and beside a single group it counts as one cluster."
            )
        if not self.null_distribution_.size:
            caveats.append(
                "The asymptotic p-value needs independent features, ten or more for "
                "each row. With fewer, or correlated ones, it finds clusters in nearly "
                "any data. null='simulated' does not."
            )
        elif self.n_clusters_ > 1:
            caveats.append(
                "Significant means unlike one Gaussian. One flat, skewed or discrete "
                "lump (uniform, lognormal, exponential, Likert or count data) is "
                "often split too when a few directions hold most of the variance. "
                "Check such data with BootstrapKSelector."
            )
            if self._assumed_euclidean:
                caveats.append(
                    "The null was built from the dissimilarities alone, as if they "
                    "were Euclidean. Other kinds can give false alarms: for Manhattan, "
                    "cosine or correlation distances, pass dense features and name the "
                    "metric."
                )
        else:
            caveats.append(
                "Close groups that lie along one line look like one strong factor, and "
                "can be missed in a small sample."
            )
        return caveats

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = takes_sparse(self.metric)
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.positive_only = tags.input_tags.pairwise
        return tags
