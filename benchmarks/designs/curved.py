"""One connected lump in shapes that are not convex, beside those of shapes.py."""

import numpy as np
from scipy.stats import special_ortho_group
from sklearn.decomposition import PCA

from benchmarks.designs.shapes import SHAPES


def _turned(rng, X, n_features, noise=0.0):
    """Turn X at random into ``n_features`` dimensions, and add noise to each."""
    axes = special_ortho_group.rvs(n_features, random_state=rng)[: X.shape[1]]
    return X @ axes + rng.normal(scale=noise, size=(len(X), n_features))


def _banana(rng, n, p):
    X = rng.normal(size=(n, p)) * rng.uniform(0.2, 0.6)
    along = rng.normal(size=n)
    X[:, :2] += np.c_[1.5 * along, rng.uniform(0.5, 1) * along**2]
    return X


def _arc(rng, n, p, turn=None):
    angle = rng.uniform(0, turn or rng.uniform(1, 1.5) * np.pi, n)
    return _turned(rng, np.c_[np.cos(angle), np.sin(angle)], p, rng.uniform(0.03, 0.15))


def _curve(rng, n, p):
    # Equal speed in each plane, so that the rows lie evenly along the curve.
    phase = rng.uniform(0, np.pi, (n, 1)) * [1, 2, 3]
    X = np.c_[np.cos(phase), np.sin(phase)] / [1, 2, 3, 1, 2, 3]
    return _turned(rng, X, 20, rng.uniform(0.02, 0.1))


def _sheet(rng, n, p):
    angle = np.sqrt(rng.uniform(1.5**2, 4.5**2, n)) * np.pi  # Even along the roll.
    X = np.c_[angle * np.cos(angle), rng.uniform(0, 21, n), angle * np.sin(angle)]
    return _turned(rng, X, 20, rng.uniform(0.1, 0.5))


def _spiral(rng, n, p):
    turns = np.sqrt(rng.uniform(0.3**2, 2.5**2, (n, 1)))  # Even along the curve.
    X = turns * np.c_[np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
    return _turned(rng, X, p, rng.uniform(0.01, 0.08))


def _cells(rng, n, p):
    genes = rng.lognormal(-1, 1.5, 300)
    depth = rng.lognormal(0, 0.5, (n, 1))
    counts = rng.poisson(depth * genes * rng.gamma(5, 1 / 5, (n, len(genes))))
    totals = counts.sum(axis=1, keepdims=True)
    logs = np.log1p(counts / totals * np.median(totals))
    return PCA(30, svd_solver="covariance_eigh").fit_transform(logs)


LUMPS = {
    **SHAPES,
    "yes/no, 20 rare items": lambda rng, n, p: 1.0 * (rng.random((n, 20)) < 0.08),
    "flat line": lambda rng, n, p: rng.uniform(size=(n, 1)),
    "banana": _banana,
    "arc": _arc,
    "ring": lambda rng, n, p: _arc(rng, n, p, 2 * np.pi),
    "spiral": _spiral,
    "noisy curve, 20-D": _curve,
    "rolled sheet, 20-D": _sheet,
    "cell counts, 30 PCs": _cells,
}


def draw_lump(name: str, n_rows: int, seed: int) -> np.ndarray:
    """Return sample number ``seed`` of a lump; most have 2 to 6 features, in turn."""
    rng = np.random.default_rng([seed, n_rows, *name.encode()])
    return LUMPS[name](rng, n_rows, 2 + seed % 5)
