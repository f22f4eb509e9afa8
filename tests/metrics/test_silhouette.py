import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_score

from skclustsig._geometry import _assign
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig.cluster import KMedoids
from skclustsig.metrics import _silhouette, gower_distances
from skclustsig.metrics._silhouette import silhouette_path


@pytest.fixture
def partitions():
    rng = np.random.default_rng(0)
    partitions = np.array([rng.integers(-1, k, 75) for k in (1, 2, 6, 40)])
    partitions[1, 0] = 99  # A cluster of one row, and a gap among the labels.
    return partitions


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_assign, "_BLOCK_CELLS", 3_000)
    monkeypatch.setattr(_silhouette, "_KERNEL_PAIRS", 3_000)


@pytest.mark.parametrize("n_features", [1, 5, 70])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "seuclidean"])
def test_agrees_with_scikit_learn(partitions, n_features, metric):
    X = np.random.default_rng(1).normal(size=(75, n_features))
    expected = [silhouette_score(X, labels, metric=metric) for labels in partitions]
    assert_allclose(silhouette_path(X, partitions, metric), expected, atol=1e-10)


def test_sparse_precomputed_and_rescaled_data_agree(ruspini, partitions):
    expected = silhouette_path(ruspini, partitions)
    for X, metric in [
        (sparse.csr_array(ruspini), "euclidean"),
        (cdist(ruspini, ruspini), "precomputed"),
        (ruspini * 1e-12, "euclidean"),
        (ruspini + 1e9, "euclidean"),
    ]:
        assert_allclose(silhouette_path(X, partitions, metric), expected, atol=1e-9)


def test_scales_of_a_table_metric_do_not_change_between_blocks(ruspini, partitions):
    whole = silhouette_path(gower_distances(ruspini), partitions, "precomputed")
    assert_allclose(silhouette_path(ruspini, partitions, gower_distances), whole)


def test_values_of_r_on_ruspini(ruspini):
    labels = [KMedoids(k, random_state=0).fit_predict(ruspini) for k in (2, 3, 4)]
    expected = [0.5827264208, 0.6327047140, 0.7376569909]
    assert_allclose(silhouette_path(ruspini, np.array(labels)), expected, atol=1e-9)


def test_one_cluster_and_equal_rows_score_zero(ruspini, partitions):
    assert silhouette_path(ruspini, np.zeros((1, 75), dtype=int)) == 0
    assert not silhouette_path(np.ones((75, 2)), partitions).any()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_memory_is_far_below_a_matrix_of_all_pairs(metric):
    X = np.random.default_rng(0).normal(size=(1_000, 2))
    tracemalloc.start()
    silhouette_path(X, (X.T > 0).astype(int), metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(X) ** 2 / 10


@pytest.mark.parametrize("n_features", [2, 70])
def test_the_estimate_from_a_fifth_of_the_rows_is_close(n_features):
    X = np.random.default_rng(0).exponential(size=(1_000, n_features))
    partitions = kmeans_path(X, [2, 3, 8], seed=0).labels
    partitions[2, 0] = -1
    expected = [silhouette_score(X, labels) for labels in partitions]
    estimate = silhouette_path(X, partitions, exact_rows=200)
    assert_allclose(estimate, expected, atol=0.015)
    assert_allclose(silhouette_path(X + 1e6, partitions, exact_rows=200), estimate)


def test_only_long_dense_euclidean_data_is_estimated(ruspini, partitions):
    for X, metric, exact_rows in [
        (ruspini, "euclidean", 75),
        (ruspini, "manhattan", 10),
        (sparse.csr_array(ruspini), "euclidean", 10),
    ]:
        exact = silhouette_path(X, partitions, metric)
        assert_allclose(silhouette_path(X, partitions, metric, exact_rows), exact)


def test_refuses_what_the_kernel_cannot_take(ruspini, partitions):
    with pytest.raises(ValueError, match="a label for each of X's 74 rows"):
        silhouette_path(ruspini[1:], partitions)
    with pytest.raises(ValueError, match="a distance to each of the 75 rows"):
        silhouette_path(ruspini, partitions, "precomputed")
    with pytest.raises(ValueError, match="gave NaN or infinity"):
        silhouette_path(np.full((75, 75), np.nan), partitions, "precomputed")
