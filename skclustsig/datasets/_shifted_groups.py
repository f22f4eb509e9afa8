"""The simulation design of Bello, Valk and Cybis."""

from collections.abc import Sequence

import numpy as np

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._validation import check_int
from skclustsig._typing import Floats, Indices


def make_shifted_groups(
    sizes: Sequence[int] = (16, 16, 18),
    means: Sequence[float] = (0.0, 0.5, 1.0),
    *,
    n_features: int = 1000,
    random_state: RandomStateLike = None,
) -> tuple[Floats, Indices]:
    """Draw groups whose many independent features all have the group's mean.

    Every value is normal with variance 1. This is the design of Bello, Valk and Cybis,
    "Clustering inference in multiple groups".

    Parameters
    ----------
    sizes : sequence of int, default=(16, 16, 18)
        The rows in each group. A group of one is an outlier.
    means : sequence of float, default=(0.0, 0.5, 1.0)
        The mean of every feature in each group.
    n_features : int, default=1000
        The number of features, the paper's L.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (sum(sizes), n_features)
        The rows, group by group.
    y : ndarray of shape (sum(sizes),)
        The group of each row.

    Examples
    --------
    >>> from skclustsig.datasets import make_shifted_groups
    >>> X, y = make_shifted_groups((1, 2, 3), n_features=100, random_state=0)
    >>> X.shape, y
    ((6, 100), array([0, 1, 1, 2, 2, 2]))
    """
    shifts = np.asarray(means, dtype=float)
    if np.ndim(sizes) != 1 or not 0 < len(sizes) == shifts.size or shifts.ndim != 1:
        raise ValueError(
            "sizes and means must be sequences with one value for each group; got "
            f"sizes={sizes!r} and means={means!r}."
        )
    if not np.isfinite(shifts).all():
        raise ValueError(f"means must be finite; got {means!r}.")
    for size in sizes:
        check_int("Each of sizes", size, 1)
    check_int("n_features", n_features, 1)
    y = np.repeat(np.arange(len(sizes)), sizes)
    noise = as_generator(random_state).standard_normal((len(y), n_features))
    return noise + shifts[y, None], y
