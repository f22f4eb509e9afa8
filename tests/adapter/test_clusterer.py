import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skclustsig._adapter._clusterer import Clusterer
from skclustsig._geometry._assign import ASSIGNMENT_RULES, Assigner
from skclustsig._geometry._partitions import within_ss


class MyKMeans(KMeans):
    pass


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("linkage", ["ward", "average", "complete", "single"])
def test_one_tree_gives_each_ks_own_partition(linkage, rng, monkeypatch):
    X = rng.normal(size=(60, 3))
    model = AgglomerativeClustering(linkage=linkage)
    expected = [model.set_params(n_clusters=k).fit_predict(X) for k in (1, 2, 5, 59)]
    fits, fit = [], AgglomerativeClustering.fit
    monkeypatch.setattr(
        AgglomerativeClustering, "fit", lambda self, X: fits.append(1) or fit(self, X)
    )
    path = Clusterer(model).fit_path(X, [1, 2, 5, 59], rng)
    assert len(fits) == 1
    assert list(map(adjusted_rand_score, expected, path.labels)) == [1] * 4


@pytest.mark.parametrize("final", [KMeans(), GaussianMixture()])
def test_earlier_steps_run_once_for_all_k(final, iris, rng):
    calls = []
    double = FunctionTransformer(lambda X: calls.append(1) or 2 * X)
    path = Clusterer(make_pipeline(double, final)).fit_path(iris, [1, 2, 3], rng)
    assert len(calls) == 1
    assert_allclose(path.within_ss[0], 4 * len(iris) * iris.var(axis=0).sum())


def test_a_step_that_works_in_place_leaves_the_data_alone(iris, rng):
    before = iris.copy()
    pipeline = make_pipeline(StandardScaler(copy=False), KMeans())
    Clusterer(pipeline).fit_path(iris, [2], rng)
    assert_array_equal(iris, before)


@pytest.mark.parametrize(
    ("estimator", "compiled"),
    [
        (None, True),
        (KMeans(n_init=3, tol=0, algorithm="elkan"), True),
        (KMeans(init="random"), False),
        (KMeans(n_init=-1), False),
        (MyKMeans(), False),
    ],
)
def test_only_plain_kmeans_is_compiled(estimator, compiled):
    assert Clusterer(estimator).compiled == compiled


@pytest.mark.parametrize("k_param", ["auto", "n_clusters", "kmeans__n_clusters"])
def test_k_param_is_found_in_a_pipeline(k_param):
    pipeline = make_pipeline(StandardScaler(), KMeans())
    assert Clusterer(pipeline, k_param).k_param == "n_clusters"


def test_too_few_clusters_are_reported(rng):
    X = np.repeat(np.eye(2), 5, axis=0)
    with pytest.warns(ConvergenceWarning, match="fewer clusters.*k = 3"):
        path = Clusterer().fit_path(X, [2, 3], rng)
    assert path.complete.tolist() == [True, False]


def test_within_ss_matches_the_pairwise_form(rng):
    X, labels = rng.normal(size=(40, 3)), rng.integers(3, size=40)
    groups = [X[labels == c] for c in range(3)]
    expected = sum(cdist(g, g, "sqeuclidean").sum() / (2 * len(g)) for g in groups)
    assert_allclose(within_ss(X, labels), expected)
    assert_allclose(within_ss(sparse.csr_array(X), labels), expected)


@pytest.mark.parametrize("rule", ASSIGNMENT_RULES)
def test_assignment_matches_brute_force(rule, rng, monkeypatch):
    monkeypatch.setattr("skclustsig._geometry._assign._BLOCK_CELLS", 200)
    X, new = rng.normal(size=(50, 3)), rng.normal(size=(30, 3))
    labels = rng.choice([-1, 0, 4], size=50)

    def distance(x, members):
        to_each = cdist([x], members)[0]
        return {
            "centroid": np.linalg.norm(x - members.mean(axis=0)),
            "medoid": to_each[cdist(members, members).sum(axis=0).argmin()],
            "average": to_each.mean(),
            "farthest": to_each.max(),
            "nearest": to_each.min(),
        }[rule]

    expected = [min([-1, 0, 4], key=lambda c: distance(x, X[labels == c])) for x in new]
    assigner = Assigner(X, labels[None], rule, "euclidean")
    assert_array_equal(assigner.predict(new)[0], expected)
    if rule != "centroid":
        assigner = Assigner(cdist(X, X), labels[None], rule, "precomputed")
        assert_array_equal(assigner.predict(cdist(new, X))[0], expected)
