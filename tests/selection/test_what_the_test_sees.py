"""The nulls are fitted to the data as the clusterer sees it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.spatial.distance import cdist, correlation, cosine
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    Normalizer,
    PolynomialFeatures,
    PowerTransformer,
    StandardScaler,
    normalize,
    scale,
)

from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
)
from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._space import null_space
from skclustsig._geometry._shape import curved_k
from skclustsig.cluster import KMedoids
from skclustsig.selection import compare_models

FEW = {"k_values": 4, "n_resamples": 19, "random_state": 0}
bootstrap = partial(BootstrapKSelector, early_stopping=True, **FEW)
calibrated = partial(CalibratedValiditySelector, **FEW)
jump = partial(JumpKSelector, bands=False, **FEW)
TESTS = [bootstrap, calibrated, jump]
MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def penguins(rdataset):
    return rdataset("palmerpenguins", "penguins")


@pytest.fixture
def directions(rng):
    rays = np.repeat(rng.normal(size=(3, 20)), 25, axis=0)
    return (rays + 0.3 * rng.normal(size=rays.shape)) * rng.lognormal(size=(75, 1))


def average(metric, **params):
    return AgglomerativeClustering(metric=metric, linkage="average", **params)


def space_of(X, *steps):
    estimator = make_pipeline(*steps) if steps[1:] else steps[0]
    return null_space(X, Clusterer(estimator), np.random.default_rng(0))


@pytest.mark.parametrize("make", [bootstrap, calibrated])
def test_a_scaler_inside_is_a_scaler_before(make, penguins):
    frame = penguins.dropna(subset=MEASURES)
    before = make(KMeans(), k_values=10).fit(scale(frame[MEASURES]))
    picks = make_column_transformer((StandardScaler(), MEASURES))
    for step in StandardScaler(), picks:
        inside = make(make_pipeline(step, KMeans()), k_values=10).fit(frame[MEASURES])
        assert inside.n_clusters_ == before.n_clusters_
        assert_equal(inside.results_["pvalue"], before.results_["pvalue"])


def test_text_that_the_steps_ignore_and_gaps_that_they_fill(penguins):
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    pipeline = make_pipeline(make_column_transformer((numbers, MEASURES)), KMeans())
    assert bootstrap(pipeline).fit(penguins).n_clusters_ == 2


def top_variance(X, y):
    return X.var(axis=0)


@pytest.mark.parametrize(
    ("step", "is_fixed"),
    [
        (MinMaxScaler(), True),
        (PowerTransformer(), True),
        (FunctionTransformer(np.log), True),
        (PCA(2), False),
        (SelectKBest(top_variance, k=1), False),
        (PolynomialFeatures(), False),
    ],
    ids=lambda value: type(value).__name__,
)
def test_only_steps_that_learn_are_refitted(step, is_fixed, rng):
    X = rng.uniform(1, 2, size=(80, 8))
    Z, clusterer = space_of(X, step, KMeans())
    assert clusterer.has_steps != is_fixed
    assert_allclose(Z, step.fit_transform(X) if is_fixed else X)


def test_draws_are_put_on_the_sphere_again(directions):
    Z, clusterer = space_of(directions, Normalizer(), KMeans())
    assert_allclose(Z, normalize(directions))
    assert clusterer.has_steps


def test_draws_lose_the_same_cells(rng):
    X = rng.normal(size=(60, 3)) * [1, 10, 1000]
    X[rng.random(X.shape) < 0.2] = np.nan
    frame = pd.DataFrame(X, columns=list("abc"))
    Z, clusterer = space_of(frame, SimpleImputer(), StandardScaler(), KMeans())
    assert_allclose(Z.std(axis=0), 1, atol=0.3)
    pd.testing.assert_frame_equal(clusterer.restore(Z), frame)
    assert_array_equal(clusterer.restore(rng.normal(size=X.shape)).isna(), np.isnan(X))


@pytest.mark.parametrize(
    "make", [*TESTS, partial(calibrated, index="prediction_strength", null="flat")]
)
def test_gaps_with_an_imputer(make, three_groups):
    X = three_groups.copy()
    X[::10, 0] = X[3::10, 4] = np.nan
    selector = make(make_pipeline(SimpleImputer(), KMeans()), k_values=4)
    if "index" in make.keywords:
        selector.set_params(k_values=[3], index_params={"n_splits": 2})
    assert (selector.fit(X).n_clusters_, selector.pvalue_) == (3, 0.05)


def test_a_heap_of_filled_gaps_is_no_cluster(rng):
    # The imputer puts two rows in five at 0, far from all the others.
    pipeline = make_pipeline(SimpleImputer(strategy="constant"), KMeans())
    found = []
    for _ in range(8):
        X = rng.normal(10, 1, size=(80, 3))
        X[:32, 0] = np.nan
        found.append(bootstrap(pipeline, k_values=3, null="gaussian").fit(X).pvalue_)
    assert np.sum(np.array(found) <= 0.05) <= 3  # Fails 4 in 10,000 at a rate of 0.05.


@pytest.mark.parametrize(
    ("make", "clusterer"),
    [
        (partial(ConsensusKSelector, **FEW), average("cosine")),
        (calibrated, average("correlation")),
        (jump, average("correlation")),
        (bootstrap, KMedoids(metric="cosine", n_init=1)),
        (bootstrap, make_pipeline(Normalizer(), KMeans())),
    ],
)
def test_directions_of_any_length(make, clusterer, directions):
    assert make(clusterer).fit(directions).n_clusters_ == 3


@pytest.mark.parametrize(
    "lump",
    [
        lambda rng: rng.normal(size=(100, 3)) * [4, 1, 1],
        lambda rng: rng.normal(size=(100, 3)) * [4, 1, 1] + [4, 0, 0],
        lambda rng: rng.exponential(size=(100, 3)),
    ],
    ids=["around the origin", "through it", "a cone"],
)
def test_one_lump_that_bunches_in_several_directions(lump, rng):
    selector = bootstrap(make_pipeline(Normalizer(), KMeans()), k_values=3)
    found = [selector.fit(lump(rng)).pvalue_ <= 0.05 for _ in range(6)]
    assert sum(found) <= 2  # Fails 2 in 1,000 at a rate of 0.05.


@pytest.mark.parametrize(
    ("name", "function"), [("cosine", cosine), ("correlation", correlation)]
)
def test_a_function_is_known_by_what_it_ignores(name, function, directions):
    by_name, by_function = (
        space_of(directions, KMedoids(metric=metric))[0] for metric in (name, function)
    )
    assert_allclose(by_function, by_name)
    squares = cdist(by_name, by_name, "sqeuclidean")
    assert_allclose(squares / 2, cdist(directions, directions, name), atol=1e-12)


@pytest.mark.parametrize("metric", ["canberra", "seuclidean", "mahalanobis"])
def test_sums_of_squares_follow_the_metric(metric, rng):
    X = rng.gamma(2, size=(30, 3)) * [1, 10, 100]
    path = Clusterer(KMedoids(metric=metric)).fit_path(X, [3], rng)
    keywords = {"seuclidean": {"V": X.var(axis=0, ddof=1)}}.get(metric, {})
    keywords |= {"VI": np.linalg.inv(np.cov(X.T))} if metric == "mahalanobis" else {}
    groups = [X[path.labels[0] == c] for c in range(3)]
    sums = [np.sum(cdist(g, g, metric, **keywords) ** 2) / (2 * len(g)) for g in groups]
    assert_allclose(path.within_ss, sum(sums))


def test_draws_for_a_metric_of_sets_hold_zeros_and_ones(rng):
    X = 1.0 * (rng.random((40, 6)) < 0.5)
    clusterer = space_of(X, KMedoids(metric="jaccard"))[1]
    assert set(clusterer.restore(rng.normal(size=X.shape)).flat) == {0, 1}


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
@pytest.mark.parametrize("make", [*TESTS, partial(ConsensusKSelector, **FEW)])
def test_curved_clusters_are_sent_to_the_test_of_valleys(make):
    moons = make_moons(200, noise=0.05, random_state=0)[0]
    rings = make_circles(200, noise=0.03, factor=0.3, random_state=0)[0]
    for clusterer, X in [
        (SpectralClustering(affinity="nearest_neighbors", n_init=1), moons),
        (AgglomerativeClustering(linkage="single"), rings),
    ]:
        with pytest.raises(
            ValueError, match=r"finds 2 clusters.*SignificantClustering"
        ):
            make(clusterer).fit(X)


def test_far_groups_that_are_merged_at_random_are_not_curved():
    X, y = make_blobs(150, centers=[[0, 0], [20, 0], [45, 0]], random_state=0)
    assert curved_k(X, np.array([y % 2])) == 2
    assert curved_k(X, np.array([y % 2, y])) is None


def test_compact_pieces_of_moons_do_not_hide_the_moons():
    X, y = make_moons(2000, noise=0.05, random_state=0)
    halves = 2 * y + (X[:, 0] > y)
    assert curved_k(X, np.array([y, halves])) == 2


def add(X, offsets):
    return X + offsets


@pytest.mark.parametrize("make", [*TESTS, partial(StabilityKSelector, **FEW), None])
def test_parameters_of_the_observed_rows_are_refused(make, three_groups):
    graph = kneighbors_graph(three_groups, 25)
    shift = FunctionTransformer(add, kw_args={"offsets": np.ones((60, 1))})
    for estimator in [
        AgglomerativeClustering(connectivity=graph),
        AgglomerativeClustering(connectivity=lambda X: graph),
        make_pipeline(shift, KMeans(2)),
    ]:
        with pytest.raises(ValueError, match=r"observed rows.*connectivity=functools"):
            if make is None:
                compare_models(three_groups, [KMeans(1), estimator])
            else:
                make(estimator).fit(three_groups)


def test_compare_models_sees_what_its_models_see(directions, three_groups):
    quick = partial(compare_models, n_resamples=19, random_state=0)
    by_angle = [average("cosine", n_clusters=k) for k in (1, 2, 3)]
    assert quick(directions, by_angle).row_pvalue[:2].tolist() == [0.05, 0.05]
    with pytest.raises(ValueError, match="differ in their metric"):
        quick(directions, [KMeans(1), by_angle[1]])
    X = three_groups * 10.0 ** np.arange(6)
    inside = quick(X, [make_pipeline(StandardScaler(), KMeans(k)) for k in (3, 4)])
    before = quick(scale(X), [KMeans(3), KMeans(4)])
    assert_allclose(inside.null_distribution, before.null_distribution)
