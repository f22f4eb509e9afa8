import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, is_valid_linkage
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, HDBSCAN, AgglomerativeClustering, KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import SignificantClustering


def fit(X, estimator=None, **options):
    options = {"random_state": 0, **options}
    return SignificantClustering(estimator, **options).fit(X)


def arc(rng, n, turn):
    angle = rng.uniform(0, turn, n)
    return np.c_[np.cos(angle), np.sin(angle)] + rng.normal(scale=0.07, size=(n, 2))


def spiral(rng, n):
    turns = np.sqrt(rng.uniform(0.1, 6, (n, 1)))
    X = turns * np.c_[np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
    return X + rng.normal(scale=0.02, size=(n, 2))


LUMPS = {
    "flat": lambda rng: rng.random((200, 2)),
    "arc": lambda rng: arc(rng, 200, 4),
    "ring": lambda rng: arc(rng, 200, 2 * np.pi),
    "spiral": lambda rng: spiral(rng, 300),
    "rare answers": lambda rng: 1.0 * (rng.random((1_000, 20)) < 0.08),
    "wide": lambda rng: rng.normal(size=(60, 300)),
    "counts": lambda rng: rng.poisson(2, (300, 2)),
    "log counts": lambda rng: np.log1p(rng.poisson(3, (300, 2))),
    "turned counts": lambda rng: rng.poisson(2, (300, 2)) @ [[0.6, 0.8], [-0.8, 0.6]],
    "copies": lambda rng: rng.normal(size=(60, 3)).repeat(5, axis=0),
}


def test_one_lump_is_seldom_split():
    rng, splits = np.random.default_rng(0), {}
    for name, draw in LUMPS.items():
        fits = [fit(draw(rng), n_segments=1, random_state=s) for s in range(14)]
        assert all((model.n_clusters_ > 1) == (model.pvalue_ <= 0.05) for model in fits)
        splits[name] = sum(model.n_clusters_ > 1 for model in fits)
    # Of these 140 samples, more than 15 are split with probability 0.002 at a rate of
    # 0.05, and 0.997 at a rate of 0.2. For one lump's 14, more than 4 has 0.0004.
    assert sum(splits.values()) <= 15 and max(splits.values()) <= 4, splits


@pytest.fixture(scope="module")
def blobs():
    centers = [[0, 0, 0], [8, 0, 0], [40, 0, 0], [40, 9, 0]]
    return make_blobs([150, 120, 90, 60], centers=centers, random_state=0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: make_moons(800, noise=0.06, random_state=0),
        lambda: make_circles(600, factor=0.4, noise=0.05, random_state=0),
        lambda: make_blobs([1500, 25], centers=[[0, 0], [10, 0]], random_state=0),
        lambda: make_blobs(
            750, centers=9 * np.indices((5, 5)).reshape(2, -1).T, random_state=0
        ),
    ],
    ids=["moons", "rings", "uneven", "25 clusters"],
)
def test_finds_clusters_of_any_shape(make):
    X, y = make()
    model = fit(X, alpha=0.01)
    assert ari(y, model.labels_) > 0.97
    assert_array_equal(model.predict(X), model.labels_)


def test_a_ring_is_not_cut_where_another_takes_its_neighbours():
    samples = [
        make_circles(300, factor=0.5, noise=0.04, random_state=s) for s in range(20)
    ]
    assert sum(fit(X, n_resamples=39).n_clusters_ > 2 for X, _ in samples) <= 3


def test_the_tree_joins_near_clusters_first(blobs):
    X, y = blobs
    model = fit(X)
    assert_array_equal(model.labels_, y)  # They are numbered by size.
    assert is_valid_linkage(model.linkage_) and model.linkage_.shape == (3, 4)
    assert (model.node_pvalues_ <= 0.05).all()
    assert model.pvalue_ == model.node_pvalues_[-1] == 1 / 200
    assert ari(fcluster(model.linkage_, 2, "maxclust"), [0, 0, 1, 1]) == 1
    assert model.summary().startswith(
        "4 separated clusters (p = 0.005; weakest split p = 0.005)."
    )


def test_segments_cut_a_continuum_and_not_a_ball():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    assert fit(X, alpha=0.01).n_segments_ == 1
    long = fit(X * [5, 1, 1], alpha=0.01)
    assert long.n_clusters_ == 1 and long.linkage_.shape == (0, 4)
    assert ari(long.segment_labels_, X[:, 0] > 0) > 0.3
    assert "segments are not clusters" in " ".join(long.summary().split())


def test_a_rare_group_survives_sampling():
    X = np.random.default_rng(0).normal(size=(20_000, 5))
    X[:30, 0] += 14
    model = fit(X, max_samples=300)
    assert_array_equal(np.flatnonzero(model.labels_), np.arange(30))
    assert_array_equal(model.predict(X[:500]), model.labels_[:500])
    assert len(pickle.dumps(model)) < X.nbytes


def test_min_cluster_size():
    X, y = make_blobs([200, 20], centers=[[0, 0], [15, 0]], random_state=0)
    assert_array_equal(fit(X).labels_, y)
    assert fit(X, min_cluster_size=30).n_clusters_ == 1


@pytest.mark.parametrize(
    "metric", ["manhattan", "chebyshev", "precomputed", lambda a, b: abs(a - b).sum()]
)
def test_other_metrics(blobs, metric):
    X, y = (part[::3] for part in blobs)
    new = blobs[0][1::3]
    if metric == "precomputed":
        X, new = cdist(X, X), cdist(new, X)
    model = fit(X, metric=metric)
    assert ari(y, model.labels_) == 1
    assert ari(blobs[1][1::3], model.predict(new)) > 0.95


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_cosine_ignores_length(convert):
    rng = np.random.default_rng(0)
    topics = np.arange(240) % 3
    counts = rng.poisson(rng.gamma(0.2, 2, (3, 1200))[topics])
    X = convert(counts * rng.lognormal(0, 2, (240, 1)))
    assert ari(topics, fit(X, metric="cosine", alpha=0.01).labels_) == 1


@pytest.mark.parametrize(
    "estimator",
    [KMeans(12), AgglomerativeClustering(12), GaussianMixture(8), DBSCAN(0.9)],
    ids=lambda estimator: type(estimator).__name__,
)
def test_any_clusterer_gives_the_pieces(blobs, estimator):
    model = fit(blobs[0], estimator)
    assert ari(blobs[1], model.labels_) > 0.98 and model.labels_.min() == 0
    assert not hasattr(estimator, "n_features_in_")


def test_the_noise_of_hdbscan_fills_the_valleys_that_it_made():
    X = np.random.default_rng(0).random((600, 2))
    pieces = HDBSCAN(cluster_selection_method="leaf", copy=True)
    model = fit(X, pieces, alpha=0.01)
    assert model.estimator_.labels_.max() > 5 and model.n_clusters_ == 1


def test_valleys_are_sought_after_a_pipelines_steps(blobs):
    X, y = blobs
    noise = np.random.default_rng(0).normal(scale=1e4, size=len(X))
    frame = pd.DataFrame(X, columns=list("abc")).assign(noise=noise, name="x")
    steps = make_column_transformer((StandardScaler(with_std=False), ["a", "b"]))
    model = fit(frame, make_pipeline(steps, KMeans(10)))
    assert ari(y, model.labels_) > 0.98 and ari(y, model.predict(frame)) > 0.98


def test_workers_do_not_change_the_result():
    X = make_blobs(100, centers=[[0, 0], [5, 0]], random_state=0)[0]
    with parallel_config("threading"):
        shared = fit(X, null="uniform", n_resamples=9_999, n_jobs=2)
    assert shared.summary() == fit(X, null="uniform", n_resamples=9_999).summary()


def test_a_frozen_clusterer_is_sent_to_merge_clusters(blobs):
    with pytest.raises(TypeError, match="merge_clusters"):
        fit(blobs[0], FrozenEstimator(KMeans(5).fit(blobs[0])))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "precomputed"}, "square"),
        ({"estimator": DBSCAN(1e-9)}, "every row noise"),
        ({"estimator": DBSCAN(metric="precomputed")}, "metric='precomputed' here too"),
        ({"min_cluster_size": 1}, "min_cluster_size"),
        ({"min_depth": 1}, "min_depth"),
        ({"n_segments": 0}, "n_segments"),
        ({"null": "bell"}, "null must be"),
        ({"null": "gaussian", "metric": "precomputed"}, "A null draws rows"),
    ],
)
def test_bad_input_keeps_the_last_fit(blobs, options, message):
    model = fit(blobs[0][::3])
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(blobs[0])
    assert len(model.labels_) == len(blobs[0][::3])


def test_distances_taken_for_features_are_pointed_out(blobs):
    with pytest.warns(UserWarning, match="metric='precomputed'"):
        fit(cdist(blobs[0][:40], blobs[0][:40]))
