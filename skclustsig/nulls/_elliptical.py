"""Nulls that keep each cluster's centre and spread, and redraw its shape."""

from collections.abc import Sequence

import numpy as np

from skclustsig._input._limits import FEW_POINTS
from skclustsig._input._validation import check_choice
from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._convex import bend, is_skewed, n_shaped_axes
from skclustsig.nulls._stack import whiten_clusters

# Whitening evens out the rows' lengths unless there are this many rows to a feature.
_ROWS_PER_FEATURE = 6
# With no more features than this, a row's length says little of its scale.
_FEW_FEATURES = 4
# Draws are taken from a cloud of ten points for each row, within these bounds.
_MIN_CLOUD, _MAX_CLOUD = 1_500, 20_000
_MIN_SHAPED_ROWS = 10


def _cluster_centers(X: Floats, labels: Indices) -> Floats:
    """Return, for each row, the mean of its cluster."""
    means = np.array([X[labels == c].mean(axis=0) for c in range(labels.max() + 1)])
    return means[labels]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...j,...j->...", vectors, vectors))


def _row_scales(residuals: Floats, labels: Indices) -> Floats:
    """Return each residual's length in clusters too small to whiten; elsewhere 1."""
    lengths, sizes = _lengths(residuals), np.bincount(labels)
    typical = np.bincount(labels, lengths) / sizes
    n_features = np.count_nonzero(residuals.any(axis=0))
    is_small = (sizes < _ROWS_PER_FEATURE * n_features) & (n_features > _FEW_FEATURES)
    is_scaled = is_small[labels] & (lengths > 0)
    return np.divide(
        lengths, typical[labels], out=np.ones(len(labels)), where=is_scaled
    )


def _plausible_flatness(scores: list[Floats]) -> float:
    """Return the largest uniform share of the variance that is still plausible."""
    leading = [s[:, 0] for s in scores if s.shape[1] and len(s) > FEW_POINTS]
    if len(leading) < 2:
        return 1.0
    # The median ignores the odd cluster that is really two. Its standard error is 1.25
    # times the mean's, and an excess kurtosis has variance 24 / size.
    kurtosis = np.median([np.mean(axis**4) - 3 for axis in leading])
    error = 1.25 * np.sqrt(24 / sum(map(len, leading)))
    # A blend with uniform share w has excess kurtosis -1.2 w^2.
    return float(np.sqrt(np.clip((2 * error - min(kurtosis, 0)) / 1.2, 0, 1)))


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

    def _fit(self, X: Floats, labels: Indices) -> None:
        self._varies = np.ptp(X, axis=0) > 0
        if self._varies.sum() == 1:
            raise ValueError(
                "The spherical null redraws directions, and X has 1 feature(s) that "
                "vary. Use null='auto' or null='flat', which work on one feature."
            )
        self._centers = _cluster_centers(X, labels)
        self._radii = _lengths(X - self._centers)

    def _sample(self, rng: np.random.Generator) -> Floats:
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

    Parameters
    ----------
    adaptive : bool, default=False
        False is the paper's null, whose covariances vary from draw to draw. True makes
        them exact, which gains power. And in a cluster with under six rows to a
        feature, where whitening hides heavy tails, each row keeps its own scale.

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

    def __init__(self, *, adaptive: bool = False) -> None:
        self.adaptive = adaptive

    def _fit(self, X: Floats, labels: Indices) -> None:
        check_choice("adaptive", self.adaptive, (True, False))
        self._centers = _cluster_centers(X, labels)
        self._scales = np.ones((len(X), 1))
        if self.adaptive:
            self._scales = _row_scales(X - self._centers, labels)[:, None]
            X = self._centers + (X - self._centers) / self._scales
        scores, self._stack = whiten_clusters(X, _cluster_centers(X, labels), labels)
        ranks = self._stack.ranks[:, None]
        self._is_pooled = self._stack.is_member & (ranks > 1)
        # Lengths are pooled per dimension, as clusters may differ in rank.
        self._root_ranks = np.sqrt(ranks * self._is_pooled)[self._is_pooled]
        lengths = [_lengths(s) for s in scores if s.shape[1] > 1]
        self._radii = np.concatenate([[], *lengths]) / self._root_ranks

    def _sample(self, rng: np.random.Generator) -> Floats:
        scores = self._stack.normal(rng)
        radii = rng.permutation(self._radii) * self._root_ranks
        stretch = np.ones(self._is_pooled.shape)
        stretch[self._is_pooled] = radii / _lengths(scores)[self._is_pooled]
        scores *= stretch[:, :, None]
        stack = self._stack
        exact = self.adaptive
        residuals = stack.color_exactly(scores) if exact else scores @ stack.axes
        return self._centers + self._scales * stack.to_rows(residuals)


class FlatNull(NumericNull):
    """Each cluster a box along its principal axes, or a box bent to its outline.

    Every draw has exactly the mean and covariance of each cluster. Among symmetric
    shapes with one lump, the flat one is the hardest to tell from two lumps, so this
    null errs towards too few clusters.

    Parameters
    ----------
    adaptive : bool, default=False
        With several clusters, whether to make them only as flat as they may really be:
        a blend of uniform and Gaussian whose kurtosis is two standard errors below the
        median of the clusters' own, along their longest axes. A single cluster, having
        no other to learn from, is always uniform. And boxes are bent only if most of
        the clusters are skewed.
    shape : {"box", "convex"}, default="box"
        "convex" bends each box until it has the cluster's corners, edges and tails,
        whichever way they point, but none of its gaps. It follows a simplex, a cone or
        any log-concave lump, on up to 30 principal axes and one for every five rows.

    Attributes
    ----------
    flatness_ : float
        The uniform part's share of the variance.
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

    Three shares of a whole fill a triangle, which a box overhangs:

    >>> shares = np.random.default_rng(0).dirichlet([1, 1, 1], 1000)
    >>> for shape in ("box", "convex"):
    ...     draw = FlatNull(shape=shape).fit(shares).sample(random_state=0)
    ...     print(shape, np.mean(draw.min(axis=1) < -0.05) < 0.01)
    box False
    convex True
    """

    # The values for models that were pickled before there was a choice of shape.
    shape = "box"
    _clouds: Sequence[Floats] = ()

    def __init__(self, *, adaptive: bool = False, shape: str = "box") -> None:
        self.adaptive = adaptive
        self.shape = shape

    def _fit(self, X: Floats, labels: Indices) -> None:
        check_choice("adaptive", self.adaptive, (True, False))
        check_choice("shape", self.shape, ("box", "convex"))
        self._centers = _cluster_centers(X, labels)
        scores, self._stack = whiten_clusters(X, self._centers, labels)
        self.flatness_ = _plausible_flatness(scores) if self.adaptive else 1.0
        self._clouds = self._bend_clouds(scores) if self.shape == "convex" else ()

    def _bend_clouds(self, scores: list[Floats]) -> list[Floats]:
        """Return many points with the outline of each cluster; none to keep boxes."""
        scores = [cluster[:, : n_shaped_axes(cluster)] for cluster in scores]
        # One skewed cluster among symmetric ones is more likely two.
        is_judged = self.adaptive and len(scores) > 1
        if is_judged and np.mean([is_skewed(cluster) for cluster in scores]) <= 0.5:
            return []
        rng, clouds = np.random.default_rng(0), []
        for cluster, axes in zip(scores, self._stack.axes, strict=True):
            size, n_axes = cluster.shape
            n_points = np.clip(10 * size, _MIN_CLOUD, max(_MAX_CLOUD, 2 * size))
            cloud = (rng.random((n_points, n_axes)) - 0.5) * np.sqrt(12)
            if n_axes and size >= _MIN_SHAPED_ROWS:
                cloud = bend(cloud, cluster, _lengths(axes[:n_axes]), rng)
            clouds.append(cloud)
        return clouds

    def _sample(self, rng: np.random.Generator) -> Floats:
        stack = self._stack
        scores = (rng.random(stack.is_used.shape) - 0.5) * np.sqrt(12 * self.flatness_)
        if self.flatness_ < 1:
            scores += np.sqrt(1 - self.flatness_) * stack.normal(rng)
        for c, cloud in enumerate(self._clouds):
            points = cloud[rng.choice(len(cloud), stack.sizes[c], replace=False)]
            scores[c, : len(points), : cloud.shape[1]] = points
        return self._centers + stack.to_rows(stack.color_exactly(scores))
