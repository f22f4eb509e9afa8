"""Nulls that keep each cluster's centre and spread, and redraw its shape."""

import numpy as np
from numpy.typing import NDArray

from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._stack import Array, ClusterStack, principal_axes


def _cluster_centers(X: Array, labels: NDArray[np.intp]) -> Array:
    """Return, for each row, the mean of its cluster."""
    means = np.array([X[labels == c].mean(axis=0) for c in range(labels.max() + 1)])
    return means[labels]


def _whiten_clusters(
    X: Array, centers: Array, labels: NDArray[np.intp]
) -> tuple[list[Array], ClusterStack]:
    """Return each cluster's scores on its principal axes, and the stack of the axes."""
    noise = float(np.spacing(np.abs(X).max()))
    residuals = X - centers
    fits = [
        principal_axes(residuals[labels == c], noise) for c in range(labels.max() + 1)
    ]
    return [scores for scores, _ in fits], ClusterStack(labels, [a for _, a in fits])


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...j,...j->...", vectors, vectors))


class SphericalNull(NumericNull):
    """Round clusters of one common spread (Maitra, Melnykov and Lahiri, 2012).

    Each row is put at its cluster's mean, plus the length of some row's residual in a
    random direction. Clusters that are elongated, or unequal in spread, look split
    under this null.

    Attributes
    ----------
    n_features_in_ : int
        The number of features seen in ``fit``.

    See Also
    --------
    EllipsoidalNull : Gives each cluster its own covariance.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.nulls import SphericalNull
    >>> X, species = load_iris(return_X_y=True)
    >>> SphericalNull().fit(X, species).sample(random_state=0).shape
    (150, 4)
    """

    def _fit(self, X: Array, labels: NDArray[np.intp]) -> None:
        self._varies = np.ptp(X, axis=0) > 0
        if self._varies.sum() == 1:
            raise ValueError(
                "The spherical null redraws directions, and X has 1 feature(s) that "
                "vary. Use null='auto' or null='flat', which work on one feature."
            )
        self._centers = _cluster_centers(X, labels)
        self._radii = _lengths(X - self._centers)

    def _sample(self, rng: np.random.Generator) -> Array:
        X = self._centers.copy()
        if self._varies.any():
            steps = rng.standard_normal((len(X), self._varies.sum()))
            steps *= (rng.permutation(self._radii) / _lengths(steps))[:, None]
            X[:, self._varies] += steps
        return X


class EllipsoidalNull(NumericNull):
    """Elliptical clusters, each with its own covariance (Maitra et al., 2012).

    The residuals are whitened within each cluster. Their lengths are shuffled, given
    random directions and mapped back, so that the tails stay as heavy as the data's.
    A cluster that lies on a line has no direction to redraw, and is drawn as a
    Gaussian. Flat or skewed clusters look split under this null.

    Attributes
    ----------
    n_features_in_ : int
        The number of features seen in ``fit``.

    See Also
    --------
    FlatNull : For clusters with lighter tails than an ellipsoid can have.
    UnimodalNull : For skewed or discrete features.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.nulls import EllipsoidalNull
    >>> X, species = load_iris(return_X_y=True)
    >>> EllipsoidalNull().fit(X, species).sample(random_state=0).shape
    (150, 4)
    """

    def _fit(self, X: Array, labels: NDArray[np.intp]) -> None:
        self._centers = _cluster_centers(X, labels)
        scores, self._stack = _whiten_clusters(X, self._centers, labels)
        ranks = self._stack.ranks[:, None]
        self._is_pooled = self._stack.is_member & (ranks > 1)
        # Lengths are pooled per dimension, as clusters may differ in rank.
        self._root_ranks = np.sqrt(ranks * self._is_pooled)[self._is_pooled]
        lengths = [_lengths(s) for s in scores if s.shape[1] > 1]
        self._radii = np.concatenate([[], *lengths]) / self._root_ranks

    def _sample(self, rng: np.random.Generator) -> Array:
        scores = self._stack.normal(rng)
        radii = rng.permutation(self._radii) * self._root_ranks
        stretch = np.ones(self._is_pooled.shape)
        stretch[self._is_pooled] = radii / _lengths(scores)[self._is_pooled]
        scores *= stretch[:, :, None]
        return self._centers + self._stack.to_rows(scores @ self._stack.axes)


class FlatNull(NumericNull):
    """Each cluster uniform on a box along its principal axes.

    Every draw has exactly the mean and covariance of each cluster. Among symmetric
    shapes with one lump, the flat one is the hardest to tell from two lumps, so this
    null errs towards too few clusters.

    Attributes
    ----------
    n_features_in_ : int
        The number of features seen in ``fit``.

    See Also
    --------
    EllipsoidalNull : For heavy tails.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from skclustsig.nulls import FlatNull
    >>> X = load_iris().data
    >>> draw = FlatNull().fit(X).sample(random_state=0)
    >>> np.allclose(np.cov(draw.T), np.cov(X.T))
    True
    """

    def _fit(self, X: Array, labels: NDArray[np.intp]) -> None:
        self._centers = _cluster_centers(X, labels)
        self._stack = _whiten_clusters(X, self._centers, labels)[1]

    def _sample(self, rng: np.random.Generator) -> Array:
        box = self._stack.color_exactly(rng.random(self._stack.is_used.shape))
        return self._centers + self._stack.to_rows(box)
