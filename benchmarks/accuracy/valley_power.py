"""Measure the power of the valley test beside its peers, and on hidden groups.

The dip test, from the package diptest, looks along the first principal component.
"""

import argparse

import numpy as np
from diptest import diptest
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from benchmarks._common import print_table
from benchmarks.accuracy.separation import best_bic, best_silhouette
from benchmarks.designs.made import HIDDEN
from skclustsig import SignificantClustering

FIRST_SEED = 1_000
#: The rows, and the gap between two equal Gaussians. With no gap, one lump is skewed.
CELLS = [(200, 3), (200, 4), (1_000, 3), (5_000, 3), (1_000, 0)]


def finds_two(n_rows: int, gap: float, seed: int) -> list[bool]:
    X = np.random.default_rng(seed).normal(size=(n_rows, 5))
    X[: n_rows // 2, 0] += gap
    X = X if gap else np.exp(X / 2)
    model = SignificantClustering(n_segments=1, random_state=seed).fit(X)
    dip = diptest(PCA(1).fit_transform(X)[:, 0])[1] <= 0.05
    return [model.n_clusters_ > 1, model.n_subclusters_ > 1, dip, best_bic(X, 2).any()]


def recovers(name: str, seed: int) -> list[float]:
    X, y, metric = HIDDEN[name](np.random.default_rng(seed), 300)
    ours = SignificantClustering(metric=metric, random_state=seed).fit_predict(X)
    return [adjusted_rand_score(y, labels) for labels in (ours, best_silhouette(X, 6))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().samples)

    def means(trial, *cell):
        found = np.mean([trial(*cell, seed) for seed in seeds], axis=0)
        return [*cell, *(f"{value:.2f}" for value in found)]

    header = ["Rows", "Gap", "Clusters", "Subclusters", "Dip test", "Mixture BIC"]
    print_table(header, [means(finds_two, *cell) for cell in CELLS])
    print_table(["Design", "Ours", "Silhouette"], [means(recovers, x) for x in HIDDEN])


if __name__ == "__main__":
    main()
