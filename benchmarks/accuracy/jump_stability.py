"""How often the published recipes and the defaults find the true k."""

import argparse
import warnings
from pathlib import Path

import numpy as np

from benchmarks._common import print_table
from benchmarks.designs.labelled import load_suite, simulate
from skclustsig import JumpKSelector, StabilityKSelector

MAX_K = 15


def answers(X: np.ndarray, seed: int) -> dict[str, int]:
    shared = {"k_values": MAX_K, "random_state": seed}
    found = {
        name: JumpKSelector(n_resamples=0, **shared, **settings).fit(X).n_clusters_
        for name, settings in {
            "jump, Y = p / 2": {"power": X.shape[1] / 2},
            "jump, automatic Y": {},
            "jump, broken line": {"rule": "broken_line"},
        }.items()
    }
    # One fit holds the curves of all three rules.
    selector = StabilityKSelector(**shared).fit(X)
    for kind in ("raw", "normalized"):
        least = np.nanargmin(selector.results_[f"{kind}_instability"])
        found[f"stability, {kind} minimum"] = selector.k_values_[least]
    return found | {"stability, defaults": selector.n_clusters_}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", type=Path, help="skstab's folder of data sets")
    parser.add_argument("--simulations", type=int, default=100)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # Answers at the edge of the range are expected.
    groups = {"Simulated": [simulate(seed) for seed in range(args.simulations)]}
    if args.suite:
        groups["Labelled suite"] = list(load_suite(args.suite))
    n_right: dict[str, dict[str, int]] = {}
    for group, sets in groups.items():
        for seed, (_, X, y) in enumerate(sets):
            for name, k in answers(X, seed).items():
                counts = n_right.setdefault(name, dict.fromkeys(groups, 0))
                counts[group] += int(k == len(np.unique(y)))
    header = [
        "Exact k",
        *(f"{group}, of {len(sets)}" for group, sets in groups.items()),
    ]
    print_table(header, [[name, *counts.values()] for name, counts in n_right.items()])


if __name__ == "__main__":
    main()
