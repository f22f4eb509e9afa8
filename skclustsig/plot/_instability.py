"""Plot the instability of each k, and how it falls as the resamples grow."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._typing import Estimator
from skclustsig.plot._style import (
    BLUE,
    PALETTE,
    VERMILION,
    Axes,
    Panels,
    fitted,
    get_axes,
    import_pyplot,
    legend_on_top,
    mark_chosen_k,
)
from skclustsig.selection._stability._selector import StabilityKSelector

_MARKERS = "os^Dv<>"


class InstabilityDisplay:
    """The instability of each k with its standard error, and the instability paths.

    Make one with :meth:`from_estimator`. The paths get a second panel when there is
    more than one resample size.

    Parameters
    ----------
    k_values : array-like of shape (n_k,)
        The candidates.
    instability, instability_se : array-like of shape (n_k,)
        The curve, and the half-length of its error bars.
    n_clusters : int
        The chosen k.
    resample_sizes : array-like of shape (n_sizes,), default=(1,)
        The sizes of the resamples, as multiples of the number of rows.
    instability_path : array-like of shape (n_sizes, n_k), default=None
        The instability at each size.
    normalized : bool, default=True
        Whether the instability is normalized, for the label of the axis.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes of the curve.
    path_ax_ : matplotlib Axes or None
        The axes of the paths, if they are drawn.
    figure_ : matplotlib Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import StabilityKSelector
    >>> from skclustsig.plot import InstabilityDisplay
    >>> selector = StabilityKSelector(resample_sizes=[1, 2, 4], random_state=0)
    >>> display = InstabilityDisplay.from_estimator(selector.fit(load_iris().data))
    >>> len(display.figure_.axes)
    2
    """

    def __init__(
        self,
        *,
        k_values: ArrayLike,
        instability: ArrayLike,
        instability_se: ArrayLike,
        n_clusters: int,
        resample_sizes: ArrayLike = (1,),
        instability_path: ArrayLike | None = None,
        normalized: bool = True,
    ) -> None:
        self.k_values = k_values
        self.instability = instability
        self.instability_se = instability_se
        self.n_clusters = n_clusters
        self.resample_sizes = resample_sizes
        self.instability_path = instability_path
        self.normalized = normalized

    @classmethod
    def from_estimator(cls, estimator: Estimator, *, ax: Panels | None = None) -> Self:
        """Plot a fitted selector.

        Parameters
        ----------
        estimator : StabilityKSelector
            Fitted, or the last step of a fitted Pipeline.
        ax : matplotlib Axes or a pair of them, default=None
            As in :meth:`plot`.

        Returns
        -------
        display : InstabilityDisplay
            The display, drawn.
        """
        model = fitted(estimator, StabilityKSelector)
        return cls(
            k_values=model.k_values_,
            instability=model.instability_,
            instability_se=model.instability_se_,
            n_clusters=model.n_clusters_,
            resample_sizes=model.resample_sizes,
            instability_path=model.instability_path_,
            normalized=model.normalize,
        ).plot(ax=ax)

    def plot(self, ax: Panels | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, default=None
            One Axes gets the curve, and a second the paths. None makes a new figure.

        Returns
        -------
        display : InstabilityDisplay
            This display.
        """
        has_paths = self.instability_path is not None
        if ax is None and has_paths and np.size(self.resample_sizes) > 1:
            plt = import_pyplot()
            _, ax = plt.subplots(
                1, 2, figsize=(10, 4), sharey=True, layout="constrained"
            )
        axes = np.ravel(get_axes(ax))
        if len(axes) not in (1, 1 + has_paths):
            raise ValueError(
                f"ax must be one Axes, or two if there are paths; got {len(axes)}."
            )
        self.ax_, self.figure_ = axes[0], axes[0].figure
        self.path_ax_ = axes[1] if len(axes) == 2 else None
        self._plot_curve(self.ax_)
        if self.path_ax_ is not None:
            self._plot_paths(self.path_ax_)
        for panel in axes:
            unit = "1 - ARI" if self.normalized else "share of pairs"
            panel.set_ylabel(f"Instability ({unit}; lower is better)")
        return self

    def _plot_curve(self, ax: Axes) -> None:
        ax.errorbar(
            self.k_values,
            self.instability,
            self.instability_se,
            color=BLUE,
            marker="o",
            markersize=4,
            capsize=3,
            label="mean ± standard error",
        )
        mark_chosen_k(ax, self.n_clusters)
        legend_on_top(ax)

    def _plot_paths(self, ax: Axes) -> None:
        sizes = np.asarray(self.resample_sizes)
        order = np.argsort(sizes)
        paths = np.asarray(self.instability_path)[order].T
        colors = [color for color in PALETTE if color != VERMILION]
        for i, k in enumerate(np.asarray(self.k_values)):
            style: dict[str, Any] = {"color": colors[i % len(colors)], "linewidth": 1}
            style["marker"] = _MARKERS[i // len(colors) % len(_MARKERS)]
            if k == self.n_clusters:
                style |= {"color": VERMILION, "linewidth": 2.5, "zorder": 3}
            label = f"k = {k}" + " (chosen)" * int(k == self.n_clusters)
            ax.plot(sizes[order], paths[i], markersize=4, label=label, **style)
        ax.set_xlabel("Resample size (multiples of the number of rows)")
        n_columns = 1 + len(paths) // 16
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=n_columns)
