import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import StabilityKSelector
from skclustsig.datasets import make_fang_wang
from skclustsig.selection._stability._instability import keeps_cluster

X, Y = make_blobs(120, centers=[[0, 0], [12, 0], [6, 10.4]], random_state=0)
PAPER = {"normalize": False, "rule": "min", "k_values": 10, "n_resamples": 50}
ignores_graph = pytest.mark.filterwarnings("ignore:Graph is not fully connected")


def fit(data=X, estimator=None, **settings):
    settings = {"k_values": 5, "n_resamples": 10, "random_state": 0} | settings
    return StabilityKSelector(estimator, **settings).fit(data)


class Capped(ClusterMixin, BaseEstimator):
    """Single linkage that never finds more than three clusters."""

    def __init__(self, n_clusters=2):
        self.n_clusters = n_clusters

    def fit(self, X, y=None):
        tree = AgglomerativeClustering(min(self.n_clusters, 3), linkage="single")
        self.labels_ = tree.fit_predict(X)
        return self


@pytest.mark.parametrize("method", ["bootstrap", "cv_average", "cv_vote"])
def test_iris_and_wine_as_in_the_paper(iris, wine, method):
    assert fit(iris, method=method, **PAPER).n_clusters_ == 2
    assert fit(wine, method=method, **PAPER).n_clusters_ == 3


def test_iris_is_twice_nselectboot(iris):
    # R counts one kind of disagreement. Its means of 50 have errors of about 0.004.
    ours = fit(iris, **PAPER | {"k_values": 6, "n_resamples": 200}).instability_
    assert_allclose(ours / 2, [0.005, 0.029, 0.032, 0.031, 0.035], atol=0.01)


@ignores_graph
@pytest.mark.parametrize("design", ["two_moons", "bulls_eye"])
@pytest.mark.parametrize(
    "spectral",
    [
        SpectralClustering(gamma=30, n_init=1),
        SpectralClustering(affinity="nearest_neighbors", n_init=1),
    ],
)
def test_spectral_clustering_finds_two_curved_clusters(design, spectral):
    data, y = make_fang_wang(design, random_state=0)
    selector = fit(data, spectral, k_values=4, n_resamples=6)
    assert selector.n_clusters_ == 2
    assert adjusted_rand_score(y, selector.labels_) > 0.95


@ignores_graph
def test_weighted_graph_with_a_pipeline_a_sample_and_outer_draws():
    data, _ = make_fang_wang("bulls_eye", n_per_cluster=150, random_state=0)
    spectral = SpectralClustering(affinity="nearest_neighbors", n_init=1)
    pipeline = make_pipeline(StandardScaler(), spectral)
    selector = fit(
        data, pipeline, k_values=3, n_resamples=3, max_samples=250, n_outer=2
    )
    assert selector.n_clusters_ == 2
    assert selector.sample_stability_.shape == (300,)
    assert selector.sample_stability_.mean() > 0.95


def test_rules_differ_where_merged_clusters_are_stable_too():
    pairs = make_blobs(
        160, centers=[[0, 0], [0, 10], [60, 0], [60, 10]], random_state=0
    )
    assert fit(pairs[0], rule="min").n_clusters_ == 2
    assert fit(pairs[0]).n_clusters_ == 4


def test_paths_fall_as_resamples_grow(wine):
    selector = fit(wine, resample_sizes=[0.5, 1, 8], n_resamples=30)
    assert_array_equal(selector.instability_path_[1], selector.instability_)
    assert_array_equal(fit(wine, n_resamples=30).instability_, selector.instability_)
    assert (np.diff(selector.instability_path_[:, 1]) < 0).all()


def test_two_clusters_of_three_agree_fully_or_hardly():
    # The U shape of the paper's Figure 3: it is a toss-up which two groups merge.
    selector = fit(n_resamples=60)
    assert_allclose(selector.resample_distances_.mean(axis=0), selector.instability_)
    at_two = selector.resample_distances_[:, 0]
    assert min(np.mean(at_two < 0.3), np.mean(at_two > 0.7)) > 0.1
    assert np.mean((at_two > 0.3) & (at_two < 0.7)) < 0.1


def test_monte_carlo_error_is_the_spread_over_seeds(wine):
    fits = [fit(wine, k_values=4, rule="min", random_state=seed) for seed in range(40)]
    spread = np.std([selector.instability_ for selector in fits], axis=0, ddof=1)
    errors = np.mean([selector.instability_se_ for selector in fits], axis=0)
    assert_allclose(errors, spread, rtol=0.45)


@pytest.mark.parametrize("method", ["bootstrap", "cv_average"])
def test_outer_error_adds_the_variation_between_data_sets(wine, method):
    inner = fit(wine, method=method, n_resamples=30)
    outer = fit(wine, method=method, n_resamples=30, n_outer=15)
    assert_array_equal(inner.instability_, outer.instability_)
    assert outer.instability_se_.mean() > inner.instability_se_.mean()
    margin = outer.results_["ci_high"] - outer.instability_
    assert_allclose(margin, 1.96 * outer.instability_se_, rtol=1e-3)


def test_a_row_between_two_clusters_is_the_unstable_one():
    means = [X[c == Y].mean(axis=0) for c in (0, 1)]
    selector = fit(np.vstack([X, np.mean(means, axis=0)]), n_resamples=50)
    assert_array_equal(selector.sample_stability_[:-1], 1)
    assert 0.2 < selector.sample_stability_[-1] < 0.85


def test_labels_are_matched_one_to_one():
    kept = keeps_cluster(np.array([0, 0, 0, 1, 1, 2]), np.array([1, 1, 1, 1, 1, 0]))
    assert_array_equal(kept, [True, True, True, False, False, True])


@pytest.mark.parametrize("method", ["bootstrap", "cv_average"])
@pytest.mark.parametrize("linkage", ["average", "complete", "single"])
def test_precomputed_distances_give_what_features_give(linkage, method):
    tree = AgglomerativeClustering(linkage=linkage)
    expected = fit(X, tree, method=method, max_samples=100, rule="min")
    tree.set_params(metric="precomputed")
    selector = fit(cdist(X, X), tree, method=method, max_samples=100, rule="min")
    assert_allclose(selector.instability_, expected.instability_)
    assert_allclose(selector.sample_stability_, expected.sample_stability_)


@pytest.mark.filterwarnings("ignore:the number of connected components")
@pytest.mark.parametrize(
    ("data", "estimator"),
    [
        (sparse.csr_matrix(X), None),
        (X * 1e-12, None),
        (X + 1e9, None),
        (X, GaussianMixture()),
        (
            X,
            AgglomerativeClustering(
                connectivity=partial(kneighbors_graph, n_neighbors=9)
            ),
        ),
        (
            np.exp(-cdist(X, X) / 2),
            SpectralClustering(affinity="precomputed", n_init=2),
        ),
        (
            pd.DataFrame(X, columns=["a", "b"]).assign(note="text"),
            make_pipeline(
                make_column_transformer(("passthrough", ["a", "b"])), KMeans()
            ),
        ),
    ],
)
def test_other_input_and_clusterers(data, estimator):
    selector = fit(data, estimator, k_values=4, n_resamples=5)
    assert adjusted_rand_score(Y, selector.labels_) == 1


def test_n_jobs_changes_nothing():
    assert_equal(fit(n_jobs=2, n_resamples=200).results_, fit(n_resamples=200).results_)


def test_memory_does_not_grow_with_the_pairs_of_rows():
    data = make_blobs(20_000, centers=[[0, 0], [12, 0]], random_state=0)[0]
    tracemalloc.start()
    try:
        fit(data, k_values=3, n_resamples=2, max_samples=None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(data) ** 2 / 20


def test_too_few_clusters_are_reported_and_not_scored():
    with pytest.warns(ConvergenceWarning, match="fewer clusters") as caught:
        selector = fit(X, Capped(), k_values=4)
    assert len(caught) == 1
    assert selector.n_clusters_ == 3
    assert_array_equal(selector.results_["n_draws"], [10, 10, 0])
    assert "k = 4 could not be judged" in selector.summary()
    with pytest.raises(ValueError, match="fewer clusters"):
        fit(X, Capped(), k_values=[4, 5])


@pytest.mark.parametrize(
    ("data", "ks"),
    [(X[:8], [2, 3, 4]), (np.repeat(X[:3], 30, axis=0), [2, 3]), (X * 0, [1])],
)
def test_the_range_is_cut_with_one_warning(data, ks):
    with pytest.warns(UserWarning, match="at most") as caught:
        selector = fit(data, k_values=12)
    assert len(caught) == 1
    assert_array_equal(selector.k_values_, ks)
    assert "cannot choose k = 1" in selector.summary()


def test_resamples_that_lose_the_only_other_values_are_no_failure():
    data = np.vstack([np.zeros((98, 2)), [[5, 0], [5, 0]]])
    assert fit(data, k_values=2, n_resamples=40).instability_ == [0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "cv"}, "method"),
        ({"rule": "max"}, "rule"),
        ({"tolerance": -1}, "tolerance"),
        ({"n_outer": 1}, "n_outer"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"resample_sizes": 2}, "resample_sizes"),
        ({"resample_sizes": [1, 0]}, "resample_sizes"),
        ({"resample_sizes": [0.001, 1]}, "resample_sizes"),
        ({"resample_sizes": [1, 2], "method": "cv_vote"}, "thirds"),
        ({"resample_sizes": [500], "estimator": AgglomerativeClustering()}, "limited"),
        ({"estimator": DBSCAN()}, "StabilitySearch"),
        ({"estimator": AgglomerativeClustering(connectivity=np.eye(120))}, "function"),
    ],
)
def test_bad_parameters(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(**settings)
