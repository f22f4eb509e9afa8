"""Tables of mixed types, sequences and ranges on a map, with and without clusters."""

import numpy as np

from skclustsig.nulls import SpatialNull

Rng = np.random.Generator

CHAIN = np.eye(6, k=1) + np.eye(6, k=-1)
GRID = np.kron(CHAIN, np.eye(6)) + np.kron(np.eye(6), CHAIN)


def correlated(rng: Rng) -> np.ndarray:
    return (rng.normal(size=(150, 4)) + rng.normal(size=(150, 1))) / np.sqrt(2)


def mixed(rng: Rng) -> np.ndarray:
    a, b, c, d = correlated(rng).T
    return np.c_[np.exp(a / 2), np.maximum(b, 0), np.digitize(c, [-1, 0, 1]), d > 0]


def planted(rng: Rng, centres: np.ndarray) -> np.ndarray:
    return rng.normal(size=(150, 4)) + rng.choice(centres, 150)


def sequences(rng: Rng, drift: float = 0) -> np.ndarray:
    """Return sticky walks over four states; half of them drift up, and half down."""
    up = 0.5 + drift * rng.choice([-1, 1], 80)
    states = [rng.integers(4, size=80)]
    for _ in range(59):
        step = (rng.random(80) < 0.2) * np.where(rng.random(80) < up, 1, -1)
        states.append(np.clip(states[-1] + step, 0, 3))
    return np.where(rng.random((80, 60)) < 0.05, np.nan, np.transpose(states))


def ranges(rng: Rng, n_regions: int = 1) -> np.ndarray:
    """Return ranges on a grid, each of which keeps to one of its regions."""
    regions = np.arange(80) % n_regions
    allowed = np.arange(36) * n_regions // 36 == regions[:, None]
    ranks = np.where(allowed, rng.random((80, 36)), 2).argsort().argsort()
    scattered = ranks < rng.integers(2, 12, (80, 1))
    return SpatialNull(GRID, disjunction=0.3).fit(scattered, regions).sample(rng)
