"""Tame a column's long tail and stray values, by maps that keep the order of values.

Nothing is clipped: rows piled up at a limit would pass for a cluster.
"""

from dataclasses import dataclass

import numpy as np

from skclustsig._input._limits import FEW_POINTS
from skclustsig._typing import Floats

# A tail is long if values lie this many times farther apart in it than at the other
# end. The ratio is 1 for a bell curve, 7 for an exponential, and 5 for a log-normal
# with a sigma of 0.7.
_LONG_TAIL = 5
# A rating or a small count has no room for a long tail.
_MIN_DISTINCT = 20


@dataclass(frozen=True)
class Logarithm:
    """A shifted logarithm that turns into a straight line below ``start``.

    A negative ``unit`` mirrors it, for a tail to the left.
    """

    start: float
    unit: float

    def __call__(self, values: Floats) -> Floats:
        beyond = (values - self.start) / self.unit
        bent = np.log1p(np.maximum(beyond, 0)) + np.minimum(beyond, 0)
        return np.sign(self.unit) * bent


@dataclass(frozen=True)
class Fences:
    """Leaves values from ``low`` to ``high`` alone, and draws in those outside."""

    low: float
    high: float
    unit: float

    def __call__(self, values: Floats) -> Floats:
        inside = np.clip(values, self.low, self.high)
        excess = values - inside
        at = np.flatnonzero(excess)
        drawn_in = self.unit * np.log1p(np.abs(excess[at]) / self.unit)
        inside[at] += np.sign(excess[at]) * drawn_in
        return inside


def _quantiles(ordered: Floats, shares: list[float] | Floats) -> Floats:
    """Return quantiles that are values of the data, so that no stray has a part."""
    return ordered[np.round(np.multiply(shares, len(ordered) - 1)).astype(np.intp)]


def fit_logarithm(ordered: Floats, *, force: bool = False) -> Logarithm | None:
    """Return the logarithm that evens out sorted values, if they have a long tail."""
    if not force and np.count_nonzero(np.diff(ordered)) < _MIN_DISTINCT:
        return None
    for sign, values in ((1, ordered), (-1, -ordered[::-1])):
        start = _quantiles(values, [0.05])[0]
        above = values[values > start]
        # Many rows at the floor, such as customers who spent nothing, say nothing of
        # the tail, and a steep logarithm would open a gap between them and the rest.
        has_floor = np.count_nonzero(values == start) > max(0.05 * len(values), 1)
        if not above.size:
            continue
        if force or _has_long_tail(above if has_floor else values):
            middle, end = _quantiles(values, [0.5, 0.95])
            skew = (end - middle) - (middle - start)
            # This unit puts the median halfway between the 5% and the 95% point.
            even = (middle - start) ** 2 / skew if skew > 0 else end - start
            least = _quantiles(above, [0.5 if has_floor else 0.2])[0] - start
            return Logarithm(float(sign * start), float(sign * max(even, least)))
    return None


def _has_long_tail(ordered: Floats) -> bool:
    start, middle, end = _quantiles(ordered, [0.05, 0.5, 0.95])
    if end - middle <= 2 * (middle - start):
        return False
    # A small cluster far out skews a column too. But it makes one wide gap, which the
    # median of several spacings ignores, where a tail widens them all.
    shares = np.linspace(0.01, 0.26, 6)
    near = np.diff(_quantiles(ordered, shares))
    far = -np.diff(_quantiles(ordered, 1 - shares))
    return bool(np.median(far) > _LONG_TAIL * near.mean())


def _usual_range(ordered: Floats) -> tuple[float, float, float]:
    """Return limits that a bell curve has at 4 sigma, and its middle 90%'s width."""
    start, end = _quantiles(ordered, [0.05, 0.95])
    width = end - start
    return start - 0.75 * width, end + 0.75 * width, width


def fit_fences(ordered: Floats) -> Fences | None:
    """Return the fences beyond which sorted values are strays."""
    low, high, width = _usual_range(ordered)
    if width == 0:
        return None
    # More than a few rows far out may be a rare group, which should stay far out.
    few = min(FEW_POINTS, len(ordered) // 2)
    low = np.clip(ordered[few], low - 5 * width, low)
    high = np.clip(ordered[-1 - few], high, high + 5 * width)
    return Fences(float(low), float(high), float(width / 10))


def centre_and_spread(ordered: Floats) -> tuple[float, float]:
    """Return the mean and standard deviation of sorted values, strays held back."""
    low, high, width = _usual_range(ordered)
    held = np.clip(ordered, low, high) if width else ordered
    size = np.abs(held).max()  # Squares of very large or small numbers overflow.
    return float(held.mean()), float((held / size).std() * size)
