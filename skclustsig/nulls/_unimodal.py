"""A null whose clusters may be skewed or discrete, but have one mode per feature."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._latent import latent_factors
from skclustsig.nulls._stack import ClusterStack

# The mode is the middle of the narrowest window that holds this share of the values.
_MODE_WINDOW = 0.2


def resolution(X: Floats) -> Floats:
    """Return each column's step if it has ties (its smallest gap), and otherwise 0."""
    gaps = np.diff(np.sort(X, axis=0), axis=0)
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0)
    return np.where((gaps == 0).any(axis=0) & np.isfinite(smallest), smallest, 0)


def unimodal_quantiles(values: Floats, step: float) -> Floats:
    """Return as many sorted values, from the unimodal density that fits them best.

    This is Grenander's estimate: the gaps between sorted values are made to shrink up
    to the mode and to grow after it. It fills a dip between two lumps, and leaves a
    long tail as it is. Values recorded in units of ``step`` stay on that grid.
    """
    values = np.sort(values)
    lowest = values[0]
    if lowest == values[-1]:
        return values
    values -= lowest
    if step:
        first = np.searchsorted(values, values, side="left")
        count = np.searchsorted(values, values, side="right") - first
        values += step * ((np.arange(len(values)) - first + 0.5) / count - 0.5)
    window = max(int(_MODE_WINDOW * len(values)), 1)
    mode = int(np.argmin(values[window:] - values[:-window])) + window // 2
    gaps = np.diff(values)
    gaps[:mode] = isotonic_regression(gaps[:mode], increasing=False).x if mode else 0
    gaps[mode:] = isotonic_regression(gaps[mode:]).x
    values[1:] = values[0] + np.cumsum(gaps)
    return lowest + (np.round(values / step) * step if step else values)


class UnimodalNull(NumericNull):
    """Each cluster a Gaussian copula whose features have one mode and any shape.

    Within a cluster, each feature keeps its skew, its tails and its grid (counts,
    ratings), but any dip in its density is filled. The features keep their rank
    correlations; for coarse ones, those of the Gaussians behind them. Skew along a
    direction that is not a feature is not kept: see ``FlatNull(shape="convex")``.

    Attributes
    ----------
    n_features_in_ : int
        The number of features seen in ``fit``.

    See Also
    --------
    CopulaNull : For a table with nominal columns or missing values.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.nulls import UnimodalNull
    >>> counts = np.random.default_rng(0).poisson(2, size=(200, 3))
    >>> draw = UnimodalNull().fit(counts).sample(random_state=0)
    >>> bool(np.all(draw == draw.round())), float(draw.min())
    (True, 0.0)
    """

    _noise: Floats | None = None  # Older pickles have none.

    def _fit(self, X: Floats, labels: Indices) -> None:
        clusters = [X[labels == c] for c in range(labels.max() + 1)]
        axes, noise = zip(*map(latent_factors, clusters), strict=True)
        self._stack = ClusterStack(labels, axes)
        self._noise = np.array(noise)[:, None, :] if np.any(noise) else None
        steps = resolution(X)
        margins = [
            self._margin(column, step)
            for rows in clusters
            for column, step in zip(rows.T, steps, strict=True)
        ]
        self._quantiles = np.concatenate(margins)
        starts = np.cumsum([0, *map(len, margins[:-1])])
        self._starts = starts.reshape(len(clusters), 1, -1)

    def _margin(self, column: Floats, step: float) -> Floats:
        return unimodal_quantiles(column, step)

    def _sample(self, rng: np.random.Generator) -> Floats:
        latent = self._stack.color_exactly(self._stack.normal(rng))
        if self._noise is not None:
            latent += self._noise * rng.standard_normal(latent.shape)
        # Dealing the quantiles out by rank instead would give every draw a margin
        # smoother than any real sample's, and the test twice its false alarms.
        sizes = self._stack.sizes[:, None, None]
        ranks = np.minimum((ndtr(latent) * sizes).astype(np.intp), sizes - 1)
        return self._stack.to_rows(self._quantiles.take(self._starts + ranks))
