"""Clusterers from other libraries, none of which is a dependency.

pip install kmedoids hdbscan kmodes tslearn
SKCLUSTSIG_OTHER_LIBRARIES=1 pytest tests/adapter/test_other_libraries.py
"""

import os
from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import HDBSCAN
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    StabilityKSelector,
    StabilitySearch,
)
from skclustsig.metrics import prediction_strength

pytestmark = [
    pytest.mark.skipif(
        not os.environ.get("SKCLUSTSIG_OTHER_LIBRARIES"),
        reason="SKCLUSTSIG_OTHER_LIBRARIES is not set.",
    ),
    # Their own deprecations and notices are not ours to mend.
    pytest.mark.filterwarnings("ignore"),
]

X, Y = make_blobs(90, centers=[[0, 0], [12, 0], [6, 10.4]], random_state=0)
stability = partial(StabilityKSelector, k_values=4, n_resamples=4, random_state=0)
FEW = {"k_values": 4, "n_resamples": 19, "random_state": 0}


def assert_finds_the_groups(selector, data, y=Y, **fit_params):
    assert adjusted_rand_score(y, selector.fit(data, **fit_params).labels_) > 0.9
    assert_array_equal(selector.predict(data), selector.labels_)
    assert selector.score(data) > 0.3
    assert "3 clusters" in selector.summary()


def test_kmedoids():
    KMedoids = import_module("kmedoids").KMedoids
    D = cdist(X, X)
    assert_finds_the_groups(stability(KMedoids(2)), D)
    assert_finds_the_groups(StabilitySearch(KMedoids(2), {"n_clusters": [2, 3]}), D)
    assert prediction_strength(KMedoids(3), D, n_splits=3, random_state=0) == 1
    assert_finds_the_groups(
        ConsensusKSelector(KMedoids(2, metric="euclidean"), **FEW), X
    )
    calibrated = CalibratedValiditySelector(KMedoids(2), metric="manhattan", **FEW)
    assert_finds_the_groups(calibrated, X)


def test_hdbscan_is_as_stable_as_scikit_learns():
    ours, theirs = (
        StabilitySearch(model, {"min_cluster_size": [5]}, random_state=0).fit(X)
        for model in (HDBSCAN(), import_module("hdbscan").HDBSCAN())
    )
    assert theirs.best_score_ == pytest.approx(ours.best_score_, abs=0.03)
    assert_finds_the_groups(theirs, X)


def test_kmodes():
    rng = np.random.default_rng(0)
    codes = np.where(
        rng.random((90, 8)) < 0.9, Y[:, None], rng.integers(3, size=(90, 8))
    )
    words = np.array(["red", "green", "blue"])[codes]
    modes = import_module("kmodes.kmodes").KModes(n_init=1)
    frame = pd.DataFrame(words, columns=list("abcdefgh"))
    assert_finds_the_groups(stability(modes, rule="min"), words)
    assert_finds_the_groups(stability(modes, rule="min"), frame, sample_weight=1 + Y)
    with pytest.raises(ValueError, match="StabilityKSelector"):
        BootstrapKSelector(modes, **FEW).fit(frame)

    prototypes = import_module("kmodes.kprototypes").KPrototypes(n_init=1)
    mixed = frame[["a", "b"]].assign(x=X[:, 0], y=X[:, 1])
    assert_finds_the_groups(
        stability(prototypes, k_values=[3]), mixed, categorical=[0, 1]
    )


@pytest.mark.parametrize("metric", ["euclidean", "dtw"])
def test_tslearn(metric):
    rng, y = np.random.default_rng(0), np.arange(30) % 3
    time = np.linspace(0, 1, 12)
    shapes = np.array([np.sin(6 * time), 2 * time - 1, 1 - 2 * time])
    series = (shapes[y] + 0.1 * rng.normal(size=(30, 12)))[:, :, None]
    model = import_module("tslearn.clustering").TimeSeriesKMeans(
        metric=metric, max_iter=3, max_iter_barycenter=3
    )
    assert_finds_the_groups(stability(model), series, y)
    with pytest.raises(ValueError, match="StabilityKSelector"):
        ConsensusKSelector(model, **FEW).fit(series)
    if metric == "dtw":
        ragged = series.copy()
        ragged[::2, -1] = np.nan  # This is how tslearn holds unequal lengths.
        assert_finds_the_groups(stability(model, k_values=[3]), ragged, y)
        with pytest.raises(ValueError, match="StabilityKSelector"):
            ConsensusKSelector(model, **FEW).fit(series[:, :, 0])
