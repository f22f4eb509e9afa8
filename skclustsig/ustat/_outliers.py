"""Whether one row lies farther from a group than a member of it would."""

import numpy as np
from scipy.special import fdtrc, ndtri, stdtr

from skclustsig._typing import Floats, Labels
from skclustsig.ustat._statistic import CenteredDistances

# The spread of a group's distances cannot be estimated from fewer rows.
_MIN_MEMBERS = 4

# Gaussian data loses a row this rarely, too seldom to move the level of a test.
_FAR_ROW_LEVEL = 0.01


def outlier_pvalue(squared: Floats, row: int, members: Labels) -> float:
    """Return the p-value of "``row`` is the farthest of the rows, by chance alone".

    B_n cannot tell: a lone row inflates its own permutation variance, and stays below
    sqrt(n - 1) deviations however far it is. Here the members alone set the spread.
    A Gaussian row's squared distance from the mean is a weighted sum of chi-squares,
    matched in three moments. NaN means too few members.
    """
    m = len(members)
    if m < _MIN_MEMBERS:
        return np.nan
    within = squared[np.ix_(members, members)]
    trace = within.sum() / (2 * m * (m - 1))
    to_mean = squared[row, members].mean() - trace * (m - 1) / m
    if trace == 0:
        return float(to_mean <= 0)

    # The traces of the covariance's square and cube, in units of its own trace.
    centered = CenteredDistances(within)
    R = centered.residuals
    second = centered.residual_squares / (m * (m - 3))
    third = -np.vdot(R @ R, R) / (m * (m - 1) * (m - 2))
    # With heavy tails the members' own distances vary more than a Gaussian's. That
    # estimate is noisy, so it counts only beyond two of its standard errors.
    observed = 4 * centered.effect_squares / (m - 1) / (1 + 2 * np.sqrt(2 / (m - 1)))
    variance = max(2 * second, observed, 1e-12)
    df = 2 / variance
    if third > 0:
        df = min(df, second**3 / third**2)
    df = max(df, 1)

    excess = to_mean / trace * m / (m + 1) - 1
    ratio = max(1 + excess * np.sqrt(2 / (df * variance)), 0)
    deviations = ndtri(fdtrc(df, df * (m - 1), ratio))
    # Student's t allows for the error in the spread, and Bonferroni for the choice.
    return min(len(squared) * float(stdtr(m * (m - 3) / 2, deviations)), 1.0)


def find_far_row(
    squared: Floats, rows: Labels, level: float = _FAR_ROW_LEVEL
) -> int | None:
    """Return the outermost of ``rows`` if it is an outlier among them, at ``level``."""
    within = squared[np.ix_(rows, rows)]
    farthest = int(within.sum(axis=1).argmax())
    others = np.delete(np.arange(len(rows)), farthest)
    is_far = outlier_pvalue(within, farthest, others) <= level
    return int(rows[farthest]) if is_far else None
