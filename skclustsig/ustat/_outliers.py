"""Whether one row lies farther from a group than a member of it would."""

import numpy as np
from scipy.special import fdtrc, ndtri, stdtr

from skclustsig._typing import Floats, Labels
from skclustsig.ustat._statistic import CenteredDistances

# The spread of a group's distances cannot be estimated from fewer rows.
_MIN_MEMBERS = 4

# Gaussian data loses a row this rarely, too seldom to move the level of a test.
_FAR_ROW_LEVEL = 0.01

# The number of gaps between the outermost members that measure a heavy tail.
_N_GAPS = 5
_MIN_DIMENSIONS = 4


class _Radii:
    """The squared distances of a row, and of a group's members, from the group's mean.

    All are in units of the trace of the group's covariance, and each is measured from a
    mean that leaves its own row out, so that a member's is 1 on average.
    """

    def __init__(self, squared: Floats, row: int, members: Labels) -> None:
        m = self.m = len(members)
        within = squared[np.ix_(members, members)]
        centered = CenteredDistances(within)
        trace = within.sum() / (2 * m * (m - 1))
        to_mean = squared[row, members].mean() - trace * (m - 1) / m
        self.of_row = to_mean / trace * m / (m + 1)
        self.of_members = 1 + 2 * centered.effects * (m - 2) / (m - 1)

        # The traces of the covariance's square and cube.
        R = centered.residuals
        self.second = centered.residual_squares / (m * (m - 3))
        self.third = -np.vdot(R @ R, R) / (m * (m - 1) * (m - 2))
        self.gaussian_variance = max(2 * self.second, 1e-12)
        self.variance = 4 * centered.effect_squares / (m - 1)
        self.relative_error = np.sqrt(2 / (m - 1))  # Of that variance.

    def look_gaussian(self) -> bool:
        """Tell whether the members' radii vary no more than a Gaussian's would.

        In many dimensions, heavy tails make them vary several times more. In a few the
        difference is too small to see.
        """
        expected = self.gaussian_variance * self.m / (self.m - 2)
        dimensions = 2 / self.gaussian_variance
        is_narrow = self.variance <= expected * (1 + self.relative_error)
        return bool(is_narrow and dimensions >= _MIN_DIMENSIONS)

    def chi_square_pvalue(self, variance: float, variance_df: float) -> float:
        """Match a Gaussian row's radius, a sum of chi-squares, in three moments."""
        variance = max(variance, self.gaussian_variance)
        df = 2 / variance
        if self.third > 0:
            df = min(df, self.second**3 / self.third**2)
        df = max(df, 1)
        ratio = max(1 + (self.of_row - 1) * np.sqrt(2 / (df * variance)), 0)
        deviations = ndtri(fdtrc(df, df * (self.m - 1), ratio))
        # Student's t allows for the error in the spread.
        return float(stdtr(variance_df, deviations))

    def power_law_pvalue(self) -> float:
        """Compare the row's lead over the members with the gaps between the outermost.

        In a tail that falls as a power, the i-th gap between the largest logarithms,
        times i, has one exponential distribution for all i, whatever the power.
        """
        k = min(_N_GAPS, self.m - 2)
        outermost = np.sort(self.of_members)[::-1][: k + 1]
        excess = np.append(self.of_row, outermost) - self.of_members.min()
        gaps = -np.diff(np.log(np.maximum(excess, 1e-12))) * np.arange(1, k + 2)
        ratio = max(gaps[0], 0) / max(gaps[1:].sum(), 1e-12)
        return float((1 + ratio) ** -k) / (self.m + 1)  # Any of them might lead.


def outlier_pvalue(
    squared: Floats, row: int, members: Labels, *, any_tails: bool = False
) -> float:
    """Return the p-value of "``row`` is the farthest of the rows, by chance alone".

    B_n cannot tell: a lone row inflates its own permutation variance, and stays below
    sqrt(n - 1) deviations however far it is. Here the members alone set the spread.
    They are taken to be Gaussian, unless ``any_tails``: then the row must also be too
    far for a group with tails like theirs. NaN means too few members.
    """
    m = len(members)
    if m < _MIN_MEMBERS:
        return np.nan
    if not squared[np.ix_(members, members)].any():
        return float(not squared[row, members].any())
    radii = _Radii(squared, row, members)
    # The members' own variance is noisy, so it is taken two standard errors off.
    doubt = 1 + 2 * radii.relative_error
    if not any_tails:
        pvalue = radii.chi_square_pvalue(radii.variance / doubt, m * (m - 3) / 2)
    else:
        pvalue = radii.chi_square_pvalue(radii.variance * doubt, m - 1)
        if not radii.look_gaussian():  # Two ways to pass, so this one counts double.
            pvalue = max(pvalue, 2 * radii.power_law_pvalue())
    return min(len(squared) * pvalue, 1.0)  # Bonferroni, for the choice of the row.


def find_far_row(
    squared: Floats, rows: Labels, level: float = _FAR_ROW_LEVEL
) -> int | None:
    """Return the outermost of ``rows`` if it is an outlier among them, at ``level``."""
    within = squared[np.ix_(rows, rows)]
    farthest = int(within.sum(axis=1).argmax())
    others = np.delete(np.arange(len(rows)), farthest)
    is_far = outlier_pvalue(within, farthest, others) <= level
    return int(rows[farthest]) if is_far else None


def find_stray_row(squared: Floats, rows: Labels, labels: Labels) -> int | None:
    """Return the outermost row of a tiny group whose rows are not close together.

    Two far rows that lean the same way by chance give a large B_n, yet each is nearer
    to the centre than to the other.
    """
    for group in np.flatnonzero(np.isin(np.bincount(labels), (2, 3))):
        inside, outside = rows[labels == group], rows[labels != group]
        within = squared[np.ix_(inside, inside)].sum() / (inside.size**2 - inside.size)
        to_others = squared[np.ix_(inside, outside)].mean(axis=1)
        if within > to_others.mean():
            return int(inside[to_others.argmax()])
    return None
