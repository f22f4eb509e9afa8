"""One row of the quantitation map: K clusters, tested against each larger number."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr
from scipy.stats import false_discovery_control

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._resampling import Resampler
from skclustsig._stats._montecarlo import (
    count_exceedances,
    monte_carlo_pvalue,
    plainly_not_significant,
)
from skclustsig._typing import Floats, Labels, Mask
from skclustsig.nulls._base import NullModel
from skclustsig.nulls._named import draw_from

# Data this many standard deviations above all draws will not be caught by more draws.
_PLAIN_MARGIN = 5.0
# Nor will data that a true p-value of alpha would leave so far ahead this rarely.
_PLAIN_RISK = 0.02

# Below this share of W_K, a sum of squares is zero but for rounding.
_ZERO_SHARE = 1e-24


def improvements(within_ss: Floats, statistic: str) -> Floats:
    """Return how much each later sum of squares improves on the first (last axis)."""
    first, later = within_ss[..., :1], within_ss[..., 1:]
    if statistic == "difference":
        return first - later
    first = np.maximum(first, 1e-280)
    return np.log(first / np.maximum(later, _ZERO_SHARE * first))


def largest_standardized(observed: Floats, null: Floats) -> tuple[float, Floats]:
    """Return the data's largest standardized statistic, and each draw's.

    The data takes part in the means and deviations, so that under the null it is
    exchangeable with the draws and its rank is a p-value for the whole row.
    """
    pooled = np.vstack([observed, null])
    centered = pooled - pooled.mean(axis=0)
    spread = centered.std(axis=0)
    largest = (centered / np.where(spread > 0, spread, 1)).max(axis=1)
    return largest[0], largest[1:]


@dataclass
class Replicate:
    """A task that draws from a fitted null and returns W for each of ``k_values``.

    ``labels`` is the partition that the null was fitted to, if it has clusters.
    """

    null: NullModel
    clusterer: Clusterer
    k_values: NDArray[np.int_]
    labels: Labels | None = None

    def __call__(self, rng: np.random.Generator) -> Floats:
        X = draw_from(self.null, rng)
        path = self.clusterer.fit_path(X, self.k_values, rng, start=self.labels)
        within_ss = path.within_ss
        if self.labels is not None and path.inertia is None:
            # A rare bad optimum for K would give the null a heavy tail. The compiled
            # path has already made a run from these labels.
            within_ss[0] = min(within_ss[0], path.within_ss_of(self.labels))
        return within_ss


class RowTest(NamedTuple):
    """The p-value of the whole row, those of its cells, and the draws made."""

    pvalue: float
    cell_pvalues: Floats
    n_draws: int


def _is_settled(
    observed: Floats, statistic: str, alpha: float, stop_on: str, draws: list[Floats]
) -> bool:
    null = improvements(np.array(draws), statistic)
    if stop_on == "cells":
        return bool(plainly_not_significant(observed, null, alpha).all())
    largest = largest_standardized(observed, null)
    if plainly_not_significant(*largest, alpha):
        return True
    if stop_on == "row":
        return False
    margin = observed - null.mean(axis=0) - _PLAIN_MARGIN * null.std(axis=0)
    is_far_out = monte_carlo_pvalue(*largest) <= alpha / 2 and (margin > 0).any()
    n_exceeding = count_exceedances(*largest)
    return bool(is_far_out or bdtr(n_exceeding, len(null), alpha) <= _PLAIN_RISK)


def run_row_test(
    within_ss: Floats,
    replicate: Replicate,
    resampler: Resampler,
    seed: np.random.SeedSequence,
    *,
    n_resamples: int,
    alpha: float,
    statistic: str = "log_ratio",
    stop_on: str | None = None,
    label: str = "",
) -> RowTest:
    """Test the first of the data's sums of squares against each later one.

    Draws stop early according to ``stop_on``: "row" once the row is plainly not
    significant, "verdict" also once it plainly is, "cells" once no cell can be.
    """
    observed = improvements(within_ss, statistic)
    stop: Any = stop_on and partial(_is_settled, observed, statistic, alpha, stop_on)
    draws = resampler.run(replicate, seed, n_resamples, stop=stop, label=label)
    null = improvements(np.array(draws), statistic)
    pvalue = monte_carlo_pvalue(*largest_standardized(observed, null))
    return RowTest(float(pvalue), monte_carlo_pvalue(observed, null), len(draws))


def qvalues(pvalues: Floats) -> Floats:
    """Return the Benjamini-Hochberg q-values of the cells that are not NaN."""
    result = np.full_like(pvalues, np.nan)
    tested = ~np.isnan(pvalues)
    if tested.any():
        result[tested] = false_discovery_control(pvalues[tested])
    return result


def first_false(is_beaten: Mask) -> int:
    """Return the first position not beaten; past the end if all are."""
    return int(np.argmin(np.append(is_beaten, False)))


def minimal_rule(is_significant: Mask) -> int:
    """Return the first row of a map that the very next column does not beat."""
    return first_false(np.diagonal(is_significant, offset=1))


def sequential_rule(is_significant: Mask) -> int:
    """Return the row reached by moving down one whenever the next column beats it."""
    row = 0
    for column in range(1, len(is_significant)):
        row += bool(is_significant[row, column])
    return row
