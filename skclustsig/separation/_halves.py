"""Whether two halves explain a cluster better than they would any one straight lump.

A tight group beside a diffuse one shows a shoulder, not a dip. This is the bootstrap of
Maitra, Melnykov and Lahiri (2012) for one cluster against two, which can see that.
"""

from functools import partial

import numpy as np
from scipy.special import stdtr

from skclustsig._engine._random import child_seed, draw_seed
from skclustsig._engine._resampling import Resampler
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._stats._montecarlo import plainly_not_significant
from skclustsig._typing import Floats
from skclustsig.nulls import EllipsoidalNull, FlatNull
from skclustsig.nulls._base import NumericNull

# With a p-value this many times below the level, more draws would not undo the verdict.
_PLAIN, _MIN_DRAWS = 20, 19
# The draws follow a lump's outline only roughly, and more rows than this would prove
# the misfit. So they earn no smaller a standard error.
_TRUSTED_ROWS = 500


def halves_pvalue(
    rows: Floats,
    level: float,
    n_resamples: int,
    seed: np.random.SeedSequence,
    resampler: Resampler,
) -> float:
    """Return the p-value of "2-means gains as much on one lump".

    The lump may have heavy tails, or else the skew and corners of the rows. Draws stop
    once the p-value is plainly on one side of ``level``.
    """
    observed = _removed(rows, np.random.default_rng(child_seed(seed, 0)))
    nulls = EllipsoidalNull(adaptive=True), FlatNull(shape="convex")
    pvalue = 0.0
    for number, null in enumerate(nulls, start=1):
        draws = resampler.run(
            partial(_removed_by_chance, null.fit(rows)),
            child_seed(seed, number),
            n_resamples,
            stop=partial(_is_settled, observed, len(rows), level),
            label="looking for subclusters",
        )
        pvalue = max(pvalue, _tail(observed, len(rows), draws))
        if pvalue > level:
            break
    return pvalue


def _removed(rows: Floats, rng: np.random.Generator) -> float:
    """Return the log of the factor by which 2-means lowers the sum of squares."""
    one, two = kmeans_path(rows, [1, 2], seed=draw_seed(rng), n_init=3).inertia
    return float(np.log(one / max(two, 1e-12)))


def _removed_by_chance(null: NumericNull, rng: np.random.Generator) -> float:
    return _removed(null.sample(rng), rng)


def _tail(observed: float, n_rows: int, draws: list[float]) -> float:
    """Return the chance of a new draw as large; the statistic is nearly Gaussian."""
    if len(draws) < 2:
        return 1.0
    inflation = (1 + 1 / len(draws)) * max(n_rows / _TRUSTED_ROWS, 1)
    spread = np.sqrt(np.var(draws, ddof=1) * inflation) + 1e-12
    return float(stdtr(len(draws) - 1, (np.mean(draws) - observed) / spread))


def _is_settled(observed: float, n_rows: int, level: float, draws: list[float]) -> bool:
    if len(draws) >= _MIN_DRAWS and _tail(observed, n_rows, draws) < level / _PLAIN:
        return True
    return bool(plainly_not_significant(observed, draws, level))
