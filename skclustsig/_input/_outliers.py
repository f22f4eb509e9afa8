"""Find the few rows that lie far from all the rest."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from skclustsig._input._limits import FEW_POINTS
from skclustsig._typing import Floats, Mask

_ROWS_PER_FEW_POINT = 50
_MIN_ROWS = 10


def isolated_rows(X: Floats) -> Mask:
    """Flag the rows that are far out, alone or in a group too small to be a cluster.

    Far out is beyond Tukey's outer fence for the distance to the median. A far row is
    isolated if the nearest rows outside so small a group are at least a third as far.
    """
    is_isolated = np.zeros(len(X), dtype=bool)
    if len(X) < _MIN_ROWS:
        return is_isolated
    centered = X - np.median(X, axis=0)
    radii = np.linalg.norm(centered, axis=1)
    lower, upper = np.quantile(radii, [0.25, 0.75])
    far = np.flatnonzero(radii > max(upper + 3 * (upper - lower), 1.5 * upper))
    if far.size:
        group = int(np.clip(len(X) // _ROWS_PER_FEW_POINT, 1, FEW_POINTS))
        search = NearestNeighbors(n_neighbors=group + 1, algorithm="brute")
        to_others = search.fit(centered).kneighbors(centered[far])[0][:, -1]
        is_isolated[far] = to_others > radii[far] / 3
    return is_isolated
