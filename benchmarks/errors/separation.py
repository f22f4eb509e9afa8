"""Measure how often one lump is split, and the distribution of its p-values.

With --labels, also for merge_clusters on the labels of k-means, Ward's linkage and
Louvain's communities; the last need scikit-network.
"""

import argparse

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph

from benchmarks._common import print_table
from benchmarks.designs.curved import LUMPS, draw_lump
from benchmarks.designs.made import MADE_LUMPS
from skclustsig import SignificantClustering, merge_clusters

# The method was designed on seeds below 200 and from 10,000 on.
FIRST_SEED = 1_000
LEVELS = (0.01, 0.05, 0.1, 0.2, 0.5)


def own_pvalue(name: str, n_rows: int, seed: int) -> list[float]:
    if name in MADE_LUMPS:
        rng = np.random.default_rng([seed, n_rows])
        return [MADE_LUMPS[name](rng, n_rows)(seed).pvalue_]
    X = draw_lump(name, n_rows, seed)
    return [SignificantClustering(n_segments=1, random_state=seed).fit(X).pvalue_]


def labels_pvalues(name: str, n_rows: int, seed: int) -> list[float]:
    from sknetwork.clustering import Louvain

    X = points = draw_lump(name, n_rows, seed)
    k = (2, 3, 5, 10)[seed % 4]
    if X.shape[1] > 200:  # As one would before clustering so many features.
        points = PCA(50, random_state=seed).fit_transform(X)
    graph = sparse.csr_matrix(kneighbors_graph(points, 15))
    found = (
        KMeans(k, random_state=seed).fit_predict(points),
        fcluster(ward(points), k, "maxclust"),
        Louvain(random_state=seed).fit_predict(graph + graph.T),
    )
    return [merge_clusters(X, labels, random_state=seed).pvalue for labels in found]


def main() -> None:
    names = [*LUMPS, *MADE_LUMPS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[100, 400, 2_000])
    parser.add_argument("--shapes", nargs="*", default=names, choices=names)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--labels", action="store_true")
    args = parser.parse_args()

    trial, table = labels_pvalues if args.labels else own_pvalue, []
    seeds = range(FIRST_SEED, FIRST_SEED + args.samples)
    for n_rows in args.rows:
        for name in [x for x in args.shapes if x in LUMPS or not args.labels]:
            pvalues = np.array([trial(name, n_rows, seed) for seed in seeds])
            # Of several clusterers, the one with the most false splits.
            rates = [np.mean(pvalues <= level, axis=0).max() for level in LEVELS]
            table.append([name, n_rows, *(f"{rate:.3f}" for rate in rates)])
            print(*table[-1], sep=" | ", flush=True)
    print_table(["One lump", "Rows", *(f"p <= {level}" for level in LEVELS)], table)


if __name__ == "__main__":
    main()
