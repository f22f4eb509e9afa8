"""Plot the distortion, its transform and the jumps."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._typing import Estimator
from skclustsig.plot._style import (
    BLUE,
    Panels,
    fitted,
    import_pyplot,
    legend_on_top,
    mark_chosen_k,
)
from skclustsig.selection._jump._selector import JumpKSelector


class JumpDisplay:
    """The distortion, its transform, and the jumps with their bootstrap bands.

    Make one with :meth:`from_estimator`.

    Parameters
    ----------
    k_values : array-like of shape (n_k,)
        The candidates.
    distortions, transformed, jumps : array-like of shape (n_k,)
        The three curves.
    power : float
        The Y of the transform.
    n_clusters : int
        The chosen k.
    jump_bands : array-like of shape (n_k, 2), default=None
        The lower and upper ends of the band around the jumps.
    level : float, default=0.95
        The level of the band, for the legend.
    pvalue : float, default=NaN
        The p-value of one cluster, shown above the jumps.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes of the jumps.
    axes_ : ndarray of matplotlib Axes
        All the panels, the jumps last.
    figure_ : matplotlib Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import JumpKSelector
    >>> from skclustsig.plot import JumpDisplay
    >>> selector = JumpKSelector(power=2 / 3, random_state=0).fit(load_iris().data)
    >>> display = JumpDisplay.from_estimator(selector)
    >>> len(display.axes_)
    3
    """

    def __init__(
        self,
        *,
        k_values: ArrayLike,
        distortions: ArrayLike,
        transformed: ArrayLike,
        jumps: ArrayLike,
        power: float,
        n_clusters: int,
        jump_bands: ArrayLike | None = None,
        level: float = 0.95,
        pvalue: float = np.nan,
    ) -> None:
        self.k_values = k_values
        self.distortions = distortions
        self.transformed = transformed
        self.jumps = jumps
        self.power = power
        self.n_clusters = n_clusters
        self.jump_bands = jump_bands
        self.level = level
        self.pvalue = pvalue

    @classmethod
    def from_estimator(cls, estimator: Estimator, *, ax: Panels | None = None) -> Self:
        """Plot a fitted selector.

        Parameters
        ----------
        estimator : JumpKSelector
            Fitted, or the last step of a fitted Pipeline.
        ax : matplotlib Axes or three of them, default=None
            As in :meth:`plot`.

        Returns
        -------
        display : JumpDisplay
            The display, drawn.
        """
        model = fitted(estimator, JumpKSelector)
        return cls(
            k_values=model.k_values_,
            distortions=model.distortions_,
            transformed=model.results_["transformed_distortion"],
            jumps=model.jumps_,
            power=model.power_,
            n_clusters=model.n_clusters_,
            jump_bands=model.jump_bands_ if model.confidence_set_.size else None,
            level=1 - model.alpha,
            pvalue=model.pvalue_,
        ).plot(ax=ax)

    def plot(self, ax: Panels | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or three of them, default=None
            Three Axes get a curve each, and one gets the jumps alone. None makes a new
            figure with three.

        Returns
        -------
        display : JumpDisplay
            This display.
        """
        if ax is None:
            plt = import_pyplot()
            _, ax = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
        axes = np.ravel(np.asarray(ax))
        if len(axes) not in (1, 3):
            raise ValueError(f"ax must be one Axes or three; got {len(axes)}.")
        self.axes_, self.ax_, self.figure_ = axes, axes[-1], axes[-1].figure
        curves = [
            (self.distortions, "Distortion $d_k$"),
            (self.transformed, f"Transformed distortion $d_k^{{-{self.power:.3g}}}$"),
            (self.jumps, "Jump"),
        ]
        for panel, (values, name) in zip(axes, curves[-len(axes) :], strict=True):
            panel.plot(self.k_values, values, color=BLUE, marker="o", markersize=4)
            panel.set_ylabel(name)
            mark_chosen_k(panel, self.n_clusters)
        if self.jump_bands is not None:
            self.ax_.fill_between(
                self.k_values,
                *np.transpose(self.jump_bands),
                color=BLUE,
                alpha=0.2,
                linewidth=0,
                label=f"{100 * self.level:g}% bootstrap band",
            )
        if not np.isnan(self.pvalue):
            self.ax_.set_title(
                f"Test of one cluster: p = {self.pvalue:.2g}", fontsize="medium"
            )
        legend_on_top(self.ax_)
        return self
