"""Give unit vectors the lengths at which one lump has a simple shape.

Seen from the origin, one lump can bunch in several directions: a cone at its edges, and
a long lump around the origin at its two ends. Nulls that are fitted to the unit vectors
would not, and the test would find clusters. A draw's lengths do not matter, since the
clusterer ignores them, so the null may be fitted at any.
"""

import numpy as np

from skclustsig._typing import Floats

# Rows lie to one side of the origin if each has this cosine with their mean direction.
_ONE_SIDED = 0.1

_SHAPE_AXES = 10
_TYLER_STEPS = 30


def lump_lengths(units: Floats) -> Floats:
    """Return a length for each row of ``units``.

    Rows to one side of the origin go onto a plane across their mean direction, where a
    convex lump casts a convex shadow. Rows around it go onto Tyler's ellipsoid, an
    estimate of the lump's shape from directions alone, which is then their covariance.
    """
    mean = units.mean(axis=0)
    if (heights := units @ mean).min() > _ONE_SIDED * np.linalg.norm(mean):
        return heights.mean() / heights
    scores, singular, _ = np.linalg.svd(units, full_matrices=False)
    rank = int(np.sum(singular > 1e-8 * singular[0]))
    n_axes = min(rank, _SHAPE_AXES, len(units) // 10 + 1)
    squares, counts = np.square(scores * singular)[:, :rank], np.ones(n_axes)
    if n_axes < rank:  # The other axes share one variance.
        rest = squares[:, n_axes:].sum(axis=1)
        squares = np.column_stack([squares[:, :n_axes], rest])
        counts = np.append(counts, units.shape[1] - n_axes)
    radii = np.ones(len(units))
    for _ in range(_TYLER_STEPS):
        radii = squares @ (counts / (squares / radii[:, None]).mean(axis=0))
        radii /= radii.mean()
    return 1 / np.sqrt(radii)
