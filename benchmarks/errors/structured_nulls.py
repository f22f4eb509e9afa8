"""How often the copula, Markov and spatial nulls reject, with and without clusters.

Each data set is clustered by KMedoids for k = 2 to 5, and its average silhouette is
tested at the level 0.05 against 19 draws.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks._common import print_table
from benchmarks.designs.structured import (
    GRID,
    Rng,
    correlated,
    mixed,
    planted,
    ranges,
    sequences,
)
from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances, kulczynski_distances, sequence_distances
from skclustsig.nulls import CopulaNull, MarkovNull, SpatialNull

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
    nulls = CopulaNull(), CopulaNull(unimodal="widen", copula="gaussian")
    print_table(
        ["Data, 150 rows", "Default", "Published"],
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
