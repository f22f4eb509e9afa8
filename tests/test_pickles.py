"""Pickles name modules and classes, private ones too, so those names must last."""

import io
import pickle
from pathlib import Path

import pytest
from sklearn.cluster import AgglomerativeClustering, KMeans

import skclustsig
from skclustsig import cluster, metrics, nulls

# Only ever add to this file: a name that was released may be in a user's pickle.
NAMES = Path(__file__).with_name("pickled_names.txt").read_text().split()

FEW = {"n_resamples": 19}
ESTIMATORS = [
    skclustsig.ConsensusKSelector(AgglomerativeClustering(), k_values=4, **FEW),
    skclustsig.JumpKSelector(k_values=4, covariance=[[1, 0], [0, 2]], **FEW),
    skclustsig.CalibratedValiditySelector(
        cluster.KMedoids(metric="precomputed"), metric="manhattan", k_values=4, **FEW
    ),
    skclustsig.StabilitySearch(KMeans(), {"n_clusters": [2, 3]}, n_resamples=2),
    skclustsig.SignificantClustering(**FEW),
    skclustsig.SignificantClustering(KMeans(5), metric="manhattan", **FEW),
    cluster.EmEMGaussianMixture(3),
    skclustsig.UClust(**FEW),
    skclustsig.UClust3(**FEW),
    skclustsig.UHClust(**FEW),
    cluster.KMedoids(3, metric=metrics.gower_distances),
    cluster.NoisyGaussianMixture(3),
    *(
        getattr(nulls, name)()
        for name in nulls.__all__
        if name not in ("MarkovNull", "NullModel", "SpatialNull")
    ),
]


def names_in(obj):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}:{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(obj))).load()
    return {name for name in names if name.startswith("skclustsig")}


@pytest.mark.parametrize("name", NAMES)
def test_every_listed_name_still_loads(name):
    assert callable(pickle.Unpickler(io.BytesIO()).find_class(*name.split(":")))


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_a_pickle_holds_only_listed_names(estimator, three_groups):
    assert names_in(estimator.fit(three_groups[:, :2])) <= set(NAMES)


def test_so_do_those_for_sequences_and_maps():
    X = [[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 1, 0]]
    fitted = [
        nulls.MarkovNull().fit(X),
        nulls.SpatialNull([[0, 1, 0], [1, 0, 1], [0, 1, 0]]).fit(X),
        cluster.KMedoids(2, metric=metrics.sequence_distances).fit(X),
        cluster.KMedoids(2, metric=metrics.kulczynski_distances).fit(X),
    ]
    assert names_in(fitted) <= set(NAMES)


def test_so_does_one_that_has_scored_rows(three_groups):
    model = skclustsig.SignificantClustering(n_segments=5, **FEW).fit(three_groups)
    model.predict_proba(three_groups, "segments")
    assert names_in(model) <= set(NAMES)
