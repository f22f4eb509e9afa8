"""Measure how often each method finds the labelled k, beside the usual ways to pick it.

All methods try k = 1 to 15. The adjusted Rand index (ARI) is that of k-means at the k
chosen, so that it scores the choice alone.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.cluster import KMeans
from sklearn.metrics import (
    adjusted_rand_score,
    calinski_harabasz_score,
    pairwise_distances,
    silhouette_score,
)
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

from benchmarks._common import print_table
from benchmarks.designs.labelled import load_suite, load_tables, simulate
from benchmarks.designs.shapes import SHAPES
from skclustsig import (
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
)
from skclustsig.nulls import UniformNull

MAX_K = 15
ONE_CLUSTER = [
    ("round Gaussian", 300, 2),
    ("correlated Gaussian", 300, 2),
    ("correlated Gaussian", 300, 10),
    ("round Gaussian", 60, 200),
    ("t, 3 df", 300, 3),
    ("uniform", 300, 2),
    ("uniform", 300, 5),
    ("lognormal", 300, 3),
]


def one_cluster_sets():
    rng = np.random.default_rng(0)
    for shape, n_rows, n_features in ONE_CLUSTER * 2:
        yield shape, scale(SHAPES[shape](rng, n_rows, n_features)), np.zeros(n_rows)


def evaluate(X: np.ndarray, y: np.ndarray, slow: bool) -> dict[str, tuple[int, float]]:
    """Return, for each method, the k that it chooses and the ARI at that k."""
    warnings.simplefilter("ignore")
    ks = range(1, MAX_K + 1)
    labels = {k: KMeans(k, n_init=10, random_state=0).fit_predict(X) for k in ks}
    ari = {k: adjusted_rand_score(y, labels[k]) for k in ks}
    settings = {"k_values": MAX_K, "random_state": 0}
    consensus = ConsensusKSelector(**settings).fit(X)
    distances = pairwise_distances(X)
    chosen = {
        "ConsensusKSelector": consensus.n_clusters_,
        "BootstrapKSelector": consensus.votes_["bootstrap"],
        "StabilityKSelector": StabilityKSelector(**settings).fit(X).n_clusters_,
        "JumpKSelector": JumpKSelector(n_resamples=0, **settings).fit(X).n_clusters_,
        "Best silhouette": max(
            ks[1:],
            key=lambda k: silhouette_score(distances, labels[k], metric="precomputed"),
        ),
        "Best Calinski-Harabasz": max(
            ks[1:], key=lambda k: calinski_harabasz_score(X, labels[k])
        ),
        "Gaussian mixture BIC": min(
            ks, key=lambda k: GaussianMixture(k, random_state=0).fit(X).bic(X)
        ),
    }
    if slow:
        calibrated = CalibratedValiditySelector(**settings)
        chosen["CalibratedValiditySelector"] = calibrated.fit(X).n_clusters_
        box = UniformNull(principal_axes=True)
        gap = calibrated.set_params(index="gap", null=box, n_resamples=50)
        chosen["Gap statistic"] = gap.fit(X).gap_k_
    chosen["(the best plausible k)"] = max(consensus.plausible_k_, key=ari.get)
    chosen["(the k with the best ARI)"] = max(ks, key=ari.get)
    return {method: (k, ari[k]) for method, k in chosen.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", type=Path, help="the datasets folder of skstab")
    parser.add_argument("--tables", type=Path, help="CSV files, the class last")
    parser.add_argument("--simulations", type=int, default=60)
    parser.add_argument("--slow", action="store_true", help="add calibrated and gap")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    groups = {}
    for name, load in ("suite", load_suite), ("tables", load_tables):
        if folder := getattr(args, name):
            groups[name.title()] = list(load(folder))
            if not groups[name.title()]:
                parser.error(f"{folder} has no data sets in the layout of --{name}")
    # The consensus rule was chosen on seeds below 1,000.
    groups["Simulated"] = [simulate(1000 + i) for i in range(args.simulations)]
    groups["One cluster"] = list(one_cluster_sets())
    header, columns = ["Method"], []
    for name, sets in groups.items():
        results = Parallel(args.jobs)(
            delayed(evaluate)(X, y, args.slow) for _, X, y in sets
        )
        true_k = [len(set(y)) for *_, y in sets]
        k, ari = np.array([list(result.values()) for result in results]).T
        for (label, *_), *row in zip(sets, true_k, k[0], ari[0], strict=True):
            print("{}: {} classes, k = {:.0f}, ARI {:.2f}".format(label, *row))
        print(flush=True)
        header.append(f"{name}, of {len(sets)}")
        columns.append((k == true_k).sum(axis=1))
        if name != "One cluster":
            header.append("ARI")
            columns.append([f"{value:.3f}" for value in ari.mean(axis=1)])
    print_table(header, zip(results[0], *columns, strict=True))


if __name__ == "__main__":
    main()
