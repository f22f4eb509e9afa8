"""Measure whether more rows, or a longer range of k, inflate the consensus's answer."""

import argparse
import warnings

import numpy as np

from benchmarks._common import mean_and_error, print_table
from benchmarks.designs.labelled import simulate
from skclustsig import ConsensusKSelector

# Times the rows, and the largest k.
SETTINGS = [(1, 12), (1, 30), (4, 12)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=15)
    seeds = range(2000, 2000 + parser.parse_args().samples)
    warnings.simplefilter("ignore")

    table = []
    for times_rows, max_k in SETTINGS:
        excess = []
        for seed in seeds:
            _, X, y = simulate(seed, times_rows)
            selector = ConsensusKSelector(k_values=max_k, random_state=seed).fit(X)
            excess.append(selector.n_clusters_ - len(set(y)))
        counts = [np.sum(np.sign(excess) == sign) for sign in (-1, 0, 1)]
        table.append([f"x {times_rows}", max_k, *counts, mean_and_error(excess)])
    header = ["Rows", "Largest k", "Too few", "Exact", "Too many", "Mean excess"]
    print_table(header, table)


if __name__ == "__main__":
    main()
