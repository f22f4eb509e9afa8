"""The published null: the largest of N independent standard normal variables."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri

# With more partitions than this, the papers use the Gumbel limit.
_GUMBEL_FROM = 2**28


def count_partitions(n: int, n_groups: int) -> int:
    """Return the number of partitions of n points with at most one lone point."""
    n = int(n)  # A NumPy integer would overflow.
    if n_groups == 2:
        return 2 ** (n - 1) - 1
    # The paper prints 233 * 3^(n - 6) for the first term; it is 243 * 3^(n - 6).
    return (3 ** (n - 1) + 1 + n - n**2 - 2**n) // 2


def _gumbel(count: int) -> tuple[float, float]:
    """Return the location and the scale of the maximum of ``count`` normals."""
    log_count, log2 = math.log(count), math.log(2)
    root = math.sqrt(2 * log_count)
    shift = math.log(log_count) + math.log(4 * math.pi * log2**2)
    spread = math.log(4 * log2**2 / math.log(4 / 3) ** 2)
    return root - shift / (2 * root), spread / (2 * root)


def asymptotic_pvalue(statistic: float, n: int, n_groups: int) -> float:
    """Return the p-value of the largest standardized B_n."""
    count = count_partitions(n, n_groups)
    if count <= _GUMBEL_FROM:
        return float(-np.expm1(count * log_ndtr(statistic)))
    location, scale = _gumbel(count)
    return -math.expm1(-math.exp(min((location - statistic) / scale, 700)))


def asymptotic_threshold(alpha: float, n: int, n_groups: int) -> float:
    """Return the standardized B_n whose p-value is ``alpha``."""
    count = count_partitions(n, n_groups)
    if count <= _GUMBEL_FROM:
        return float(-ndtri(-math.expm1(math.log1p(-alpha) / count)))
    location, scale = _gumbel(count)
    return location - scale * math.log(-math.log1p(-alpha))
