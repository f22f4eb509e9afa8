"""The evidence of a consensus, on one page."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._typing import Estimator
from skclustsig.plot._style import (
    PALETTE,
    VERMILION,
    Axes,
    fitted,
    get_axes,
    labelled,
    legend_on_top,
)
from skclustsig.selection import ConsensusKSelector


class ConsensusDisplay:
    """Each method's support for each k, stacked, so that the tallest bar is the answer.

    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    k_values : array-like of shape (n_k,)
        The candidates.
    supports : dict
        For each method's name, its support from 0 to 1 for each k.
    votes : dict
        For each method's name, the k that it chose alone.
    chosen_k : int
        The k of the consensus.
    plausible_k : sequence of int
        The k that are nearly as well supported.
    pvalue : float
        The p-value of one cluster.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    bars_ : dict
        The bars of each method.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig import ConsensusKSelector
    >>> from skclustsig.plot import ConsensusDisplay
    >>> selector = ConsensusKSelector(random_state=0).fit(load_iris().data)
    >>> ConsensusDisplay.from_estimator(selector).ax_.get_title()
    '3 clusters (test of one cluster: p = 0.005)'
    """

    def __init__(
        self,
        *,
        k_values: ArrayLike,
        supports: Mapping[str, ArrayLike],
        votes: Mapping[str, int],
        chosen_k: int,
        plausible_k: Sequence[int],
        pvalue: float,
    ) -> None:
        self.k_values = k_values
        self.supports = supports
        self.votes = votes
        self.chosen_k = chosen_k
        self.plausible_k = plausible_k
        self.pvalue = pvalue

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator | None = None,
        *,
        ax: Axes | None = None,
        selector: Estimator | None = None,
    ) -> Self:
        """Draw the evidence of a fitted :class:`~skclustsig.ConsensusKSelector`.

        Parameters
        ----------
        estimator : ConsensusKSelector
            Fitted, or the last step of a fitted Pipeline.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.
        selector : ConsensusKSelector, default=None
            The old name of ``estimator``.

        Returns
        -------
        display : ConsensusDisplay
            The display, drawn.
        """
        model = fitted(estimator, ConsensusKSelector, selector)
        return cls(
            k_values=model.k_values_,
            supports={n: model.results_[f"support_{n}"] for n in model.votes_},
            votes=model.votes_,
            chosen_k=model.n_clusters_,
            plausible_k=model.plausible_k_.tolist(),
            pvalue=model.pvalue_,
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        display : ConsensusDisplay
            This display.
        """
        self.ax_ = ax = get_axes(ax)
        self.figure_ = ax.figure
        k_values = np.asarray(self.k_values).tolist()
        positions, top = np.arange(len(k_values)), np.zeros(len(k_values))
        self.bars_ = {}
        for i, (name, support) in enumerate(self.supports.items()):
            height = np.asarray(support) / len(self.supports)
            self.bars_[name] = ax.bar(
                positions,
                height,
                bottom=top,
                color=PALETTE[i % len(PALETTE)],
                edgecolor="white",
                label=f"{name} (alone: k = {self.votes[name]})",
            )
            top += height
        for k in self.plausible_k:
            at, is_chosen = k_values.index(k), k == self.chosen_k
            ax.text(
                at,
                top[at] + 0.01,
                "chosen" if is_chosen else "plausible",
                color=VERMILION if is_chosen else "#333333",
                weight="bold" if is_chosen else "normal",
                size="medium" if is_chosen else "x-small",
                ha="center",
                va="bottom",
            )
        k = self.chosen_k
        verdict = f"{k} clusters" if k > 1 else "No evidence of clusters"
        ax.set(
            xticks=positions,
            xticklabels=k_values,
            xlabel="Number of clusters k",
            ylabel="Support (1: every method's best)",
            yticks=np.linspace(0, 1, 6),
            title=f"{verdict} (test of one cluster: p = {self.pvalue:.3g})",
        )
        ax.spines[["top", "right"]].set_visible(False)
        legend_on_top(ax, labelled(ax, self.bars_.values()), top=1.05)
        return self
