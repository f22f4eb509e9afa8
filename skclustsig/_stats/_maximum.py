"""Combine several statistics into one test, by the largest in standard deviations.

A NaN is a statistic that could not be computed on that data set, and is left out.
"""

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._typing import Floats

# A spread this small, relative to the values, is rounding.
_LEAST_SPREAD = 1e-12


def nanmean(values: Floats, axis: int) -> Floats:
    """Return ``np.nanmean`` without its warning where all values are NaN."""
    counts = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)


def standardize(observed: ArrayLike, null: ArrayLike) -> tuple[Floats, Floats]:
    """Return the data's statistics and the draws' rows, in units of each column's sd.

    The data takes part in the means and deviations, so that under the null it is
    exchangeable with the draws, and the rank of any function of its row is a p-value.
    """
    pooled = np.vstack([observed, null]).astype(float)
    mean = nanmean(pooled, 0)
    spread = np.sqrt(nanmean(np.square(pooled - mean), 0))
    pooled = (pooled - mean) / np.where(
        spread > _LEAST_SPREAD * abs(mean), spread, np.inf
    )
    return pooled[0], pooled[1:]


def largest_standardized(observed: ArrayLike, null: ArrayLike) -> tuple[float, Floats]:
    """Return the data's largest standardized statistic, and each draw's."""
    observed, null = standardize(observed, null)
    return float(np.fmax.reduce(observed)), np.fmax.reduce(null, axis=1)
