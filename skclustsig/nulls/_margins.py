"""The margin of a continuous column: one mode, and any values that many rows share."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from skclustsig._typing import Floats

# The density is constant within cells, cut at so many quantiles and equal steps.
_N_CUTS = 128

# A point mass holds this many rows and this share of them, and this many times the
# rows of the values next to it, which rounding alone would not do.
_MASS_ROWS, _MASS_SHARE, _MASS_RATIO = 5, 0.02, 4


@dataclass
class Margin:
    """A distribution whose quantile function is linear between knots."""

    probabilities: Floats
    knots: Floats

    def quantile(self, u: Floats) -> Floats:
        """Return the values below which the shares ``u`` lie."""
        return np.interp(u, self.probabilities, self.knots)


def find_point_masses(values: Floats) -> Floats:
    """Return the values that far more rows share than share their neighbours."""
    distinct, counts = np.unique(values, return_counts=True)
    neighbours = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
    least = max(_MASS_ROWS, _MASS_SHARE * len(values))
    return distinct[(counts >= least) & (counts >= _MASS_RATIO * neighbours)]


def fit_margin(values: Floats, point_masses: Floats, unimodal: str) -> Margin:
    """Return the given point masses, mixed with a unimodal density for the rest."""
    is_mass = np.isin(values, point_masses)
    if np.unique(values[~is_mass]).size < 2:
        is_mass[:] = True
    atoms, counts = np.unique(values[is_mass], return_counts=True)
    knots, rows_below = atoms, np.zeros(len(atoms))
    if (rest := values[~is_mass]).size:
        edges, masses = unimodal_density(rest, unimodal)
        knots = np.union1d(edges, atoms)
        rows_below = rest.size * np.interp(knots, edges, np.r_[0, np.cumsum(masses)])
    # Each knot appears twice, before and after the jump of its point mass.
    jumps = np.zeros(len(knots))
    jumps[np.searchsorted(knots, atoms)] = counts
    after = rows_below + np.cumsum(jumps)
    probabilities = np.c_[after - jumps, after].ravel() / len(values)
    return Margin(np.maximum.accumulate(probabilities), np.repeat(knots, 2))


def unimodal_density(values: Floats, unimodal: str) -> tuple[Floats, Floats]:
    """Return the edges and the masses of cells that span the values, with one mode."""
    low, span = values.min(), np.ptp(values)
    unit = (values - low) / span
    steps = np.linspace(0, 1, _N_CUTS + 1)
    edges = np.unique(np.r_[steps, np.quantile(unit, steps)].round(13))
    widths = np.diff(edges)
    cells = np.minimum(np.searchsorted(edges, unit, side="right"), len(widths)) - 1
    counts = np.bincount(cells)
    centres = np.bincount(cells, unit)[counts > 0] / counts[counts > 0]
    counts = counts[counts > 0]

    def kernel_density(bandwidth: float, centres: Floats = centres) -> Floats:
        masses = np.diff(ndtr((edges[:, None] - centres) / bandwidth), axis=0)
        return masses @ counts / widths

    bandwidth = _rule_of_thumb(unit)
    if unimodal == "widen":
        # A wider Gaussian kernel never has more modes, so bisection finds the first.
        wider = range(20, int(20 * min(1 / bandwidth, 1e15)) + 21)
        first = bisect_left(
            wider, True, key=lambda i: _has_one_mode(kernel_density(bandwidth * i / 20))
        )
        density = kernel_density(bandwidth * (20 + first) / 20)
    else:
        # Mirror images keep the mass that the kernels would spill over either end.
        images = centres, -centres, 2 - centres
        density = np.sum([kernel_density(bandwidth, at) for at in images], axis=0)
        density = _flatten(density, widths)
    knots = np.minimum(low + span * edges, values.max())
    return knots, density * widths / (density @ widths)


def _rule_of_thumb(values: Floats) -> float:
    """Return Silverman's bandwidth, the default of R's ``density``."""
    spread = values.std(ddof=1)
    robust = np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34
    return 0.9 * min(spread, robust or spread) * len(values) ** -0.2


def _has_one_mode(density: Floats) -> bool:
    from_left = np.maximum.accumulate(density)
    from_right = np.maximum.accumulate(density[::-1])[::-1]
    return bool((density >= 0.999 * np.minimum(from_left, from_right)).all())


def _flatten(density: Floats, widths: Floats) -> Floats:
    """Pool cells until the density rises to its highest mode and falls after it."""
    top = density.argmax() + 1
    rising = isotonic_regression(density[:top], weights=widths[:top]).x
    if top == len(density):
        return rising
    falling = isotonic_regression(density[top:], weights=widths[top:], increasing=False)
    return np.r_[rising, falling.x]
