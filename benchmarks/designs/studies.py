"""Studies whose rows come from sites or subjects, or depend on a number."""

from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.designs.curved import LUMPS

GAP = 8


class Study(NamedTuple):
    """A table, the true type of each row, and the keywords for ``fit``."""

    X: np.ndarray
    types: np.ndarray
    keywords: dict


def _directions(rng, n, p):
    vectors = rng.normal(size=(n, p))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _rows(rng, types, p, shape="round Gaussian"):
    """Return lumps of one shape, each two ``GAP`` of its widest SD apart."""
    X = LUMPS[shape](rng, len(types), p)
    X = X / np.linalg.norm(X - X.mean(axis=0), 2) * np.sqrt(len(X))
    corners = np.linalg.qr(rng.normal(size=(X.shape[1], types.max() + 1)))[0].T
    return X + GAP / np.sqrt(2) * corners[types]


def sites(rng, p, n_sites, mixes=((1,),), n=300, shape="round Gaussian", columns=None):
    """Return sites that take the ``mixes`` of types in turn, each 4 to 12 SD off."""
    site = np.arange(n) % n_sites
    limits = np.cumsum(mixes, axis=1)[site % len(mixes), :-1]
    types = (rng.random((n, 1)) > limits).sum(axis=1)
    X = _rows(rng, types, max(columns or p, len(mixes[0])), shape)
    shifts = _directions(rng, n_sites, X.shape[1]) * rng.uniform(4, 12, (n_sites, 1))
    return Study(X + shifts[site], types, {"covariates": site.astype(str)})


def number(rng, p, n_types, bent=False, linked=False, n=300, shape="round Gaussian"):
    """Return the young and the old. If ``linked``, their mixes are 20:80 and 80:20."""
    is_old = rng.random(n) < 0.5
    age = rng.normal(np.where(is_old, 65, 30), 6)
    types = rng.random(n) < (np.where(is_old, 0.8, 0.2) if linked else 0.5)
    types = types.astype(int) * (n_types - 1)
    X = _rows(rng, types, p, shape)
    first, second = _directions(rng, 2, X.shape[1])
    X += np.outer(age / 3, first) + bent * np.outer(5 * np.sin(age / 8), second)
    return Study(X, types, {"covariates": age})


def depth(rng, p, n_types, n=300, n_genes=300):
    """Return the log counts of cells sequenced at two depths, and each cell's total."""
    types = rng.integers(n_types, size=n)
    genes = rng.lognormal(0, 1.2, n_genes) * np.ones((n_types, 1))
    genes[1:, :30] *= 5
    depths = rng.choice([0.5, 4], (n, 1)) * rng.lognormal(0, 0.2, (n, 1))
    counts = rng.poisson(depths * genes[types] * rng.gamma(5, 1 / 5, (n, n_genes)))
    totals = counts.sum(axis=1)
    logs = np.log1p(counts / totals[:, None] * np.median(totals))
    return Study(logs, types, {"covariates": totals})


def visits(rng, p, n_visits, n_types, n_subjects=100):
    """Return close visits of each subject; a pair for ``n_visits`` is a range."""
    types = rng.integers(n_types, size=n_subjects)
    counts = rng.integers(np.min(n_visits), np.max(n_visits) + 1, n_subjects)
    subject = np.repeat(np.arange(n_subjects), counts)
    X = _rows(rng, types, p)[subject]
    X += rng.normal(scale=rng.uniform(0.05, 0.4), size=X.shape)
    return Study(X, types[subject], {"groups": subject})


EVEN, UNEVEN = ((0.5, 0.5),), ((0.2, 0.8), (0.8, 0.2))
FOUR_TYPES = tuple(np.roll([0.55, 0.25, 0.1, 0.1], i) for i in range(4))
SHAPES = ("lognormal", "uniform", "t, 3 df", "banana", "arc")
VISITS = {"3": 3, "10": 10, "20": 20, "3 to 20": (3, 20)}

ONE_TYPE = {
    **{f"{s} sites": partial(sites, n_sites=s) for s in (2, 6, 10)},
    **{f"4 sites, {s}": partial(sites, n_sites=4, shape=s) for s in SHAPES},
    "10 sites of 5 rows": partial(sites, n_sites=10, n=50),
    "10 sites of 5 rows, uniform": partial(sites, n_sites=10, n=50, shape="uniform"),
    "10 sites, 500 columns": partial(sites, n_sites=10, n=100, columns=500),
    "age": partial(number, n_types=1),
    "age, bent": partial(number, n_types=1, bent=True),
    "age, uniform": partial(number, n_types=1, shape="uniform"),
    "sequencing depth": partial(depth, n_types=1),
    **{
        f"{k} visits": partial(visits, n_visits=v, n_types=1) for k, v in VISITS.items()
    },
}
SEVERAL_TYPES = {
    **{f"{s} sites": partial(sites, n_sites=s, mixes=EVEN) for s in (2, 4, 10)},
    **{f"{s} sites, 20:80": partial(sites, n_sites=s, mixes=UNEVEN) for s in (2, 10)},
    "4 sites, 20:80, exponential": partial(
        sites, n_sites=4, mixes=UNEVEN, shape="exponential"
    ),
    "4 sites, 20:80, 500 columns": partial(sites, n_sites=4, mixes=UNEVEN, columns=500),
    "4 sites, four types": partial(sites, n_sites=4, mixes=FOUR_TYPES, n=400),
    "age": partial(number, n_types=2),
    "age, bent, 20:80": partial(number, n_types=2, bent=True, linked=True),
    "sequencing depth": partial(depth, n_types=2),
    **{
        f"{k} visits": partial(visits, n_visits=v, n_types=2) for k, v in VISITS.items()
    },
}


def draw_study(design, seed: int) -> Study:
    """Return sample number ``seed`` of a design; most have 2 to 6 columns, in turn."""
    return design(np.random.default_rng(seed), 2 + seed % 5)
