"""Clusters of any shape, with a significant valley between each two."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._inspect import split_pipeline, takes_sparse
from skclustsig._engine._progress import progress
from skclustsig._engine._random import child_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._geometry._coordinates import fit_space
from skclustsig._geometry._metric import check_for_metric, check_metric, units_matter
from skclustsig._geometry._partitions import rank_by_size
from skclustsig._geometry._samples import (
    farthest_first_cells,
    nearest_point,
    sample_rows,
)
from skclustsig._input._caveats import data_caveats, format_summary, yes_no_caveats
from skclustsig._input._frames import column_names, frame_library
from skclustsig._input._labels import encode_labels
from skclustsig._input._limits import MIN_CLUSTER_SIZE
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
    MatrixLike,
    MaxSamples,
    Metric,
    RandomStateLike,
)
from skclustsig._valleys._landscape import (
    AUTO_SAMPLES,
    Landscape,
    Split,
    labelled_landscape,
)
from skclustsig._valleys._merging import NO_MERGES, MergeTree
from skclustsig._valleys._null import ChanceEvidence, draw_chance_evidence
from skclustsig._valleys._ties import untie
from skclustsig.separation._search import propose_splits, tidy_borders
from skclustsig.separation._segments import find_segments

_MAX_LISTED = 12


class SignificantClustering(ClusterMixin, BaseEstimator):
    """Find groups of any shape that the data thins out between, or say there are none.

    The data is cut into many small pieces, and pieces with no significant valley
    between them are merged. There is no number of clusters to choose. Read more in the
    :ref:`User Guide <separation>`.

    Parameters
    ----------
    estimator : clusterer, default=None
        Any clusterer, or Pipeline to one, whose clusters are the pieces to merge. It
        should make too many. Rows that it calls noise join the nearest piece, and
        valleys are sought after a Pipeline's other steps. None tries several kinds of
        pieces, and searches each cluster again.
    metric : str or callable, default="euclidean"
        Any metric of :func:`sklearn.metrics.pairwise_distances`, or "precomputed".
        Use "cosine" for embeddings and TF-IDF.
    min_cluster_size : int or "auto", default="auto"
        A group of fewer rows joins its neighbour untested. "auto" is 6.
    alpha : float, default=0.05
        The accepted chance of any split that has no valley.
    n_resamples : int, default=199
        The number of lumps drawn. No p-value is below ``1 / (n_resamples + 1)``.
    max_samples : int, "auto" or None, default="auto"
        About how many rows are used to find what touches what; "auto" is 4,000 and
        None is all. Remote rows are added, so that rare groups are kept, and valleys
        are measured on all rows.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers for the draws; the result does not depend on it.
    verbose : int, default=0
        Above 0, show progress.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each row, numbered from the largest. No row is noise.
    n_clusters_ : int
        The number of clusters. One means no evidence of any valley.
    pvalue_ : float
        The p-value of "X is one connected lump".
    linkage_ : ndarray of shape (n_clusters - 1, 4)
        The tree over the clusters, in the format of
        :func:`scipy.cluster.hierarchy.linkage`. A height is the evidence for a valley,
        and from 10 on, where that is beyond doubt, grows with the width of the gap.
    node_pvalues_ : ndarray of shape (n_clusters - 1,)
        For each row of ``linkage_``, the p-value of "no valley parts the two branches",
        corrected for all the places where one was sought.
    segment_labels_ : ndarray of shape (n_samples,)
        The clusters cut further, where a cut is large and reproducible though no valley
        shows. For dividing a continuum; segments are not evidence of groups.
    n_segments_ : int
        The number of segments, at least ``n_clusters_``.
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
        self.min_cluster_size = min_cluster_size
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.max_samples = max_samples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: MatrixLike, y: object = None) -> Self:
        """Find the clusters of X.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, or with ``metric="precomputed"`` the distances between its rows.
        y : None
            Ignored.

        Returns
        -------
        self : SignificantClustering
            The fitted estimator.
        """
        self._check_params()
        seed = seed_sequence(self.random_state)
        rng = np.random.default_rng(child_seed(seed, 0))
        with rollback_on_error(self), progress(self.verbose) as state:
            X, names, pieces = self._read(X, rng)
            with Resampler(self.n_jobs, self.verbose) as resampler:
                self._space = fit_space(X, self.metric, rng)
                points = self._space.transform(X)
                kept, rows = untie(X, self._space, points, pieces, rng)
                chance = draw_chance_evidence(
                    len(rows), self.n_resamples, child_seed(seed, 1), resampler
                )
                state.label, state.total = "looking for valleys", 0
                if pieces is None:
                    self._search(points, kept, rows, chance, rng)
                else:
                    self._merge(points, kept, rows, pieces, chance, rng)
                min_size = self._limits(len(rows))[1]
                segments = find_segments(
                    points,
                    self.labels_,
                    self.labels_,
                    self.linkage_,
                    "auto",
                    min_size,
                    rng,
                )
            self.segment_labels_ = rank_by_size(segments)[segments]
            self.n_segments_ = int(segments.max() + 1)
            self._caveats = data_caveats(
                X, names, points, len(rows), units_matter=units_matter(self.metric)
            )
            self._caveats += yes_no_caveats(X, self.n_clusters_)
        return self

    def predict(self, X: MatrixLike) -> Indices:
        """Return, for each row, the cluster of the nearest row that ``fit`` sampled.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            New rows, or with ``metric="precomputed"`` their distances to those of
            ``fit``.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each row, however far from all clusters it lies.
        """
        nearest = nearest_point(self._coordinates(X), self._points)
        return self._point_labels[nearest]

    def summary(self) -> str:
        """Return the verdict, the evidence for it and its caveats in plain words.

        Returns
        -------
        summary : str
            The text.
        """
        check_is_fitted(self)
        if self.n_clusters_ == 1:
            verdict = f"No evidence of separated clusters (p = {self.pvalue_:.3g})."
            lines = [
                "The data does not thin out anywhere by more than chance. Groups that "
                "overlap heavily, or have few rows, look like this too."
            ]
        else:
            verdict = f"{self.n_clusters_} separated clusters (p = {self.pvalue_:.3g})."
            lines = [
                f"Rows in each: {_list_sizes(self.labels_)}.",
                "The data thins out between each two. The weakest of these valleys has "
                f"p = {self.node_pvalues_[0]:.3g}.",
            ]
        if self.n_segments_ > self.n_clusters_:
            lines.append(
                f"If you must divide the data further, segment_labels_ has "
                f"{self.n_segments_} segments, of {_list_sizes(self.segment_labels_)} "
                "rows. The extra cuts are reproducible, but they run through a "
                "continuum: segments are not clusters."
            )
        return format_summary(verdict, lines, self.caveats_)

    @property
    def caveats_(self) -> list[str]:
        """The notes of ``summary()``: what may mislead in this fit, in sentences."""
        check_is_fitted(self)
        return list(self._caveats)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = self.metric not in ("precomputed", "correlation") and (
            self.estimator is None or takes_sparse(self.estimator)
        )
        return tags

    def _check_params(self) -> None:
        check_metric(self.metric)
        check_n_resamples(self.n_resamples, self.alpha)
        check_execution(self.n_jobs, self.verbose)
        if self.min_cluster_size != "auto":
            check_int("min_cluster_size", self.min_cluster_size, 3)
        if self.max_samples not in ("auto", None):
            check_int("max_samples", self.max_samples, 50)

    def _limits(self, n_rows: int) -> tuple[int, int]:
        """Return the size of the sample, and that of the smallest cluster."""
        size = AUTO_SAMPLES if self.max_samples == "auto" else self.max_samples
        least = (
            MIN_CLUSTER_SIZE
            if self.min_cluster_size == "auto"
            else self.min_cluster_size
        )
        return size or n_rows, least

    def _read(
        self, X: Any, rng: np.random.Generator
    ) -> tuple[Any, list[Any], Indices | None]:
        """Return the data to test, its columns' names, and the estimator's pieces."""
        self.estimator_, pieces = None, None
        clusterer = (
            None if self.estimator is None else Clusterer(self.estimator, sets_k=False)
        )
        has_steps = clusterer is not None and clusterer.has_steps
        X = check_data(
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
        return values, column_names(X if frame_library(X) else values), pieces

    def _coordinates(self, X: Any) -> Floats:
        check_is_fitted(self)
        steps = None if self.estimator_ is None else split_pipeline(self.estimator_)[0]
        has_steps = steps is not None
        X = check_data(
            X,
            self,
            reset=False,
            accept_sparse=True,
            accept_mixed=has_steps,
            keep_frame=has_steps,
        )
        if steps is not None:
            X = check_data(steps.transform(X), accept_sparse=True, min_rows=1)
        return self._space.transform(X)

    def _search(
        self,
        points: Floats,
        kept: Indices,
        rows: Floats,
        chance: ChanceEvidence,
        rng: np.random.Generator,
    ) -> None:
        """Find the clusters from our own pieces."""
        size, min_size = self._limits(len(rows))
        sample = np.arange(len(rows))
        if size < len(rows):
            sample = sample_rows(farthest_first_cells(rows), size, rng)
        self._points = points[kept[sample]]
        nearest = nearest_point(points, self._points)
        owner = nearest[kept]
        owner[sample] = np.arange(len(sample))

        level = chance.level(self.alpha)
        groups, tree = np.zeros(len(sample), dtype=np.intp), NO_MERGES
        splits: list[Split] = []
        top = -np.inf
        if len(rows) >= 2 * min_size:
            land = Landscape(rows, sample, min_size)
            splits, top = propose_splits(land, owner, level, rng)
        if splits:
            groups = splits[-1].groups
            tree = land.final_tree(groups[owner], splits)
            groups, top = tidy_borders(land, tree.cut(level)[groups]), tree.top
        # Equal rows share a cluster, unless that would leave one empty.
        if len(np.unique(groups[nearest])) <= groups.max():
            nearest[kept] = owner
        self._finish(groups[nearest], groups, tree, top, chance)

    def _merge(
        self,
        points: Floats,
        kept: Indices,
        rows: Floats,
        pieces: Indices,
        chance: ChanceEvidence,
        rng: np.random.Generator,
    ) -> None:
        """Find the clusters as unions of the estimator's."""
        land, filled = labelled_landscape(
            rows, pieces[kept], *self._limits(len(rows)), rng
        )
        tree = land.final_tree(filled)
        groups = tree.cut(chance.level(self.alpha))
        self._points = points[kept[land.sample]]
        nearest = nearest_point(points, self._points)
        pieces = np.where(pieces < 0, filled[land.sample][nearest], pieces)
        sampled = groups[filled[land.sample]]
        self._finish(groups[pieces], sampled, tree, tree.top, chance)

    def _finish(
        self,
        labels: Indices,
        sampled: Indices,
        tree: MergeTree,
        top: float,
        chance: ChanceEvidence,
    ) -> None:
        """Set the attributes, from the clusters of all rows and of those sampled."""
        rank = rank_by_size(labels)
        self.labels_, self._point_labels = rank[labels], rank[sampled]
        self.n_clusters_ = len(rank)
        self.pvalue_ = float(chance.pvalue(top))
        above = tree.above(chance.level(self.alpha), rank)
        self.linkage_ = above.linkage()
        self.node_pvalues_ = chance.pvalue(above.levels)


def _list_sizes(labels: Indices) -> str:
    sizes = np.bincount(labels)
    listed = ", ".join(f"{size:,}" for size in sizes[:_MAX_LISTED])
    return listed + (
        f", ... down to {sizes.min():,}" if len(sizes) > _MAX_LISTED else ""
    )
