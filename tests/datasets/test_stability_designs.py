import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score

from skclustsig.datasets import make_equidistant_blobs, make_fang_wang


@pytest.mark.parametrize(
    ("design", "shape", "last_mean"),
    [
        ("illustrative", (150, 2), [-1, -2]),
        ("elongated", (200, 3), [10, 10, 10]),
        ("exponential", (400, 10), [-3, -3] + [1] * 8),
    ],
)
def test_examples_have_the_papers_size_and_centres(design, shape, last_mean):
    assert make_fang_wang(design)[0].shape == shape
    X, y = make_fang_wang(design, n_per_cluster=5_000, random_state=0)
    assert_allclose(X[y == y.max()].mean(axis=0), last_mean, atol=0.07)


@pytest.mark.parametrize("design", ["two_moons", "bulls_eye"])
def test_curved_clusters_are_apart_but_not_for_kmeans(design):
    X, y = make_fang_wang(design, random_state=0)
    linked = AgglomerativeClustering(linkage="single").fit_predict(X)
    assert adjusted_rand_score(y, linked) == 1
    assert adjusted_rand_score(y, KMeans(2, random_state=0).fit_predict(X)) < 0.5


@pytest.mark.parametrize(
    ("k", "gaps"), [(3, [3] * 3), (5, [3] * 4 + [18**0.5] * 4 + [6] * 2)]
)
def test_layout_and_covariance(k, gaps):
    X, y = make_equidistant_blobs(
        k,
        distance=3,
        correlation=0.6,
        n_features=5,
        n_per_cluster=9_000,
        random_state=0,
    )
    centers = [X[y == label].mean(axis=0) for label in range(k)]
    assert_allclose(np.sort(pdist(centers)), gaps, atol=0.1)
    assert_allclose(np.cov(X[y == 0].T), 0.6 + 0.4 * np.eye(5), atol=0.08)


@pytest.mark.parametrize(
    "settings",
    [{"n_clusters": 4}, {"distance": -1}, {"correlation": 1}, {"n_features": 1}],
)
def test_bad_parameters(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        make_equidistant_blobs(**settings)
