"""Clusters in a table of categories: classes that fit better than any continuum."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._caveats import format_summary, small_cluster_caveats
from skclustsig._input._groups import read_groups
from skclustsig._input._limits import MAX_K
from skclustsig._input._validation import (
    check_choice,
    check_execution,
    check_int,
    check_n_resamples,
    rollback_on_error,
)
from skclustsig._input._wording import counted
from skclustsig._solvers._latent_classes import ClassEM, ClassFit
from skclustsig._typing import Floats, Indices, MatrixLike, PerColumn, RandomStateLike
from skclustsig.cluster._answers import read_answers, read_weights
from skclustsig.separation._classes._contest import (
    MIN_COLUMNS,
    Contest,
    best_classes,
    class_em,
    run_contest,
    telling_columns,
)
from skclustsig.separation._classes._copies import classes_without_copies
from skclustsig.separation._classes._levels import (
    Groups,
    as_groups,
    exact_segments,
    fit_to_class,
    occupied,
)
from skclustsig.separation._classes._table import AnswerTable
from skclustsig.separation._summary import list_sizes

_LEVELS = ("clusters", "subclusters", "segments")
# The test uses a sample of so many rows. Each of its draws is as large.
_MAX_ROWS = 5_000


class LatentClassClustering(ClusterMixin, BaseEstimator):
    """Find the classes in a table of categories, or say that it is one continuum.

    Answers can go together because there are kinds of rows (latent classes), or because
    rows differ by degree along hidden scales (latent traits). Both models are fitted.
    The classes are clusters only if they fit better, and by more than they do on tables
    drawn from the traits. Read more in the :ref:`manual <latent_classes>`.

    Parameters
    ----------
    alpha : float, default=0.05
        The significance level.
    n_resamples : int, default=199
        The most tables drawn. Drawing stops once the answer is plain. 0 skips the
        test, and gives segments only.
    n_segments : int or "auto", default="auto"
        "auto" takes the classes with the best BIC. A number gives exactly that many
        segments, by dividing the clusters or joining them.
    column_types : list or dict, default=None
        "nominal" takes each value of a column for a category, and "continuous" cuts it
        at its quartiles. A column with no type is judged by its values.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers for the draws; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row, numbered from the largest.
    n_clusters_ : int
        The number of clusters. One means no evidence of classes.
    pvalue_ : float
        The p-value of "X is one continuum". It is 1 if the classes fit no better.
    subcluster_labels_ : ndarray of shape (n_samples,)
        The same as ``labels_``: classes may overlap already, so none is divided.
    n_subclusters_ : int
        The same as ``n_clusters_``.
    segment_labels_ : ndarray of shape (n_samples,)
        The classes, whether or not they are clusters. For dividing a continuum;
        segments are not evidence of groups.
    n_segments_ : int
        The number of segments.
    bic_margin_ : float
        The BIC of the best traits less that of the best classes, so that above 0 the
        classes fit better; a pure class is not charged for answers that it never gives.
        NaN if there were no classes to test.
    n_traits_ : int
        The number of those traits; 0 if there were no classes to test.
    caveats_ : list of str
        What was done to the table, and what the test cannot tell, in sentences.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    SignificantClustering : Finds separated groups in measurements.
    skclustsig.cluster.LatentClassMixture : Fits a given number of classes.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.separation import LatentClassClustering
    >>> rng = np.random.default_rng(0)
    >>> two_kinds = rng.random((400, 8)) < rng.choice([0.1, 0.9], (400, 1))
    >>> LatentClassClustering(random_state=0).fit(two_kinds).n_clusters_
    2
    >>> by_degree = rng.normal(size=(400, 8)) < rng.normal(0, 2, (400, 1))
    >>> LatentClassClustering(random_state=0).fit(by_degree).n_clusters_
    1
    """

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        n_resamples: int = 199,
        n_segments: int | Literal["auto"] = "auto",
        column_types: PerColumn = None,
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.n_segments = n_segments
        self.column_types = column_types
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: MatrixLike,
        y: object = None,
        *,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Find the classes of X, and test them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The table. It may hold text and gaps. Text, and whole numbers with up to 11
            values, are categories; other numbers are cut at their quartiles.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            How much of the population each row stands for. Only their ratios matter,
            and uneven weights count as fewer rows. To give the counts of a frequency
            table, repeat its rows instead.
        groups : array-like of shape (n_samples,), default=None
            The subject of each row. A subject's rows together count as one row of
            evidence, but get their own labels.

        Returns
        -------
        self : LatentClassClustering
            The fitted estimator.
        """
        check_n_resamples(self.n_resamples, self.alpha, low=0)
        check_execution(self.n_jobs, self.verbose)
        if self.n_segments != "auto":
            check_int("n_segments", self.n_segments, 1, MAX_K)
        seed = seed_sequence(self.random_state)
        rng = np.random.default_rng(child_seed(seed, 0))
        with rollback_on_error(self), Resampler(self.n_jobs, self.verbose) as resampler:
            columns = read_answers(X, self, reset=True)
            weights = read_weights(sample_weight, len(columns[0].values))
            subjects = None if groups is None else read_groups(groups, len(weights))
            used = weights > 0
            self._table = AnswerTable(
                [replace(c, values=c.values[used]) for c in columns], self.column_types
            )
            self.caveats_ = list(self._table.caveats)
            codes = self._table.codes(columns)
            rows = self._rows_to_test(used & ~np.isnan(codes).all(axis=1), rng)
            subjects = None if subjects is None else subjects[rows]
            classes = self._test(
                codes[rows], weights[rows], subjects, resampler, seed, rng
            )
            self._label(classes, codes, weights, rows, rng)
        return self

    def predict(self, X: MatrixLike, level: str = "clusters") -> Indices:
        """Return each row's most probable cluster, or its most probable segment in it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows. An answer that ``fit`` never saw counts as a gap.
        level : {"clusters", "subclusters", "segments"}, default="clusters"
            Which labels to give.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The group of each row.
        """
        return self._at(level).predict(self._statistics(X))

    def predict_proba(self, X: MatrixLike, level: str = "clusters") -> Floats:
        """Return the probability that each row belongs to each group.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows.
        level : {"clusters", "subclusters", "segments"}, default="clusters"
            Which groups.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_groups)
            Each row adds up to 1.
        """
        return self._at(level).assign(self._statistics(X))[1]

    def score_samples(self, X: MatrixLike) -> Floats:
        """Return the share of its cluster's own rows that are less typical than a row.

        A row is typical if its answers are likely in its class. Rows that are just as
        typical count half.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows.

        Returns
        -------
        typicality : ndarray of shape (n_samples,)
            From 0 to 1. Near 0, the row is unlike its cluster.
        """
        check_is_fitted(self)
        table, columns = self._table, read_answers(X, self, reset=False)
        statistics = table.layout.statistics(codes := table.codes(columns))
        labels = self._clusters.predict(statistics)
        n_unknown = table.n_unknown(columns, codes)
        fits = fit_to_class(table.layout, self._classes, statistics, n_unknown)
        typicality = np.empty(len(labels))
        for label, (known, below) in enumerate(self._reference):
            own = fits[labels == label]
            ends = [below[known.searchsorted(own, side)] for side in ("left", "right")]
            typicality[labels == label] = np.mean(ends, axis=0)
        return typicality

    def summary(self) -> str:
        """Return the verdict, the evidence for it and its caveats in plain words.

        Returns
        -------
        summary : str
            The text.
        """
        check_is_fitted(self)
        verdict = f"No evidence of distinct classes (p = {self.pvalue_:.3g})."
        lines = [self._finding]
        if self.n_clusters_ > 1:
            verdict = f"{self.n_clusters_} distinct classes (p = {self.pvalue_:.3g})."
            lines.insert(0, f"Rows in each: {list_sizes(self.labels_)}.")
        if self.n_segments_ != self.n_clusters_:
            how = "They are a way to divide the rows, and no evidence of groups."
            if self.n_segments_ < self.n_clusters_:
                how = "They join the classes that are most alike."
            lines.append(
                f"segment_labels_ has {counted(self.n_segments_, 'segment')}, of "
                f"{list_sizes(self.segment_labels_)} rows. {how}"
            )
        return format_summary(verdict, lines, self.caveats_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _rows_to_test(
        self, is_usable: NDArray[Any], rng: np.random.Generator
    ) -> Indices:
        rows = np.flatnonzero(is_usable)
        if len(rows) <= _MAX_ROWS:
            return rows
        self.caveats_.append(
            f"The classes were found and tested on a sample of {_MAX_ROWS:,} of the "
            f"{len(rows):,} rows, which can miss a very rare class."
        )
        return np.sort(rng.choice(rows, _MAX_ROWS, replace=False))

    def _test(
        self,
        codes: Floats,
        weights: Floats,
        subjects: Indices | None,
        resampler: Resampler,
        seed: np.random.SeedSequence,
        rng: np.random.Generator,
    ) -> ClassFit:
        """Return the best classes, and record how they fare against traits."""
        layout = self._table.layout
        self.pvalue_, self.bic_margin_, self.n_traits_ = 1.0, np.nan, 0
        if (n_columns := len(layout.n_levels)) < MIN_COLUMNS:
            self._finding = (
                f"Classes show in how {MIN_COLUMNS} or more columns go together, and X "
                f"has {n_columns} that can be used: that vary, and restate no other."
            )
            return ClassFit(layout.statistics(codes).sum(axis=0)[None] + 0.1, np.nan)

        em, classes = self._best_classes(codes, weights, subjects, rng)
        if not self.n_resamples:
            self._finding = "With n_resamples=0, the classes were not tested."
        elif classes.k == 1:
            self._finding = "No division into classes fits better than none, by BIC."
        elif (n_telling := telling_columns(em, classes).sum()) < MIN_COLUMNS:
            self._finding = (
                f"The best classes differ clearly in {counted(n_telling, 'column')}. "
                f"It takes {MIN_COLUMNS} to tell classes from a link between two "
                "columns."
            )
        else:
            contest = run_contest(
                em,
                classes,
                resampler,
                child_seed(seed, 1),
                self.n_resamples,
                self.alpha,
            )
            self.pvalue_, self.n_traits_ = contest.pvalue, contest.n_traits
            self.bic_margin_ = 2 * contest.lead
            self._finding = _describe(contest, self.alpha)
        return classes

    def _best_classes(
        self,
        codes: Floats,
        weights: Floats,
        subjects: Indices | None,
        rng: np.random.Generator,
    ) -> tuple[ClassEM, ClassFit]:
        """Return the best classes, with each row counted for what it is worth."""
        layout, copies = self._table.layout, 1.0
        weights = totals = weights / weights.max()
        if subjects is not None:
            # The likelihood is then the mean of those of one row from each subject.
            weights = weights / np.bincount(subjects)[subjects]
            totals = np.bincount(subjects, weights).astype(np.float64)
            self.caveats_.append(
                f"The {len(codes):,} rows come from {np.count_nonzero(totals):,} "
                "subjects, and each subject counts once as evidence."
            )
        else:
            copies, em, classes = classes_without_copies(layout, codes, rng)
            if copies > 1:
                self.caveats_.append(
                    "Rows repeat more often than their answers explain, as they do "
                    f"after a join. The test counted every {copies:.2g} rows as one."
                )
            if np.ptp(weights) == 0:
                return em, classes
        # They are scaled to the number of rows that they are worth (Kish's size).
        worth = totals.sum() / (totals @ totals) / copies
        em = class_em(layout, codes, weights * worth)
        return em, best_classes(em, rng)

    def _label(
        self,
        classes: ClassFit,
        codes: Floats,
        weights: Floats,
        rows: Indices,
        rng: np.random.Generator,
    ) -> None:
        """Set the groups of each level, and the labels of all rows."""
        layout = self._table.layout
        statistics = layout.statistics(codes)
        own = statistics[rows] if len(rows) else statistics
        self._classes = clusters = occupied(layout, classes.sums, own)
        if self.pvalue_ > self.alpha:
            clusters = clusters.sum(axis=0, keepdims=True)
        segments = as_groups(layout, self._classes)
        if self.n_segments not in ("auto", segments.n_groups):
            scaled = weights[rows] / weights.max()
            segments = exact_segments(
                layout, clusters, codes[rows], scaled, int(self.n_segments), rng
            )
        used = weights > 0
        self._clusters = as_groups(layout, clusters).numbered(statistics[used])
        self._segments = segments.numbered(statistics[used])
        self.labels_ = self._clusters.predict(statistics)
        self.subcluster_labels_ = self.labels_.copy()
        self.n_clusters_ = self.n_subclusters_ = len(clusters)
        self.segment_labels_ = self._segments.predict(statistics)
        self.n_segments_ = segments.n_groups

        fits, self._reference = fit_to_class(layout, self._classes, statistics), []
        for label in range(self.n_clusters_):
            is_member = used & (self.labels_ == label)
            known, place = np.unique(fits[is_member], return_inverse=True)
            below = np.append(0, np.bincount(place, weights[is_member]).cumsum())
            self._reference.append((known, below / below[-1]))
        if self.n_clusters_ > 1:
            self.caveats_ += small_cluster_caveats(self.labels_)
        if self.n_segments_ > 1 and (n_blank := np.isnan(codes).all(axis=1).sum()):
            self.caveats_.append(
                f"The columns used have no answer in {counted(n_blank, 'row')}. Such "
                "rows took no part in the fit, and carry the most probable label."
            )
        if self.n_clusters_ > 2:
            self.caveats_.append(
                "The test is of classes against none. Their number is chosen by BIC, "
                "and is too high if columns also go together within a class."
            )

    def _at(self, level: str) -> Groups:
        check_is_fitted(self)
        check_choice("level", level, _LEVELS)
        return self._segments if level == "segments" else self._clusters

    def _statistics(self, X: MatrixLike) -> Floats:
        check_is_fitted(self)
        codes = self._table.codes(read_answers(X, self, reset=False))
        return self._table.layout.statistics(codes)


def _describe(contest: Contest, alpha: float) -> str:
    """Say how the classes fared against the traits."""
    rival = f"a continuum of {counted(contest.n_traits, 'hidden trait')}"
    rival = rival if contest.n_traits else "unrelated columns"
    margin = f"by {abs(2 * contest.lead):,.1f} in BIC"
    if not contest.n_draws:
        return (
            f"Classes fit worse than {rival}, {margin}. Classes that overlap much, or "
            "whose own rows differ by degree, look like this too."
        )
    n_matched = round(contest.pvalue * (contest.n_draws + 1)) - 1
    return (
        f"Classes fit better than {rival}, {margin}"
        f"{'. They' if contest.pvalue <= alpha else ', but they'} did as well on "
        f"{n_matched or 'none'} of {contest.n_draws} tables drawn without classes."
        + ("" if n_matched else " More draws could give a smaller p-value.")
    )
