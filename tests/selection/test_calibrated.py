import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralClustering
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.decomposition import PCA, KernelPCA
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids, NoisyGaussianMixture
from skclustsig.datasets import make_sugar_james
from skclustsig.metrics import gower_distances
from skclustsig.nulls import CopulaNull, UniformNull

AVERAGE_LINKAGE = AgglomerativeClustering(metric="precomputed", linkage="average")


def quick(estimator=None, **params):
    defaults = {"k_values": 5, "null": "gaussian", "n_resamples": 19, "random_state": 0}
    return CalibratedValiditySelector(estimator, **defaults | params)


class RoundGaussian:
    def fit(self, X, labels=None):
        self.is_sparse = sparse.issparse(X)
        self.X = X.toarray() if self.is_sparse else X

    def sample(self, random_state):
        X = np.random.default_rng(random_state).normal(size=self.X.shape)
        return sparse.csr_matrix(X) if self.is_sparse else X


@pytest.fixture
def blobs():
    return make_blobs(90, centers=12 * np.eye(3), random_state=0)[0]


@pytest.fixture
def mixed():
    rng = np.random.default_rng(0)
    group = np.arange(120) % 2
    frame = pd.DataFrame(
        rng.normal(size=(120, 3)) + 9 * group[:, None], columns=[*"abc"]
    )
    frame["kind"] = np.where(rng.random(120) < 0.1 + 0.8 * group, "own", "rent")
    frame.loc[::17, "a"] = np.nan
    frame.loc[::19, "kind"] = None
    return frame, group


@pytest.mark.parametrize(
    ("name", "k"), [("ruspini", 4), ("faithful", 2), ("iris", None), ("wine", None)]
)
def test_defaults_find_real_clusters(request, name, k):
    X = request.getfixturevalue(name)
    selector = CalibratedValiditySelector(random_state=0).fit(X)
    assert selector.pvalue_ == 0.01
    assert selector.n_clusters_ == selector.best_k_ > 1
    assert k is None or selector.n_clusters_ == k
    assert f"{selector.n_clusters_} clusters" in selector.summary()


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize("shape", ["uniform", "exponential", "lognormal"])
def test_auto_allows_for_shapes_that_the_gaussian_null_calls_clustered(shape):
    # At a rate of 0.05, more than 4 alarms in 15 have probability 0.0006.
    alarms = {"auto": 0, "gaussian": 0}
    for seed in range(15):
        X = getattr(np.random.default_rng(seed), shape)(size=(200, 2))
        for null in alarms:
            alarms[null] += quick(null=null, random_state=seed).fit(X).n_clusters_ > 1
    assert alarms["auto"] <= 4
    assert alarms["gaussian"] >= 11


def test_a_far_outlier_is_no_cluster():
    pvalues = []
    for seed in range(5):
        X = np.random.default_rng(seed).normal(size=(100, 3))
        X[0] = 50
        pvalues.append(quick(null="auto").fit(X).pvalue_)
    assert np.median(pvalues) > 0.05


def test_attributes_agree_with_each_other(ruspini):
    selector = quick(null="auto", k_values=[6, 1, 2, 4]).fit(ruspini)
    null, scores = selector.null_scores_, selector.scores_
    assert_array_equal(selector.k_values_, [2, 4, 6])
    assert null.shape == (19, 3)
    assert scores[1] == pytest.approx(0.7376569909)
    z = (scores - null.mean(axis=0)) / null.std(axis=0, ddof=1)
    assert_allclose(selector.calibrated_scores_, z)
    assert_allclose(selector.pvalues_, ((null >= scores).sum(axis=0) + 1) / 20)
    assert selector.best_k_ == selector.k_values_[z.argmax()]
    assert list(selector.pvalue_by_null_) == ["flat", "unimodal", "heavy_tailed"]
    assert len(pd.DataFrame(selector.results_)) == 3


def test_every_null_of_a_list_must_be_beaten():
    X = np.random.default_rng(0).exponential(size=(300, 2))
    both = quick(null=["gaussian", "unimodal"], n_resamples=39).fit(X)
    assert both.pvalue_by_null_["gaussian"] == 1 / 40
    assert both.pvalue_ == both.pvalue_by_null_["unimodal"] > 1 / 40
    assert set(both.null_names_) == {"unimodal"}


def test_early_stopping_saves_draws_and_changes_no_significant_result(blobs):
    one = np.random.default_rng(0).normal(size=(200, 2))
    early = quick(null="auto", n_resamples=49)
    full = clone(early).set_params(early_stopping=False)
    assert len(early.fit(one).null_scores_) < len(full.fit(one).null_scores_) == 49
    assert (len(early.pvalue_by_null_), len(full.pvalue_by_null_)) == (1, 3)
    assert early.n_clusters_ == full.n_clusters_ == 1
    assert "No evidence" in early.summary()
    assert_array_equal(early.fit(blobs).null_scores_, full.fit(blobs).null_scores_)
    assert len(quick(null="flat", n_resamples=49).fit(one).null_scores_) == 49


@pytest.mark.parametrize(
    ("index", "estimator"),
    [
        ("silhouette", None),
        ("calinski_harabasz", None),
        ("gap", None),
        ("hartigan", None),
        ("prediction_strength", None),
        ("bic", GaussianMixture()),
        ("adjusted_bic", NoisyGaussianMixture(covariance_type="tied")),
    ],
)
def test_each_index_finds_planted_clusters(blobs, index, estimator):
    selector = quick(estimator, index=index, k_values=[1, 2, 3, 8]).fit(blobs)
    assert selector.n_clusters_ == 3
    assert (selector.k_values_[0] == 1) == (index in ("bic", "gap"))
    assert np.isfinite(pd.DataFrame(selector.results_)).all(axis=None)


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize("index", ["krzanowski_lai", "hartigan"])
def test_the_usual_rules_find_five_clusters_in_ten_dimensions(index):
    # Sugar and James have 98 and 100 of 100 on this design.
    fits = [
        quick(index=index, k_values=8).fit(make_sugar_james(2, random_state=seed)[0])
        for seed in range(7)
    ]
    assert sum(fit.uncalibrated_k_ == 5 for fit in fits) >= 5
    assert ("erratic" in fits[0].summary()) == (index == "krzanowski_lai")


@pytest.mark.parametrize("aggregate", ["rank", "mean", "bonferroni", "gaussian"])
def test_each_aggregate_finds_clusters_that_show_at_every_k(ruspini, aggregate):
    selector = quick(aggregate=aggregate, k_values=7, n_resamples="auto").fit(ruspini)
    assert selector.n_clusters_ in (4, 5)
    assert len(selector.null_scores_) == (119 if aggregate == "bonferroni" else 99)


def test_bonferroni_with_too_few_draws_says_how_many_it_takes(blobs):
    with pytest.warns(UserWarning, match="n_resamples=79 or more"):
        quick(aggregate="bonferroni").fit(blobs)


def test_gap_has_the_values_of_clusgap(ruspini):
    null = UniformNull(principal_axes=True)
    selector = quick(index="gap", null=null, k_values=8, n_resamples=200).fit(ruspini)
    expected = [-0.15, 0.16, 0.31, 1.31, 1.27, 1.20, 1.20, 1.17]
    assert_allclose(selector.results_["gap"], expected, atol=0.06)
    assert_allclose(selector.results_["gap_se"], 0.07, atol=0.025)
    assert selector.gap_k_ == 4
    assert not hasattr(selector.set_params(index="silhouette").fit(ruspini), "gap_k_")


def test_a_box_wider_than_the_data_is_no_evidence_for_the_gap():
    X = np.random.default_rng(0).normal(size=(300, 2))
    selector = quick(index="gap", null="uniform").fit(X)
    assert (selector.results_["gap"] > 0.3).all()
    assert selector.n_clusters_ == 1


def test_an_estimated_silhouette_is_near_the_exact_one_and_says_so():
    X, y = make_blobs(2_500, centers=[[0, 0], [12, 0], [0, 12]], random_state=0)
    estimated = quick(max_samples=None).fit(X)
    exact = quick(max_samples=None, index_params={"exact_rows": None}).fit(X)
    assert_allclose(exact.scores_[exact.k_values_ == 3], silhouette_score(X, y))
    assert_allclose(estimated.null_scores_, exact.null_scores_, atol=0.003)
    assert not np.array_equal(estimated.null_scores_, exact.null_scores_)
    assert "estimated" in estimated.summary()
    assert "estimated" not in exact.summary() + quick().fit(X).summary()


def test_own_index_and_metric(blobs):
    named = quick(metric="manhattan").fit(blobs)
    own = quick(index=silhouette_score, index_params={"metric": "manhattan"}).fit(blobs)
    assert_allclose(own.null_scores_, named.null_scores_)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_own_null_is_copied_and_may_take_sparse_data(blobs, container):
    null = RoundGaussian()
    assert quick(null=null).fit(container(blobs)).n_clusters_ == 3
    assert not vars(null)


def test_own_null_may_draw_distance_matrices(blobs):
    class RandomDistances:
        def fit(self, X, labels=None):
            self.n_rows = len(X)

        def sample(self, random_state):
            points = np.random.default_rng(random_state).normal(size=(self.n_rows, 3))
            return cdist(points, points)

    selector = quick(AVERAGE_LINKAGE, null=RandomDistances(), metric="precomputed")
    assert selector.fit(cdist(blobs, blobs)).n_clusters_ == 3


def test_metric_feeds_a_clusterer_that_takes_distances(blobs):
    fed = quick(AVERAGE_LINKAGE, metric="manhattan").fit(blobs)
    direct = quick(clone(AVERAGE_LINKAGE).set_params(metric="manhattan")).fit(blobs)
    assert_allclose(fed.null_scores_, direct.null_scores_)
    assert type(fed.best_estimator_) is AgglomerativeClustering
    assert_array_equal(fed.best_estimator_.labels_, fed.labels_)
    fed = pickle.loads(pickle.dumps(fed))
    assert_array_equal(fed.predict(blobs[:9] + 0.1), fed.labels_[:9])
    assert fed.score(blobs + 0.1) == pytest.approx(direct.score(blobs + 0.1))


def test_pipeline_of_distances_embedding_and_mixture(blobs):
    # Kernel PCA of -d^2 / 2 is classical MDS, in any version of scikit-learn.
    pipeline = make_pipeline(
        FunctionTransformer(lambda X: -(cdist(X, X) ** 2) / 2),
        KernelPCA(2, kernel="precomputed"),
        GaussianMixture(),
    )
    embedded = quick(pipeline, k_values=[3]).fit(blobs)
    assert embedded.n_clusters_ == 3
    in_plane = silhouette_score(PCA(2).fit_transform(blobs), embedded.labels_)
    assert embedded.scores_[0] == pytest.approx(in_plane)


@pytest.mark.parametrize(
    "params",
    [
        {"estimator": KMedoids(metric=gower_distances), "null": CopulaNull()},
        {"estimator": KMedoids(metric=gower_distances), "null": "auto"},
        {"estimator": KMedoids(metric="precomputed"), "metric": gower_distances},
    ],
)
def test_mixed_frame_with_missing_values(mixed, params):
    frame, group = mixed
    before = frame.copy()
    selector = quick(**{"null": CopulaNull(), "k_values": 4} | params).fit(frame)
    assert selector.n_clusters_ == 2
    assert adjusted_rand_score(group, selector.labels_) > 0.8
    assert_array_equal(selector.predict(frame[:10]), selector.labels_[:10])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("library", [pd, pl])
def test_a_pipeline_gets_frames_in_every_draw(blobs, library):
    frame = library.DataFrame(dict(zip("abc", blobs.T, strict=True)))
    picks = make_column_transformer((StandardScaler(), ["a", "b"]))
    selector = quick(make_pipeline(picks, KMeans()), k_values=[3], null="auto")
    assert selector.fit(frame).n_clusters_ == 3
    assert list(selector.feature_names_in_) == [*"abc"]


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_one_seed_gives_one_result(blobs, backend):
    expected = quick(null="auto").fit(blobs).null_scores_
    with parallel_config(backend=backend):
        found = quick(null="auto", n_jobs=2).fit(blobs).null_scores_
    assert_array_equal(found, expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X * 1e12,
        lambda X: X + 1e9,
        lambda X: X.astype(np.float32),
        lambda X: np.insert(X, 1, 7, axis=1),
        lambda X: np.tile(X, 50),
        lambda X: X[:, :1] - X[:, 1:2],
    ],
)
def test_units_and_redundant_columns_keep_the_k(blobs, change):
    assert quick(null="auto").fit(change(blobs)).n_clusters_ == 3


@pytest.mark.parametrize("index", ["silhouette", "gap", "prediction_strength"])
def test_equal_rows_and_few_rows(blobs, index):
    with pytest.warns(UserWarning, match="1 distinct"):
        selector = quick(null="auto", index=index).fit(np.ones((20, 2)))
    assert (selector.n_clusters_, selector.pvalue_) == (1, 1)
    assert "No k above 1" in selector.summary()
    with pytest.warns(UserWarning, match="X has 8 row"):
        selector.set_params(k_values=12).fit(blobs[:8])
    assert selector.k_values_[-1] == (4 if index == "prediction_strength" else 7)


def test_failed_draws_are_counted_and_left_out(blobs):
    calls = iter(range(1_000))

    def flaky(X, labels):
        return np.nan if next(calls) in (3, 20) else silhouette_score(X, labels)

    with pytest.warns(FitFailedWarning, match="failed on 2 of .* index is nan"):
        selector = quick(index=flaky, k_values=[3], n_resamples=29).fit(blobs)
    assert np.isfinite(selector.null_scores_).all()


class OneRow(RoundGaussian):
    def sample(self, random_state):
        return self.X[:1]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"index": "silhoutte"}, "index must be one of 'silhouette'"),
        ({"index": lambda X: 0}, r"index must take \(X, labels"),
        ({"index": "bic"}, "needs a mixture with a bic method"),
        ({"index": "gap", "index_params": {"n_splits": 3}}, "takes nothing in index_p"),
        ({"index_params": {"n_splits": 3}}, "takes exact_rows in index_params"),
        ({"index_params": {"exact_rows": 0}}, "exact_rows must"),
        ({"index": "prediction_strength", "index_params": {"rule": "x"}}, "rule must"),
        ({"aggregate": "median"}, "aggregate must be one of"),
        ({"null": "normal"}, "null must be one of 'auto', 'gaussian'"),
        ({"null": UniformNull}, "null must be one of"),
        ({"null": []}, "null must be one of"),
        ({"null": OneRow()}, r"OneRow.sample must return .* \(90, 3\)"),
        ({"metric": "euclidian"}, "metric must be .* got .euclidian"),
        ({"metric": "precomputed"}, "use StabilityKSelector"),
        ({"estimator": AVERAGE_LINKAGE}, "pass their distance as metric="),
        (
            {"estimator": AVERAGE_LINKAGE, "metric": "l1", "index": "gap"},
            "needs coordinates",
        ),
        (
            {"estimator": SpectralClustering(affinity="precomputed"), "metric": "l1"},
            "takes affinities",
        ),
        ({"k_values": 1}, "a k of 2 or more"),
        ({"n_resamples": 9}, "n_resamples=19 or more"),
        ({"early_stopping": "yes"}, "early_stopping must be one of"),
    ],
)
def test_bad_parameters(blobs, params, message):
    selector = quick(**params)
    with pytest.raises((TypeError, ValueError), match=message):
        selector.fit(blobs)
    assert not hasattr(selector, "n_features_in_")


def test_bad_data(blobs, mixed):
    with pytest.raises(TypeError, match="TruncatedSVD"):
        quick().fit(sparse.csr_matrix(blobs))
    with pytest.raises(ValueError, match=r"'kind'.*CopulaNull"):
        quick().fit(mixed[0])
    with pytest.raises(ValueError, match="limited to 20,000 rows"):
        quick(AVERAGE_LINKAGE, metric="l1").fit(np.arange(20_001.0)[:, None])
