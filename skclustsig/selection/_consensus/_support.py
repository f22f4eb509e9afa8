"""Put each selector's evidence for each k on one scale, from 0 to 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skclustsig._typing import Floats
from skclustsig.selection._bootstrap._selector import BootstrapKSelector
from skclustsig.selection._jump._selector import JumpKSelector
from skclustsig.selection._stability._selector import StabilityKSelector

# Instabilities (1 - ARI) below this differ by a few rows, and count as alike.
_NEGLIGIBLE_INSTABILITY = 0.02


def _merit(selector: Any) -> Floats:
    """Return, for each of the selector's k, a positive number that grows with it."""
    if isinstance(selector, BootstrapKSelector):
        # A test shows that a k is too small, but never that one is too large: its
        # answer is a lower confidence bound.
        return (selector.k_values_ >= selector.n_clusters_).astype(float)
    if isinstance(selector, StabilityKSelector):
        instability = selector.results_["normalized_instability"].clip(0)
        return 1 / (instability + _NEGLIGIBLE_INSTABILITY)
    if isinstance(selector, JumpKSelector):
        return selector.jumps_
    return selector.calibrated_scores_


def support(selector: Any, k_values: NDArray[np.int_]) -> Floats:
    """Return each k's merit as a share of the best; 0 for a k that was not judged.

    A selector that is torn between two k gives nearly 1 to both and leaves the choice
    to the others. One that is sure gives nearly 0 to all but one.
    """
    merits = dict(zip(selector.k_values_.tolist(), _merit(selector), strict=True))
    merit = np.array([merits.get(k, 0.0) if k > 1 else 0.0 for k in k_values.tolist()])
    merit = np.nan_to_num(merit).clip(0)
    return merit / (merit.max() or 1)
