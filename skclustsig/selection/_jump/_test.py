"""Test whether a distortion curve rises more steeply than that of one lump."""

from functools import partial

import numpy as np

from skclustsig._engine._resampling import Resampler
from skclustsig._stats._maximum import largest_standardized
from skclustsig._stats._montecarlo import monte_carlo_pvalue, plainly_not_significant
from skclustsig._typing import (
    Floats,
    NullLike,
)
from skclustsig.nulls._named import fit_null, resolve_nulls
from skclustsig.selection._bootstrap._rows import Replicate
from skclustsig.selection._jump._curve import floored_log
from skclustsig.selection._study import Study


def log_rises(within_ss: Floats) -> Floats:
    """Return the rise of -log d at each k: since the k before, and since k = 1.

    The power Y only scales these, so the test does not depend on it. Single jumps show
    clusters best, but for those along a line, which the whole rise shows.
    """
    logs = floored_log(within_ss)
    return np.concatenate([-np.diff(logs), logs[..., :1] - logs[..., 2:]], axis=-1)


def _largest_rises(within_ss: Floats, draws: list[Floats]) -> tuple[float, Floats]:
    return largest_standardized(log_rises(within_ss), log_rises(np.array(draws)))


def _is_hopeless(within_ss: Floats, alpha: float, draws: list[Floats]) -> bool:
    return bool(plainly_not_significant(*_largest_rises(within_ss, draws), alpha))


def one_lump_pvalue(
    study: Study,
    null: NullLike,
    resampler: Resampler,
    branch: int,
    *,
    n_resamples: int,
    alpha: float,
) -> float:
    """Return the largest p-value over the nulls, or the first one above ``alpha``."""
    study = study.tested(null)
    observed = study.observed
    stop = partial(_is_hopeless, observed.within_ss, alpha)
    pvalue = 0.0
    nulls = resolve_nulls(null, study.coarse_columns)
    for i, (name, model) in enumerate(nulls.items()):
        task = Replicate(fit_null(model, study.X), study.clusterer, observed.k_values)
        seed = study.seed(branch, i)
        draws = resampler.run(task, seed, n_resamples, stop=stop, label=name)
        largest = _largest_rises(observed.within_ss, draws)
        pvalue = max(pvalue, float(monte_carlo_pvalue(*largest)))
        if pvalue > alpha:
            break
    return pvalue
