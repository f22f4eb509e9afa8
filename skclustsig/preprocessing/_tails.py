"""Tame a column's long tail and stray values, by maps that keep the order of values.

Nothing is clipped: rows piled up at a limit would pass for a cluster. The functions
take many columns at once: ``ordered`` has a row of sorted values for each.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._input._limits import FEW_POINTS
from skclustsig._typing import Floats, Indices, Mask

# A tail is long if values lie this many times farther apart in it than at the other
# end. The ratio is 1 for a bell curve, 7 for an exponential, and 5 for a log-normal
# with a sigma of 0.7.
_LONG_TAIL = 5
# A rating or a small count has no room for a long tail.
_MIN_DISTINCT = 20

#: A figure for one column, or a column vector with one for each of many.
_Figure: TypeAlias = float | Floats


@dataclass(frozen=True)
class Logarithm:
    """A shifted logarithm that turns into a straight line below ``start``.

    A negative ``unit`` mirrors it, for a tail to the left.
    """

    start: _Figure
    unit: _Figure

    def __call__(self, values: Floats) -> Floats:
        beyond = (values - self.start) / self.unit
        bent = np.log1p(np.maximum(beyond, 0)) + np.minimum(beyond, 0)
        return np.sign(self.unit) * bent


@dataclass(frozen=True)
class Fences:
    """Leaves values from ``low`` to ``high`` alone, and draws in those outside."""

    low: _Figure
    high: _Figure
    unit: _Figure

    def __call__(self, values: Floats) -> Floats:
        inside = np.clip(values, self.low, self.high)
        excess = values - inside
        at = np.nonzero(excess)
        unit = np.broadcast_to(self.unit, values.shape)[at]
        inside[at] += np.sign(excess[at]) * (unit * np.log1p(np.abs(excess[at]) / unit))
        return inside


def _quantiles(ordered: Floats, shares: ArrayLike, first: Indices | int = 0) -> Floats:
    """Return a row for each share, from the values at ``first`` and after.

    The quantiles are values of the data, so that no stray has a part.
    """
    steps = np.reshape(shares, (-1, 1)) * (ordered.shape[1] - 1 - first)
    return ordered[np.arange(len(ordered)), first + np.round(steps).astype(np.intp)]


def fit_logarithms(ordered: Floats, is_forced: Mask) -> Floats:
    """Return the start and unit that even out each long tail; NaN if there is none."""
    n_rows, found = ordered.shape[1], np.full((2, len(ordered)), np.nan)
    n_steps = np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    is_open = is_forced | (n_steps >= _MIN_DISTINCT)
    for sign, values in ((1, ordered), (-1, -ordered[:, ::-1])):
        start, middle, end = _quantiles(values, [0.05, 0.5, 0.95])
        above = np.count_nonzero(values <= start[:, None], axis=1).clip(0, n_rows - 1)
        # Many rows at the floor, such as customers who spent nothing, say nothing of
        # the tail, and a steep logarithm would open a gap between them and the rest.
        n_floor = np.count_nonzero(values == start[:, None], axis=1)
        has_floor = n_floor > max(0.05 * n_rows, 1)
        is_long = is_forced | _has_long_tail(values, above * has_floor)
        is_long &= is_open & (values[:, -1] > start)
        skew = (end - middle) - (middle - start)
        # This unit puts the median halfway between the 5% and the 95% point.
        with np.errstate(all="ignore"):
            even = np.where(skew > 0, (middle - start) ** 2 / skew, end - start)
        least = np.where(has_floor, *_quantiles(values, [0.5, 0.2], above)) - start
        found[:, is_long] = (
            sign * np.array([start, np.maximum(even, least)])[:, is_long]
        )
        is_open &= ~is_long
    return found


def _has_long_tail(ordered: Floats, first: Indices) -> Mask:
    start, middle, end = _quantiles(ordered, [0.05, 0.5, 0.95], first)
    # A small cluster far out skews a column too. But it makes one wide gap, which the
    # median of several spacings ignores, where a tail widens them all.
    shares = np.linspace(0.01, 0.26, 6)
    near = np.diff(_quantiles(ordered, shares, first), axis=0).mean(axis=0)
    far = np.median(-np.diff(_quantiles(ordered, 1 - shares, first), axis=0), axis=0)
    return (end - middle > 2 * (middle - start)) & (far > _LONG_TAIL * near)


def _usual_range(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    """Return limits that a bell curve has at 4 sigma, and its middle 90%'s width."""
    start, end = _quantiles(ordered, [0.05, 0.95])
    width = end - start
    return start - 0.75 * width, end + 0.75 * width, width


def fit_fences(ordered: Floats) -> Floats:
    """Return the fences beyond which values are strays, and their unit; 0 for none."""
    low, high, width = _usual_range(ordered)
    # More than a few rows far out may be a rare group, which should stay far out.
    few = min(FEW_POINTS, ordered.shape[1] // 2)
    low = np.clip(ordered[:, few], low - 5 * width, low)
    high = np.clip(ordered[:, -1 - few], high, high + 5 * width)
    return np.array([low, high, width / 10])


def centres_and_spreads(ordered: Floats) -> Floats:
    """Return the means and standard deviations, with strays held back."""
    low, high, width = _usual_range(ordered)
    reach = np.where(width > 0, 0, np.inf)
    held = np.clip(ordered, (low - reach)[:, None], (high + reach)[:, None])
    size = np.maximum(-held[:, 0], held[:, -1])  # Squares of extreme numbers overflow.
    return np.array([held.mean(axis=1), (held / size[:, None]).std(axis=1) * size])
