"""The scale on which selectors report their evidence for each k."""

import numpy as np
from numpy.typing import ArrayLike

from skclustsig._typing import Floats


def share_of_best(merit: ArrayLike) -> Floats:
    """Return each k's merit over the largest, from 0 to 1; NaN counts as 0.

    A selector that is torn between two k gives nearly 1 to both and leaves the choice
    to the others. One that is sure gives nearly 0 to all but one.
    """
    merit = np.nan_to_num(np.asarray(merit, dtype=float)).clip(0)
    return merit / (merit.max() or 1)
