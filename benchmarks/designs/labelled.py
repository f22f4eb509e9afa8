"""Data with known clusters: a folder of labelled benchmarks, and fresh simulations."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import special_ortho_group
from sklearn.preprocessing import scale

MAX_ROWS = 600
Labelled = tuple[str, np.ndarray, np.ndarray]


def _read(path: Path) -> np.ndarray:
    lines = path.read_text().replace(",", ".").splitlines()
    return np.loadtxt(lines[1:], delimiter=";", dtype=str, ndmin=2)


def load_suite(folder: Path) -> Iterator[Labelled]:
    """Yield the sets of a folder laid out like skstab's, scaled and cut to 600 rows."""
    for path in sorted(folder.glob("data/*/*.csv"), key=lambda path: path.name):
        X = _read(path).astype(float)
        y = _read(folder / "target" / path.name)[:, -1]
        X = scale(X[:, np.ptp(X, axis=0) > 0])
        if len(X) > MAX_ROWS:
            rows = np.random.default_rng(0).choice(len(X), MAX_ROWS, replace=False)
            X, y = X[rows], y[rows]
        yield path.stem, X, y


def load_tables(folder: Path) -> Iterator[Labelled]:
    """Yield a folder's CSV files of numbers, whose last column is the class."""
    for path in sorted(folder.glob("*.csv")):
        cells = np.loadtxt(path, delimiter=",", skiprows=1, dtype=str)
        yield path.stem, cells[:, :-1].astype(float), cells[:, -1]


_RESIDUALS = {
    "round": lambda rng, size: rng.normal(size=size),
    "elongated": lambda rng, size: (
        rng.normal(size=size) * rng.uniform(0.4, 1.5, size[1])
    ),
    "flat": lambda rng, size: rng.uniform(-1.73, 1.73, size),
    "heavy-tailed": lambda rng, size: rng.standard_t(5, size) * 0.77,
    "skewed": lambda rng, size: (rng.gamma(4, size=size) - 4) / 2,
}


def simulate(seed: int, times_rows: int = 1) -> Labelled:
    """Return 2 to 10 clusters in 2 to 10 dimensions, of random shape, size and spread.

    The closest two centres are 3.5 to 7 typical standard deviations apart.
    """
    rng = np.random.default_rng(seed)
    shape = list(_RESIDUALS)[seed % len(_RESIDUALS)]
    k, p = rng.integers(2, 11), rng.choice([2, 2, 3, 5, 10])
    shares = rng.dirichlet(np.full(k, rng.choice([3, 100])))
    sizes = np.maximum(shares * rng.integers(200, MAX_ROWS), 15).astype(int)
    layouts = rng.uniform(size=(rng.choice([3, 50]), k, p))
    centers = max(layouts, key=lambda layout: pdist(layout).min())
    centers *= rng.uniform(3.5, 7) / pdist(centers).min()
    spreads = np.exp(rng.normal(scale=rng.choice([0, 0.25]), size=k))
    sizes *= times_rows
    clusters = [
        center + spread * _RESIDUALS[shape](rng, (size, p)) @ rotation
        for center, spread, size, rotation in zip(
            centers, spreads, sizes, special_ortho_group.rvs(p, k, rng), strict=True
        )
    ]
    return shape, np.vstack(clusters), np.repeat(np.arange(k), sizes)
