"""Pickle, with a release, one of each estimator, null and result, and what it shows.

Usage: store.py <the folder in which the release is installed> <output file>
"""

import pickle
import sys
import warnings
from inspect import isabstract
from pathlib import Path

import numpy as np
import pandas as pd
from observe import observe, public_objects, signatures
from scipy import sparse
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
# As a table comes: an id, numbers as text, a long tail, gaps, a code and dates.
table = mixed.assign(
    id=np.arange(60),
    price=[f"${value:,.2f}" for value in 1_500 + 90 * X[:, 0]],
    income=np.exp(2 * noise[:, 0]),
    b=frame["b"].mask(np.arange(60) % 13 == 0),
    age=np.where(np.arange(60) % 20 == 0, -999, 40 + 5 * noise[:, 1]).round(),
    day=pd.date_range("2020-01-01", periods=60, freq="3D")[rng.permutation(60)],
    wait=pd.to_timedelta(np.round(50 + 3 * X[:, 1]), unit="min"),
    member=noise[:, 2] > 0,
)
answers = pd.DataFrame(
    np.array(list("abc"))[(groups[:, None] + (rng.random((60, 8)) < 0.05)) % 3],
    columns=[f"q{j}" for j in range(8)],
).mask(rng.random((60, 8)) < 0.02)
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
        if name not in ("MarkovNull", "NullModel", "SpatialNull"):
            yield null(), X


def results():
    yield selection.split_test(X, groups, **FEW)
    yield selection.compare_models(X, [GaussianMixture(2), GaussianMixture(3)], **FEW)
    yield ustat.utest(X, groups, **FEW)
    yield ustat.homogeneity_test(X, **FEW)
    pixels = (rng.uniform(0, 0.05, (60, 3)) + 0.9 * np.eye(3)[groups]).reshape(6, 10, 3)
    yield image.minimal_palette(pixels, max_colors=5, **FEW)


def from_format_2():
    """Yield the fitted objects that the first release lacks, each with its data."""
    from skclustsig.preprocessing import TablePreprocessor

    separated, scaled = (
        sk.SignificantClustering,
        make_pipeline(StandardScaler(), KMeans()),
    )
    timed = table[["a", "b", "day", "wait", "kind", "member"]]
    for estimator, data in [
        (separated(**FEW), X),
        (separated(**FEW), noise),
        (separated(**FEW), frame.round()),
        (separated(metric="cosine", **FEW), sparse.csr_array(X)),
        (separated(metric="precomputed", **FEW), pairwise_distances(X)),
        (separated(KMeans(6), metric="manhattan", **FEW), X),
        (separated(metric="mahalanobis", **FEW), X[:, :2]),
        (separated(scaled, **FEW), frame),
        (cluster.EmEMGaussianMixture(3, random_state=0), X),
        (cluster.KMedoids(3, metric=metrics.gower_distances), timed),
        (nulls.CopulaNull(), timed),
        (TablePreprocessor(), table),
        (TablePreprocessor(), X),
        (TablePreprocessor({"wait": "use", "day": "use", "income": "log"}), table),
        (TablePreprocessor(), answers),
        (TablePreprocessor(encoding="codes", impute=False), answers),
    ]:
        yield estimator.fit(data), data
    pieces = np.where(np.arange(60) < 3, -1, np.arange(60) % 6)
    yield sk.merge_clusters(X, pieces, **FEW), X
    yield (
        sk.merge_clusters(noise, np.where(noise[:, 0] > 0, "up", "down"), **FEW),
        noise,
    )
    for data in (table, noise, answers):
        yield sk.find_clusters(data, random_state=0), data
        yield sk.describe_clusters(data, pieces, random_state=0), data
    yield sk.find_clusters(frame.assign(b=table["b"]), random_state=0), frame


installed, output = map(Path, sys.argv[1:])
assert Path(sk.__file__).is_relative_to(installed), "This is not the release."
warnings.simplefilter("ignore")
objects = [(estimator.fit(data), data) for estimator, data in to_fit()]
objects += [(result, None) for result in results()]
if hasattr(sk, "find_clusters"):
    objects += from_format_2()
estimators = {
    cls
    for cls in public_objects().values()
    if isinstance(cls, type) and issubclass(cls, BaseEstimator) and not isabstract(cls)
}
assert estimators <= {type(obj) for obj, _ in objects}, "An estimator is left out."
stored = [
    (repr(o)[:200], pickle.dumps(o), data, observe(o, data)) for o, data in objects
]
output.write_bytes(pickle.dumps({"objects": stored, "signatures": signatures()}))
