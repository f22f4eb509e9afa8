import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import HDBSCAN, KMeans, SpectralClustering
from sklearn.manifold import Isomap
from sklearn.pipeline import make_pipeline

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._holdout import assign_rows, counts_neighbors


@pytest.mark.parametrize("n_rows", [100, 60_000])
def test_rows_go_to_the_nearest_centroid(n_rows):
    rng = np.random.default_rng(0)
    X, clustered = rng.normal(size=(n_rows, 3)), np.arange(50)
    path = Clusterer().fit_path(X[:50], [2, 5], rng)
    assigned = assign_rows(path, clustered, X, np.arange(n_rows), False)
    for labels, ours in zip(path.labels, assigned, strict=True):
        centers = [X[:50][labels == c].mean(axis=0) for c in np.unique(labels)]
        assert_array_equal(ours, cdist(X, centers).argmin(axis=1))


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        (KMeans(), False),
        (SpectralClustering(), False),
        (SpectralClustering(affinity="nearest_neighbors"), True),
        (make_pipeline(Isomap(), KMeans()), True),
        (HDBSCAN(), True),
    ],
)
def test_which_estimators_count_neighbors(estimator, expected):
    assert counts_neighbors(estimator) is expected
