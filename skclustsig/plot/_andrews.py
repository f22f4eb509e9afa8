"""Andrews curves: one curve for each row, coloured by its cluster."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._inspect import split_pipeline
from skclustsig._engine._random import as_generator
from skclustsig._input._labels import check_labels
from skclustsig._input._validation import check_data, check_int
from skclustsig._typing import Estimator, Floats, Indices, MatrixLike, RandomStateLike
from skclustsig.plot._style import (
    GREY,
    PALETTE,
    Axes,
    get_axes,
    import_pyplot,
    labelled,
    legend_on_top,
)

_LINE_STYLES = ("-", "--", ":", "-.")
_MAX_LEGEND_ENTRIES = 16


def andrews_basis(n_features: int, t: Floats) -> Floats:
    """Return the wave of each feature at ``t``, in Khattree and Naik's form."""
    j = np.arange(n_features)[:, None]
    angle = (j + 1) // 2 * t
    basis = np.sin(angle) + np.where(j % 2, 1, -1) * np.cos(angle)
    basis[0] = 1
    return basis / np.sqrt(2)


def _choose_rows(
    codes: Indices, at_most: int | None, rng: np.random.Generator
) -> Indices:
    """Sample each cluster by itself, so that a small one is never lost."""
    members = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    return np.sort(np.concatenate([rng.permutation(m)[:at_most] for m in members]))


class AndrewsCurvesDisplay:
    r"""Draw each row as a curve, so that clusters in many dimensions show as bands.

    Row :math:`x` becomes, for :math:`-\pi \le t \le \pi`,

    .. math::

        \{x_1 + x_2 (\sin t + \cos t) + x_3 (\sin t - \cos t)
        + x_4 (\sin 2t + \cos 2t) + \dots\} / \sqrt{2}.

    The mean squared gap between two curves is half the squared distance between their
    rows. The first columns get the slowest waves, which are the easiest to read. Create
    the display with :meth:`from_estimator` or :meth:`from_predictions`.

    Parameters
    ----------
    t : ndarray of shape (n_points,)
        Where the curves are evaluated.
    curves : ndarray of shape (n_curves, n_points)
        The curves.
    labels : ndarray of shape (n_curves,)
        The cluster of each curve; -1 is noise.

    Attributes
    ----------
    lines_ : list of matplotlib LineCollection
        The curves of each cluster, in the order of the sorted labels.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.plot import AndrewsCurvesDisplay
    >>> X, y = load_iris(return_X_y=True)
    >>> len(AndrewsCurvesDisplay.from_predictions(X, y).lines_)
    3
    """

    def __init__(self, *, t: ArrayLike, curves: ArrayLike, labels: ArrayLike) -> None:
        self.t = np.asarray(t)
        self.curves = np.asarray(curves)
        self.labels = np.asarray(labels)

    @classmethod
    def from_estimator(cls, estimator: Estimator, X: MatrixLike, **kwargs: Any) -> Self:
        """Draw the clusters of a fitted selector or clusterer.

        Parameters
        ----------
        estimator : estimator
            A fitted selector, clusterer, mixture, or Pipeline that ends in one.
        X : array-like of shape (n_samples, n_features)
            The rows to draw, as they are given. If the estimator has no ``predict``,
            they must be those that it was fitted to.
        **kwargs : dict
            Passed to :meth:`from_predictions`.

        Returns
        -------
        display : AndrewsCurvesDisplay
            The display.
        """
        check_is_fitted(estimator)
        if hasattr(estimator, "predict"):
            return cls.from_predictions(X, estimator.predict(X), **kwargs)
        estimator = split_pipeline(estimator)[1]
        if not hasattr(estimator, "labels_"):
            raise TypeError(
                f"estimator must be a clusterer, with predict or labels_; got "
                f"{estimator!r}. To give the labels yourself, use from_predictions."
            )
        return cls.from_predictions(X, estimator.labels_, **kwargs)

    @classmethod
    def from_predictions(
        cls,
        X: MatrixLike,
        labels: ArrayLike | None = None,
        *,
        max_curves: int | None = 100,
        random_state: RandomStateLike = 0,
        ax: Axes | None = None,
        **kwargs: object,
    ) -> Self:
        """Draw the rows of X, coloured by the given labels.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        labels : array-like of shape (n_samples,), default=None
            The cluster or class of each row; -1 is noise. None is one cluster.
        max_curves : int or None, default=100
            The most curves drawn for one cluster; larger ones are sampled.
        random_state : int, Generator, RandomState or None, default=0
            The source of that sample.
        ax : matplotlib Axes, default=None
            Where to draw. None is a new figure.
        **kwargs : dict
            Passed to :class:`matplotlib.collections.LineCollection`.

        Returns
        -------
        display : AndrewsCurvesDisplay
            The display.
        """
        data = np.asarray(check_data(X, min_rows=1))
        labels = np.zeros(len(data), int) if labels is None else np.asarray(labels)
        codes = check_labels(labels, len(data))
        if max_curves is not None:
            check_int("max_curves", max_curves, 1)
        rows = _choose_rows(codes, max_curves, as_generator(random_state))
        # Eight points to the fastest wave, up to what a screen can show.
        t = np.linspace(-np.pi, np.pi, int(np.clip(4 * data.shape[1], 200, 2000)) + 1)
        curves = data[rows] @ andrews_basis(data.shape[1], t)
        return cls(t=t, curves=curves, labels=labels[rows]).plot(ax, **kwargs)

    def plot(self, ax: Axes | None = None, **kwargs: object) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None is a new figure.
        **kwargs : dict
            Passed to :class:`matplotlib.collections.LineCollection`.

        Returns
        -------
        display : AndrewsCurvesDisplay
            This display.
        """
        import_pyplot()
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.collections import LineCollection

        ax = get_axes(ax)
        kwargs = normalize_kwargs(kwargs, LineCollection)
        names, codes = np.unique(self.labels, return_inverse=True)
        points = np.stack(np.broadcast_arrays(self.t, self.curves), axis=-1)
        self.lines_ = []
        n_coloured = 0
        for code, name in enumerate(names.tolist()):
            style: dict[str, Any] = {"color": GREY, "label": "noise"}
            if name != -1:
                turn, color = divmod(n_coloured, len(PALETTE))
                style = {
                    "color": PALETTE[color],
                    "linestyle": _LINE_STYLES[turn % len(_LINE_STYLES)],
                    "label": name if isinstance(name, str) else f"cluster {name}",
                }
                n_coloured += 1
            style = {"linewidth": 0.8, "alpha": 0.5, **style, **kwargs}
            lines = LineCollection(list(points[codes == code]), **style)
            self.lines_.append(ax.add_collection(lines))
            lines.set_label(style["label"])  # An empty one has just become "_child0".
        ax.autoscale_view()
        ax.set(xlim=(-np.pi, np.pi), xlabel="$t$", ylabel="Andrews curve $g(t)$")
        ticks = [r"$-\pi$", r"$-\pi/2$", "0", r"$\pi/2$", r"$\pi$"]
        ax.set_xticks(np.linspace(-np.pi, np.pi, 5), ticks)
        if 1 < len(names) <= _MAX_LEGEND_ENTRIES:
            for handle in legend_on_top(ax, labelled(ax, self.lines_)).get_lines():
                handle.set(alpha=1, linewidth=2)
        self.ax_, self.figure_ = ax, ax.figure
        return self
