"""The depth of a valley, and the evidence of all rows that it is deep enough."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, xlogy

from skclustsig._typing import Floats, Indices

# As in the kernel: the line runs from one group's median, 0, to the other's, 1.
_BINS = np.linspace(-0.6, 1.6, 221)
_WIDTH = 0.12
_PLACES = np.r_[0, 1, np.linspace(0.2, 0.8, 31)]


class Depth(NamedTuple):
    """The share of the lower peak by which a valley lies below it; a 95% interval."""

    depth: float
    low: float
    high: float


def line_between(rows: Floats, first: Indices, second: Indices) -> Floats:
    """Return the places of two groups' rows on the line that parts them best."""
    step = 1 + (len(first) + len(second)) // 20_000
    sides = rows[first[::step]], rows[second[::step]]
    centred = np.vstack([side - side.mean(axis=0) for side in sides])
    scatter = centred.T @ centred
    scatter += (0.05 * np.trace(scatter) + 1e-300) * np.eye(len(scatter))
    direction = np.linalg.solve(scatter, sides[1].mean(axis=0) - sides[0].mean(axis=0))
    zero, one = (np.median(side @ direction) for side in sides)
    return (rows[np.r_[first, second]] @ direction - zero) / (one - zero or 1)


def _peak_and_valley(line: Floats, width: float) -> tuple[float, float]:
    """Return the counts in Gaussian windows at the lower peak, and at the emptiest."""
    inside = line[(line > _BINS[0]) & (line < _BINS[-1])]
    bins = np.rint((inside - _BINS[0]) * 100).astype(np.intp)
    # Times root 2, a sum of these weights has the variance of a count.
    windows = np.sqrt(2) * np.exp(-0.5 * np.square((_BINS - _PLACES[:, None]) / width))
    counts = windows @ np.bincount(bins, minlength=len(_BINS))
    return float(counts[:2].min()), float(counts[2:].min())


def depth_of(line: Floats) -> Depth:
    """Return the depth of the valley between 0 and 1 on a line."""
    # The test's wider window would fill the valley in, and make it look shallower.
    peak, valley = _peak_and_valley(line, _WIDTH / 2)
    peak, valley = max(peak, 1e-9), max(valley, 1e-9)
    # Clopper and Pearson's interval, for the valley's share of the two counts.
    shares = betaincinv([valley + 1, valley], [peak, peak + 1], [0.975, 0.025])
    ratios = np.r_[valley / peak, shares / np.maximum(1 - shares, 1e-9)]
    return Depth(*(1 - ratios).clip(0).tolist())


def evidence_of_depth(line: Floats, depth: float) -> float:
    """Return the log-likelihood ratio for a valley deeper than ``depth``, or 0."""
    peak, valley = _peak_and_valley(line, _WIDTH)
    if valley >= (1 - depth) * peak:
        return 0.0
    rate = (peak + valley) / (2 - depth)
    return xlogy(peak, peak / rate) + xlogy(valley, valley / ((1 - depth) * rate))
