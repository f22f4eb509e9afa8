"""Score SignificantClustering and its peers on labelled data.

The folder holds suite, in skstab's layout, and shapes, tables and many: CSV files
whose last column is the class, or -1 for noise, which no score counts.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.metrics import (
    adjusted_rand_score,
    pairwise_distances_argmin,
    silhouette_score,
)
from sklearn.mixture import GaussianMixture

from benchmarks._common import print_table
from benchmarks.designs.labelled import load_suite, load_tables, simulate
from skclustsig import SignificantClustering

N_SEEDS = 10


def best_silhouette(X: np.ndarray, max_k: int) -> np.ndarray:
    found = [
        KMeans(k, n_init=3, random_state=0).fit_predict(X) for k in range(2, max_k + 1)
    ]
    size = min(X.shape[0], 2_000)
    return max(
        found, key=lambda y: silhouette_score(X, y, sample_size=size, random_state=0)
    )


def best_bic(X: np.ndarray, max_k: int) -> np.ndarray:
    models = [
        GaussianMixture(k, covariance_type=shape, random_state=0).fit(X)
        for shape in ("full", "tied", "spherical")
        for k in range(1, max_k + 1)
    ]
    return min(models, key=lambda model: model.bic(X)).predict(X)


def hdbscan(X: np.ndarray) -> np.ndarray:
    """Return its labels, with noise given to the nearest cluster."""
    labels = HDBSCAN(min_cluster_size=15, copy=True).fit_predict(X)
    known = labels >= 0
    return (
        labels[known][pairwise_distances_argmin(X, X[known])] if known.any() else labels
    )


def scores(X: np.ndarray, y: np.ndarray, max_k: int, peers: bool) -> list[float]:
    counted = np.array([str(label) not in ("-1", "-1.0") for label in y])
    fits = [SignificantClustering(random_state=seed).fit(X) for seed in range(N_SEEDS)]
    found = [[fit.labels_ for fit in fits], [fit.segment_labels_ for fit in fits]]
    if peers:
        with warnings.catch_warnings(action="ignore"):
            found += [[best_silhouette(X, max_k)], [best_bic(X, max_k)], [hdbscan(X)]]
    return [
        np.mean([adjusted_rand_score(y[counted], labels[counted]) for labels in runs])
        for runs in found
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    kinds = {
        "suite": load_suite(args.folder / "suite"),
        **{
            name: load_tables(args.folder / name)
            for name in ("shapes", "tables", "many")
        },
        "fresh": map(simulate, range(5_000, 5_040)),
    }
    means = []
    for kind, sets in kinds.items():
        max_k = 55 if kind == "many" else 15
        tasks = (delayed(scores)(X, y, max_k, not args.no_peers) for _, X, y in sets)
        means.append(np.mean(Parallel(args.jobs)(tasks), axis=0))
    names = ["labels_", "segment_labels_", "Silhouette", "Mixture BIC", "HDBSCAN"]
    rows = zip(names, np.transpose(means), strict=False)
    print_table(
        ["Mean ARI", *kinds], [[name, *(f"{x:.3f}" for x in row)] for name, row in rows]
    )


if __name__ == "__main__":
    main()
