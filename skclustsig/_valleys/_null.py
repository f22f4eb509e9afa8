"""How much evidence for a valley chance alone gives, and p-values from that."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._engine._resampling import Resampler
from skclustsig._typing import Floats
from skclustsig._valleys._valley_kernel import line_evidence

# The charges keep the evidence of larger lumps from growing, so this size serves all.
_MAX_ROWS = 240


@dataclass(frozen=True)
class _FlatLine:
    """Draw an evenly filled line, and return the most evidence for a valley on it."""

    n_rows: int

    def __call__(self, rng: np.random.Generator) -> float:
        # Less than none is none, for the data too.
        return max(line_evidence(np.sort(rng.random(self.n_rows))), 0.0)


@dataclass(frozen=True)
class ChanceEvidence:
    """The sorted evidence of draws from the lump that shows valleys most easily.

    That lump is flat, as any rise towards a peak hides a chance dip, and thin, as a
    valley has to cross it. A draw searches all of it, as the choice of pieces may have.
    """

    draws: Floats

    def pvalue(self, evidence: ArrayLike) -> Floats:
        """Return the share of the draws and the data with that much evidence."""
        n_below = np.searchsorted(self.draws, evidence)
        return (len(self.draws) - n_below + 1) / (len(self.draws) + 1)

    def level(self, alpha: float) -> float:
        """Return the evidence above which the p-value is at most ``alpha``."""
        return float(self.draws[-int(round(alpha * (len(self.draws) + 1), 9))])


def draw_chance_evidence(
    n_rows: int, n_resamples: int, seed: np.random.SeedSequence, resampler: Resampler
) -> ChanceEvidence:
    """Return the evidence of ``n_resamples`` lumps that stand for one of ``n_rows``."""
    # Twice the rows, for the several ways in which the data was cut into pieces.
    task = _FlatLine(int(np.clip(2 * n_rows, 12, _MAX_ROWS)))
    return ChanceEvidence(
        np.sort(resampler.run(task, seed, n_resamples, label="chance"))
    )
