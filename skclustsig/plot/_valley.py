"""The valley between two clusters."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._geometry._metric import check_for_metric, check_metric
from skclustsig._input._labels import encode_labels
from skclustsig._input._validation import check_data
from skclustsig._typing import Estimator, Floats, MatrixLike, Metric
from skclustsig._valleys._pairs import lay_out, profile
from skclustsig.plot._separation import as_clustered
from skclustsig.plot._style import PALETTE, VERMILION, Axes, get_axes, legend_on_top


class ValleyDisplay:
    """A histogram of two clusters' rows along the line that parts them best.

    It shows the rows that the test used: those near the place where the valley is least
    clear. Make one with :meth:`from_estimator` or :meth:`from_predictions`.

    Parameters
    ----------
    first, second : ndarray of shape (n_rows,)
        The places of each cluster's rows on the line. Their medians are at 0 and 1.
    valley : float
        The emptiest place between those.
    pair : tuple
        The names of the two clusters.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skclustsig.plot import ValleyDisplay
    >>> X, y = make_blobs(300, centers=[[0, 0], [5, 0]], random_state=0)
    >>> display = ValleyDisplay.from_predictions(X, y, (0, 1))
    >>> 0.3 < display.valley < 0.7
    True
    """

    def __init__(
        self, first: Floats, second: Floats, *, valley: float, pair: tuple[Any, Any]
    ) -> None:
        self.first = first
        self.second = second
        self.valley = valley
        self.pair = pair

    @classmethod
    def from_estimator(
        cls,
        estimator: Estimator,
        X: MatrixLike,
        pair: tuple[int, int] = (0, 1),
        *,
        ax: Axes | None = None,
    ) -> Self:
        """Draw a valley that a :class:`~skclustsig.SignificantClustering` found.

        Parameters
        ----------
        estimator : SignificantClustering, or a Pipeline that ends in one
            The fitted estimator.
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data that it was fitted to.
        pair : tuple of two ints, default=(0, 1)
            The clusters.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        display : ValleyDisplay
            The display.
        """
        values, labels, metric = as_clustered(estimator, X)
        return cls.from_predictions(values, labels, pair, metric=metric, ax=ax)

    @classmethod
    def from_predictions(
        cls,
        X: MatrixLike,
        labels: ArrayLike,
        pair: tuple[Any, Any] = (0, 1),
        *,
        metric: Metric = "euclidean",
        ax: Axes | None = None,
    ) -> Self:
        """Draw what lies between two clusters of any labelling.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data.
        labels : array-like of shape (n_samples,)
            The cluster of each row. Noise, labelled -1, joins the nearest cluster.
        pair : tuple of two labels, default=(0, 1)
            The clusters. Rows of any others are left out, even between the two.
        metric : str or callable, default="euclidean"
            As in :func:`~skclustsig.merge_clusters`.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        display : ValleyDisplay
            The display.
        """
        check_metric(metric)
        values = check_data(X, accept_sparse=True)
        check_for_metric(values, metric)
        found, codes = encode_labels(labels, values.shape[0])
        names = found.tolist()
        if len(set(pair)) != 2 or len(pair) != 2 or not set(pair) <= set(names):
            raise ValueError(
                f"pair must name two clusters among {names[:20]}; got {pair!r}."
            )
        laid_out = lay_out(values, codes, metric, np.random.default_rng(0))
        first, second, valley = profile(*laid_out, *map(names.index, pair))
        return cls(first, second, valley=valley, pair=pair).plot(ax=ax)

    def plot(self, *, ax: Axes | None = None) -> Self:
        """Draw the histogram.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        display : ValleyDisplay
            This display.
        """
        axes = self.ax_ = get_axes(ax)
        self.figure_ = axes.figure
        sides = [self.first, self.second]
        low, high = np.quantile(np.concatenate(sides), [0.005, 0.995])
        width = 0.1 if sum(map(len, sides)) > 100 else 0.15
        bins = np.arange(
            max(min(low, 0), -2) - width, min(max(high, 1), 3) + 2 * width, width
        )
        names = [f"cluster {name}" for name in self.pair]
        axes.hist(sides, bins, stacked=True, color=list(PALETTE[:2]), label=names)
        axes.axvline(
            self.valley, color=VERMILION, linestyle="--", label="emptiest place"
        )
        axes.set(
            xlabel="Place on the line from one median (0) to the other (1)",
            ylabel="Rows",
        )
        legend_on_top(axes)
        return self
