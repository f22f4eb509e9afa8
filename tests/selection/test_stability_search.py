import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, HDBSCAN, KMeans, SpectralClustering
from sklearn.datasets import make_blobs, make_moons
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import StabilitySearch
from skclustsig.selection._stability._search_draws import noise_as_singletons

MOONS, MOON = make_moons(300, noise=0.06, random_state=0)
X, Y = make_blobs(120, centers=[[0, 0], [12, 0], [6, 10.4]], random_state=0)


def search(estimator, grid, data=X, **settings):
    settings = {"n_resamples": 4, "random_state": 0} | settings
    return StabilitySearch(estimator, grid, **settings).fit(data)


def test_finds_an_eps_for_two_moons():
    grid = {"eps": [0.001, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 5]}
    found = search(DBSCAN(), grid, MOONS, n_resamples=10)
    assert adjusted_rand_score(MOON, found.labels_) > 0.95
    assert_array_equal(found.best_estimator_.labels_, found.labels_)
    assert_array_equal(found.predict(MOONS), found.labels_)
    table = pd.DataFrame(found.results_)
    assert table["params"][found.best_index_] == found.best_params_
    assert table["rank"][found.best_index_] == 1
    # All noise, and one cluster: both perfectly stable, and both out of the running.
    assert table["n_clusters"][[0, 7]].tolist() == [0, 1]
    assert table["instability"][[0, 7]].isna().all()
    assert "2 clusters" in found.summary()
    assert "merge_clusters" in found.summary()


def test_finds_a_gamma_for_two_moons():
    found = search(SpectralClustering(2, n_init=1), {"gamma": [1, 8, 60]}, MOONS)
    assert adjusted_rand_score(MOON, found.labels_) > 0.95
    assert "gamma is at the edge" in found.summary()


def test_hdbscan_leaves_a_precomputed_matrix_alone():
    matrix = cdist(X, X)
    hdbscan = HDBSCAN(metric="precomputed", copy=False)
    found = search(hdbscan, {"min_cluster_size": [2, 10, 70]}, matrix)
    assert adjusted_rand_score(Y, found.labels_) == 1
    assert_array_equal(matrix, cdist(X, X))


def test_noise_rows_are_together_with_no_row():
    assert_array_equal(noise_as_singletons(np.array([0, -1, 1, -1])), [0, 3, 1, 4])


def test_no_fit_candidate_is_an_error_that_counts_the_causes():
    unfitted = StabilitySearch(DBSCAN(), {"eps": [1e-4, 1e-3, 100]})
    with pytest.raises(ValueError, match="2 gave more noise and 1 gave one cluster"):
        unfitted.fit(X)
    assert not hasattr(unfitted, "results_")


def test_max_noise_bars_a_candidate():
    grid = {"eps": [0.4]}
    assert search(DBSCAN(), grid, max_noise=1).results_["noise_share"][0] > 0.5
    with pytest.raises(ValueError, match="max_noise"):
        search(DBSCAN(), grid)


def test_equal_rows_are_one_cluster():
    assert search(DBSCAN(), {"eps": [0.1, 1]}, np.ones((20, 2))).n_clusters_ == 1


def test_ties_go_to_more_clusters():
    pairs = make_blobs(
        160, centers=[[0, 0], [0, 15], [90, 0], [90, 15]], random_state=0
    )
    assert search(DBSCAN(), {"eps": [30, 4]}, pairs[0]).best_params_ == {"eps": 4}


def test_precomputed_and_sparse_input_give_what_dense_features_give():
    grid = {"eps": [0.7, 1, 3]}
    expected = search(DBSCAN(), grid).results_["instability"]
    for estimator, data in [
        (DBSCAN(metric="precomputed"), cdist(X, X)),
        (DBSCAN(), sparse.csr_matrix(X)),
    ]:
        assert_allclose(search(estimator, grid, data).results_["instability"], expected)


def test_grid_over_the_steps_of_a_pipeline():
    pipeline = Pipeline([("scale", StandardScaler()), ("cluster", KMeans())])
    dbscan = DBSCAN()
    grid = [{"cluster__n_clusters": [5]}, {"cluster": [dbscan], "cluster__eps": [0.6]}]
    found = search(pipeline, grid, pd.DataFrame(X, columns=["a", "b"]))
    assert (found.best_index_, found.n_clusters_) == (1, 3)
    assert dbscan.eps == 0.5 and not hasattr(dbscan, "labels_")
    assert found.feature_names_in_.tolist() == ["a", "b"]


def test_only_clusterers_that_are_given_k_are_sampled():
    data = make_blobs(2_100, centers=[[0, 0], [40, 0]], random_state=0)[0]
    kmeans = search(KMeans(), {"n_clusters": [2, 3]}, data, n_resamples=2)
    assert (kmeans.n_samples_used_, len(kmeans.labels_)) == (2_000, 2_100)
    assert (
        search(DBSCAN(), {"eps": [0.5]}, data, n_resamples=1).n_samples_used_ == 2_100
    )


def test_n_jobs_changes_nothing():
    grid = {"n_clusters": [2, 4, 5]}
    expected = search(KMeans(), grid).results_["instability"]
    with parallel_config("threading"):
        found = search(KMeans(), grid, n_jobs=2)
    assert_array_equal(found.results_["instability"], expected)


def test_a_failing_candidate_is_reported_and_left_out():
    with pytest.warns(FitFailedWarning, match="eps") as caught:
        assert search(DBSCAN(), {"eps": [-1, -2, 3]}).best_params_ == {"eps": 3}
    assert len(caught) == 1
    with pytest.raises(ValueError, match="Every candidate failed"):
        search(DBSCAN(), {"eps": [-1]})


def test_gaps_that_a_pipeline_lets_through_are_named():
    frame = pd.DataFrame(X, columns=["a", "b"]).assign(c=[np.nan] + [1.0] * 119)
    pipeline = Pipeline([("scale", StandardScaler()), ("cluster", DBSCAN())])
    with pytest.raises(ValueError, match=r"column 'c'"):
        search(pipeline, {"cluster__eps": [0.5]}, frame)


@pytest.mark.parametrize(
    ("grid", "settings", "message"),
    [
        ({"epsilon": [1]}, {}, "epsilon"),
        ([], {}, "param_grid is empty"),
        ({"metric": ["precomputed", "euclidean"]}, {}, "mixes"),
        ({"eps": [3]}, {"max_noise": 2}, "max_noise"),
        ({"eps": [3]}, {"max_samples": "all"}, "max_samples"),
    ],
)
def test_bad_parameters(grid, settings, message):
    with pytest.raises(ValueError, match=message):
        search(DBSCAN(), grid, **settings)
