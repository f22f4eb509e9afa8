"""One-cluster data of many shapes: whatever a test finds here is a false alarm."""

import numpy as np


def _correlated(rng, n, p, correlation):
    shared = np.sqrt(correlation) * rng.normal(size=(n, 1))
    return shared + np.sqrt(1 - correlation) * rng.normal(size=(n, p))


def _t3(rng, n, p):
    return rng.normal(size=(n, p)) / np.sqrt(rng.chisquare(3, size=(n, 1)) / 3)


def _likert(rng, n, p):
    latent = _correlated(rng, n, p + 2, 0.5)
    return 1.0 + np.digitize(latent, [-1.5, -0.5, 0.5, 1.5])


def _outlier(rng, n, p):
    X = rng.normal(size=(n, p))
    row = rng.integers(n)
    X[row] *= rng.uniform(10, 100) / np.linalg.norm(X[row])
    return X


def _wide(rng, n, p):
    n_features = max(2 * n, 500)
    factors = rng.normal(size=(n, 3)) @ rng.normal(scale=0.5, size=(3, n_features))
    return factors + rng.standard_normal((n, n_features), dtype=np.float32)


def _turned(rng, X):
    return X @ np.linalg.qr(rng.normal(size=(X.shape[1],) * 2))[0]


def _shares(rng, n, p):
    """Return percentages: in half the samples alike, else some parts are larger."""
    weights = rng.uniform(1, 3, size=rng.choice([1, p + 1]))
    return 100 * rng.dirichlet(np.broadcast_to(weights, p + 1), n)


def _yes_no(rng, n, n_items):
    n_factors = rng.integers(1, 4)
    traits = rng.normal(size=(n, n_factors)) @ rng.normal(size=(n_factors, n_items))
    thresholds = rng.choice([0, 1]) * rng.normal(size=n_items)
    return 1.0 * (traits + rng.normal(size=(n, n_items)) > thresholds)


def _one_trait(rng, n, n_items):
    """Return answers whose Gaussians all have the correlation 0.9."""
    return 1.0 * (3 * rng.normal(size=(n, 1)) + rng.normal(size=(n, n_items)) > 0)


SHAPES = {
    "round Gaussian": lambda rng, n, p: rng.normal(size=(n, p)),
    "correlated Gaussian": lambda rng, n, p: _correlated(rng, n, p, 0.7),
    "t, 3 df": _t3,
    "uniform": lambda rng, n, p: rng.uniform(size=(n, p)),
    "lognormal": lambda rng, n, p: np.exp(
        rng.uniform(0.5, 1) * _correlated(rng, n, p, rng.uniform(0, 0.5))
    ),
    "exponential": lambda rng, n, p: rng.exponential(size=(n, p)),
    "Likert items": _likert,
    "Poisson counts": lambda rng, n, p: rng.poisson(rng.uniform(1, 5, p), (n, p)) * 1.0,
    "one far outlier": _outlier,
    "p >> n, 3 factors": _wide,
    "shares of a whole": _shares,
    "uniform simplex": lambda rng, n, p: rng.dirichlet(np.ones(p + 1), n),
    "turned exponential": lambda rng, n, p: _turned(rng, rng.exponential(size=(n, p))),
    "turned lognormal": lambda rng, n, p: _turned(rng, rng.lognormal(0, 0.6, (n, p))),
    "yes/no, 20 to 100 items": lambda rng, n, p: _yes_no(rng, n, 20 * (p - 1)),
    "yes/no, 150 to 350 items": lambda rng, n, p: _yes_no(rng, n, 50 * (p + 1)),
    "yes/no, one strong trait": lambda rng, n, p: _one_trait(rng, n, 5 * p),
}


def draw_shape(name: str, n_rows: int, seed: int) -> np.ndarray:
    """Return sample number ``seed`` of a shape; most have 2 to 6 features, in turn."""
    rng = np.random.default_rng([seed, n_rows, list(SHAPES).index(name)])
    return SHAPES[name](rng, n_rows, 2 + seed % 5)
