"""A null whose clusters may be skewed or discrete, but have one mode per feature."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._stack import ClusterStack, principal_axes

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


def latent_axes(X: Floats) -> Floats:
    """Return ``axes`` with ``axes.T @ axes`` the correlation of X's Gaussian copula."""
    n_rows, n_features = X.shape
    grid = ndtri((np.arange(n_rows) + 0.5) / n_rows)
    grid /= grid.std() or 1
    scores = np.empty_like(X)
    for j, column in enumerate(X.T):
        _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        scores[:, j] = (np.add.reduceat(grid, counts.cumsum() - counts) / counts)[codes]
    kept = scores.var(axis=0)
    varies = np.ptp(X, axis=0) > 0
    if n_features >= n_rows or np.allclose(kept[varies], 1):
        return principal_axes(scores * varies)[1]
    # Ties keep only the share `kept` of a score's variance, and shrink covariances by
    # as much to first order. The bound stops tied columns from becoming one and the
    # same, which would let a few repeated rows pass for one lump.
    kept = np.where(varies, kept, 1)
    bound = 1 - 0.1 * (1 - np.minimum.outer(kept, kept))
    correlation = np.clip(
        scores.T @ scores / n_rows / np.outer(kept, kept), -bound, bound
    )
    np.fill_diagonal(correlation, varies)
    variances, directions = np.linalg.eigh(correlation)
    return (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-10].T


class UnimodalNull(NumericNull):
    """Each cluster a Gaussian copula whose features have one mode and any shape.

    Within a cluster, each feature keeps its skew, its tails and its grid (counts,
    ratings), but any dip in its density is filled. The features keep their rank
    correlations. Skew along a direction that is not a feature is not kept.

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

    def _fit(self, X: Floats, labels: Indices) -> None:
        clusters = [X[labels == c] for c in range(labels.max() + 1)]
        self._stack = ClusterStack(labels, [latent_axes(rows) for rows in clusters])
        steps = resolution(X)
        margins = [
            unimodal_quantiles(column, step)
            for rows in clusters
            for column, step in zip(rows.T, steps, strict=True)
        ]
        self._quantiles = np.concatenate(margins)
        starts = np.cumsum([0, *map(len, margins[:-1])])
        self._starts = starts.reshape(len(clusters), 1, -1)

    def _sample(self, rng: np.random.Generator) -> Floats:
        latent = self._stack.color_exactly(self._stack.normal(rng))
        # Dealing the quantiles out by rank instead would give every draw a margin
        # smoother than any real sample's, and the test twice its false alarms.
        sizes = self._stack.sizes[:, None, None]
        ranks = np.minimum((ndtr(latent) * sizes).astype(np.intp), sizes - 1)
        return self._stack.to_rows(self._quantiles.take(self._starts + ranks))
