"""The simulation designs of Sugar and James."""

import numpy as np
from numpy.typing import NDArray

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._validation import check_int
from skclustsig._typing import Floats

# As printed under the paper's Table 1, where the fourth is off the line of the others.
_FIVE_CENTERS = [(0, 0), (2.5, 2.5), (5, 5), (-2.5, 2.5), (-5, -5)]
_SQUARE = [(0, 0), (0, 4), (4, 0), (4, 4)]


def _on_diagonal(n_clusters: int, n_features: int, step: float) -> Floats:
    return np.outer(np.arange(n_clusters), np.full(n_features, step))


def make_sugar_james(
    design: int = 1, *, n_samples: int = 100, random_state: RandomStateLike = None
) -> tuple[Floats, NDArray[np.int_]]:
    """Draw one of the five simulated data sets of Sugar and James's Table 1.

    The clusters have equal sizes, and a standard deviation of 1 in every feature.

    Parameters
    ----------
    design : {1, 2, 3, 4, 5}, default=1
        1. Five round Gaussians in 2-D.
        2. Five round Gaussians on the diagonal of 10-D, 1.6 apart in each feature.
        3. Four Gaussians on the diagonal of 2-D, 5 apart, with correlation 0.7.
        4. The same 3.5 apart, with correlations -0.7, -0.3, 0.3 and 0.7.
        5. Four exponential clusters at the corners of a square of side 4.
    n_samples : int, default=100
        The number of rows in all.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The data, cluster after cluster.
    y : ndarray of shape (n_samples,)
        The cluster of each row.

    References
    ----------
    C. A. Sugar and G. M. James, "Finding the number of clusters in a dataset: an
    information-theoretic approach", JASA 98, 750-763, 2003.

    Examples
    --------
    >>> from skclustsig.datasets import make_sugar_james
    >>> X, y = make_sugar_james(2, random_state=0)
    >>> X.shape, len(set(y))
    ((100, 10), 5)
    """
    check_int("design", design, 1, 5)
    centers = {
        1: np.array(_FIVE_CENTERS),
        2: _on_diagonal(5, 10, 1.6),
        3: _on_diagonal(4, 2, 5),
        4: _on_diagonal(4, 2, 3.5),
        5: np.array(_SQUARE),
    }[design]
    check_int("n_samples", n_samples, len(centers))
    rng = as_generator(random_state)
    y = np.arange(n_samples) * len(centers) // n_samples
    draw = rng.standard_exponential if design == 5 else rng.standard_normal
    noise = draw((n_samples, centers.shape[1]))
    if design in (3, 4):
        rho = np.array([0.7] * 4 if design == 3 else [-0.7, -0.3, 0.3, 0.7])[y]
        noise[:, 1] = rho * noise[:, 0] + np.sqrt(1 - rho**2) * noise[:, 1]
    return centers[y] + noise, y
