"""UClust, UClust3 and UHClust."""

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.pipeline import make_pipeline

from skclustsig import UClust, UClust3, UHClust
from skclustsig.datasets import make_shifted_groups
from skclustsig.ustat import _search

FAST = {"n_resamples": 19, "n_init": 3, "random_state": 0}
each_class = pytest.mark.parametrize("cls", [UClust, UClust3, UHClust])


def flat(model):
    return " ".join(model.summary().split())


@pytest.fixture
def blobs():
    return make_blobs([9, 7, 8], 40, random_state=0)


@pytest.mark.parametrize(
    ("sizes", "means"),
    [
        ((16, 16, 18), (0, 0.5, 1)),
        ((1, 16, 33), (-0.3, 0.5, 1)),
        ((1, 25, 24), (2, 0, 0.5)),
        ((1, 25, 24), (1000, 0, 0.5)),
    ],
)
def test_uclust3_recovers_groups_and_outliers(sizes, means):
    X, y = make_shifted_groups(sizes, means, random_state=0)
    model = UClust3(n_resamples=39, random_state=0).fit(X)
    assert_array_equal(model.labels_, y)
    assert flat(model).count("are separate") == 3
    new, truth = make_shifted_groups((5, 5, 5), means, random_state=1)
    assert_array_equal(model.predict(new), truth)


def test_uclust3_prefers_a_near_outlier_to_a_split_of_noise():
    exact = 0
    for seed in range(10):
        X, y = make_shifted_groups((1, 16, 33), random_state=seed)
        exact += np.array_equal(UClust3(**FAST).fit_predict(X), y)
    assert exact >= 6  # About 9 in 10; the largest B_n alone gives 4 in 10.


def test_uclust3_tells_when_there_are_two_groups():
    told = 0
    for seed in range(10):
        X, _ = make_shifted_groups((12, 12), (0, 1), n_features=200, random_state=seed)
        model = UClust3(**FAST).fit(X)
        assert model.n_clusters_ == 3
        told += "may be only two groups" in flat(model)
    assert told >= 7  # Each has a chance of about 0.95.


@each_class
def test_an_outlier_alone_is_one_cluster(cls):
    X = np.random.default_rng(0).standard_t(8, size=(30, 100))
    X[7] += 100
    model = cls(0.01, random_state=0).fit(X)
    assert model.n_clusters_ == 1 and model.outliers_.tolist() == [7]
    assert len(model.null_distribution_) < 199  # It stopped early.
    assert "No evidence" in flat(model) and "testing: row 7, far" in flat(model)
    assert not model.predict(X).any()


def test_a_far_outlier_does_not_hide_two_groups():
    X, y = make_shifted_groups((12, 12, 1), (0, 1, 50), n_features=200, random_state=0)
    assert_array_equal(UClust(**FAST).fit_predict(X), np.minimum(y, 1))
    assert_array_equal(UHClust(0.01, n_init=3, random_state=0).fit_predict(X), y)


@pytest.mark.parametrize(
    ("sizes", "means"),
    [
        ((10, 30, 10), (0, 5, 10)),
        ((5, 30, 5), (0, 1, 2)),
        ((6, 18, 6, 9), (0, 2, 4, 0)),
    ],
)
def test_uhclust_sees_three_groups_in_a_line(sizes, means):
    X, y = make_shifted_groups(sizes, means, n_features=300, random_state=0)
    X[y == 3, ::2] += 20  # With a fourth group, the line is met below the root.
    model = UHClust(0.02, n_resamples=49, n_init=3, random_state=0).fit(X)
    assert_array_equal(model.labels_, y)
    exceeding = np.sum(model.null_distribution_ >= model.statistic_)
    assert model.pvalue_ == (exceeding + 1) / 50


def test_uhclust_keeps_its_level_with_both_searches():
    samples = np.random.default_rng(0).normal(size=(100, 14, 3)) * [3, 1, 1]
    options = {"n_resamples": 9, "n_init": 2, "early_stopping": False}
    pvalues = [
        UHClust(0.1, random_state=seed, **options).fit(X).pvalue_
        for seed, X in enumerate(samples)
    ]
    # Uniform on 0.1, ..., 1, within 3.5 standard errors.
    assert np.mean(pvalues) == pytest.approx(0.55, abs=0.1)


@pytest.mark.parametrize("shape", [(30, 1), (30, 300)], ids=["rows", "values"])
def test_heavy_tails_do_not_make_two_groups_three(shape):
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    all_separate = more_than_two = 0
    for _ in range(12):
        X = rng.normal(size=(30, 300)) / np.sqrt(rng.chisquare(3, shape) / 3)
        X += 1.5 * y[:, None]
        all_separate += UClust3(**FAST).fit(X).results_["significant"][1:].all()
        model = UHClust(**FAST).fit(X)
        more_than_two += model.n_clusters_ > 2
        assert model.linkage_[-1, 3] == 30 and hierarchy.is_valid_linkage(
            model.linkage_
        )
    # Each has a chance under 0.05; with far rows judged as Gaussian, 0.3 to 0.9.
    assert all_separate <= 3 and more_than_two <= 3


@pytest.mark.parametrize(("cosine", "n_clusters"), [(0.3, 2), (0.98, 3)])
def test_two_far_rows_are_a_cluster_only_if_close_together(cosine, n_clusters):
    X = np.random.default_rng(0).normal(size=(20, 500))
    X[1] = cosine * X[0] + np.sqrt(1 - cosine**2) * X[1]
    X[:2] *= 3
    X[10:] += 10
    model = UHClust(0.02, n_resamples=49, n_init=3, random_state=0).fit(X)
    assert model.n_clusters_ == n_clusters


def test_results_list_the_tests(blobs):
    X, _ = blobs
    assert not hasattr(UClust(), "results_")
    assert pd.DataFrame(UClust(**FAST).fit(X).results_).values.tolist() == [
        ["0, 1", 24, 0.05, 0.05, True]
    ]
    model = UClust3(**FAST).fit(X)
    assert model.results_["clusters"].tolist() == ["0, 1, 2", "0, 1", "0, 2", "1, 2"]
    assert model.results_["pvalue"][-1] == model.pair_pvalues_[1, 2]
    tree = UHClust(**FAST).fit(X)
    results = tree.results_
    assert_allclose(results["alpha"], 0.05 * (results["n_samples"] - 1) / 23)
    assert results["significant"].tolist() == ["," in c for c in results["clusters"]]
    assert results["pvalue"][0] == tree.pvalue_


def test_uhclust_tree():
    X, y = make_blobs(48, 300, centers=6, cluster_std=6, random_state=0)
    model = UHClust(0.02, n_resamples=49, n_init=3, random_state=0).fit(X)
    assert adjusted_rand_score(y, model.labels_) == 1
    Z = model.linkage_
    assert hierarchy.is_valid_linkage(Z) and hierarchy.is_monotonic(Z)
    assert adjusted_rand_score(y, hierarchy.fcluster(Z, 6, "maxclust")) == 1
    tested = ~np.isnan(model.node_pvalues_)
    assert tested.sum() == 11 and model.node_pvalues_[-1] == model.pvalue_
    assert_allclose(model.node_alphas_[tested], 0.02 * (Z[tested, 3] - 1) / 47)
    assert_array_equal(model.node_pvalues_ <= model.node_alphas_, np.arange(47) >= 42)


def test_uhclust_heights_are_wards():
    X, _ = make_shifted_groups((8, 9), (0, 2), n_features=100, random_state=0)
    model = UHClust(0.01, n_init=3, random_state=0).fit(X)
    assert_allclose(model.linkage_[:, 2:], hierarchy.linkage(X, "ward")[:, 2:])


@each_class
@pytest.mark.parametrize("null", ["simulated", "asymptotic"])
@pytest.mark.parametrize(
    "X", [np.full((14, 3), 0.1), np.eye(14) / 3], ids=["equal", "simplex"]
)
def test_equal_distances_are_one_cluster(cls, null, X):
    model = cls(null=null, **FAST).fit(X)
    assert model.n_clusters_ == 1 and model.pvalue_ == pytest.approx(1)


def test_repeated_rows():
    y = np.arange(30) % 3
    for cls in (UClust3, UHClust):
        assert_array_equal(cls(**FAST).fit_predict(np.eye(3)[y]), y)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X * 1e12,
        lambda X: X + 1e9,
        lambda X: X.astype(np.float32),
        lambda X: np.c_[X, np.full(len(X), 7.0)],
        lambda X: np.c_[X, X],
        np.asfortranarray,
        np.ndarray.tolist,
        read_only,
        sparse.csr_array,
        pd.DataFrame,
        pl.DataFrame,
    ],
)
def test_form_and_units_do_not_matter(blobs, change):
    X, _ = blobs
    expected, model = UClust3(**FAST).fit(X), UClust3(**FAST).fit(change(X))
    assert_array_equal(model.labels_, expected.labels_)
    assert_array_equal(model.predict(change(X)), expected.labels_)
    assert_allclose(model.null_distribution_, expected.null_distribution_, rtol=1e-4)


@pytest.mark.parametrize(
    "metric",
    ["euclidean", "manhattan", "cosine", "canberra", lambda a, b: abs(a - b).sum()],
)
def test_metrics_and_precomputed(blobs, metric):
    X, y = blobs
    D = pairwise_distances(X, metric=metric)
    before = D.copy()
    for data, name in [(X, metric), (D, "precomputed")]:
        model = UClust3(metric=name, **FAST).fit(data)
        assert adjusted_rand_score(y, model.labels_) == 1
        assert_array_equal(model.predict(data[:5]), model.labels_[:5])
    assert "dissimilarities alone" in flat(model)
    assert_array_equal(D, before)


def test_sparse_angles_stay_sparse(blobs):
    X, y = blobs
    wide = sparse.hstack(
        [sparse.csr_array(X), sparse.csr_array((len(X), 10**6))]
    ).tocsr()
    assert (
        adjusted_rand_score(y, UClust3(metric="cosine", **FAST).fit_predict(wide)) == 1
    )


def test_predict_does_not_depend_on_the_callers_array(blobs):
    X, _ = blobs
    data = X.copy()
    model = UClust3(**FAST).fit(data)
    data[:] = 0
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize(
    ("estimator", "metric"),
    [
        (KMeans(), "sqeuclidean"),
        (AgglomerativeClustering(metric="precomputed", linkage="average"), "manhattan"),
        (
            make_pipeline(
                make_column_transformer(("passthrough", list("abcdefgh"))), KMeans()
            ),
            "sqeuclidean",
        ),
    ],
)
def test_estimator_gives_a_start(blobs, estimator, metric, monkeypatch):
    X, y = blobs
    starts, complete = [], _search._complete

    def record(start, *args):
        starts.append(start)
        return complete(start, *args)

    monkeypatch.setattr(_search, "_complete", record)
    frame = pd.DataFrame(X[:, :10], columns=list("abcdefghij"))
    model = UClust3(estimator=estimator, metric=metric, **FAST).fit(frame)
    assert len(starts) == 2 and adjusted_rand_score(y, starts[1]) == 1
    assert model.feature_names_in_.tolist() == list("abcdefghij")
    assert model.pvalue_ == UClust3(metric=metric, **FAST).fit(frame).pvalue_


def test_workers_do_not_change_the_result(blobs):
    expected = UHClust(**FAST).fit(blobs[0])
    with joblib.parallel_config(backend="threading"):
        model = UHClust(n_jobs=2, **FAST).fit(blobs[0])
    assert_array_equal(model.null_distribution_, expected.null_distribution_)
    assert_array_equal(model.node_pvalues_, expected.node_pvalues_)


def test_summary_caveats(blobs):
    X, _ = blobs
    assert "flat, skewed or discrete" in flat(UClust(**FAST).fit(X))
    assert "needs independent features" in flat(UClust(null="asymptotic").fit(X))
    assert "log1p" not in flat(UClust(**FAST).fit(X))
    noise = np.random.default_rng(0).lognormal(size=X.shape)
    assert "log1p" in flat(UClust(**FAST).fit(noise + 9 * (np.arange(24) < 8)[:, None]))
    X[:, 3] *= 1000
    assert "Column 3 is" in flat(UClust(**FAST).fit(X))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"alpha": 2}, "alpha must be"),
        ({"null": "simulate"}, "null must be 'simulated'"),
        ({"metric": "squared"}, "metric must be"),
        ({"metric": 3}, "metric must be"),
        ({"metric": "precomputed"}, "must be square"),
        ({"metric": "precomputed", "estimator": KMeans()}, "cannot work from"),
        ({"estimator": DBSCAN()}, "StabilitySearch"),
        ({"n_init": 0}, "n_init must be"),
        ({"n_resamples": 9}, "n_resamples=19 or more"),
    ],
)
def test_bad_parameters_leave_no_trace(blobs, params, message):
    model = UClust3(**params)
    with pytest.raises(ValueError, match=message):
        model.fit(blobs[0])
    assert vars(model).keys() == model.get_params(deep=False).keys()


def test_distances_taken_for_features(blobs):
    with pytest.warns(UserWarning, match="looks like a distance matrix"):
        model = UClust(**FAST).fit(pairwise_distances(blobs[0]))
    assert "metric='precomputed'" in flat(model)


def test_bad_data(blobs):
    X, _ = blobs
    with pytest.raises(ValueError, match=r"2,000 rows.*BootstrapKSelector"):
        UHClust().fit(np.zeros((2001, 2)))
    with pytest.raises(TypeError, match="TruncatedSVD"):
        UClust(metric="correlation").fit(sparse.csr_array(X))
    with pytest.raises(ValueError, match=r"diagonal.*similarities"):
        UClust(metric="precomputed").fit(np.exp(-pairwise_distances(X)))
    X[4] = 1
    with pytest.raises(ValueError, match="row 4"):
        UClust(metric="correlation").fit(X)
