"""Measure how often the defaults find the six clusters of Maitra et al.'s design."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

from benchmarks._common import print_table
from skclustsig import ConsensusKSelector
from skclustsig.datasets import make_overlapping_clusters

K = 6


def choices(n_features: int, overlap: float, seed: int) -> list[int]:
    X, _ = make_overlapping_clusters(
        500, n_features, K, max_overlap=overlap, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):
        consensus = ConsensusKSelector(random_state=seed).fit(X)
    # Its bootstrap selector gives the answer of a default one with the same seed.
    return [consensus.votes_["bootstrap"], consensus.n_clusters_]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    table = []
    for n_features in (5, 10):
        for overlap in (0.01, 0.05, 0.1):
            # The defaults were settled on seeds below 1,000.
            found = Parallel(args.jobs)(
                delayed(choices)(n_features, overlap, 1000 + sample)
                for sample in range(args.samples)
            )
            shares = np.mean(np.equal(found, K), axis=0)
            table.append([n_features, overlap, *(f"{share:.0%}" for share in shares)])
    print_table(["Features", "Largest overlap", "Bootstrap", "Consensus"], table)


if __name__ == "__main__":
    main()
