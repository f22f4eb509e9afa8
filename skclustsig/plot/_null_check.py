"""Pictures that show whether a null model is fair to the data."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._adapter._inspect import split_pipeline
from skclustsig._engine._random import as_generator
from skclustsig._input._validation import check_choice
from skclustsig._typing import Floats, Matrix, MatrixLike, RandomStateLike
from skclustsig.metrics._sequences import read_states
from skclustsig.nulls import MarkovNull, SpatialNull
from skclustsig.plot._style import (
    AS_TYPED,
    BLUE,
    GREY,
    VERMILION,
    Axes,
    fitted,
    import_pyplot,
    legend_as_typed,
)
from skclustsig.selection._calibrated._beside import beside_a_draw
from skclustsig.selection._calibrated._selector import CalibratedValiditySelector

_MAX_BINS, _MAX_TICKS = 40, 12


class NullCheckDisplay:
    """The p-value of each k, and the data beside one data set drawn from the null.

    A fair null looks like the data in all but the clusters. If the distances between
    its rows are on another scale, or its sequences change state at another rate, a
    small p-value may only be saying that. Make one with :meth:`from_estimator`, and
    read more in the :ref:`manual <null_check>`.

    Parameters
    ----------
    k_values, pvalues : array-like of shape (n_k,)
        The candidates, and the p-value of each alone.
    distances : pair of array-like of shape (n_pairs,)
        The distances between rows: the data's, then a draw's.
    states : pair of array-like of shape (n_samples, n_features), default=None
        For heat plots: each cell's position in ``state_names``, or NaN for a gap, in
        the data and in a draw.
    state_names : sequence, default=()
        What the states are called.
    alpha : float, default=0.05
        The significance level.
    null_name : str, default="null"
        For the legend and the titles.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The p-values.
    histograms_ : list of matplotlib StepPatch
        The data's distances, and the draw's.
    images_ : list of matplotlib AxesImage
        The heat plots of the data and the draw; empty without ``states``.
    ax_ : ndarray of matplotlib Axes
        The two panels, or four with heat plots.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    ValidityDisplay : The index of the data among those of all draws.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import CalibratedValiditySelector
    >>> from skclustsig.plot import NullCheckDisplay
    >>> X = load_iris().data
    >>> selector = CalibratedValiditySelector(null="flat", random_state=0).fit(X)
    >>> NullCheckDisplay.from_estimator(selector, X).ax_.shape
    (2,)
    """

    def __init__(
        self,
        *,
        k_values: ArrayLike,
        pvalues: ArrayLike,
        distances: Sequence[ArrayLike],
        states: Sequence[ArrayLike] | None = None,
        state_names: Sequence[object] = (),
        alpha: float = 0.05,
        null_name: str = "null",
    ) -> None:
        self.k_values = k_values
        self.pvalues = pvalues
        self.distances = distances
        self.states = states
        self.state_names = state_names
        self.alpha = alpha
        self.null_name = null_name

    @classmethod
    def from_estimator(
        cls,
        estimator: CalibratedValiditySelector,
        X: MatrixLike,
        *,
        heat: bool | str = "auto",
        random_state: RandomStateLike = 0,
        ax: Sequence[Axes] | None = None,
    ) -> Self:
        """Draw once more from a fitted selector's null, and plot.

        Of several nulls, this takes the one that was hardest to beat. Distances are
        those that the index saw, among at most 1,000 rows.

        Parameters
        ----------
        estimator : CalibratedValiditySelector
            A fitted selector, or a Pipeline that ends in one.
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data that it was fitted to.
        heat : "auto" or bool, default="auto"
            Whether to add heat plots, which take cells that all come from one set of
            states. "auto" does so for :class:`~skclustsig.nulls.MarkovNull` and
            :class:`~skclustsig.nulls.SpatialNull`.
        random_state : int, Generator, RandomState or None, default=0
            Decides the draw. Try a few.
        ax : sequence of matplotlib Axes, default=None
            Where to draw: two, or four with heat plots. None makes a new figure.

        Returns
        -------
        display : NullCheckDisplay
            The display, drawn.
        """
        steps = split_pipeline(estimator)[0]
        estimator = fitted(estimator, CalibratedValiditySelector)
        X = X if steps is None else steps.transform(X)
        check_choice("heat", heat, ("auto", True, False))
        if not estimator.pvalue_by_null_:
            raise ValueError("No k above 1 could be compared, so no null was tested.")
        estimator._check_new(X)
        beside = beside_a_draw(estimator, X, as_generator(random_state))
        if heat == "auto":
            heat = isinstance(beside.null, MarkovNull | SpatialNull)
        states, names = _coded_states(beside.tables) if heat else (None, [])
        return cls(
            k_values=estimator.k_values_,
            pvalues=estimator.pvalues_,
            distances=beside.distances,
            states=states,
            state_names=names,
            alpha=estimator.alpha,
            null_name=beside.name,
        ).plot(ax=ax)

    def plot(self, ax: Sequence[Axes] | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : sequence of matplotlib Axes, default=None
            Where to draw: two, or four with heat plots. None makes a new figure.

        Returns
        -------
        display : NullCheckDisplay
            This display.
        """
        n_rows = 1 if self.states is None else 2
        if ax is None:
            size = (10, 3.6 * n_rows)
            ax = import_pyplot().subplots(
                n_rows, 2, figsize=size, layout="constrained"
            )[1]
        self.ax_ = np.array(ax, dtype=object).ravel()
        if len(self.ax_) != 2 * n_rows:
            raise ValueError(f"ax must hold {2 * n_rows} Axes; got {len(self.ax_)}.")
        self.figure_ = self.ax_[0].figure
        self._plot_pvalues(self.ax_[0])
        self._plot_distances(self.ax_[1])
        self.images_ = [] if self.states is None else self._plot_states(self.states)
        return self

    def _plot_pvalues(self, ax: Axes) -> None:
        k_values = np.asarray(self.k_values)
        is_tested = k_values > 1
        (self.line_,) = ax.plot(
            k_values[is_tested], np.asarray(self.pvalues)[is_tested], "o-", color=BLUE
        )
        ax.axhline(
            self.alpha, color=VERMILION, ls="--", label=f"alpha = {self.alpha:g}"
        )
        ax.set(xlabel="Number of clusters k", ylabel="p-value", ylim=(-0.03, 1.18))
        ax.set_title("Each k alone, unadjusted")
        ax.locator_params(axis="x", integer=True)
        ax.legend(fontsize="small", loc="upper center")

    def _plot_distances(self, ax: Axes) -> None:
        both = [np.asarray(d)[np.isfinite(d)] for d in self.distances]
        edges = _bin_edges(np.concatenate(both))
        data, drawn = (np.histogram(d, edges)[0] / len(d) for d in both)
        label = f"a draw ({self.null_name})"
        self.histograms_ = [
            ax.stairs(data, edges, color=BLUE, linewidth=2, zorder=2, label="data"),
            ax.stairs(drawn, edges, color=GREY, fill=True, alpha=0.6, label=label),
        ]
        ax.set(
            xlabel="Distance", ylabel="Share of pairs", title="Distances between rows"
        )
        ax.set_ylim(top=1.25 * max(data.max(), drawn.max()))  # Room for the legend.
        legend_as_typed(
            ax, self.histograms_, fontsize="small", ncols=2, loc="upper center"
        )

    def _plot_states(self, states: Sequence[ArrayLike]) -> list[object]:
        n_states = len(self.state_names)
        style = {
            "cmap": import_pyplot().get_cmap("cividis", n_states),
            "aspect": "auto",
        }
        style |= {"vmin": -0.5, "vmax": n_states - 0.5, "interpolation": "none"}
        titles, images = ["Data", f"A draw ({self.null_name})"], []
        for ax, cells, title in zip(self.ax_[2:], states, titles, strict=True):
            cells = np.ma.masked_invalid(cells)
            images.append(ax.imshow(cells[cells.mean(axis=1).argsort()], **style))
            ax.set_title(title, **AS_TYPED)
            ax.set(xlabel="Column", ylabel="Row, by mean state")
        bar = self.figure_.colorbar(
            images[0], ax=self.ax_[3], label="State (white: gap)"
        )
        ticks = range(0, n_states, -(-n_states // _MAX_TICKS))
        names = [_state_label(self.state_names[i]) for i in ticks]
        bar.set_ticks(ticks, labels=names, **AS_TYPED)
        return images


def _state_label(state: object) -> str:
    return f"{state:g}" if isinstance(state, float) else str(state)


def _bin_edges(values: Floats) -> Floats:
    """Return equal bins; on a grid, such as counts of mismatches, whole steps of it."""
    distinct = np.unique(values.round(9))
    if not 1 < len(distinct) <= 10 * _MAX_BINS:
        return np.histogram_bin_edges(values, _MAX_BINS)
    step, span = np.median(np.diff(distinct)), np.ptp(distinct)
    width = step * np.ceil(span / step / _MAX_BINS)
    return distinct[0] - step / 2 + width * np.arange((span + step / 2) // width + 2)


def _coded_states(tables: Sequence[Matrix]) -> tuple[list[Floats], list[object]]:
    """Return each table's cells as positions in one list of states, and that list."""
    cells = [read_states(t.toarray() if hasattr(t, "toarray") else t) for t in tables]
    names = list(dict.fromkeys(name for c in cells for name in c.levels or ()))
    coded = [
        c.recoded(map(names.index, c.levels or ())).reshape(table.shape)
        for c, table in zip(cells, tables, strict=True)
    ]
    return coded, names
