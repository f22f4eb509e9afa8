"""The quantitation map: each number of clusters, tested against each larger one."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._input._validation import check_choice
from skclustsig._typing import Estimator
from skclustsig.plot._style import (
    AS_TYPED,
    BLUE,
    GREY,
    VERMILION,
    Axes,
    fitted,
    get_axes,
    legend_as_typed,
)
from skclustsig.selection import BootstrapKSelector

_NOT_SIGNIFICANT = "#E8E8E8"
_MAX_ANNOTATED = 16


def _format(value: float) -> str:
    """Return a p-value in four characters or five, without its leading zero."""
    if value < 0.001:
        return "<.001"
    return "1" if value >= 0.995 else f"{value:.{3 if value < 0.1 else 2}f}"[1:]


class QuantitationMapDisplay:
    """A map of which numbers of clusters fit significantly better than which.

    Each row supposes a number of clusters, and each column challenges it with more.
    Blue cells are challenges that succeed. Reading down, the answer is the first row
    that stands; the rows below it decide nothing, and are paler. Build it with
    :meth:`from_estimator`.

    Parameters
    ----------
    values : array-like of shape (n_rows, n_columns)
        The p-values or q-values; NaN where there was no test.
    row_labels, column_labels : sequence
        The model that each row supposes, and that each column sets against it.
    alpha : float, default=0.05
        The significance level.
    chosen : int, default=None
        The position of the row to mark.
    row_pvalues : array-like of shape (n_rows,), default=None
        The p-value of each row against all columns at once, shown in a last column.
    value_name : str, default="p"
        "p" or "q", for the legend.
    title : str, default=None
        The title of the axes.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes of the map.
    figure_ : matplotlib Figure
        Their figure.
    im_ : matplotlib AxesImage
        The coloured cells.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import BootstrapKSelector
    >>> from skclustsig.plot import QuantitationMapDisplay
    >>> selector = BootstrapKSelector(k_values=6, random_state=0).fit(load_iris().data)
    >>> display = QuantitationMapDisplay.from_estimator(selector)
    >>> display.ax_.get_title()
    '3 clusters: the first row that no larger k beats'
    """

    def __init__(
        self,
        values: ArrayLike,
        row_labels: Sequence[object],
        column_labels: Sequence[object],
        *,
        alpha: float = 0.05,
        chosen: int | None = None,
        row_pvalues: ArrayLike | None = None,
        value_name: str = "p",
        title: str | None = None,
    ) -> None:
        self.values = values
        self.row_labels = row_labels
        self.column_labels = column_labels
        self.alpha = alpha
        self.chosen = chosen
        self.row_pvalues = row_pvalues
        self.value_name = value_name
        self.title = title

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator | None = None,
        *,
        kind: str = "auto",
        ax: Axes | None = None,
        selector: Estimator | None = None,
    ) -> Self:
        """Draw the map of a fitted :class:`~skclustsig.BootstrapKSelector`.

        Parameters
        ----------
        estimator : BootstrapKSelector
            Fitted, or the last step of a fitted Pipeline.
        kind : {"auto", "pvalue", "qvalue"}, default="auto"
            What the cells show; "auto" is what the selector's rule reads.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        selector : BootstrapKSelector, default=None
            The old name of ``estimator``.

        Returns
        -------
        display : QuantitationMapDisplay
            The display, drawn.
        """
        model = fitted(estimator, BootstrapKSelector, selector)
        check_choice("kind", kind, ("auto", "pvalue", "qvalue"))
        by_rows = model.rule == "unbeaten"
        shows_p = kind == "pvalue" or (kind == "auto" and by_rows)
        values = model.pvalue_map_ if shows_p else model.qvalue_map_
        row_pvalues = model.results_["pvalue"]
        columns = rows = model.k_values_.tolist()
        k = 0 if model.is_uniform_ else model.n_clusters_
        if np.isnan(model.uniform_pvalues_).all():
            values, columns = values[:, 1:], columns[1:]
        else:
            uniform = model.uniform_pvalues_ if shows_p else model.uniform_qvalues_
            values, rows = np.vstack([uniform, values]), [0, *rows]
            row_pvalues = np.append(np.nan, row_pvalues)
        # Rows past the answer that were never tested would only be blank.
        tested = np.flatnonzero(~np.isnan(values).all(axis=1))
        n_rows = max([rows.index(k), *tested]) + 1

        if k == 0:
            title = "Uniform: not even one cluster"
        elif k == rows[-1] > 1:
            title = f"{k} clusters or more: the largest k tried"
        else:
            reason = "the first row that no larger k beats"
            reason = reason if by_rows else f"by the {model.rule} rule"
            title = f"{k} clusters: {reason}" if k > 1 else "No evidence of clusters"
        return cls(
            values[:n_rows],
            [row or "uniform" for row in rows[:n_rows]],
            columns,
            alpha=model.alpha,
            chosen=rows.index(k),
            row_pvalues=row_pvalues[:n_rows] if by_rows or not columns else None,
            value_name="p" if shows_p else "q",
            title=title,
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        display : QuantitationMapDisplay
            This display.
        """
        self.ax_ = ax = get_axes(ax, figsize=(7.0, 4.8))
        self.figure_ = ax.figure
        from matplotlib.colors import ListedColormap
        from matplotlib.patches import Patch, Rectangle

        values = np.asarray(self.values, dtype=float)
        columns = list(self.column_labels)
        if self.row_pvalues is not None:
            values = np.column_stack([values, np.asarray(self.row_pvalues)])
            ax.axvline(len(columns) - 0.5, color="black", linewidth=1.5, zorder=3)
            columns.append("any\nlarger")
        is_significant = np.ma.array(values <= self.alpha, mask=np.isnan(values))
        colors = ListedColormap([_NOT_SIGNIFICANT, BLUE])
        opacity = np.ones(values.shape)
        if self.chosen is not None and self.row_pvalues is not None:
            opacity[self.chosen + 1 :] = 0.4
        self.im_ = ax.imshow(
            is_significant, cmap=colors, vmin=0, vmax=1, aspect="auto", alpha=opacity
        )
        if max(values.shape) <= _MAX_ANNOTATED:
            for row, column in np.argwhere(~np.isnan(values)):
                is_dark = is_significant[row, column] and opacity[row, column] == 1
                color = "white" if is_dark else "#333333"
                text = _format(values[row, column])
                ax.text(
                    column, row, text, color=color, ha="center", va="center", size=8
                )
        for axis, labels in ((ax.xaxis, columns), (ax.yaxis, self.row_labels)):
            every = len(labels) // (2 * _MAX_ANNOTATED) + 1
            names = list(map(str, labels))[::every]
            axis.set_ticks(range(len(labels))[::every], names, **AS_TYPED)
            axis.set_ticks(np.arange(len(labels)) - 0.5, minor=True)
        ax.grid(which="minor", color="white", linewidth=1)
        ax.tick_params(which="both", length=0)
        ax.spines[:].set_visible(False)
        ax.set(
            xlabel="Do this many clusters fit significantly better?",
            ylabel="Suppose there are this many clusters",
        )
        ax.set_title(self.title or "", **AS_TYPED)

        name, alpha = self.value_name, self.alpha
        handles = [
            Patch(color=BLUE, label=f"yes ({name} ≤ {alpha:g})"),
            Patch(color=_NOT_SIGNIFICANT, label=f"no ({name} > {alpha:g})"),
            Patch(facecolor="white", edgecolor=GREY, label="not tested"),
        ]
        if self.chosen is not None:
            frame = Rectangle(
                (-0.5, self.chosen - 0.5),
                len(columns),
                1,
                fill=False,
                edgecolor=VERMILION,
                linewidth=2.5,
                zorder=4,
                clip_on=False,
                label="chosen",
            )
            handles.append(ax.add_patch(frame))
        legend_as_typed(
            ax,
            handles,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=4,
            frameon=False,
        )
        return self
