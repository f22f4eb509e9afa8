from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold

from skclustsig.metrics import prediction_strength, prediction_strength_scorer
from skclustsig.metrics._prediction_strength import weakest_cluster_share

X = make_blobs(120, centers=[[0, 0], [12, 0], [6, 10.4]], random_state=0)[0]


@pytest.mark.parametrize("seed", range(4))
def test_weakest_share_agrees_with_all_pairs(seed):
    found, predicted = np.random.default_rng(seed).integers(-1, 3, size=(2, 30))
    found[0] = 7  # A cluster of one point.
    shares = [
        np.mean([a == b for a, b in combinations(predicted[found == label], 2)])
        for label in range(-1, 3)
    ]
    assert weakest_cluster_share(found, predicted) == pytest.approx(min(shares))


def test_single_points_score_one():
    assert weakest_cluster_share(np.arange(4), np.zeros(4, dtype=int)) == 1


def test_agrees_with_fpc(ruspini, iris):
    # R's values are means of 50 splits, with standard errors of up to 0.035.
    settings = {"n_splits": 200, "random_state": 0}
    ours = prediction_strength(KMeans(n_init=10), ruspini, k_values=7, **settings)
    assert_allclose(ours, [1, 1, 0.55, 1, 0.65, 0.43, 0.34], atol=0.1)
    ours = prediction_strength(KMeans(n_init=10), iris, k_values=6, **settings)
    assert_allclose(ours, [1, 0.97, 0.78, 0.58, 0.61, 0.53], atol=0.1)


@pytest.mark.parametrize("rule", [None, "medoid", "average", "farthest", "nearest"])
def test_precomputed_distances_give_what_features_give(rule):
    settings = {"k_values": [3, 5], "n_splits": 3, "rule": rule, "random_state": 0}
    tree = AgglomerativeClustering(linkage="average")
    expected = prediction_strength(tree, X, **settings)
    tree.set_params(metric="precomputed")
    assert_allclose(prediction_strength(tree, cdist(X, X), **settings), expected)
    assert expected[0] == 1 > expected[1]


def test_result_follows_the_order_of_k_values_and_not_n_jobs():
    settings = {"n_splits": 5, "random_state": 0}
    rising = prediction_strength(None, X, k_values=[3, 5], **settings)
    falling = prediction_strength(None, X, k_values=[5, 3], n_jobs=2, **settings)
    assert_array_equal(rising, falling[::-1])


def test_sparse_input_and_the_estimators_own_k():
    assert prediction_strength(KMeans(3), sparse.csr_matrix(X), n_splits=2) == 1.0


def test_too_few_clusters_are_not_scored():
    three_points = np.repeat(X[:3], 20, axis=0)
    with pytest.warns(ConvergenceWarning, match="5 of 5"):
        strengths = prediction_strength(None, three_points, k_values=[3, 4], n_splits=5)
    assert_array_equal(strengths, [1, np.nan])


@pytest.mark.parametrize(
    ("estimator", "settings", "message"),
    [
        (KMeans(61), {}, "from 1 to 60"),
        (None, {"k_values": []}, "from 1 to 60"),
        (None, {"rule": "mean"}, "rule must be one of"),
        (None, {"n_splits": 0}, "n_splits"),
        (DBSCAN(), {}, "StabilitySearch"),
    ],
)
def test_bad_parameters(estimator, settings, message):
    with pytest.raises(ValueError, match=message):
        prediction_strength(estimator, X, **settings)


@pytest.mark.parametrize("estimator", [KMeans(), AgglomerativeClustering()])
def test_scorer_in_a_grid_search(estimator):
    grid = {"n_clusters": [5, 4, 3]}
    cv = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(estimator, grid, scoring=prediction_strength_scorer, cv=cv)
    assert search.fit(X).cv_results_["mean_test_score"][2] == 1
    assert search.cv_results_["mean_test_score"][0] < 0.9


def test_scorer_is_repeatable_and_leaves_the_estimator_alone():
    fitted = KMeans(6).fit(X[:60])
    centers = fitted.cluster_centers_.copy()
    assert len({prediction_strength_scorer(fitted, X[60:]) for _ in range(3)}) == 1
    assert_array_equal(fitted.cluster_centers_, centers)
