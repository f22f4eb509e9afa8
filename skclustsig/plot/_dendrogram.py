"""The tree of a hierarchical significance clustering, with its p-values."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import leaves_list
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._inspect import split_pipeline
from skclustsig.plot._style import GREY, PALETTE, VERMILION, get_axes

# Vermilion marks the cut and black the splits; yellow lines are too faint on white.
_CLUSTER_COLORS = PALETTE[:5]
_MAX_LEAF_LABELS = 100


class DendrogramDisplay:
    """The tree of :class:`~skclustsig.UHClust`, with the p-value of each node tested.

    Significant splits are black and their p-values bold; each cluster has a colour.
    The level that a p-value had to reach follows it in brackets. Make the display with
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
    'p = 0.005 (0.05)'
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
        cls, estimator: Any, *, leaf_labels: ArrayLike | None = None, ax: Any = None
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
        model = split_pipeline(estimator)[1]
        check_is_fitted(model)
        if not hasattr(model, "node_pvalues_"):
            raise TypeError(
                f"DendrogramDisplay needs a fitted UHClust; got {type(model).__name__}."
            )
        display = cls(
            linkage=model.linkage_,
            node_pvalues=model.node_pvalues_,
            node_alphas=model.node_alphas_,
            labels=model.labels_,
        )
        return display.plot(ax, leaf_labels=leaf_labels)

    def plot(self, ax: Any = None, *, leaf_labels: ArrayLike | None = None) -> Self:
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
        self.leaves_ = leaves_list(self.linkage)
        self._draw_tree()

        k = len(np.unique(self.labels))
        heights = np.concatenate([[0], self.linkage[:, 2]])
        top = heights[-1] or 1.0
        cut = 1.08 * top if k == 1 else heights[-k : len(heights) - k + 2].mean()
        ax.axhline(cut, color=VERMILION, ls="--", lw=1, label=f"chosen k = {k}")
        ax.set(
            xlim=(-0.04 * n - 0.5, 1.04 * n - 0.5),
            ylim=(0, 1.2 * top),
            ylabel="Ward distance",
        )
        ax.set_xlabel("Rows")
        if leaf_labels is None and n > _MAX_LEAF_LABELS:
            ax.set_xticks([])
        else:
            ax.set_xticks(
                range(n), names[self.leaves_], rotation=90, fontsize="x-small"
            )
        ax.legend(loc="upper right", title="p-value (level to reach)", fontsize="small")
        return self

    def _draw_tree(self) -> None:
        # Clusters take their colours from left to right, so that neighbours differ.
        in_order = dict.fromkeys(self.labels[self.leaves_].tolist())
        palette = {
            label: _CLUSTER_COLORS[i % len(_CLUSTER_COLORS)]
            for i, label in enumerate(in_order)
        }
        x = np.argsort(self.leaves_).astype(float).tolist()
        y = [0.0] * len(x)
        cluster = self.labels.tolist()
        self.lines_, self.texts_ = [], []
        for merge, pvalue, alpha in zip(
            self.linkage, self.node_pvalues, self.node_alphas, strict=True
        ):
            a, b, height = int(merge[0]), int(merge[1]), merge[2]
            cluster.append(cluster[a] if cluster[a] == cluster[b] else None)
            x.append((x[a] + x[b]) / 2)
            y.append(height)
            is_split = cluster[-1] is None
            self.lines_ += self.ax_.plot(
                [x[a], x[a], x[b], x[b]],
                [y[a], height, height, y[b]],
                color="black" if is_split else palette[cluster[-1]],
                linewidth=1.2,
            )
            if not np.isnan(pvalue):
                text = self.ax_.annotate(
                    f"p = {pvalue:.2g} ({alpha:.2g})",
                    (x[-1], height),
                    xytext=(0, 3),
                    textcoords="offset points",
                    ha="center",
                    va="bottom",
                    fontsize="x-small",
                    fontweight="bold" if is_split else "normal",
                    bbox={"facecolor": "white", "edgecolor": GREY, "lw": 0.3, "pad": 1},
                )
                self.texts_.append(text)
