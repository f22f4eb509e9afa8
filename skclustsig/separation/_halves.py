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

# The statistic is nearly Gaussian, so its mean and spread are all that draws must give.
_MAX_DRAWS = 39
# The draws follow a lump's outline only roughly, and more rows than this would prove
# the misfit. So they earn no smaller a standard error.
_TRUSTED_ROWS = 500


def halves_pvalue(
    rows: Floats, level: float, seed: np.random.SeedSequence, resampler: Resampler
) -> float:
    """Return the p-value of "2-means gains as much on one lump".

    The lump may have heavy tails, or else the skew and corners of the rows. Draws stop
    once the p-value is plainly above ``level``.
    """
    observed = _removed(rows, np.random.default_rng(child_seed(seed, 0)))
    nulls = EllipsoidalNull(adaptive=True), FlatNull(shape="convex")
    pvalue = 0.0
    for number, null in enumerate(nulls, start=1):
        draws = resampler.run(
            partial(_removed_by_chance, null.fit(rows)),
            child_seed(seed, number),
            _MAX_DRAWS,
            stop=partial(_is_hopeless, observed, level),
            label="looking for subclusters",
        )
        spread = np.std(draws, ddof=1) * np.sqrt(1 + 1 / len(draws)) + 1e-12
        spread *= np.sqrt(max(len(rows) / _TRUSTED_ROWS, 1))
        lead = (observed - np.mean(draws)) / spread
        pvalue = max(pvalue, float(stdtr(len(draws) - 1, -lead)))
        if pvalue > level:
            break
    return pvalue


def _removed(rows: Floats, rng: np.random.Generator) -> float:
    """Return the log of the factor by which 2-means lowers the sum of squares."""
    one, two = kmeans_path(rows, [1, 2], seed=draw_seed(rng), n_init=3).inertia
    return float(np.log(one / max(two, 1e-12)))


def _removed_by_chance(null: NumericNull, rng: np.random.Generator) -> float:
    return _removed(null.sample(rng), rng)


def _is_hopeless(observed: float, level: float, draws: list[float]) -> bool:
    return bool(plainly_not_significant(observed, draws, level))
