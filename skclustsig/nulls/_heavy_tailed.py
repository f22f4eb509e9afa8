"""An elliptical null whose shape the farthest rows do not decide."""

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._stack import principal_axes

# The centre and shape are those of a t distribution. Any elliptical data gets the right
# shape from it, whatever its tails.
_DEGREES_OF_FREEDOM = 3
_N_STEPS = 15


def robust_ellipsoid(X: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a centre, axes, and each row's distance in units of those axes."""
    mean = X.mean(axis=0)
    scores, axes = principal_axes(X - mean, float(np.spacing(np.abs(X).max())))
    weights = np.ones(len(X))
    ridge = 1e-9 * np.eye(len(axes))  # Most rows may lie in one plane.
    for _ in range(_N_STEPS):
        weights /= weights.sum()
        center = weights @ scores
        residuals = scores - center
        root = np.linalg.cholesky((residuals.T * weights) @ residuals + ridge)
        squares = np.square(residuals @ np.linalg.inv(root).T).sum(axis=1)
        weights = 1 / (_DEGREES_OF_FREEDOM + squares)
    return mean + center @ axes, root.T @ axes, np.sqrt(squares)


class HeavyTailedNull(NumericNull):
    """Each row keeps its robust distance from its cluster's centre, in a new direction.

    With heavy tails, the sample covariance stretches towards the farthest rows.
    :class:`EllipsoidalNull`, which measures distances by it, then draws too light a
    tail. Here the centre and the shape are those of a t distribution with 3 degrees of
    freedom, in which far rows weigh little.

    Attributes
    ----------
    n_features_in_ : int
        The number of features seen in ``fit``.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.nulls import HeavyTailedNull
    >>> X = np.random.default_rng(0).standard_t(3, size=(200, 3))
    >>> HeavyTailedNull().fit(X).sample(random_state=0).shape
    (200, 3)
    """

    def _fit(self, X: Floats, labels: Indices) -> None:
        self._labels = labels
        self._fits = [robust_ellipsoid(X[labels == c]) for c in range(labels.max() + 1)]

    def _sample(self, rng: np.random.Generator) -> Floats:
        X = np.empty((len(self._labels), self.n_features_in_))
        for c, (center, axes, radii) in enumerate(self._fits):
            steps = rng.standard_normal((len(radii), len(axes)))
            # A line has no direction to redraw: two lumps on it would stay two lumps.
            if len(axes) > 1:
                steps *= (radii / np.linalg.norm(steps, axis=1))[:, None]
            X[self._labels == c] = center + steps @ axes
        return X
