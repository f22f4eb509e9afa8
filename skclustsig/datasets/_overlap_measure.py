"""The overlap of Gaussian clusters: how often the best classifier confuses two."""

import numpy as np

from skclustsig._typing import Floats

# Midpoint rule for an integral over u > 0, with u = sinh(v) in widths of the peak.
_STEP = 0.06
_NODES = (np.arange(80) + 0.5) * _STEP


def probability_negative(a: Floats, b: Floats, c: Floats) -> Floats:
    """Return P(sum(a z^2 + 2 b z) + c < 0) for standard normal z, one per row.

    The moment generating function M is inverted along a vertical line in the left
    half plane. Any such line gives the same integral of M(t) / t; the one through the
    saddle point hardly oscillates, and keeps small probabilities accurate.
    """
    b2 = b**2
    # M exists for t > 1 / (2 min(a)). Bisect on log(-t) for the saddle.
    high = -np.log(np.maximum(-2 * a.min(axis=1), 1e-6))
    low = high - 40
    for _ in range(16):
        middle = (low + high) / 2
        t = -np.exp(middle)[:, None]
        r = 1 / (1 - 2 * t * a)
        slope = c + np.sum(a * r + 2 * t * b2 * r * (1 + r), axis=1) - 1 / t[:, 0]
        low, high = np.where(slope > 0, middle, low), np.where(slope > 0, high, middle)
    curvature = np.sum(2 * (a * r) ** 2 + 4 * b2 * r**3, axis=1) + 1 / t[:, 0] ** 2
    width = curvature[:, None] ** -0.5

    line = t + 1j * width * np.sinh(_NODES)
    exponent = line * c[:, None]
    for a_j, b2_j in zip(a.T, b2.T, strict=True):
        pole = 1 - 2 * line * a_j[:, None]
        log_pole = np.log(np.abs(pole)) + 1j * np.angle(pole)  # Faster than np.log.
        exponent += 2 * line**2 * b2_j[:, None] / pole - log_pole / 2
    integrand = -(np.exp(exponent) / line).real * width * np.cosh(_NODES)
    return np.clip(integrand.sum(axis=1) * _STEP / np.pi, 0, 1)


class PairwiseOverlap:
    """The overlaps of equally likely Gaussians, as their spreads are rescaled.

    Cluster i is ``means[i] + scales[i] * roots[i] @ z``. The overlap of i and j is the
    chance that a point of i is likelier under j, plus the reverse.
    """

    def __init__(self, means: Floats, roots: Floats) -> None:
        self.pairs = np.column_stack(np.triu_indices(len(means), 1))
        self._source, self._rival = np.vstack([self.pairs, self.pairs[:, ::-1]]).T
        # In these axes the rival is standard and the source has independent entries.
        whiten = np.linalg.inv(roots)[self._rival]
        axes, self._spread, _ = np.linalg.svd(whiten @ roots[self._source])
        gap = means[self._source] - means[self._rival]
        self._shift = np.einsum("nji,njk,nk->ni", axes, whiten, gap, optimize=True)

    def __call__(self, scales: Floats) -> Floats:
        """Return the overlap of each row of ``pairs``."""
        spread = self._spread * (scales[self._source] / scales[self._rival])[:, None]
        shift = self._shift / scales[self._rival, None]
        constant = np.sum(shift**2 - 2 * np.log(spread), axis=1)
        confused = probability_negative(spread**2 - 1, spread * shift, constant)
        return confused.reshape(2, -1).sum(axis=0)
