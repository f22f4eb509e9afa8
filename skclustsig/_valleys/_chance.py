"""How much evidence for a valley chance alone gives, and p-values from that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from skclustsig._typing import Floats

# The evidence that these shares of evenly filled lines exceed, for lines of these many
# rows. Made by benchmarks/errors/line_table.py. The charges keep the evidence of longer
# lines from growing much, so the last size serves them all.
LINE_ROWS = (12, 24, 48, 96, 160, 240)
TAILS = (0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.002)
QUANTILES = (
    (-0.45, -0.24, 0.04, 0.43, 0.73, 1.19, 1.59, 2.04, 2.34, 2.92),
    (-0.25, -0.17, 0.04, 0.40, 0.69, 1.15, 1.62, 2.30, 2.77, 3.82),
    (-0.06, 0.25, 0.58, 1.02, 1.36, 1.91, 2.42, 3.05, 3.50, 4.50),
    (0.14, 0.55, 0.93, 1.44, 1.79, 2.33, 2.83, 3.42, 3.89, 4.92),
    (0.18, 0.60, 0.98, 1.46, 1.79, 2.33, 2.87, 3.55, 4.08, 5.18),
    (0.35, 0.79, 1.20, 1.71, 2.07, 2.65, 3.19, 3.88, 4.38, 5.47),
)


@dataclass(frozen=True)
class ChanceEvidence:
    """The evidence that the lump which shows valleys most easily gives by chance.

    That lump is flat, as any rise towards a peak hides a chance dip, and thin, as a
    valley has to cross it. All of it is searched, as the choice of pieces may have
    searched the data. It stands for a lump of ``n_rows``, in a view that has this
    ``share`` of alpha.
    """

    n_rows: int
    share: float = 1.0

    @cached_property
    def _quantiles(self) -> Floats:
        # Twice the rows, for the several ways in which the data was cut into pieces.
        size = np.log(2 * self.n_rows)
        by_tail = np.transpose(QUANTILES)
        return np.array([np.interp(size, np.log(LINE_ROWS), row) for row in by_tail])

    def pvalue(self, evidence: ArrayLike) -> Floats:
        """Return the chance of so much evidence; past the table it falls as it did."""
        log_tail = make_interp_spline(self._quantiles, np.log(TAILS), k=1)
        found = np.exp(log_tail(np.clip(evidence, 0, 200))) / max(self.share, 1e-300)
        return np.where(np.greater(evidence, 0), found.clip(max=1), 1.0)

    def level(self, alpha: ArrayLike) -> Floats:
        """Return the evidence above which the p-value is below ``alpha``."""
        quantile = make_interp_spline(-np.log(TAILS), self._quantiles, k=1)
        chance = np.maximum(np.multiply(alpha, self.share), 1e-300)
        return quantile(-np.log(chance)).clip(0)
