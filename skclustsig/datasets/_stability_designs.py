"""The simulation designs of Fang and Wang."""

from numbers import Real

import numpy as np
from numpy.typing import NDArray

from skclustsig._engine._random import RandomStateLike, as_generator
from skclustsig._input._validation import check_choice, check_int
from skclustsig._typing import Floats

Dataset = tuple[Floats, NDArray[np.int_]]

# The number of clusters of each design, and the rows in each.
_SIZES = {
    "illustrative": (3, 50),
    "elongated": (2, 100),
    "exponential": (4, 100),
    "two_moons": (2, 100),
    "bulls_eye": (2, 100),
}


def make_fang_wang(
    design: str = "illustrative",
    *,
    n_per_cluster: int | None = None,
    random_state: RandomStateLike = None,
) -> Dataset:
    """Draw one of the examples of Fang and Wang's sections 3.1 and 3.2.

    Parameters
    ----------
    design : str, default="illustrative"
        - "illustrative": three round Gaussians at (2, 0), (-1, 2) and (-1, -2).
        - "elongated": two noisy segments of the diagonal of 3-D, far apart.
        - "exponential": four exponential clusters at (±4, ±4), and eight features of
          exponential noise.
        - "two_moons": two interleaved half circles.
        - "bulls_eye": a disc inside a ring.

        The paper shows the last two only as pictures, so their radii and noise are
        this package's.
    n_per_cluster : int or None, default=None
        The rows in each cluster. None is 50 for "illustrative" and 100 otherwise.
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
    Y. Fang and J. Wang, "Selection of the number of clusters via the bootstrap".

    Examples
    --------
    >>> from skclustsig.datasets import make_fang_wang
    >>> X, y = make_fang_wang("exponential", random_state=0)
    >>> X.shape, len(set(y))
    ((400, 10), 4)
    """
    check_choice("design", design, _SIZES)
    n_clusters, size = _SIZES[design]
    size = size if n_per_cluster is None else n_per_cluster
    check_int("n_per_cluster", size, 1)
    rng = as_generator(random_state)
    y = np.repeat(np.arange(n_clusters), size)
    position = np.tile(np.linspace(0, 1, size), n_clusters)

    if design == "illustrative":
        X = rng.normal(np.array([(2, 0), (-1, 2), (-1, -2)])[y])
    elif design == "elongated":
        X = rng.normal((position - 0.5 + 10 * y)[:, None], 0.1, (len(y), 3))
    elif design == "exponential":
        X = rng.standard_exponential((len(y), 10))
        X[:, :2] += np.array([(4, 4), (4, -4), (-4, 4), (-4, -4)])[y]
    elif design == "two_moons":
        arc = _circle(np.pi * position)
        X = rng.normal(np.where(y[:, None], [1, 0.5] - arc, arc), 0.05)
    else:
        radius = np.where(y, 1, 0.3 * np.sqrt(rng.random(len(y))))
        X = rng.normal(radius[:, None] * _circle(2 * np.pi * position), 0.05)
    return X, y


def make_equidistant_blobs(
    n_clusters: int = 3,
    *,
    distance: float = 4.0,
    correlation: float = 0.0,
    n_features: int = 2,
    n_per_cluster: int = 50,
    random_state: RandomStateLike = None,
) -> Dataset:
    """Draw Gaussian clusters in the layouts of Fang and Wang's Table 2.

    Parameters
    ----------
    n_clusters : {3, 5}, default=3
        Three lie at the corners of an equilateral triangle; five at the corners and
        the middle of a square.
    distance : float, default=4.0
        The distance from each centre to the nearest other.
    correlation : float, default=0.0
        The correlation, from 0 to below 1, between any two features within a cluster.
        Every variance is 1.
    n_features : int, default=2
        The number of features. Only the first two tell the clusters apart.
    n_per_cluster : int, default=50
        The rows in each cluster.
    random_state : int, Generator, RandomState or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_clusters * n_per_cluster, n_features)
        The data, cluster after cluster.
    y : ndarray of shape (n_clusters * n_per_cluster,)
        The cluster of each row.

    References
    ----------
    Y. Fang and J. Wang, "Selection of the number of clusters via the bootstrap".

    Examples
    --------
    >>> from skclustsig.datasets import make_equidistant_blobs
    >>> X, y = make_equidistant_blobs(5, n_features=5, random_state=0)
    >>> X.shape, len(set(y))
    ((250, 5), 5)
    """
    if n_clusters not in (3, 5):
        raise ValueError(f"n_clusters must be 3 or 5; got {n_clusters!r}.")
    if not (isinstance(distance, Real) and 0 <= distance < np.inf):
        raise ValueError(f"distance must be a number of 0 or more; got {distance!r}.")
    if not (isinstance(correlation, Real) and 0 <= correlation < 1):
        raise ValueError(f"correlation must be from 0 to below 1; got {correlation!r}.")
    check_int("n_features", n_features, 2)
    check_int("n_per_cluster", n_per_cluster, 1)
    rng = as_generator(random_state)
    if n_clusters == 3:
        centers = _circle(2 * np.pi * np.arange(3) / 3) / np.sqrt(3)
    else:
        centers = np.vstack([_circle(np.pi * (np.arange(4) + 0.5) / 2), [0, 0]])
    y = np.repeat(np.arange(len(centers)), n_per_cluster)
    X = np.sqrt(1 - correlation) * rng.standard_normal((len(y), n_features))
    X += np.sqrt(correlation) * rng.standard_normal((len(y), 1))
    X[:, :2] += distance * centers[y]
    return X, y


def _circle(angles: NDArray[np.floating]) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])
