"""The bootstrap validity plot: an index of the data among those of null draws."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._typing import Estimator
from skclustsig.metrics._validity import index_title
from skclustsig.plot._style import (
    AS_TYPED,
    BLUE,
    GREY,
    Axes,
    fitted,
    get_axes,
    legend_on_top,
    mark_chosen_k,
)
from skclustsig.selection._calibrated._selector import CalibratedValiditySelector


class ValidityDisplay:
    """A validity index against k, for the data and for each data set of a null model.

    There are clusters where the data's curve rises above the bundle of the others. Make
    one with :meth:`from_estimator`.

    Parameters
    ----------
    k_values : array-like of shape (n_k,)
        The candidates.
    scores : array-like of shape (n_k,)
        The index of the data.
    null_scores : array-like of shape (n_draws, n_k)
        The index of each data set drawn.
    n_clusters : int
        The chosen k.
    pvalue : float, default=None
        The p-value of "no clusters", for the title.
    index_name, null_name : str, default="validity index" and "null"
        For the label of the axis, and for the legend.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The curve of the data.
    null_lines_ : list of matplotlib Line2D
        The curves of the draws.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import CalibratedValiditySelector
    >>> from skclustsig.plot import ValidityDisplay
    >>> selector = CalibratedValiditySelector(random_state=0).fit(load_iris().data)
    >>> len(ValidityDisplay.from_estimator(selector).null_lines_)
    99
    """

    def __init__(
        self,
        *,
        k_values: ArrayLike,
        scores: ArrayLike,
        null_scores: ArrayLike,
        n_clusters: int,
        pvalue: float | None = None,
        index_name: str = "validity index",
        null_name: str = "null",
    ) -> None:
        self.k_values = k_values
        self.scores = scores
        self.null_scores = null_scores
        self.n_clusters = n_clusters
        self.pvalue = pvalue
        self.index_name = index_name
        self.null_name = null_name

    @classmethod
    def from_estimator(cls, estimator: Estimator, *, ax: Axes | None = None) -> Self:
        """Plot a fitted selector.

        Parameters
        ----------
        estimator : CalibratedValiditySelector
            Fitted, or the last step of a fitted Pipeline.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        display : ValidityDisplay
            The display, drawn.
        """
        model = fitted(estimator, CalibratedValiditySelector)
        names = np.unique(model.null_names_)
        return cls(
            k_values=model.k_values_,
            scores=model.scores_,
            null_scores=model.null_scores_,
            n_clusters=model.n_clusters_,
            pvalue=model.pvalue_,
            index_name=index_title(model.index),
            null_name=str(names[0]) if len(names) == 1 else f"{len(names)} nulls",
        ).plot(ax=ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        display : ValidityDisplay
            This display.
        """
        self.ax_ = ax = get_axes(ax)
        self.figure_ = ax.figure
        k_values, draws = np.asarray(self.k_values), np.asarray(self.null_scores)
        self.null_lines_ = ax.plot(
            k_values,
            draws.T,
            color=GREY,
            linewidth=0.7,
            alpha=np.clip(40 / max(len(draws), 1), 0.2, 0.8),
            marker="_" if len(k_values) == 1 else None,
        )
        for line in self.null_lines_[:1]:
            line.set_label(f"{len(draws)} draws ({self.null_name})")
        (self.line_,) = ax.plot(
            k_values, self.scores, color=BLUE, marker="o", linewidth=2, label="data"
        )
        mark_chosen_k(ax, self.n_clusters)
        ax.set_ylabel(self.index_name[:1].upper() + self.index_name[1:], **AS_TYPED)
        if self.pvalue is not None:
            ax.set_title(f"Test of one cluster: p = {self.pvalue:.2g}")
        legend = legend_on_top(ax)
        for handle in legend.get_lines():
            handle.set_alpha(1)
        return self
