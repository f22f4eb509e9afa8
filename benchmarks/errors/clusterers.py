"""False alarms and power of the bootstrap test with clusterers other than k-means."""

import argparse
import warnings

import numpy as np
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.impute import SimpleImputer
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks._common import print_table
from benchmarks.designs.shapes import SHAPES
from skclustsig import BootstrapKSelector
from skclustsig.cluster import KMedoids

N_ROWS, N_FEATURES = 120, 4
LUMPS = ["round Gaussian", "correlated Gaussian", "t, 3 df", "uniform", "lognormal"]
DISTANCES = [4, 6]


def plain(rng, X):
    return X, {}


def stretched(rng, X):
    return X * rng.lognormal(size=(len(X), 1)), {}


def with_gaps(rng, X):
    X = X * 10.0 ** np.arange(X.shape[1])
    return np.where(rng.random(X.shape) < 0.1, np.nan, X), {}


def weighted(rng, X):
    return X, {"sample_weight": rng.integers(1, 6, len(X))}


CASES = {
    "Ward": (AgglomerativeClustering(), plain),
    "cosine": (AgglomerativeClustering(metric="cosine", linkage="average"), stretched),
    "mixture": (GaussianMixture(), plain),
    "KMedoids": (KMedoids(metric="manhattan", n_init=1), plain),
    "spectral": (SpectralClustering(affinity="nearest_neighbors", n_init=1), plain),
    "gaps": (make_pipeline(SimpleImputer(), StandardScaler(), KMeans()), with_gaps),
    "weights": (KMeans(), weighted),
}


def three_groups(rng, distance):
    centers = distance / np.sqrt(2) * np.eye(3, N_FEATURES)
    return centers[np.arange(N_ROWS) % 3] + rng.normal(size=(N_ROWS, N_FEATURES))


def chosen_k(case, make, n_samples, key):
    """Return the k of each sample, or 0 where the test is refused."""
    estimator, disguise = CASES[case]
    found = []
    for i in range(n_samples):
        rng = np.random.default_rng([key, i])
        X, fit_params = disguise(rng, make(rng))
        selector = BootstrapKSelector(
            estimator, k_values=4, n_resamples=39, early_stopping=True, random_state=i
        )
        try:
            found.append(selector.fit(X, **fit_params).n_clusters_)
        except ValueError:
            found.append(0)
    return np.array(found)


def row(case, n_lumps, n_groups):
    alarms = [
        chosen_k(case, lambda rng, s=s: SHAPES[s](rng, N_ROWS, N_FEATURES), n_lumps, i)
        for i, s in enumerate(LUMPS)
    ]
    powers = [
        chosen_k(case, lambda rng, d=d: three_groups(rng, d), n_groups, 10 + d)
        for d in DISTANCES
    ]
    return [
        case,
        *(f"{np.mean(k > 1):.2f}" for k in alarms),
        *(f"{np.mean(k > 1):.2f} / {np.mean(k == 3):.2f}" for k in powers),
        sum(np.sum(k == 0) for k in alarms + powers),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--lumps", type=int, default=50, help="samples of each lump")
    parser.add_argument("--groups", type=int, default=20, help="samples with clusters")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    header = ["Case", *LUMPS, *(f"d = {d}" for d in DISTANCES), "Refused"]
    print_table(header, (row(case, args.lumps, args.groups) for case in args.cases))


if __name__ == "__main__":
    main()
