"""One row of the quantitation map: K clusters, tested against each larger number."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr
from scipy.stats import false_discovery_control

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._engine._resampling import Resampler
from skclustsig._stats._maximum import largest_standardized
from skclustsig._stats._montecarlo import (
    count_exceedances,
    monte_carlo_pvalue,
    plainly_not_significant,
)
from skclustsig._typing import Floats, Ints, Labels, Mask, Matrix, NullModel
from skclustsig.nulls._named import draw_from

STATISTICS = ("log_ratio", "difference", "fixed_difference")

# Data this many standard deviations above all draws will not be caught by more draws.
PLAIN_MARGIN = 5.0
# Nor will data that a true p-value of alpha would leave so far ahead this rarely.
_PLAIN_RISK = 0.02
# A lead that chance gives a single statistic a few times in a thousand.
CLEAR_MARGIN = 3.0

# Below this share of W_K, a sum of squares is zero but for rounding.
_ZERO_SHARE = 1e-24


def improvements(within_ss: Floats, statistic: str) -> Floats:
    """Return how much each later sum of squares improves on the first (last axis)."""
    first, later = within_ss[..., :1], within_ss[..., 1:]
    if statistic != "log_ratio":
        return first - later
    first = np.maximum(first, 1e-280)
    return np.log(first / np.maximum(later, _ZERO_SHARE * first))


@dataclass
class Replicate:
    """A task that draws from a fitted null and returns W for each of ``k_values``.

    ``labels`` is the partition that the null was fitted to, if it has clusters.
    ``first_ss``, if given, stands in for the first W, which is then not fitted.
    """

    null: NullModel
    clusterer: Clusterer
    k_values: Ints
    labels: Labels | None = None
    first_ss: float | None = None

    def __call__(self, rng: np.random.Generator) -> Floats:
        return self.cluster(draw_from(self.null, rng), rng)

    def cluster(self, X: Matrix, rng: np.random.Generator) -> Floats:
        """Return W for each of ``k_values``, on a draw or on the data."""
        if self.first_ss is not None:
            path = self.clusterer.fit_path(X, self.k_values[1:], rng, start=self.labels)
            return np.append(self.first_ss, path.within_ss)
        path = self.clusterer.fit_path(X, self.k_values, rng, start=self.labels)
        within_ss = path.within_ss
        if self.labels is not None and path.inertia is None:
            # A rare bad optimum for K would give the null a heavy tail. The compiled
            # path has already made a run from these labels.
            within_ss[0] = min(within_ss[0], path.within_ss_of(self.labels))
        return within_ss


class RowTest(NamedTuple):
    """The p-value of the whole row, those of its cells, and the draws made.

    ``margin`` is the data's largest lead over the draws, in their standard deviations.
    """

    pvalue: float
    cell_pvalues: Floats
    n_draws: int
    margin: float


def _margin(observed: Floats, null: Floats) -> float:
    lead, spread = observed - null.mean(axis=0), null.std(axis=0)
    return float(np.max(lead / np.maximum(spread, _ZERO_SHARE * abs(lead) + 1e-300)))


def is_settled(
    observed: Floats, statistic: str, alpha: float, stop_on: str, draws: list[Floats]
) -> bool:
    """Tell whether to stop drawing; see ``run_row_test`` for ``stop_on``."""
    null = improvements(np.array(draws), statistic)
    if stop_on == "doubt":
        return _margin(observed, null) <= CLEAR_MARGIN
    if stop_on == "cells":
        return bool(plainly_not_significant(observed, null, alpha).all())
    largest = largest_standardized(observed, null)
    if plainly_not_significant(*largest, alpha):
        return True
    if stop_on == "row":
        return False
    is_far_out = _margin(observed, null) > PLAIN_MARGIN
    is_far_out &= monte_carlo_pvalue(*largest) <= alpha / 2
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
    significant, "verdict" also once it plainly is, "cells" once no cell can be, and
    "doubt" once the data's lead is less than clear.
    """
    if statistic == "fixed_difference":
        replicate = replace(replicate, first_ss=within_ss[0])
    observed = improvements(within_ss, statistic)
    stop = None
    if stop_on:
        stop = partial(is_settled, observed, statistic, alpha, stop_on)
    draws = resampler.run(replicate, seed, n_resamples, stop=stop, label=label)
    null = improvements(np.array(draws), statistic)
    pvalue = monte_carlo_pvalue(*largest_standardized(observed, null))
    cells = monte_carlo_pvalue(observed, null)
    return RowTest(float(pvalue), cells, len(draws), _margin(observed, null))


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
