"""The mathematics of the jump method, on arrays of distortions.

Curves hold k = 1 first, and their last axis is k.
"""

import numpy as np

from skclustsig._geometry._partitions import cluster_means
from skclustsig._typing import (
    Floats,
    Indices,
    Labels,
)

# Below this share of the total, a sum of squares is zero but for rounding.
_ZERO_SHARE = 1e-24

# At 1/2 a lump's curve is straight, so that noise decides among its equal jumps. A
# little less bends it down, which settles such ties for the smaller k.
_POWER_PER_DIMENSION = 0.45

# Exponentials up to this stay finite through sums and squares.
MAX_EXPONENT = 300.0


def floored_log(distortions: Floats) -> Floats:
    """Return the logarithms, which stay finite where clusters are exact points."""
    floor = np.maximum(_ZERO_SHARE * distortions[..., :1], np.finfo(float).tiny)
    return np.log(np.maximum(distortions, floor))


def transform(
    distortions: Floats, power: float, log_scale: float | Floats | None = None
) -> Floats:
    """Return d^-Y / exp(log_scale); without a scale, each curve peaks at 1."""
    exponents = -power * floored_log(distortions)
    if log_scale is None:
        log_scale = exponents.max(axis=-1, keepdims=True)
    return np.exp(np.minimum(exponents - log_scale, 2 * MAX_EXPONENT))


def jumps(k_values: Indices, transformed: Floats) -> Floats:
    """Return the rise per added cluster since the k before; the curve is 0 at k = 0."""
    return np.diff(transformed, prepend=0) / np.diff(k_values, prepend=0)


def _line_error(x: Floats, y: Floats) -> float:
    if len(x) <= 2:
        return 0.0
    x, y = x - x.mean(), y - y.mean()
    return float(np.square(y - x * (x @ y) / (x @ x)).sum())


def broken_line_errors(k_values: Indices, transformed: Floats) -> Floats:
    """Return, for each k, the squared error of one line below it and one from it on."""
    # Without the origin, a break at 3 would always fit as well as a break at 2.
    x, y = np.append(0.0, k_values), np.append(0.0, transformed)
    return np.array(
        [
            _line_error(x[:i], y[:i]) + _line_error(x[i:], y[i:])
            for i in range(1, len(x))
        ]
    )


def _residuals(X: Floats, labels: Labels) -> Floats:
    return X - cluster_means(X, labels)[labels]


def effective_dimensions(X: Floats, partitions: Labels) -> Floats:
    """Return (tr S)^2 / tr S^2 of each within-cluster scatter S; 1 if there is none.

    It is p for round clusters, and falls to 1 as they flatten to a line.
    """
    X = X - X.mean(axis=0)
    X /= max(X.max(), -X.min()) or 1
    # The products of the rows have the eigenvalues of S, and serve every partition.
    gram = X @ X.T if X.shape[1] > len(X) else None
    dimensions = []
    for labels in partitions - partitions.min():
        if gram is None:
            residuals = _residuals(X, labels)
            scatter = residuals.T @ residuals
        else:
            scatter = _residuals(_residuals(gram, labels).T, labels)
        squares = np.vdot(scatter, scatter)
        dimensions.append(np.trace(scatter) ** 2 / squares if squares else 1.0)
    return np.maximum(dimensions, 1.0)


def automatic_power(X: Floats, partitions: Labels, max_k: int) -> float:
    """Return Y: near half the effective dimension, and less where rows are few.

    The distortion of one lump falls as k^(-2/p), and faster in a small sample, where
    the centres also fit noise. Left out, that makes the largest k win whenever p is
    near n. The median over k is swayed neither by clusters that are still merged nor
    by clusters that are already cut up.
    """
    dimension = np.median(effective_dimensions(X, partitions))
    return float(_POWER_PER_DIMENSION / (1 / dimension + max_k / len(X)))


def smallest_set(shares: Floats, level: float) -> Indices:
    """Return, in order, the fewest positions whose shares add up to ``level``."""
    order = np.argsort(-shares, kind="stable")
    n_needed = np.searchsorted(np.cumsum(shares[order]), level - 1e-9) + 1
    return np.sort(order[:n_needed])
