"""How often the copula, Markov and spatial nulls reject, with and without clusters.

Each data set is clustered by KMedoids for k = 2 to 5, and its average silhouette is
tested at the level 0.05 against 19 draws.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from _common import print_table

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances, kulczynski_distances, sequence_distances
from skclustsig.nulls import CopulaNull, MarkovNull, SpatialNull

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


def sequences(rng: Rng, drift: float) -> np.ndarray:
    """Return sticky walks over four states; half of them drift up, and half down."""
    up = 0.5 + drift * rng.choice([-1, 1], 80)
    states = [rng.integers(4, size=80)]
    for _ in range(59):
        step = (rng.random(80) < 0.2) * np.where(rng.random(80) < up, 1, -1)
        states.append(np.clip(states[-1] + step, 0, 3))
    return np.where(rng.random((80, 60)) < 0.05, np.nan, np.transpose(states))


def ranges(rng: Rng, n_regions: int) -> np.ndarray:
    """Return ranges on a grid, each of which keeps to one of its regions."""
    regions = np.arange(80) % n_regions
    allowed = np.arange(36) * n_regions // 36 == regions[:, None]
    ranks = np.where(allowed, rng.random((80, 36)), 2).argsort().argsort()
    scattered = ranks < rng.integers(2, 12, (80, 1))
    return SpatialNull(GRID, disjunction=0.3).fit(scattered, regions).sample(rng)


TABLES = {
    "one cluster: correlated Gaussian": correlated,
    "one cluster: mixed types": mixed,
    "one cluster: uniform square": lambda rng: rng.random((150, 2)),
    "one cluster: lognormal": lambda rng: np.exp(correlated(rng)),
    "one cluster: t with 3 df": lambda rng: (
        correlated(rng) / np.sqrt(rng.chisquare(3, (150, 1)) / 3)
    ),
    "two clusters, 5 SD apart": partial(planted, centres=np.outer([0, 2.5], [1] * 4)),
    "three clusters, 5.7 SD apart": partial(planted, centres=4 * np.eye(4)[:3]),
}


def rejections(
    make: Callable[[Rng], np.ndarray], metric: Callable, null: object, n_runs: int
) -> str:
    count = 0
    for seed in range(n_runs):
        selector = CalibratedValiditySelector(
            KMedoids(metric=metric, n_init=1),
            null=null,
            k_values=5,
            n_resamples=19,
            random_state=seed,
        )
        count += selector.fit(make(np.random.default_rng(seed))).n_clusters_ > 1
    return f"{count / n_runs:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    share = partial(rejections, n_runs=parser.parse_args().runs)
    warnings.filterwarnings("ignore", "The chosen k")
    nulls = CopulaNull(), CopulaNull(unimodal="widen")
    print_table(
        ["Data, 150 rows", '"flatten"', '"widen"'],
        [
            [name, *(share(make, gower_distances, null) for null in nulls)]
            for name, make in TABLES.items()
        ],
    )
    markov = sequence_distances, MarkovNull()
    spatial = kulczynski_distances, SpatialNull(GRID)
    print_table(
        ["Null, 80 rows", "One cluster", "Two clusters"],
        [
            [
                "MarkovNull",
                *(share(partial(sequences, drift=d), *markov) for d in (0, 0.3)),
            ],
            [
                "SpatialNull",
                *(share(partial(ranges, n_regions=n), *spatial) for n in (1, 2)),
            ],
        ],
    )


if __name__ == "__main__":
    main()
