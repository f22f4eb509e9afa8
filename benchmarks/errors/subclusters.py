"""Count false subclusters: in one lump of each shape, and in five lumps far apart.

A false split is any subcluster beyond the clusters. The last rows give the power.
"""

import argparse
import re

import numpy as np
from joblib import Parallel, delayed

from benchmarks._common import print_table
from benchmarks.designs.curved import LUMPS, draw_lump
from skclustsig import SignificantClustering


def five_lumps(name: str, n_rows: int, seed: int) -> np.ndarray:
    # Every fifth seed has the same number of features.
    lumps = [draw_lump(name, n_rows // 5, seed + 5_000 * i) for i in range(5)]
    step = 5 * max(np.ptp(X, axis=0).max() for X in lumps)
    return np.vstack([X + i * step for i, X in enumerate(lumps)])


def two_gaussians(gap: float, n_rows: int, seed: int) -> np.ndarray:
    X = np.random.default_rng(seed).normal(size=(n_rows, 2 + seed % 5))
    X[::2, 0] += gap
    return X


def tight_and_diffuse(gap: float, n_rows: int, seed: int) -> np.ndarray:
    X = np.random.default_rng(seed).normal(size=(n_rows, 2 + seed % 5))
    X[::3] *= 2.5
    X[::3, 0] += gap
    return X


def is_split(draw, kind, n_rows: int, seed: int) -> bool:
    model = SignificantClustering(random_state=seed).fit(draw(kind, n_rows, seed))
    if draw in (two_gaussians, tight_and_diffuse):
        return model.n_subclusters_ > 1
    return model.n_subclusters_ > model.n_clusters_


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--rows", type=int, nargs="+", default=[200, 1_000])
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", default="", help="a pattern for the designs' names")
    args = parser.parse_args()

    designs = {name: (draw_lump, name) for name in LUMPS}
    for name in ("round Gaussian", "t, 3 df", "lognormal", "uniform", "arc"):
        designs[f"five of: {name}"] = five_lumps, name
    for gap in (2.5, 3, 3.5):
        designs[f"two Gaussians, {gap} SD apart"] = two_gaussians, gap
    designs["a tight Gaussian, 4 of its SD from a diffuse one"] = tight_and_diffuse, 4
    designs = {name: d for name, d in designs.items() if re.search(args.only, name)}

    def rate(design, n_rows: int) -> str:
        seeds = range(100, 100 + args.samples)
        tasks = (delayed(is_split)(*design, n_rows, seed) for seed in seeds)
        return f"{np.mean(Parallel(args.jobs)(tasks)):.2f}"

    print_table(
        ["Share split", *(f"{n:,} rows" for n in args.rows)],
        [[name, *(rate(d, n) for n in args.rows)] for name, d in designs.items()],
    )


if __name__ == "__main__":
    main()
