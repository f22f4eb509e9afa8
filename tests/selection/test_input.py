"""The selectors take what the wrapped clusterer takes, and say what looks amiss."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import (
    DBSCAN,
    HDBSCAN,
    AffinityPropagation,
    AgglomerativeClustering,
    KMeans,
    SpectralClustering,
)
from sklearn.compose import ColumnTransformer
from sklearn.datasets import make_blobs, make_moons
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import kneighbors_graph, radius_neighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from skclustsig import (
    BootstrapKSelector,
    ConsensusKSelector,
    StabilityKSelector,
    StabilitySearch,
)
from skclustsig.metrics import prediction_strength

X, Y = make_blobs(90, centers=[[0, 0], [12, 0], [6, 10.4]], random_state=0)
FEW = {"k_values": 4, "n_resamples": 19, "random_state": 0}
bootstrap = partial(BootstrapKSelector, early_stopping=True, **FEW)
consensus = partial(ConsensusKSelector, **FEW)
stability = partial(StabilityKSelector, k_values=4, n_resamples=4, random_state=0)
search = partial(StabilitySearch, n_resamples=3, random_state=0)


class Wrapped(ClusterMixin, BaseEstimator):
    """Ward linkage on whatever rows ``read`` can turn into numbers."""

    def __init__(self, n_clusters=2, read=np.asarray):
        self.n_clusters, self.read = n_clusters, read

    def fit(self, X, y=None, shift=0):
        ward = AgglomerativeClustering(self.n_clusters)
        self.labels_ = ward.fit_predict(self.read(X) + shift).astype(np.uint64)
        return self


def documents():
    rng = np.random.default_rng(0)
    topics = [[f"{topic}{i}" for i in range(6)] for topic in ("cat", "sun", "tax")]
    return [" ".join(rng.choice(topics[y], 12)) for y in Y]


def means_of(series):
    return np.array([np.mean(one, axis=0) for one in series])


@pytest.mark.parametrize(
    ("rows", "estimator"),
    [
        (documents(), make_pipeline(TfidfVectorizer(), KMeans(n_init=2))),
        (pd.Series(documents()), make_pipeline(TfidfVectorizer(), KMeans(n_init=2))),
        (
            [{"a": a, "b": b} for a, b in X],
            make_pipeline(DictVectorizer(sparse=False), KMeans()),
        ),
        (np.repeat(X[:, None], 5, axis=1), Wrapped(read=means_of)),
        ([np.tile(x, (2 + i % 3, 1)) for i, x in enumerate(X)], Wrapped(read=means_of)),
        (
            np.array(list("abc"))[Y, None].repeat(2, axis=1),
            Wrapped(read=lambda X: X[:, :1] == list("abc")),
        ),
    ],
    ids=["list", "Series", "dicts", "series", "ragged", "categories"],
)
@pytest.mark.filterwarnings("ignore:X has 3 distinct")
def test_rows_that_are_not_numbers(rows, estimator):
    k_param = "n_clusters" if isinstance(estimator, Wrapped) else "kmeans__n_clusters"
    for selector in stability(estimator), search(estimator, {k_param: [3]}):
        assert adjusted_rand_score(Y, selector.fit(rows).labels_) == 1
        assert_array_equal(selector.predict(rows[:5]), selector.labels_[:5])
        assert selector.score(rows) > 0.2
    assert prediction_strength(estimator, rows, k_values=[3], n_splits=1) > 0.9
    with pytest.raises(ValueError, match="StabilityKSelector"):
        consensus(estimator).fit(rows)


def test_documents_without_a_step_that_reads_them():
    with pytest.raises(ValueError, match="turns its rows into numbers"):
        stability().fit(documents())


class NamesMedoids(KMeans):
    def predict(self, X):
        return 7 * super().predict(X)


def test_a_predict_that_returns_no_labels_is_not_used():
    selector = stability(NamesMedoids(n_init=2), k_values=[3]).fit(X)
    assert_array_equal(selector.predict(X), selector.labels_)


def test_gaps_pass_only_if_the_clusterer_takes_them():
    gaps = np.c_[X, X]
    gaps[71, 0] = np.nan
    found = search(HDBSCAN(copy=True), {"min_cluster_size": [9]}).fit(gaps)
    assert (found.n_clusters_, found.labels_[71]) == (3, -3)
    with pytest.raises(ValueError, match=r"missing values.*column 0"):
        search(DBSCAN(), {"eps": [3]}).fit(gaps)


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
@pytest.mark.parametrize(
    "graph",
    [kneighbors_graph(X, 15), radius_neighbors_graph(X, 4)],
    ids=["k", "radius"],
)
def test_a_sparse_graph(graph):
    graph = sparse.csr_array(graph)
    graph.indices, graph.indptr = graph.indices.astype(int), graph.indptr.astype(int)
    spectral = SpectralClustering(affinity="precomputed", n_init=1)
    for selector in stability(spectral), search(spectral, {"n_clusters": [3, 5]}):
        assert adjusted_rand_score(Y, selector.fit(graph).labels_) == 1
        assert_array_equal(selector.predict(graph), selector.labels_)


class Neighborly(ClusterMixin, BaseEstimator):
    """HDBSCAN under names that give nothing away."""

    def __init__(self, least=4):
        self.least = least

    def fit(self, X, y=None):
        self.labels_ = HDBSCAN(self.least, copy=True).fit_predict(X)
        return self


def test_copies_are_dropped_for_a_clusterer_that_minds_them():
    known = search(HDBSCAN(copy=True), {"min_cluster_size": [4]}).fit(X)
    assert search(Neighborly(), {"least": [4]}).fit(X).best_score_ == known.best_score_


@pytest.mark.parametrize(
    ("params", "keywords"),
    [({"p": 1}, {"p": 1}), ({"metric_params": {"w": [9, 1]}, "p": 2}, {"w": [9, 1]})],
)
def test_the_metrics_parameters_assign_new_rows(params, keywords):
    dbscan = DBSCAN(metric="minkowski", algorithm="brute", **params)
    found = search(dbscan, {"eps": [5]}).fit(X)
    new = np.random.default_rng(0).uniform(-20, 30, size=(300, 2))
    nearest = cdist(new, X, "minkowski", **keywords).argmin(axis=1)
    assert_array_equal(found.predict(new), found.labels_[nearest])


@pytest.mark.parametrize(
    "selector", [consensus(), stability(), search(KMeans(), {"n_clusters": [2, 4]})]
)
def test_a_weight_of_zero_drops_a_row(selector):
    kept = Y < 2
    weighted = pickle.loads(pickle.dumps(selector.fit(X, sample_weight=kept)))
    selector.fit(X[kept])
    assert weighted.n_clusters_ == 2
    assert_equal(weighted.results_, selector.results_)
    assert_array_equal(weighted.labels_, selector.predict(X))


def test_clusters_that_show_only_in_the_weights():
    rng = np.random.default_rng(0)
    flat = rng.uniform(0, 10, size=(1500, 2))
    weights = np.exp(-(cdist(flat, [[2, 2], [8, 8]]).min(axis=1) ** 2) / 2)
    selector = bootstrap().fit(flat, sample_weight=weights)
    assert selector.n_clusters_ == 2
    centers = [np.average(flat, 0, weights * (selector.labels_ == c)) for c in (0, 1)]
    assert_allclose(selector.best_estimator_.cluster_centers_, centers, atol=1e-3)
    assert "drawn by sample_weight" in " ".join(selector.summary().split())


def test_a_step_may_have_weights_too():
    weights = 1.0 + Y
    pipeline = make_pipeline(StandardScaler(), KMeans())
    params = {
        "standardscaler__sample_weight": weights,
        "kmeans__sample_weight": weights,
    }
    scaler = bootstrap(pipeline).fit(X, **params).best_estimator_[0]
    assert_allclose(scaler.mean_, np.average(X, axis=0, weights=weights))


def test_weights_follow_the_rows_of_a_search():
    # With no weights, no row has 40 others near it, and all is noise.
    found = search(DBSCAN(min_samples=40), {"eps": [3]})
    assert found.fit(X, sample_weight=np.full(90, 5)).best_score_ == 1


def test_weights_with_precomputed_distances_and_with_routing():
    D, weights = cdist(X, X), np.arange(90) % 5
    found = search(DBSCAN(metric="precomputed"), {"eps": [3]})
    assert adjusted_rand_score(Y, found.fit(D, sample_weight=weights).predict(D)) == 1
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(
            scaler, stability().set_fit_request(sample_weight=True)
        )
        assert pipeline.fit(X, sample_weight=Y < 2)[-1].n_clusters_ == 2


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


def asks(step, request):
    return step.set_fit_request(sample_weight=request)


def assert_weighted_by(pipeline, scaler_weights, kmeans_weights):
    """Check the means of a fitted scaler, and of the k-means after it."""
    scaler, kmeans = pipeline[0], pipeline[-1]
    if isinstance(scaler, ColumnTransformer):
        scaler = scaler.named_transformers_["all"]
    assert_allclose(scaler.mean_, np.average(X, axis=0, weights=scaler_weights))
    for label, center in enumerate(kmeans.cluster_centers_):
        weights = (kmeans.labels_ == label) * kmeans_weights
        assert_allclose(center, np.average(scaler.transform(X), 0, weights), atol=1e-9)


WEIGHTS, EQUAL = np.linspace(1, 3, 90), np.ones(90)


@pytest.mark.parametrize(
    "make", [bootstrap, consensus, stability, partial(search, param_grid={})]
)
@pytest.mark.parametrize(
    ("scaler", "kmeans"), [(True, True), (True, False), (False, True), (None, None)]
)
def test_requests_for_weights_are_followed(routing, make, scaler, kmeans):
    steps = asks(StandardScaler(), scaler), asks(KMeans(3, tol=0), kmeans)
    found = make(make_pipeline(*steps)).fit(X, sample_weight=WEIGHTS)
    expected = WEIGHTS if scaler else EQUAL, EQUAL if kmeans is False else WEIGHTS
    assert_weighted_by(found.best_estimator_, *expected)


def test_requests_under_an_alias_and_within_a_step(routing):
    columns = ColumnTransformer([("all", asks(StandardScaler(), "first"), [0, 1])])
    pipeline = make_pipeline(columns, asks(KMeans(tol=0), "second"))
    found = stability(pipeline).fit(X, first=WEIGHTS, second=WEIGHTS[::-1])
    assert_weighted_by(found.best_estimator_, WEIGHTS, WEIGHTS[::-1])


def test_weights_that_no_step_wants_are_refused(routing):
    with pytest.raises(TypeError, match="KMeans declines sample_weight"):
        stability(asks(KMeans(), False)).fit(X, sample_weight=WEIGHTS)
    with pytest.raises(TypeError, match="takes no sample_weight"):
        stability(AgglomerativeClustering()).fit(X, sample_weight=WEIGHTS)


@pytest.mark.parametrize(
    ("estimator", "params", "message"),
    [
        (None, {"sample_weight": np.ones(5)}, "each of X's 90 rows"),
        (None, {"sample_weight": -np.ones(90)}, "not negative"),
        (None, {"sample_weight": np.zeros(90)}, "above zero"),
        (
            AgglomerativeClustering(),
            {"sample_weight": np.ones(90)},
            "takes no sample_w",
        ),
        (None, {"scale__weight": 1}, "names no step"),
        (Wrapped(), {"shift": np.ones((90, 1))}, "shift describes the observed rows"),
    ],
)
def test_bad_fit_parameters(estimator, params, message):
    with pytest.raises((TypeError, ValueError), match=message):
        consensus(estimator).fit(X, **params)


def test_other_fit_parameters_reach_the_clusterer_and_follow_the_rows():
    pipeline = make_pipeline(StandardScaler(), Wrapped(read=np.zeros_like))
    selector = stability(pipeline, max_samples=80, k_values=[3])
    assert adjusted_rand_score(Y, selector.fit(X, wrapped__shift=X).labels_) == 1
    assert selector.instability_ < 0.05


def test_distances_as_features_and_as_affinities_get_a_warning():
    D = cdist(X[:40], X[:40])
    with pytest.warns(UserWarning, match="looks like a distance matrix") as caught:
        selector = consensus(k_values=6).fit(pd.DataFrame(D))
    assert len(caught) == 1
    assert "distance matrix" in selector.summary()
    with pytest.warns(UserWarning, match="similarities or links"):
        stability(k_values=[3]).fit(np.exp(-D))
    with pytest.warns(UserWarning, match="takes affinities"):
        stability(SpectralClustering(affinity="precomputed"), k_values=[2]).fit(D)


def test_similarities_as_distances_are_refused():
    average = AgglomerativeClustering(metric="precomputed", linkage="average")
    for similarities in np.exp(-cdist(X, X)), 1 - cdist(X, X, "cosine"):
        with pytest.raises(ValueError, match="diagonal"):
            stability(average).fit(similarities)


@pytest.mark.parametrize("make", [bootstrap, consensus])
def test_a_range_without_one_on_noise(make):
    noise = np.random.default_rng(0).normal(size=(100, 5))
    with pytest.warns(UserWarning, match="no evidence of clusters") as caught:
        selector = make(k_values=range(2, 5)).fit(noise)
    assert len(caught) == 1
    assert selector.n_clusters_ in range(2, 5)
    assert "no evidence of clusters" in selector.summary().splitlines()[0]


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_a_grid_search_does_not_prefer_a_false_alarm():
    lump = np.random.default_rng(0).normal(size=(150, 3)) @ np.tri(3)
    grid = GridSearchCV(bootstrap(), {"null": ["spherical", "auto"]}, cv=2).fit(lump)
    assert grid.cv_results_["mean_test_score"][0] < 0
    assert grid.best_estimator_.n_clusters_ == 1


def score_at(k, data, estimator=None):
    selector = stability(estimator, k_values=[k], n_resamples=1)
    return selector.fit(data[::2]).score(data[1::2])


@pytest.mark.parametrize("shape", [(400, 1), (400, 2), (400, 8), (80, 300)], ids=str)
@pytest.mark.parametrize("kind", ["normal", "uniform", "exponential"])
def test_cuts_through_one_lump_score_below_zero(kind, shape):
    lump = getattr(np.random.default_rng(0), kind)(size=shape)
    assert np.mean([score_at(k, lump) for k in (2, 3, 5)]) < 0


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
def test_the_true_k_scores_best():
    blobs = make_blobs(300, centers=[[0, 0], [9, 0], [4, 9]], random_state=0)[0]
    assert np.argmax([score_at(k, blobs) for k in range(2, 7)]) + 2 == 3
    moons = make_moons(400, noise=0.05, random_state=0)[0]
    assert score_at(2, moons, SpectralClustering(affinity="nearest_neighbors")) > 0


def test_parameters_of_the_default_estimator():
    selector = consensus().set_params(estimator__n_init=1)
    assert "n_init=1" in selector.fit(X).summary()
    assert "n_init" not in consensus().fit(X).summary()


def test_draws_are_not_cached(tmp_path):
    tree = AgglomerativeClustering(memory=str(tmp_path))
    steps = make_pipeline(StandardScaler(), StandardScaler(), memory=str(tmp_path))
    selector = stability(make_pipeline(steps, tree, memory=str(tmp_path))).fit(X)
    assert len(list(tmp_path.rglob("output.pkl"))) <= 2  # Those of the final fit.
    assert selector.best_estimator_.memory == str(tmp_path)


@pytest.mark.parametrize(
    "selector",
    [
        search(AffinityPropagation(), {"damping": [0.5]}),
        stability(AgglomerativeClustering(linkage="single", metric="cosine")),
        search(HDBSCAN(metric="cosine"), {"min_cluster_size": [5]}),
    ],
)
def test_all_pairs_of_too_many_rows(selector):
    with pytest.raises(ValueError, match="limited to 20,000 rows"):
        selector.fit(np.eye(100_000, 2))


def most_threads():
    return max(pool["num_threads"] for pool in threadpool_info())


class CountsThreads(KMeans):
    def fit(self, X, y=None, sample_weight=None):
        self.threads_ = most_threads()
        return super().fit(X)


@pytest.mark.parametrize(
    "selector",
    [
        stability(CountsThreads(), k_values=[3], n_resamples=1),
        search(CountsThreads(), {"n_clusters": [3]}, n_resamples=1),
    ],
)
def test_the_final_fit_has_the_users_threads(selector):
    with threadpool_limits(2):
        assert selector.fit(X).best_estimator_.threads_ == most_threads()


def test_a_pickle_holds_rows_only_if_predict_needs_them():
    data = make_blobs(60, 4, centers=3, random_state=0)[0]
    for estimator, holds in [
        (None, False),
        (AgglomerativeClustering(), False),
        (AgglomerativeClustering(linkage="average"), True),
    ]:
        pickled = pickle.dumps(consensus(estimator).fit(data))
        assert any(row.tobytes() in pickled for row in data) == holds
