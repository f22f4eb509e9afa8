"""Measure how often one lump is split, and how often six clusters are all found.

The graph communities need scikit-network, whose Louvain method makes them.
"""

import argparse
from functools import cache

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, ward
from skclustsig._valleys._null import draw_chance_evidence
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph
from sknetwork.clustering import Louvain

from benchmarks._common import print_table
from benchmarks.designs.curved import LUMPS, draw_lump
from skclustsig import SignificantClustering, merge_clusters
from skclustsig._engine._resampling import Resampler
from skclustsig._valleys import _labelling
from skclustsig.datasets import make_overlapping_clusters
from skclustsig.separation import _estimator

METHODS = ["Ours", "k-means", "Ward", "Louvain"]
# The method was designed on seeds below 30 and from 10,000 on.
FIRST_SEED = 1_000


@cache
def _drawn(n_rows: int, n_resamples: int, entropy: int, key: tuple[int, ...]):
    seed = np.random.SeedSequence(entropy, spawn_key=key)
    with Resampler() as resampler:
        return draw_chance_evidence(n_rows, n_resamples, seed, resampler)


def _draw_once(n_rows, n_resamples, seed, resampler):
    """Return the same draws as ever, which depend on the seed and the size alone."""
    return _drawn(n_rows, n_resamples, seed.entropy, seed.spawn_key)


def count_clusters(X: np.ndarray, k: int, seed: int) -> list[int]:
    """Return what SignificantClustering finds, and what is left of others' clusters."""
    _estimator.draw_chance_evidence = _labelling.draw_chance_evidence = _draw_once
    found = [SignificantClustering(random_state=seed).fit(X).n_clusters_]
    if X.shape[1] > 200:  # As one would before clustering so many features.
        X = PCA(50, random_state=seed).fit_transform(X)
    graph = sparse.csr_matrix(kneighbors_graph(X, 15))
    for labels in (
        KMeans(k, random_state=seed).fit_predict(X),
        fcluster(ward(X), k, "maxclust"),
        Louvain(random_state=seed).fit_predict(graph + graph.T),
    ):
        found.append(merge_clusters(X, labels, random_state=seed).n_clusters)
    return found


def false_splits(name: str, n_rows: int, seed: int) -> np.ndarray:
    k = (2, 3, 5, 10)[seed % 4]
    return np.greater(count_clusters(draw_lump(name, n_rows, seed), k, seed), 1)


def finds_six(n_features: int, overlap: float, seed: int) -> np.ndarray:
    X, _ = make_overlapping_clusters(
        500, n_features, 6, max_overlap=overlap, random_state=seed
    )
    return np.equal(count_clusters(X, 10, seed), 6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[100, 400, 2_000])
    parser.add_argument("--shapes", nargs="*", default=list(LUMPS), choices=LUMPS)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--power-samples", type=int, default=100)
    args = parser.parse_args()

    def rates(trial, n_samples, *cell):
        seeds = range(FIRST_SEED, FIRST_SEED + n_samples)
        found = [trial(*cell, seed) for seed in seeds]
        row = [*cell, *(f"{rate:.3f}" for rate in np.mean(found, axis=0))]
        print(*row, sep=" | ", flush=True)
        return row

    cells = [(name, n_rows) for n_rows in args.rows for name in args.shapes]
    table = [rates(false_splits, args.samples, *cell) for cell in cells]
    print_table(["Shape", "Rows", *METHODS], table)
    if args.power_samples:
        cells = [(p, overlap) for p in (5, 10) for overlap in (0.05, 0.1)]
        table = [rates(finds_six, args.power_samples, *cell) for cell in cells]
        print_table(["Features", "Largest overlap", *METHODS], table)


if __name__ == "__main__":
    main()
