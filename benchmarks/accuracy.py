"""Measure how often each method finds the labelled k, beside the usual ways to pick it.

All methods try k = 1 to 15. The adjusted Rand index (ARI) is that of k-means at the k
chosen, so that it scores the choice alone.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from _common import print_table
from _labelled import load_suite, simulate
from _shapes import SHAPES
from joblib import Parallel, delayed
from sklearn.cluster import KMeans
from sklearn.metrics import (
    adjusted_rand_score,
    calinski_harabasz_score,
    silhouette_score,
)
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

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
    for shape, n_rows, n_features in ONE_CLUSTER * 3:
        yield shape, scale(SHAPES[shape](rng, n_rows, n_features)), np.zeros(n_rows)


def evaluate(X: np.ndarray, y: np.ndarray) -> dict[str, tuple[bool, float]]:
    """Return, for each method, whether its k is exact, and the ARI at that k."""
    warnings.simplefilter("ignore")
    ks, true_k = range(1, MAX_K + 1), len(set(y))
    labels = {k: KMeans(k, n_init=10, random_state=0).fit_predict(X) for k in ks}
    ari = {k: adjusted_rand_score(y, labels[k]) for k in ks}
    settings = {"k_values": MAX_K, "random_state": 0}
    consensus = ConsensusKSelector(**settings).fit(X)
    gap = CalibratedValiditySelector(
        index="gap", null=UniformNull(principal_axes=True), n_resamples=50, **settings
    )
    plausible = consensus.plausible_k_
    chosen = {
        "ConsensusKSelector": consensus.n_clusters_,
        "BootstrapKSelector": consensus.votes_["bootstrap"],
        "CalibratedValiditySelector": CalibratedValiditySelector(**settings)
        .fit(X)
        .n_clusters_,
        "StabilityKSelector": StabilityKSelector(**settings).fit(X).n_clusters_,
        "JumpKSelector": JumpKSelector(n_resamples=0, **settings).fit(X).n_clusters_,
        "Best silhouette": max(ks[1:], key=lambda k: silhouette_score(X, labels[k])),
        "Best Calinski-Harabasz": max(
            ks[1:], key=lambda k: calinski_harabasz_score(X, labels[k])
        ),
        "Gaussian mixture BIC": min(
            ks, key=lambda k: GaussianMixture(k, random_state=0).fit(X).bic(X)
        ),
        "Gap statistic": gap.fit(X).gap_k_,
        "(the best plausible k)": true_k
        if true_k in plausible
        else max(plausible, key=ari.get),
        "(the k with the best ARI)": max(ks, key=ari.get),
    }
    return {method: (k == true_k, ari[k]) for method, k in chosen.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path, help="the datasets folder of skstab")
    parser.add_argument("--simulations", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()

    groups = {
        "Suite": list(load_suite(args.suite)),
        # The consensus rule was chosen on seeds below 1,000.
        "Simulated": [simulate(1000 + i) for i in range(args.simulations)],
        "One cluster": list(one_cluster_sets()),
    }
    if not groups["Suite"]:
        parser.error(f"{args.suite} has no data/*/*.csv")
    header, columns = ["Method"], []
    for name, sets in groups.items():
        results = Parallel(args.jobs)(delayed(evaluate)(X, y) for _, X, y in sets)
        exact, ari = np.array([list(result.values()) for result in results]).T
        header.append(f"{name}, of {len(sets)}")
        columns.append(exact.sum(axis=1).astype(int))
        if name != "One cluster":
            header.append("ARI")
            columns.append([f"{value:.3f}" for value in ari.mean(axis=1)])
    print_table(header, zip(results[0], *columns, strict=True))


if __name__ == "__main__":
    main()
