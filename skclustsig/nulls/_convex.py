"""Bend a cloud of points until it has the outline of the data, but none of its gaps.

A distribution is fixed by its shadows, that is its projections on lines, and every
shadow of a convex or log-concave lump has one mode. So each step takes a line, fits a
curve with one mode to the data's shadow, and slides the cloud's points along the line
until theirs has that curve. All points here are whitened: mean 0 and unit covariance.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc, ndtr, ndtri

from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Floats

# An outline is learnt on the longest axes: at most so many, with so many rows to each.
_MAX_AXES, _ROWS_PER_AXIS = 30, 5
_MAX_CORNERS = 20
# Each pass takes the lines through all corners, and some at random for the sides.
_N_PASSES, _N_RANDOM_LINES = 4, 6
# A few dozen steps leave the edges a little blurred, which would make the data look
# clustered beside the cloud. So each shadow departs this much further from a Gaussian.
_EXAGGERATION = 0.2
# Skew is plain at this level, and at this many times what chance gives on average. A
# cut through a cluster leaves a little, which on many axes is significant too.
_SKEW_LEVEL, _SKEW_RATIO = 0.001, 2

# The shares at which two shadows are matched: dense in the tails, where they bend.
_KNOTS = ndtr(np.linspace(-3.2, 3.2, 33))


def n_shaped_axes(scores: Floats) -> int:
    """Return the number of leading axes on which the rows can show an outline."""
    return min(scores.shape[1], len(scores) // _ROWS_PER_AXIS, _MAX_AXES)


def is_skewed(scores: Floats) -> bool:
    """Tell whether Mardia's test finds plain skew in any direction."""
    n_rows, n_axes = scores.shape
    if not n_axes:
        return False
    squares = sum(np.square((scores.T * axis) @ scores).sum() for axis in scores.T)
    n_moments = n_axes * (n_axes + 1) * (n_axes + 2) / 6
    statistic = squares / (6 * n_rows)
    is_significant = chdtrc(n_moments, statistic) < _SKEW_LEVEL
    return bool(is_significant and statistic > _SKEW_RATIO * n_moments)


def _one_mode_curves(shares: Floats) -> Floats:
    """Return quantile functions as columns: flat, then ever longer tails on each side.

    The slope of each is convex, and so is that of any positive mix. A density is one
    over that slope: it has one mode, and no shelf that could stand in for a cluster.
    """

    def left_tails(u: Floats) -> Floats:
        return np.column_stack([u**0.5, u**0.25, np.log(u), -(u**-0.25)])

    return np.column_stack([shares, left_tails(shares), -left_tails(1 - shares)])


def one_mode_shadows(shadows: Floats) -> Floats:
    """Return, for each row of values, the quantiles at the knots of a one-mode fit."""
    shares = (np.arange(shadows.shape[1]) + 0.5) / shadows.shape[1]
    shadows = (1 + _EXAGGERATION) * np.sort(shadows) - _EXAGGERATION * ndtri(shares)
    curves = _one_mode_curves(shares)
    mean = curves.mean(axis=0)
    basis, triangle = np.linalg.qr(curves - mean)
    weights = np.array([nnls(triangle, y, maxiter=1000)[0] for y in shadows @ basis])
    spreads = np.linalg.norm(weights @ triangle.T, axis=1) / np.sqrt(len(shares))
    # Past the data's own range, a long tail is guesswork.
    at_knots = _one_mode_curves(_KNOTS.clip(shares[0] / 2, 1 - shares[0] / 2)) - mean
    return weights @ at_knots.T / spreads[:, None]


def _unit_rows(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return (vectors / np.where(lengths > 0, lengths, 1))[lengths[:, 0] > 0]


def corner_lines(scores: Floats, spreads: Floats) -> Floats:
    """Return, as rows, the distinct directions in which the skew has a peak.

    The climb starts from k-means centres, which settle in the corners if there are any.
    """
    n_starts = min(2 * len(spreads) + 1, _MAX_CORNERS)
    centers = kmeans_path(scores * spreads, [n_starts], seed=0, n_init=1).centers[0]
    lines = _unit_rows(centers / spreads)
    for _ in range(8):
        gradients = np.square(lines @ scores.T) @ scores / len(scores)
        lines = _unit_rows(gradients + 0.5 * lines)  # A full step would overshoot.
    is_repeat = np.tril(np.abs(lines @ lines.T) > 0.95, -1).any(axis=1)
    return lines[~is_repeat]


def bend(
    cloud: Floats, scores: Floats, spreads: Floats, rng: np.random.Generator
) -> Floats:
    """Return the cloud with the outline of ``scores``, whose axes have ``spreads``."""
    # Other lines can together rebuild a gap, most likely across the longest axis.
    fixed = np.vstack([corner_lines(scores, spreads), np.eye(1, len(spreads))])
    sides = rng.standard_normal((_N_PASSES, _N_RANDOM_LINES, len(spreads)))
    lines = np.vstack([np.vstack([_unit_rows(some), fixed]) for some in sides])
    points, ranks = cloud.T.copy(), (_KNOTS * len(cloud)).astype(np.intp)
    for line, wanted in zip(lines, one_mode_shadows(lines @ scores.T), strict=True):
        shadow = line @ points
        found = np.sort(shadow)[ranks]
        points += line[:, None] * np.interp(shadow, found, wanted - found)
    return points.T.copy()
