"""Clusters of any shape, with a significant valley between each two."""

import sys
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._inspect import split_pipeline, takes_sparse
from skclustsig._engine._progress import progress
from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._metric import check_for_metric, check_metric
from skclustsig._geometry._partitions import rank_by_size
from skclustsig._input._caveats import format_summary
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._groups import read_groups
from skclustsig._input._labels import encode_labels
from skclustsig._input._validation import (
    check_data,
    check_execution,
    check_int,
    check_n_resamples,
    rollback_on_error,
)
from skclustsig._typing import (
    ClustererLike,
    Floats,
    Indices,
    Mask,
    MatrixLike,
    MaxSamples,
    Metric,
    RandomStateLike,
)
from skclustsig._valleys._landscape import Limits
from skclustsig._valleys._verdict import ValleyTest, Verdict
from skclustsig.nulls import NullModel
from skclustsig.separation._older import upgrade
from skclustsig.separation._recipe import (
    check_min_depth,
    check_null,
    make_recipe,
    refit_steps,
)
from skclustsig.separation._scoring import Level, Scorer
from skclustsig.separation._segments import find_segments
from skclustsig.separation._subclusters import find_subclusters
from skclustsig.separation._summary import caveats_of, sentences


class SignificantClustering(ClusterMixin, BaseEstimator):
    """Find groups of any shape that the data thins out between, or say there are none.

    The data is cut into many small pieces, and pieces with no significant valley
    between them are merged. There is no number of clusters to choose. The clusters are
    then divided into *subclusters*, groups that overlap, and those into *segments*,
    which are only cuts. Read more in the :ref:`User Guide <separation>`.

    Parameters
    ----------
    estimator : clusterer, default=None
        Any clusterer, or Pipeline to one, whose clusters are the pieces to merge. It
        should make too many. Rows that it calls noise join the nearest piece, and
        valleys are sought after a Pipeline's other steps. None tries several kinds of
        pieces and views of X, and searches each cluster again.
    metric : str or callable, default="euclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
        Use "cosine" for embeddings and TF-IDF.
    null : "auto", NullModel, str or None, default="auto"
        The model of one lump, on whose draws the search is repeated; a split must beat
        them too. "auto" draws from :class:`~skclustsig.nulls.UnimodalNull` where X has
        short scales such as yes/no, or there are covariates or a Pipeline's steps.
    min_depth : float or "auto", default="auto"
        The shallowest valley to report, as a share of the lower peak. "auto" is 0.1.
    n_segments : int or "auto", default="auto"
        The number of segments. Fewer than there are clusters joins clusters up the
        tree. "auto" cuts where a cut is large and reproducible.
    min_cluster_size : int or "auto", default="auto"
        A group of fewer rows joins its neighbour untested. "auto" is 6.
    alpha : float, default=0.05
        The accepted chance of any split that has no valley.
    n_resamples : int, default=199
        The most draws for one test. No p-value is below ``1 / (n_resamples + 1)``.
    max_samples : int, "auto" or None, default="auto"
        About how many rows are used to find what touches what; "auto" is 4,000 and
        None is all. Remote rows are added, so that rare groups are kept, and valleys
        are measured on all rows.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers for the search and the draws. The result does not depend
        on it.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row, numbered from the largest. No row is noise.
    n_clusters_ : int
        The number of clusters. One means no evidence of any valley.
    pvalue_ : float
        The p-value of "X is one connected lump". For most lumps it is conservative.
    borderline_ : bool
        Whether a split has a p-value within a factor of 4 of ``alpha``, so that another
        sample could well give other clusters.
    linkage_ : ndarray of shape (n_clusters - 1, 4)
        The tree over the clusters, in the format of
        :func:`scipy.cluster.hierarchy.linkage`. A height is the evidence for a valley,
        and from 10 on, where that is beyond doubt, grows with the width of the gap.
        With one cluster it has no rows, and SciPy's functions refuse it.
    node_pvalues_ : ndarray of shape (n_clusters - 1,)
        For each row of ``linkage_``, the p-value of "no valley parts the two branches",
        corrected for all the places where one was sought.
    node_depths_ : ndarray of shape (n_clusters - 1, 3)
        For each row of ``linkage_``, how far the valley lies below the lower peak, as a
        share of that peak; and the ends of a 95% interval.
    features_used_ : ndarray of int or None
        The main columns of the view in which the clusters were found; None for all.
    subcluster_labels_ : ndarray of shape (n_samples,)
        The clusters divided into groups that overlap, where one compact group does not
        explain a cluster.
    n_subclusters_ : int
        The number of subclusters, at least ``n_clusters_``.
    subcluster_pvalues_ : ndarray of shape (n_clusters,)
        For each cluster, the p-value of "it is one compact group".
    segment_labels_ : ndarray of shape (n_samples,)
        The subclusters cut further. Segments are not evidence of groups.
    n_segments_ : int
        The number of segments.
    caveats_ : list of str
        What may mislead in this fit.
    estimator_ : clusterer or None
        The fitted clone of ``estimator``.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    merge_clusters : The same test for labels that you already have.
    ConsensusKSelector : Chooses k for a given clusterer.

    Notes
    -----
    For ``predict``, the fitted estimator holds the coordinates of the rows sampled and,
    unless the metric is Euclidean, cosine or correlation, up to 1,000 rows of X.

    Examples
    --------
    >>> from sklearn.datasets import make_circles
    >>> from skclustsig import SignificantClustering
    >>> X, y = make_circles(400, factor=0.4, noise=0.05, random_state=0)
    >>> model = SignificantClustering(random_state=0).fit(X)
    >>> model.n_clusters_, model.pvalue_
    (2, 0.005)
    >>> model.fit(X[y == 0]).n_clusters_  # The outer ring alone.
    1
    """

    def __init__(
        self,
        estimator: ClustererLike | None = None,
        *,
        metric: Metric = "euclidean",
        null: NullModel | str | None = "auto",
        min_depth: float | Literal["auto"] = "auto",
        n_segments: int | Literal["auto"] = "auto",
        min_cluster_size: int | Literal["auto"] = "auto",
        alpha: float = 0.05,
        n_resamples: int = 199,
        max_samples: MaxSamples = "auto",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.metric = metric
        self.null = null
        self.min_depth = min_depth
        self.n_segments = n_segments
        self.min_cluster_size = min_cluster_size
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: MatrixLike,
        y: object = None,
        *,
        groups: ArrayLike | None = None,
        covariates: Any = None,
    ) -> Self:
        """Find the clusters of X.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, or with ``metric="precomputed"`` the distances between its rows.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            The subject of each row. Each subject counts once as evidence, but its rows
            get their own labels.
        covariates : array-like of shape (n_samples,) or (n_samples, m), default=None
            Numbers or categories, such as age or site, whose effect is no cluster. It
            is estimated within the clusters, and taken out of X.

        Returns
        -------
        self : SignificantClustering
            The fitted estimator.
        """
        return self._fit(X, groups, covariates)

    def predict(
        self, X: MatrixLike, level: Level = "clusters", *, covariates: Any = None
    ) -> Indices:
        """Return the cluster of each row, which is that of the rows nearest to it.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            New rows, or with ``metric="precomputed"`` their distances to those of
            ``fit``.
        level : {"clusters", "subclusters", "segments"}, default="clusters"
            Which labels to give.
        covariates : array-like, default=None
            Those of the new rows, if ``fit`` had any. An unseen category gets the
            average effect, with a warning.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The label of each row, however far it lies; see :meth:`score_samples`.
        """
        points = self._coordinates(X, covariates)
        return self._scorer.predict(points, level)

    def predict_proba(
        self, X: MatrixLike, level: Level = "clusters", *, covariates: Any = None
    ) -> Floats:
        """Return the probability that each row belongs to each cluster.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`predict`.
        level : {"clusters", "subclusters", "segments"}, default="clusters"
            As in :meth:`predict`.
        covariates : array-like, default=None
            As in :meth:`predict`.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_labels)
            Each row sums to 1, and is highest for the label that ``predict`` gives.
        """
        points = self._coordinates(X, covariates)
        return self._scorer.membership(level).predict_proba(points)

    def score_samples(self, X: MatrixLike, *, covariates: Any = None) -> Floats:
        """Return how typical each row is of its cluster.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`predict`.
        covariates : array-like, default=None
            As in :meth:`predict`.

        Returns
        -------
        typicality : ndarray of shape (n_samples,)
            The share of the cluster's own rows that are less typical: 0 for a stranger.
        """
        points = self._coordinates(X, covariates)
        return self._scorer.membership("clusters").typicality(points)

    def summary(self) -> str:
        """Return the verdict, the evidence for it and its caveats in plain words.

        Returns
        -------
        summary : str
            The text.
        """
        return format_summary(self._headline(), self._sentences[1:], self.caveats_)

    @property
    def caveats_(self) -> list[str]:
        """The notes of ``summary()``: what may mislead in this fit, in sentences."""
        check_is_fitted(self)
        return list(self._caveats)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade(state))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = self.metric not in ("precomputed", "correlation") and (
            self.estimator is None or takes_sparse(self.estimator)
        )
        return tags

    def _fit(
        self, X: Any, groups: Any, covariates: Any, gaps: Mask | None = None
    ) -> Self:
        """Fit, knowing which cells of X are ``gaps`` that were filled."""
        limits, null = self._check_params(), check_null(self.null, self.metric)
        seed = seed_sequence(self.random_state)
        rng = np.random.default_rng(child_seed(seed, 2))
        with rollback_on_error(self), progress(self.verbose) as state:
            given, values, names, pieces = self._read(X, rng)
            n_rows = values.shape[0]
            subjects = None if groups is None else read_groups(groups, n_rows)
            if self.n_segments != "auto":
                check_int("n_segments", self.n_segments, 1, n_rows)
            with Resampler(self.n_jobs, self.verbose) as resampler:
                state.label, state.total = "looking for valleys", 0
                recipe = make_recipe(
                    values,
                    self.metric,
                    rng,
                    subjects=subjects,
                    covariates=covariates,
                    gaps=gaps,
                )
                if (
                    null is not None
                    and self._steps is not None
                    and self.metric != "precomputed"
                ):
                    refit_steps(recipe, self.estimator_, given, covariates, rng)
                draws = recipe.draws(null, self.null)
                test = ValleyTest(
                    self.alpha, self.n_resamples, seed, resampler, limits, *draws
                )
                if pieces is None:
                    verdict = test.search(recipe.table)
                else:
                    verdict = test.merge(recipe.table, pieces)
                self._set_clusters(verdict)
                self._divide(verdict, child_seed(seed, 3), resampler, rng)
            self._adjuster = recipe.adjuster
            self._sentences = sentences(self, verdict, names)
            self._caveats = caveats_of(verdict, recipe, values, names, self.metric)
        return self

    def _check_params(self) -> Limits:
        check_metric(self.metric)
        check_n_resamples(self.n_resamples, self.alpha)
        check_execution(self.n_jobs, self.verbose)
        if isinstance(self.estimator, FrozenEstimator):
            raise TypeError(
                "estimator is fitted anew here, which a FrozenEstimator forbids. To "
                "test a fitted clusterer, call merge_clusters(X, estimator.labels_)."
            )
        limits = Limits(min_depth=check_min_depth(self.min_depth))
        if self.min_cluster_size != "auto":
            check_int("min_cluster_size", self.min_cluster_size, 3)
            limits = limits._replace(min_size=self.min_cluster_size)
        if self.max_samples is None:
            return limits._replace(max_samples=sys.maxsize)
        if self.max_samples != "auto":
            check_int("max_samples", self.max_samples, 50)
            limits = limits._replace(max_samples=self.max_samples)
        return limits

    def _read(
        self, X: Any, rng: np.random.Generator
    ) -> tuple[Any, Any, list[Any], Indices | None]:
        """Return X checked; the data to test and its columns' names; and the pieces."""
        self.estimator_, pieces = None, None
        clusterer = (
            None if self.estimator is None else Clusterer(self.estimator, sets_k=False)
        )
        has_steps = clusterer is not None and clusterer.has_steps
        given = X = check_data(
            X, self, accept_sparse=True, accept_mixed=has_steps, keep_frame=True
        )
        if not has_steps:
            check_for_metric(check_data(X, accept_sparse=True), self.metric)
        if clusterer is not None:
            if clusterer.pairwise and self.metric != "precomputed":
                raise ValueError(
                    "estimator takes a precomputed matrix, so X must be distances. "
                    "Pass metric='precomputed' here too."
                )
            self.estimator_, X, labels = clusterer.fit_once(X, rng, caches=True)
            pieces = encode_labels(labels, X.shape[0])[1]
            if (pieces < 0).all():
                raise ValueError(
                    "estimator calls every row noise, so there are no pieces to merge. "
                    "Let it find smaller clusters, or pass estimator=None."
                )
        values = check_data(X, accept_sparse=True)
        return given, values, column_names(X if frame_library(X) else values), pieces

    @property
    def _steps(self) -> Any:
        """The fitted steps before a Pipeline's clusterer, or None."""
        return None if self.estimator_ is None else split_pipeline(self.estimator_)[0]

    def _coordinates(self, X: Any, covariates: Any = None) -> Floats:
        """Return rows in the coordinates in which the clusters were found."""
        check_is_fitted(self)
        has_steps = (steps := self._steps) is not None
        X = check_data(
            X,
            self,
            reset=False,
            accept_sparse=True,
            accept_mixed=has_steps,
            keep_frame=has_steps,
        )
        if has_steps:
            X = check_data(steps.transform(X), accept_sparse=True, min_rows=1)
        if self._adjuster is not None:
            X = self._adjuster(X, covariates)
        elif covariates is not None:
            raise ValueError(
                "covariates were given, but fit had none. Leave them out, or fit with "
                "covariates too."
            )
        return self._space.transform(X)

    def _headline(self) -> str:
        check_is_fitted(self)
        return self._sentences[0]

    def _set_clusters(self, verdict: Verdict) -> None:
        """Set the attributes of the first level."""
        labels, sampled = verdict.labels_of_all
        rank, merges = rank_by_size(labels), verdict.tree.merges
        self.labels_, self.n_clusters_ = rank[labels], len(rank)
        self.pvalue_ = float(verdict.pvalues(merges.top, self.n_resamples))
        self.borderline_ = verdict.is_borderline
        above = merges.above(verdict.level, rank)
        self.linkage_ = above.linkage()
        self.node_pvalues_ = verdict.pvalues(above.levels, self.n_resamples)
        self.node_depths_ = verdict.tree.depths(
            self.n_clusters_ - 1, verdict.versions.team
        )
        self._space, self.features_used_ = verdict.view.space, verdict.view.columns
        self._scorer = Scorer(verdict.sampled_points, rank[sampled])

    def _divide(
        self,
        verdict: Verdict,
        seed: np.random.SeedSequence,
        resampler: Resampler,
        rng: np.random.Generator,
    ) -> None:
        """Set the attributes of the second and third levels."""
        points, first = verdict.versions.points, verdict.versions.first
        min_size = first.limits.min_size
        # Where no columns vary together, groups would be those of single columns.
        counted = slice(None if verdict.view.share else 0)
        subclusters, pvalues = find_subclusters(
            points,
            self.labels_,
            counted=(first.kept[counted], first.rows[counted]),
            alpha=self.alpha,
            n_resamples=self.n_resamples,
            seed=seed,
            resampler=resampler,
            min_size=min_size,
        )
        subclusters = rank_by_size(subclusters)[subclusters]
        if subclusters.max() == self.labels_.max():
            subclusters = self.labels_.copy()
        segments = find_segments(
            points,
            self.labels_,
            subclusters,
            self.linkage_,
            self.n_segments,
            min_size,
            rng,
            counted=first.kept,
        )
        self.subcluster_labels_ = subclusters
        self.subcluster_pvalues_ = np.maximum(pvalues, 1 / (self.n_resamples + 1))
        self.segment_labels_ = rank_by_size(segments)[segments]
        self.n_subclusters_ = int(subclusters.max() + 1)
        self.n_segments_ = int(segments.max() + 1)
        self._scorer.add_levels(
            points, self.labels_, subclusters, self.segment_labels_, rng
        )
