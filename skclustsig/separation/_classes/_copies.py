"""How many times a row counts that should count once, as after a join.

Equal rows are natural among categories, so they cannot just be dropped. But an unlikely
row should be seen once or not at all. If such rows come in fives, every log-likelihood
is five times too large, and is divided by that, as in quasi-likelihood.
"""

import numpy as np

from skclustsig._solvers._latent_classes import (
    ClassEM,
    ClassFit,
    Layout,
    distinct_rows,
    posterior,
)
from skclustsig._typing import Floats
from skclustsig.separation._classes._contest import best_classes, class_em

# Chance and a slight misfit give estimates up to about this.
_LEAST_COPIES = 1.5
# A few distinct rows, however often each comes, are read as so many pure classes.
_FEW_PATTERNS = 12
# The estimate and the fit depend on each other, and are repeated until this close.
_CLOSE, _MAX_ROUNDS = 1.25, 5


def dispersion(em: ClassEM, fit: ClassFit, copies: float) -> float:
    """Return the variance of a pattern's count over its mean; 1 for independent rows.

    The weights of ``em`` are the counts over ``copies``. Common patterns weigh little,
    as their counts are noisy and are what classes are fitted to.
    """
    counts = em.weights * copies
    gaps = np.packbits(np.isnan(em.values), axis=1)
    same_gaps = np.unique(gaps, axis=0, return_inverse=True)[1].ravel()
    chances = np.exp(posterior(em.layout, fit.sums, em.statistics)[1].astype(float))
    expected = np.bincount(same_gaps, counts)[same_gaps] * chances
    # Weighing by the counts stands in for a sum over all patterns, seen or not.
    weights = counts / (copies + expected) ** 2
    return float(np.average(counts - expected, weights=weights))


def classes_without_copies(
    layout: Layout, codes: Floats, rng: np.random.Generator
) -> tuple[float, ClassEM, ClassFit]:
    """Return the copies of a typical row, and the best classes allowing for them."""
    patterns, counts = distinct_rows(codes, np.ones(len(codes)))
    most = counts @ counts / counts.sum()
    may_be_copied = most >= _LEAST_COPIES and len(counts) > _FEW_PATTERNS
    # Starting too low, the classes would fit each pile of copies and hide it.
    estimate = float(np.quantile(counts, 0.25)) if may_be_copied else 1.0
    for _ in range(_MAX_ROUNDS):
        copies = estimate if estimate >= _LEAST_COPIES else 1.0
        em = class_em(layout, patterns, counts / copies)
        fit = best_classes(em, rng)
        estimate = min(dispersion(em, fit, copies), most) if may_be_copied else 1.0
        estimate = estimate if estimate >= _LEAST_COPIES else 1.0
        if copies / _CLOSE <= estimate <= copies * _CLOSE:
            break
    return copies, em, fit
