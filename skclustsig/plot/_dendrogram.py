"""The tree of a hierarchical significance clustering, with its p-values."""

from itertools import cycle
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import leaves_list

from skclustsig._typing import Estimator
from skclustsig.plot._style import (
    AS_TYPED,
    PALETTE,
    VERMILION,
    Axes,
    fitted,
    get_axes,
    legend_on_top,
)
from skclustsig.plot._tree import draw_tree
from skclustsig.ustat import UHClust

_MAX_LEAF_LABELS = 100
# Vermilion marks the cut, and black the splits.
_CLUSTER_COLORS = [color for color in PALETTE if color not in (VERMILION, "#000000")]


class DendrogramDisplay:
    """The tree of :class:`~skclustsig.UHClust`, with the p-value of each node tested.

    Significant splits are black. Below them each cluster has a colour, and its number
    at its foot. A p-value is shown against the level that it had to reach. The height
    of a node is Ward's distance between its two parts, which grows with the gap between
    their means and with their sizes. It is no measure of significance: a split is
    raised where needed, so that one cut gives the clusters. Make the display with
    :meth:`from_estimator`.

    Parameters
    ----------
    linkage : array-like of shape (n_samples - 1, 4)
        The tree, in SciPy's format.
    node_pvalues : array-like of shape (n_samples - 1,)
        The p-value of each row of ``linkage``; NaN where there is none.
    node_alphas : array-like of shape (n_samples - 1,)
        The level of each test.
    labels : array-like of shape (n_samples,)
        The cluster of each row, numbered from 0.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    lines_ : list of Line2D
        The bracket of each row of ``linkage``.
    texts_ : list of Annotation
        The p-values.
    leaves_ : ndarray of shape (n_samples,)
        The rows of the data, from left to right.

    Examples
    --------
    >>> from skclustsig import UHClust
    >>> from skclustsig.datasets import make_shifted_groups
    >>> from skclustsig.plot import DendrogramDisplay
    >>> X, y = make_shifted_groups((10, 10), (0, 0.5), random_state=0)
    >>> model = UHClust(random_state=0).fit(X)
    >>> display = DendrogramDisplay.from_estimator(model, leaf_labels=y)
    >>> display.texts_[-1].get_text()
    'p = 0.005 ≤ 0.05'
    """

    def __init__(
        self,
        *,
        linkage: ArrayLike,
        node_pvalues: ArrayLike,
        node_alphas: ArrayLike,
        labels: ArrayLike,
    ) -> None:
        self.linkage = np.asarray(linkage, dtype=float)
        self.node_pvalues = np.asarray(node_pvalues, dtype=float)
        self.node_alphas = np.asarray(node_alphas, dtype=float)
        self.labels = np.asarray(labels)

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator,
        *,
        leaf_labels: ArrayLike | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the tree of a fitted estimator.

        Parameters
        ----------
        estimator : UHClust
            Fitted, or the last step of a fitted Pipeline.
        leaf_labels : array-like of shape (n_samples,), default=None
            The name of each row. None numbers them, if there are at most 100.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        display : DendrogramDisplay
            The display, drawn.
        """
        model = fitted(estimator, UHClust)
        display = cls(
            linkage=model.linkage_,
            node_pvalues=model.node_pvalues_,
            node_alphas=model.node_alphas_,
            labels=model.labels_,
        )
        return display.plot(ax, leaf_labels=leaf_labels)

    def plot(
        self, ax: Axes | None = None, *, leaf_labels: ArrayLike | None = None
    ) -> Self:
        """Draw the tree.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        leaf_labels : array-like of shape (n_samples,), default=None
            The name of each row. None numbers them, if there are at most 100.

        Returns
        -------
        display : DendrogramDisplay
            This display.
        """
        n = len(self.labels)
        names = np.arange(n) if leaf_labels is None else np.asarray(leaf_labels)
        if names.shape != (n,):
            raise ValueError(
                f"leaf_labels must hold one name for each of the {n} rows; got shape "
                f"{names.shape}."
            )
        ax = get_axes(ax, (9, 5))
        self.ax_, self.figure_ = ax, ax.figure
        # Clusters take their colours from left to right, so that neighbours differ.
        in_order = dict.fromkeys(self.labels[leaves_list(self.linkage)].tolist())
        colors = dict(zip(in_order, cycle(_CLUSTER_COLORS)))
        tree = draw_tree(
            ax, self.linkage, self.labels, self.node_pvalues, self.node_alphas, colors
        )
        self.leaves_, self.lines_, self.texts_ = tree.leaves, tree.lines, tree.texts
        for cluster, color in colors.items():
            ax.annotate(
                str(cluster),
                (np.flatnonzero(self.labels[self.leaves_] == cluster).mean(), 0),
                xytext=(0, 4),
                textcoords="offset points",
                ha="center",
                color="white",
                fontsize="small",
                fontweight="bold",
                bbox={"facecolor": color, "linewidth": 0, "pad": 2},
            )
        ax.set(
            xlim=(-0.04 * n - 0.5, 1.04 * n - 0.5),
            xlabel="Rows",
            ylabel="Ward's distance between a node's parts\n"
            "(splits are raised above the cut)",
        )
        if leaf_labels is None and n > _MAX_LEAF_LABELS:
            ax.set_xticks([])
        else:
            style = {"rotation": 90, "fontsize": "x-small"} | AS_TYPED
            ax.set_xticks(range(n), names[self.leaves_], **style)
        self._draw_cut_and_legend(ax, list(colors.values()))
        return self

    def _draw_cut_and_legend(self, ax: Axes, colors: list[str]) -> None:
        from matplotlib.lines import Line2D

        k = len(colors)
        heights = np.concatenate([[0], self.linkage[:, 2]])
        top = 1.05 * (heights[-1] or 1.0)
        height = top if k == 1 else heights[-k : len(heights) - k + 2].mean()
        handles = [
            Line2D([], [], color="black", label="significant split (p ≤ its level)"),
            Line2D([], [], color=colors[0], label="within a cluster (a colour each)"),
            ax.axhline(height, color=VERMILION, ls="--", lw=1, label=f"chosen k = {k}"),
        ]
        legend_on_top(ax, handles if k > 1 else handles[1:], top)
        ax.set_ylim(bottom=0)
