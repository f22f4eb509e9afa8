import pickle
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from skclustsig._adapter._clusterer import Clusterer
from skclustsig.cluster._kmedoids import KMedoids
from skclustsig.cluster._kmedoids_kernel import build, swap
from skclustsig.metrics._gower import gower_distances

# From R's cluster::pam, for k = 2 to 6.
RUSPINI = [2395.80421121, 1619.46976039, 861.478111093, 779.684301964, 714.651030511]
SILHOUETTES = [0.5827264208, 0.6327047140, 0.7376569909, 0.7134788293, 0.5993528504]
IRIS = [219.4, 164.7, 141.8, 130.1, 124.1]


def points(n_rows=40, n_features=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, n_features))


def total(D, medoids):
    return D[list(medoids)].min(axis=0).sum()


@parametrize_with_checks([KMedoids(3), KMedoids(3, method="clara", sample_size=25)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("k", range(2, 7))
def test_first_search_is_the_pam_of_r(ruspini, k):
    model = KMedoids(k, n_init=1).fit(ruspini)
    assert model.inertia_ == pytest.approx(RUSPINI[k - 2], rel=1e-10)
    assert silhouette_score(ruspini, model.labels_) == pytest.approx(SILHOUETTES[k - 2])


@pytest.mark.parametrize("seed", range(3))
def test_total_is_never_above_that_of_r(ruspini, iris, seed):
    for X, metric, totals in (ruspini, "euclidean", RUSPINI), (iris, "manhattan", IRIS):
        for k, expected in enumerate(totals, 2):
            model = KMedoids(k, metric=metric, random_state=seed).fit(X)
            assert model.inertia_ <= expected * (1 + 1e-10)
    medoids = KMedoids(4, random_state=seed).fit(ruspini).medoid_indices_
    assert_array_equal(medoids, [9, 31, 51, 69])


@pytest.mark.parametrize("k", [1, 2, 3, 14])
def test_finds_the_optimum_of_a_small_problem(k):
    X = points(14)
    D = cdist(X, X)
    best = min(total(D, medoids) for medoids in combinations(range(14), k))
    assert KMedoids(k, n_init=30, random_state=0).fit(X).inertia_ == pytest.approx(best)


def test_build_is_greedy():
    X = points(61)
    D, chosen = cdist(X, X), []
    for _ in range(12):
        chosen.append(min(range(61), key=lambda i: round(total(D, [*chosen, i]), 9)))
    assert_array_equal(build(D, 12), chosen)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize("k", [1, 2, 7])
def test_no_single_swap_improves_the_result(k, eager, dtype):
    X = points(53).round()  # With ties and duplicates.
    D, medoids = cdist(X, X).astype(dtype), np.arange(k)
    found, _, converged = swap(D, medoids, 100, eager)
    D = D.astype(float)
    assert converged
    assert found == pytest.approx(total(D, medoids))
    for m in range(k):
        assert min(total(D, [*np.delete(medoids, m), i]) for i in range(53)) > (
            found - 1e-9
        )


@pytest.mark.parametrize("method", ["pam", "clara"])
@pytest.mark.parametrize(
    "metric",
    ["cosine", "cityblock", "seuclidean", "mahalanobis", lambda a, b: max(abs(a - b))],
)
def test_a_metric_agrees_with_its_matrix(metric, method):
    X = points()
    D = cdist(X, X, metric)
    model = KMedoids(4, method=method, sample_size=25, random_state=0)
    given = clone(model).set_params(metric="precomputed").fit(D)
    model.set_params(metric=metric).fit(X)
    assert_array_equal(model.labels_, given.labels_)
    assert_array_equal(model.predict(X[:3]), given.predict(D[:3]))
    assert_allclose(model.transform(X[:1]), model.transform(X)[:1], atol=1e-12)
    assert not hasattr(given, "cluster_centers_")
    assert given.score(D) == pytest.approx(-total(D, given.medoid_indices_))


def test_boolean_and_nan_metrics():
    B = points(30, 12) > 0
    model = KMedoids(3, metric="jaccard").fit(B)
    D = cdist(B, B, "jaccard")
    assert model.inertia_ == pytest.approx(total(D, model.medoid_indices_))
    X = [[0, 0], [1, np.nan], [0, 1], [9, 9], [9, np.nan], [8, 9]]
    labels = KMedoids(2, metric="nan_euclidean", n_init=1).fit_predict(X)
    assert_array_equal(labels, [0, 0, 0, 1, 1, 1])


@pytest.mark.parametrize("method", ["pam", "clara"])
def test_many_k_at_once_equal_separate_fits(method):
    X, model = points(90), KMedoids(method=method, sample_size=40, random_state=3)
    for shared in model._fit_k_values(X, np.array([1, 2, 5, 9])):
        alone = clone(model).set_params(n_clusters=shared.n_clusters).fit(X)
        assert_array_equal(shared.medoid_indices_, alone.medoid_indices_)
        assert_array_equal(shared.predict(X), alone.labels_)
    assert not hasattr(model, "n_features_in_")


def test_one_matrix_serves_all_k():
    shapes = []

    def metric(X, Y):
        shapes.append((len(X), len(Y)))
        return cdist(X, Y)

    metric.takes_tables = True
    clusterer = Clusterer(KMedoids(metric=metric))
    clusterer.fit_path(points(), range(1, 8), np.random.default_rng(0))
    assert shapes.count((40, 40)) == 1


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_single_precision_finds_the_same_medoids(scale):
    X = points(1_100)
    X[0] = 1e6
    exact = KMedoids(5, metric="precomputed", random_state=0).fit(cdist(X, X))
    model = KMedoids(5, random_state=0).fit((X + 1e6) * scale)
    assert_array_equal(model.medoid_indices_, exact.medoid_indices_)
    assert model.inertia_ / scale == pytest.approx(exact.inertia_, rel=1e-9)


@pytest.mark.parametrize("cell", [(0, 299), (299, 0), (130, 129), (299, 299)])
def test_one_wrong_distance_is_found(cell):
    D = cdist(points(300), points(300))
    D[cell] += 1
    with pytest.raises(ValueError, match=r"symmetric|diagonal"):
        KMedoids(metric="precomputed").fit(D)


def test_clara_takes_over_on_many_rows():
    X, truth = make_blobs(30_000, centers=[[0, 0], [12, 0], [0, 12]], random_state=0)
    model = KMedoids(3, n_draws=2, random_state=0).fit(X)
    ideal = cdist(X, [[0, 0], [12, 0], [0, 12]]).min(axis=1).sum()
    assert model.method_ == "clara"
    assert adjusted_rand_score(truth, model.labels_) > 0.999
    assert model.inertia_ == pytest.approx(ideal, rel=0.02)
    with pytest.raises(ValueError, match=r"limited to 20,000 rows.*clara"):
        KMedoids(method="pam").fit(X)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X * 1e12,
        lambda X: X + 1e9,
        lambda X: np.c_[X, np.full((len(X), 30), 1e9)],
        lambda X: X.astype(np.float32),
        lambda X: X.astype(int).tolist(),
        np.asfortranarray,
        sparse.csr_array,
    ],
)
def test_units_and_containers_change_nothing(ruspini, change):
    model = KMedoids(4, random_state=0).fit(change(ruspini))
    assert_array_equal(model.medoid_indices_, [9, 31, 51, 69])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_gower_keeps_the_ranges_of_the_training_frame(rdataset, library):
    X = rdataset("palmerpenguins", "penguins")
    if library == "polars":
        import polars as pl

        X = pl.DataFrame(X.astype(object).where(X.notna(), None).to_dict("list"))
    metric = partial(gower_distances, weights={"year": 0, "species": 3})
    assert Clusterer(KMedoids(metric=metric)).takes_mixed
    model = pickle.loads(pickle.dumps(KMedoids(3, metric=metric).fit(X)))
    assert type(model.cluster_centers_) is type(X)
    assert_allclose(model.transform(X[:4]), metric(X)[:4, model.medoid_indices_])
    assert_array_equal(model.predict(X[300:301]), model.labels_[300:301])
    assert adjusted_rand_score(X["species"].to_list(), model.labels_) == 1


def test_rows_that_cannot_be_compared():
    X = pd.DataFrame({"a": [1, 2, None, 9], "b": ["u", None, "v", "v"]})
    with pytest.raises(ValueError, match=r"no column in which both.*fill_value"):
        KMedoids(2, metric=gower_distances).fit(X)
    metric = partial(gower_distances, fill_value=1)
    assert_array_equal(KMedoids(2, metric=metric).fit_predict(X), [0, 0, 1, 1])


def test_warnings():
    with pytest.warns(ConvergenceWarning, match="Only 2 of the 4 clusters"):
        model = KMedoids(4).fit([[0], [0], [0], [1], [1]])
    assert model.inertia_ == 0
    assert len(set(model.medoid_indices_)) == 4
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        KMedoids(20, max_iter=1, n_init=1).fit(points(200))


@pytest.mark.parametrize(
    ("parameters", "X", "message"),
    [
        ({"n_clusters": 0}, points(), "n_clusters must be"),
        ({"n_clusters": 41}, points(), "too few for n_clusters=41"),
        ({"method": "fast"}, points(), "'auto', 'pam', 'clara'"),
        ({"n_init": "many"}, points(), "n_init"),
        ({"sample_size": 5}, points(), "sample_size"),
        ({"metric": "gower"}, points(), "gower_distances"),
        ({"metric": "euclid"}, points(), "metric"),
        ({"metric": 2}, points(), "metric must be"),
        ({"metric": lambda a, b: -1}, points(), "negative"),
        ({"metric": "precomputed"}, abs(points()), "square"),
        ({"metric": "precomputed"}, abs(points(9, 9)), "symmetric"),
        ({"metric": "precomputed"}, np.eye(9), "similarities"),
        ({}, pd.DataFrame({"a": range(9), "b": "x"}), "text.*'b'"),
    ],
)
def test_bad_input(parameters, X, message):
    model = KMedoids(**parameters)
    with pytest.raises(ValueError, match=message):
        model.fit(X)
    assert not hasattr(model, "n_features_in_")


def test_max_iter_may_be_as_large_as_python_allows(ruspini):
    model = KMedoids(4, max_iter=2**63 - 1, random_state=0).fit(ruspini)
    assert model.medoid_indices_.tolist() == [9, 31, 51, 69]
