"""A null model for skewed clusters: ellipsoidal after a power transform."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.optimize import minimize
from scipy.special import boxcox

from skclustsig._typing import Floats, Indices
from skclustsig.nulls._base import NumericNull
from skclustsig.nulls._elliptical import EllipsoidalNull

# The inverse of a negative power has a pole, which draws would reach. The lower bound
# is the logarithm in all but name.
_POWER_BOUNDS = (1e-3, 3.0)
# Fewer rows say too little about a cluster's skew, or for each column, about how the
# columns' powers bear on each other.
_MIN_ROWS = 10
_MIN_ROWS_PER_COLUMN = 5
_STEP = 1e-5


def fit_powers(U: Floats) -> Floats:
    """Return the maximum-likelihood Box-Cox powers of columns of geometric mean 1.

    The Jacobian of such columns is constant, so the powers minimize the determinant of
    the covariance. Where that is singular or barely known, its diagonal stands in.
    """
    n_rows, n_columns = U.shape
    is_joint = n_rows >= _MIN_ROWS_PER_COLUMN * n_columns and all(
        np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(Z.T)))[0] > 1e-6
        for Z in (U, np.log(U))
    )

    def log_determinant(powers: Floats) -> tuple[float, Floats]:
        Z = boxcox(U, powers)
        slope = (boxcox(U, powers + _STEP) - Z) / _STEP
        Z -= Z.mean(axis=0)
        if is_joint:
            scatter = Z.T @ Z
            value, dual = np.linalg.slogdet(scatter)[1], Z @ np.linalg.inv(scatter)
        else:
            squares = np.square(Z).sum(axis=0)
            value, dual = np.log(squares).sum(), Z / squares
        return value, 2 * np.sum(dual * slope, axis=0)

    start, bounds = np.full(n_columns, 0.5), [_POWER_BOUNDS] * n_columns
    return minimize(log_determinant, start, jac=True, bounds=bounds).x


def find_origins(X: Floats) -> tuple[Floats, Floats]:
    """Return a point just past each column's short tail, and the sign of its skew."""
    centered = X - X.mean(axis=0)
    spread = centered.std(axis=0)
    sign = np.where(np.mean((centered / spread) ** 3, axis=0) < 0, -1.0, 1.0)
    ordered = np.sort(X * sign, axis=0)
    # The gap to the third value is tiny at a hard edge and wide in a thin tail. Counts
    # tie at their edge, and get half a step.
    next_value = np.where(ordered > ordered[0], ordered, np.inf).min(axis=0)
    margin = np.maximum(ordered[2] - ordered[0], (next_value - ordered[0]) / 2)
    return sign * (ordered[0] - np.maximum(margin, spread / len(X))), sign


@dataclass
class _PowerTransform:
    """The transform of some columns of one cluster; it keeps their units."""

    cells: tuple[Indices, ...]
    origin: Floats
    unit: Floats
    powers: Floats

    def forward(self, X: Floats) -> Floats:
        return self.unit * boxcox((X - self.origin) / self.unit, self.powers)

    def inverse(self, Z: Floats) -> Floats:
        # A draw may fall past the origin. The odd extension of the power takes it in,
        # and makes a power of 1 the identity.
        base = 1 + self.powers * Z / self.unit
        U = np.sign(base) * np.abs(base) ** (1 / self.powers)
        return self.origin + self.unit * U


class BoxCoxNull(NumericNull):
    """Skewed clusters: each is ellipsoidal after a Box-Cox transform of its columns.

    Each cluster gets its own power for each column, fitted jointly by maximum
    likelihood. Data sets are drawn from :class:`EllipsoidalNull` on the transformed
    scale and transformed back (Maitra, Melnykov and Lahiri, 2012, supplement S-5).

    Parameters
    ----------
    shift : "auto" or float, default="auto"
        What is added to the data to make it positive. With "auto", each column of each
        cluster is measured from just past the end of its short tail, so that negative
        values and skew to the left are fine, and units and origin do not matter. 0 is
        the published transform, for positive data.

    Attributes
    ----------
    lambdas_ : ndarray of shape (n_clusters, n_features)
        The powers, from about 0 (the logarithm) to 3. They are 1 in a cluster of under
        10 rows, and where a cluster's column takes fewer than three values. A cluster
        with collinear columns, or under 5 rows for each, gets them one by one.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.nulls import BoxCoxNull
    >>> X = np.random.default_rng(0).lognormal(size=(500, 2)) - 5
    >>> null = BoxCoxNull().fit(X)
    >>> bool(null.lambdas_.max() < 0.3)  # Close to the logarithm.
    True
    >>> null.sample(random_state=0).shape
    (500, 2)
    """

    def __init__(self, *, shift: str | float = "auto") -> None:
        self.shift = shift

    def _fit(self, X: Floats, labels: Indices) -> None:
        self._check_shift(X)
        self.lambdas_ = np.ones((labels.max() + 1, X.shape[1]))
        self._transforms = []
        Z = X.copy()
        for k in np.flatnonzero(np.bincount(labels) >= _MIN_ROWS):
            rows = np.flatnonzero(labels == k)
            n_steps = (np.diff(np.sort(X[rows], axis=0), axis=0) > 0).sum(axis=0)
            columns = np.flatnonzero(n_steps >= 2)
            if not columns.size:
                continue
            cells = np.ix_(rows, columns)
            transform = self._fit_transform(X[cells], cells)
            Z[cells] = transform.forward(X[cells])
            self.lambdas_[k, columns] = transform.powers
            self._transforms.append(transform)
        self._ellipsoidal = EllipsoidalNull().fit(Z, labels)

    def _sample(self, rng: np.random.Generator) -> Floats:
        X = self._ellipsoidal.sample(rng)
        for transform in self._transforms:
            X[transform.cells] = transform.inverse(X[transform.cells])
        return X

    def _fit_transform(self, X: Floats, cells: tuple[Indices, ...]) -> _PowerTransform:
        if isinstance(self.shift, str):
            origin, sign = find_origins(X)
        else:
            origin, sign = np.full(X.shape[1], -self.shift), np.ones(X.shape[1])
        unit = sign * np.exp(np.log(sign * (X - origin)).mean(axis=0))
        return _PowerTransform(cells, origin, unit, fit_powers((X - origin) / unit))

    def _check_shift(self, X: Floats) -> None:
        if isinstance(self.shift, str) and self.shift == "auto":
            return
        if not (isinstance(self.shift, Real) and np.isfinite(self.shift)):
            raise ValueError(f"shift must be 'auto' or a number; got {self.shift!r}.")
        if X.min() + self.shift <= 0:
            raise ValueError(
                f"X + shift must be positive, but X goes down to {X.min():g} and shift "
                f"is {self.shift}. Use shift='auto', which takes any values."
            )
