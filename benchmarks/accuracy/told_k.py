"""Score the segments and their peers on labelled data, each told the true k.

The folder is that of separation.py. Genie needs the package genieclust.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from genieclust import Genie
from joblib import Parallel, delayed
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from benchmarks._common import print_table
from benchmarks.designs.labelled import load_suite, load_tables, simulate
from skclustsig import SignificantClustering

PEERS = {
    "k-means": lambda k, seed: KMeans(k, n_init=10, random_state=seed),
    "Ward": lambda k, seed: AgglomerativeClustering(k),
    "Gaussian mixture": lambda k, seed: GaussianMixture(k, n_init=3, random_state=seed),
    "Genie": lambda k, seed: Genie(k),
    "Spectral": lambda k, seed: SpectralClustering(
        k, affinity="nearest_neighbors", random_state=seed
    ),
}


def scores(X: np.ndarray, y: np.ndarray, seed: int) -> list[float]:
    counted = ~np.isin(y.astype(str), ["-1", "-1.0"])
    k = len(np.unique(y[counted]))
    model = SignificantClustering(n_segments=k, random_state=seed).fit(X)
    found = [model.labels_, model.subcluster_labels_, model.segment_labels_]
    with warnings.catch_warnings(action="ignore"):
        found += [peer(k, seed).fit_predict(X) for peer in PEERS.values()]
    return [adjusted_rand_score(y[counted], labels[counted]) for labels in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    kinds = {
        "suite": load_suite(args.folder / "suite"),
        **{name: load_tables(args.folder / name) for name in ("shapes", "tables")},
        "fresh": map(simulate, range(5_000, 5_040)),
    }
    means = []
    for sets in kinds.values():
        seeds = range(args.seeds)
        tasks = (delayed(scores)(X, y, seed) for _, X, y in sets for seed in seeds)
        means.append(np.mean(Parallel(args.jobs)(tasks), axis=0))
    names = ["Clusters, not told", "Subclusters, not told", "Segments", *PEERS]
    rows = zip(names, np.transpose(means), strict=True)
    print_table(
        ["Mean ARI", *kinds], [[name, *(f"{x:.3f}" for x in row)] for name, row in rows]
    )


if __name__ == "__main__":
    main()
