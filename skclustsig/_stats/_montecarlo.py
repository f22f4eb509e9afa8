"""Monte Carlo p-values, and when to stop drawing for one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

from skclustsig._typing import Floats

# Statistics this close count as tied: they differ by rounding alone.
_TIE_TOLERANCE = 1e-10

# A test stops early once a true p-value of alpha would give this many exceedances with
# at most this probability. It is the power lost, per look, at the very threshold.
_FUTILITY_RISK = 0.005


@dataclass(frozen=True)
class MonteCarloResult:
    """The outcome of a test, with the fields that :mod:`scipy.stats` uses.

    Attributes
    ----------
    statistic : float
        The statistic of the data.
    pvalue : float
        The share of data sets, the data included, whose statistic is as large.
    null_distribution : ndarray of shape (n_draws,)
        The statistic of each data set drawn under the null hypothesis.
    """

    statistic: float
    pvalue: float
    null_distribution: Floats


def count_exceedances(observed: ArrayLike, null: ArrayLike) -> Any:
    """Count, along axis 0, the draws at least as large as ``observed``."""
    observed = np.asarray(observed, dtype=float)
    slack = _TIE_TOLERANCE * np.abs(np.where(np.isfinite(observed), observed, 0))
    return np.sum(np.asarray(null) >= observed - slack, axis=0)


def monte_carlo_pvalue(observed: ArrayLike, null: ArrayLike) -> Any:
    """Return (b + 1) / (B + 1) along axis 0 of ``null``; NaN draws do not count."""
    n_draws = np.sum(~np.isnan(null), axis=0)
    pvalue = (count_exceedances(observed, null) + 1) / (n_draws + 1)
    return np.where(np.isnan(observed), np.nan, pvalue)[()]


def plainly_not_significant(observed: ArrayLike, null: ArrayLike, alpha: float) -> Any:
    """Tell whether more draws would all but surely leave the p-value above ``alpha``.

    Stopping on this rule can only withhold a rejection, so the level is kept.
    """
    n_exceeding = count_exceedances(observed, null)
    n_draws = np.sum(~np.isnan(null), axis=0)
    return bdtrc(n_exceeding - 1, n_draws, alpha) <= _FUTILITY_RISK
