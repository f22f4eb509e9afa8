"""False alarms and power of split_test, on partitions made from the same data.

Usage: python benchmarks/calibration_split_test.py [--runs 50]
"""

import argparse

import numpy as np
from _common import print_table
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from skclustsig.selection import split_test

ALPHA = 0.05
# The level is exact for any number of draws; few cost some power.
N_RESAMPLES = 39


def likert(rng, n):
    answers = rng.normal(size=(n, 1)) + rng.normal(size=(n, 6))
    return np.clip(np.round(answers), -2, 2)


LUMPS = {
    "Gaussian, 2-D": lambda rng, n: rng.normal(size=(n, 2)),
    "correlated Gaussian, 10-D": lambda rng, n: (
        rng.normal(size=(n, 10)) + rng.normal(size=(n, 1))
    ),
    "Gaussian, 200-D": lambda rng, n: rng.normal(size=(n, 200)),
    "t with 3 df, 3-D": lambda rng, n: rng.standard_t(3, (n, 3)),
    "uniform, 1-D": lambda rng, n: rng.random((n, 1)),
    "uniform, 2-D": lambda rng, n: rng.random((n, 2)),
    "uniform, 5-D": lambda rng, n: rng.random((n, 5)),
    "exponential, 4-D": lambda rng, n: rng.exponential(size=(n, 4)),
    "Likert items, 6-D": likert,
    "Poisson(3) counts, 2-D": lambda rng, n: rng.poisson(3, (n, 2)).astype(float),
}
PARTITIONS = {
    "k=2, n=50": (KMeans(2, n_init=3), 50),
    "k=2, n=200": (KMeans(2, n_init=3), 200),
    "k=5, n=200": (KMeans(5, n_init=3), 200),
    "k=5, n=2000": (KMeans(5), 2000),
    "Ward 3": (AgglomerativeClustering(3), 200),
    "mixture 2": (GaussianMixture(2), 200),
}


def pvalues(X, clusterer, seed):
    if "random_state" in clusterer.get_params():
        clusterer.set_params(random_state=seed)
    labels = clusterer.fit_predict(X)
    return split_test(X, labels, n_resamples=N_RESAMPLES, random_state=seed).pvalue


def false_alarms(draw, clusterer, n, runs):
    rng = np.random.default_rng(0)
    alarms = [pvalues(draw(rng, n), clusterer, s).min() <= ALPHA for s in range(runs)]
    return f"{np.mean(alarms):.2f}"


def power(n, n_features, k, distance, runs):
    """Return the share of pairs found, among k Gaussians all this far apart."""
    rng = np.random.default_rng(0)
    centers = np.eye(k, n_features) * distance / np.sqrt(2)
    found = []
    for seed in range(runs):
        X = centers[np.arange(n) % k] + rng.normal(size=(n, n_features))
        found.append(np.mean(pvalues(X, KMeans(k, n_init=3), seed) <= ALPHA))
    return f"{np.mean(found):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    runs = parser.parse_args().runs
    print_table(
        ["One lump", *PARTITIONS],
        (
            [name, *(false_alarms(draw, *cell, runs) for cell in PARTITIONS.values())]
            for name, draw in LUMPS.items()
        ),
    )
    distances = (3, 4, 5, 6, 8)
    designs = [(50, 2, 2), (200, 2, 2), (2000, 2, 2), (200, 10, 2), (60, 200, 2)]
    print_table(
        ["n, features, clusters", *(f"{d} sd" for d in distances)],
        (
            [str(design)[1:-1], *(power(*design, d, runs) for d in distances)]
            for design in [*designs, (400, 10, 4)]
        ),
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
