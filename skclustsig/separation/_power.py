"""The chance of finding two groups, by planting them in data like the user's."""

import math
from functools import partial
from numbers import Real

import numpy as np
from sklearn.utils.extmath import randomized_svd

from skclustsig._engine._random import child_seed, draw_seed, seed_sequence
from skclustsig._engine._resampling import Resampler
from skclustsig._input._validation import check_data, check_execution, check_int
from skclustsig._typing import Floats, MatrixLike, NullModel, RandomStateLike
from skclustsig.nulls import SpikedGaussianNull
from skclustsig.separation._estimator import SignificantClustering

# 100 draws reach this standard error whatever the power is.
_STANDARD_ERROR, _MAX_DRAWS = 0.05, 100
# More rows than this tell little more about the spreads and correlations.
_MAX_FITTED_ROWS = 5_000


def detection_power(
    X: MatrixLike,
    *,
    gap: float,
    share: float = 0.5,
    n_samples: int | None = None,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
) -> float:
    """Return the chance of finding two groups ``gap`` standard deviations apart.

    Tables are drawn from one Gaussian lump with the spreads and correlations of X. In
    each, some rows are moved along the lump's widest direction, its first principal
    axis, and :class:`~skclustsig.SignificantClustering` is run with its defaults.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
        The data or a pilot sample, scaled as it would be for clustering. Each planted
        group is as wide as the whole of X, so if X has clusters, pass one of them.
    gap : float
        The distance between the groups' means, in standard deviations of one group
        along that direction.
    share : float, default=0.5
        The share of the rows in one of the two groups.
    n_samples : int, default=None
        The number of rows in each table drawn. None is as many as X has.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.
    n_jobs : int, default=None
        The number of workers for the draws; the result does not depend on it.

    Returns
    -------
    power : float
        The share of the tables in which the two groups fell mostly into different
        clusters. Up to 100 are drawn, until its standard error is about 0.05 or less.

    Notes
    -----
    Rows are taken as independent: with repeated visits, count subjects. A gap across a
    narrow direction can be harder to find, as wider directions hide it.

    Examples
    --------
    >>> import numpy as np
    >>> from skclustsig.separation import detection_power
    >>> pilot = np.random.default_rng(0).normal(size=(40, 3))
    >>> detection_power(pilot, gap=7, n_samples=100, random_state=0) > 0.8
    True
    """
    if not (isinstance(gap, Real) and 0 <= float(gap) < math.inf):
        raise ValueError(
            f"gap must be a number of standard deviations, 0 or more; got {gap!r}."
        )
    if not (isinstance(share, Real) and 0 < float(share) < 1):
        raise ValueError(f"share must be a number between 0 and 1; got {share!r}.")
    if n_samples is not None:
        check_int("n_samples", n_samples, 2)
    check_execution(n_jobs, 0)
    seed = seed_sequence(random_state)
    values = check_data(X, min_rows=3)
    n_rows = n_samples or len(values)
    n_moved = round(share * n_rows)
    if not 0 < n_moved < n_rows:
        raise ValueError(
            f"share={share} of {n_rows:,} rows leaves one group empty. Use a share "
            "nearer to 0.5, or a larger n_samples."
        )

    with Resampler(n_jobs) as resampler:
        rng = np.random.default_rng(child_seed(seed, 0))
        null, unit = _fit_lump(values, rng)
        task = partial(_finds_groups, null, gap * unit, n_rows, n_moved)
        found = resampler.run(
            task, child_seed(seed, 1), _MAX_DRAWS, stop=_is_precise, label="power"
        )
    return float(np.mean(found))


def _fit_lump(values: Floats, rng: np.random.Generator) -> tuple[NullModel, Floats]:
    """Return one lump like the data, and a step of one SD along its widest axis."""
    if len(values) > _MAX_FITTED_ROWS:
        values = values[rng.choice(len(values), _MAX_FITTED_ROWS, replace=False)]
    if not np.ptp(values, axis=0).any():
        raise ValueError(
            "All rows of X are equal, so it has no standard deviation in which to "
            "measure a gap. Pass rows that vary."
        )
    values = values - values.mean(axis=0, dtype=np.float64)
    null = SpikedGaussianNull().fit(values)
    _, singular, axes = randomized_svd(values, 1, random_state=draw_seed(rng))
    # Among many columns of noise, the sample's widest axis is wide by chance alone.
    has_spike = null.n_spikes_[0] > 0
    variance = singular**2 / (len(values) - 1) if has_spike else null.noise_variance_
    return null, np.sqrt(variance[0]) * axes[0]


def _finds_groups(
    null: NullModel, shift: Floats, n_rows: int, n_moved: int, rng: np.random.Generator
) -> bool:
    """Draw a table with two groups, and tell whether the fit parts them."""
    draws = [null.sample(rng)]
    draws += [null.sample(rng) for _ in range((n_rows - 1) // len(draws[0]))]
    table = np.vstack(draws)[:n_rows]
    table[:n_moved] += shift
    labels = SignificantClustering(random_state=rng).fit(table).labels_
    return parts_groups(labels, n_moved)


def parts_groups(labels: np.ndarray, n_first: int) -> bool:
    """Tell whether the first rows and the others are mostly in different clusters."""
    first, second = (np.bincount(part).argmax() for part in np.split(labels, [n_first]))
    return bool(first != second)


def _is_precise(found: list[bool]) -> bool:
    # One more success and failure keep a run of either from seeming certain.
    n_draws = len(found) + 2
    power = (sum(found) + 1) / n_draws
    return power * (1 - power) / n_draws <= _STANDARD_ERROR**2
