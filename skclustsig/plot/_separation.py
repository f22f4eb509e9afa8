"""The clusters on a map, beside the tree of the valleys between them."""

from typing import Any, Self

import numpy as np

from skclustsig._adapter._inspect import split_pipeline
from skclustsig._geometry._coordinates import fit_space
from skclustsig._input._validation import check_data
from skclustsig._typing import Estimator, Floats, Indices, MatrixLike, Metric
from skclustsig.plot._marks import cluster_colours, draw_tag, tag_places
from skclustsig.plot._style import AS_TYPED, GREY, Panels, fitted, import_pyplot
from skclustsig.plot._tree import draw_tree
from skclustsig.separation import MergeResult, SignificantClustering

_MAX_POINTS = 5_000
_MAX_PVALUES = 7


def as_clustered(estimator: Any, X: MatrixLike) -> tuple[Any, Indices, Metric]:
    """Return X as a SignificantClustering sees it, its clusters, and the metric."""
    model = fitted(estimator, SignificantClustering)
    labels = estimator.predict(X)
    for outer in (estimator, model.estimator_):
        if outer is not None and (steps := split_pipeline(outer)[0]) is not None:
            X = steps.transform(X)
    return check_data(X, accept_sparse=True), labels, model.metric


def _map_of(X: Any, metric: Metric) -> tuple[Floats, list[str]]:
    """Return two coordinates for each row, and their names."""
    if X.shape[1] == 2 and metric == "euclidean" and isinstance(X, np.ndarray):
        return X, ["Feature 1", "Feature 2"]
    points = fit_space(X, metric, np.random.default_rng(0)).transform(X)
    points = np.c_[points, np.zeros(len(points))][:, :2]
    return points, ["Principal axis 1", "Principal axis 2"]


class SeparationDisplay:
    """The clusters in two dimensions, and the tree of the valleys between them.

    Make one with :meth:`from_estimator` or :meth:`from_result`. Clusters that overlap
    on the map can be parted in the dimensions that it leaves out.

    Parameters
    ----------
    points : ndarray of shape (n_samples, 2)
        The rows on the map; at most 5,000 are drawn.
    labels : ndarray of shape (n_samples,)
        Their clusters; -1 is noise.
    linkage : ndarray of shape (n_leaves - 1, 4)
        The tree.
    node_pvalues : ndarray of shape (n_leaves - 1,)
        Its p-values.
    leaves : dict
        The cluster of each leaf, by the leaf's name.
    alpha : float
        The level that the p-values were compared with.
    axis_names : list of str
        The names of the map's axes.

    Attributes
    ----------
    ax_ : ndarray of matplotlib Axes
        The map and the tree.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig import SignificantClustering
    >>> from skclustsig.plot import SeparationDisplay
    >>> X, _ = make_blobs(300, centers=[[0, 0], [8, 0], [4, 12]], random_state=0)
    >>> model = SignificantClustering(random_state=0).fit(X)
    >>> SeparationDisplay.from_estimator(model, X).ax_[0].get_title()
    '3 separated clusters'
    """

    def __init__(
        self,
        points: Floats,
        labels: Indices,
        *,
        linkage: Floats,
        node_pvalues: Floats,
        leaves: dict[Any, int],
        alpha: float,
        axis_names: list[str],
    ) -> None:
        self.points = points
        self.labels = labels
        self.linkage = linkage
        self.node_pvalues = node_pvalues
        self.leaves = leaves
        self.alpha = alpha
        self.axis_names = axis_names

    @classmethod
    def from_estimator(
        cls, estimator: Estimator, X: MatrixLike, *, ax: Panels | None = None
    ) -> Self:
        """Draw the clusters of a fitted :class:`~skclustsig.SignificantClustering`.

        Parameters
        ----------
        estimator : SignificantClustering, or a Pipeline that ends in one
            The fitted estimator.
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data that it was fitted to.
        ax : sequence of two matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        display : SeparationDisplay
            The display.
        """
        model = fitted(estimator, SignificantClustering)
        values, labels, metric = as_clustered(estimator, X)
        points, names = _map_of(values, metric)
        return cls(
            points,
            labels,
            linkage=model.linkage_,
            node_pvalues=model.node_pvalues_,
            leaves={cluster: cluster for cluster in range(model.n_clusters_)},
            alpha=model.alpha,
            axis_names=names,
        ).plot(ax=ax)

    @classmethod
    def from_result(
        cls,
        result: MergeResult,
        X: MatrixLike,
        *,
        metric: Metric = "euclidean",
        ax: Panels | None = None,
    ) -> Self:
        """Draw what :func:`~skclustsig.merge_clusters` made of the given labels.

        Parameters
        ----------
        result : MergeResult
            Its result.
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The same rows, in any coordinates: a UMAP will do for the picture.
        metric : str or callable, default="euclidean"
            The metric that the map follows.
        ax : sequence of two matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        display : SeparationDisplay
            The display.
        """
        values = check_data(X, accept_sparse=True)
        if values.shape[0] != len(result.labels):
            raise ValueError(
                f"X has {values.shape[0]:,} rows and the result "
                f"{len(result.labels):,}. Pass the rows that merge_clusters got."
            )
        points, names = _map_of(values, metric)
        return cls(
            points,
            result.labels,
            linkage=result.linkage,
            node_pvalues=result.node_pvalues,
            leaves={name: new for name, new in result.mapping.items() if new >= 0},
            alpha=result.alpha,
            axis_names=names,
        ).plot(ax=ax)

    def plot(self, *, ax: Panels | None = None) -> Self:
        """Draw the map and the tree.

        Parameters
        ----------
        ax : sequence of two matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        display : SeparationDisplay
            This display.
        """
        if ax is None:
            _, ax = import_pyplot().subplots(
                1, 2, figsize=(10, 4.4), layout="constrained"
            )
        self.ax_ = np.ravel(np.asarray(ax, dtype=object))
        if len(self.ax_) != 2:
            raise ValueError(f"ax must hold two Axes; got {len(self.ax_)}.")
        self.figure_ = self.ax_[0].figure
        n_clusters = max(self.leaves.values(), default=0) + 1
        colors = {-1: GREY} | dict(enumerate(cluster_colours(n_clusters)))
        self._plot_map(self.ax_[0], colors)
        self._plot_tree(self.ax_[1], colors)
        return self

    def _plot_tree(self, ax: Any, colors: dict[int, str]) -> None:
        if not len(self.linkage):
            ax.text(
                0.5, 0.5, "No significant valley,\nso there is no tree.", ha="center"
            )
            ax.set_axis_off()
            return
        # Those nearest to the cut tell most, and more would cover each other.
        n_merged = int(np.sum(self.node_pvalues > self.alpha))
        first = max(min(n_merged - 2, len(self.linkage) - _MAX_PVALUES), 0)
        pvalues = np.full(len(self.linkage), np.nan)
        shown = slice(first, first + _MAX_PVALUES)
        pvalues[shown], pvalues[-1] = self.node_pvalues[shown], self.node_pvalues[-1]
        # Equal heights would hide the order of the merges.
        steps = np.arange(1.0, len(self.linkage) + 1)
        linkage = np.c_[self.linkage[:, :2], steps, self.linkage[:, 3]]
        clusters = np.array(list(self.leaves.values()))
        tree = draw_tree(ax, linkage, clusters, pvalues, self.alpha, colors)
        names = [str(list(self.leaves)[leaf]) for leaf in tree.leaves]
        turn = 90 if sum(map(len, names)) > 40 else 0
        ax.set_xticks(range(len(names)), names, rotation=turn, **AS_TYPED)
        for tick, leaf in zip(ax.get_xticklabels(), tree.leaves, strict=True):
            tick.set_color(colors[clusters[leaf]])
        ax.set(yticks=[], ylabel="Order of merging: the clearest valley is last")
        ax.set(title="Black joins are across a valley", ylim=(0, 1.1 * steps[-1]))
        if any(name != cluster for name, cluster in self.leaves.items()):
            ax.set_xlabel("The given labels, in the colours of their clusters")
        ax.margins(x=0.12)

    def _plot_map(self, ax: Any, colors: dict[int, str]) -> None:
        drawn = np.random.default_rng(0).permutation(len(self.points))[:_MAX_POINTS]
        shades = [colors[label] for label in self.labels[drawn]]
        ax.scatter(*self.points[drawn].T, c=shades, s=8, linewidths=0, alpha=0.8)
        n_clusters = len(colors) - 1
        shown = np.unique(self.labels[self.labels >= 0])
        if n_clusters > 1 and len(shown):
            places = tag_places([self.points[self.labels == i] for i in shown])
            for cluster, place in zip(shown, places, strict=True):
                draw_tag(ax, place, str(cluster), colors[cluster])
        title = f"{n_clusters} separated clusters" if n_clusters > 1 else "One lump"
        ax.set_title(title)
        ax.set_xlabel(self.axis_names[0], **AS_TYPED)
        ax.set_ylabel(self.axis_names[1], **AS_TYPED)
        ax.set_aspect("equal", adjustable="datalim")
