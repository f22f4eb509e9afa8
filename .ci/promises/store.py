"""Pickle, with a release, one of each estimator, null and result, and what it shows.

Usage: store.py <the folder in which the release is installed> <output file>
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from observe import observe, public_objects, signatures
from sklearn.base import BaseEstimator, clone
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.metrics import pairwise_distances
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skclustsig as sk
from skclustsig import cluster, image, metrics, nulls, selection, ustat

FEW = {"n_resamples": 19, "random_state": 0}
rng = np.random.default_rng(0)
groups = np.arange(60) % 3
X = 12 * np.tile(np.eye(3), 2)[groups] + rng.normal(size=(60, 6))
noise = rng.normal(size=(60, 6))
frame = pd.DataFrame(X, columns=list("abcdef"))
mixed = frame.assign(kind=pd.Categorical(np.array(list("xyz"))[groups]))
presences = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 1, 0]])


def to_fit():
    """Yield estimators, each with its data."""
    for selector in (
        sk.BootstrapKSelector,
        sk.CalibratedValiditySelector,
        sk.ConsensusKSelector,
        sk.JumpKSelector,
        sk.StabilityKSelector,
    ):
        yield selector(k_values=4, **FEW), X
        yield selector(k_values=4, **FEW), noise
        yield selector(AgglomerativeClustering(), k_values=4, **FEW), X
        scaled = make_pipeline(StandardScaler(), KMeans())
        yield selector(scaled, k_values=4, **FEW), frame
    yield sk.BootstrapKSelector(GaussianMixture(), k_values=4, **FEW), X
    yield sk.BootstrapKSelector(null=nulls.FlatNull(), k_values=4, **FEW), X
    yield sk.JumpKSelector(k_values=4, covariance=np.eye(6), **FEW), X
    medoids = cluster.KMedoids(metric="precomputed")
    gower = cluster.KMedoids(metric=metrics.gower_distances)
    calibrated = sk.CalibratedValiditySelector
    yield calibrated(medoids, metric="manhattan", k_values=4, **FEW), X
    yield calibrated(gower, null=nulls.CopulaNull(), k_values=4, **FEW), mixed
    yield sk.StabilityKSelector(medoids, k_values=4, **FEW), pairwise_distances(X)
    yield sk.StabilitySearch(KMeans(), {"n_clusters": [2, 3]}, **FEW), X
    yield sk.StabilitySearch(DBSCAN(), {"eps": [3, 5]}, **FEW), X
    for estimator in (sk.UClust, sk.UClust3, sk.UHClust):
        yield estimator(**FEW), X
        yield estimator(**FEW), noise
    yield cluster.KMedoids(3), X
    yield clone(gower).set_params(n_clusters=3), mixed
    yield cluster.KMedoids(2, metric=metrics.sequence_distances), presences
    yield cluster.KMedoids(2, metric=metrics.kulczynski_distances), presences
    yield cluster.NoisyGaussianMixture(3, random_state=0), X
    yield nulls.MarkovNull(), presences
    yield nulls.SpatialNull([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), presences
    yield nulls.CopulaNull(), mixed
    for name in nulls.__all__:
        null = getattr(nulls, name)
        if issubclass(null, BaseEstimator) and name[:-4] not in ("Markov", "Spatial"):
            yield null(), X


def results():
    yield selection.split_test(X, groups, **FEW)
    yield selection.compare_models(X, [GaussianMixture(2), GaussianMixture(3)], **FEW)
    yield ustat.utest(X, groups, **FEW)
    yield ustat.homogeneity_test(X, **FEW)
    pixels = (rng.uniform(0, 0.05, (60, 3)) + 0.9 * np.eye(3)[groups]).reshape(6, 10, 3)
    yield image.minimal_palette(pixels, max_colors=5, **FEW)


installed, output = map(Path, sys.argv[1:])
assert Path(sk.__file__).is_relative_to(installed), "This is not the release."
warnings.simplefilter("ignore")
objects = [(estimator.fit(data), data) for estimator, data in to_fit()]
objects += [(result, None) for result in results()]
estimators = {
    cls
    for cls in public_objects().values()
    if isinstance(cls, type) and issubclass(cls, BaseEstimator)
}
assert estimators <= {type(obj) for obj, _ in objects}, "An estimator is left out."
stored = [
    (repr(o)[:200], pickle.dumps(o), data, observe(o, data)) for o, data in objects
]
output.write_bytes(pickle.dumps({"objects": stored, "signatures": signatures()}))
