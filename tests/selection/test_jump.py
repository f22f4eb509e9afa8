import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture
from sklearn.pipeline import make_pipeline

from skclustsig import JumpKSelector
from skclustsig.datasets import make_sugar_james
from skclustsig.selection._jump._curve import (
    broken_line_errors,
    effective_dimensions,
    smallest_set,
)

X, Y = make_blobs(150, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
ignores_edge = pytest.mark.filterwarnings("ignore:.*edge of the range")


def fit(data=X, estimator=None, **settings):
    settings = {"n_resamples": 0, "random_state": 0} | settings
    return JumpKSelector(estimator, **settings).fit(data)


def test_curve_follows_the_definition():
    selector = fit(power=0.8)
    within = sum(np.square(X[c == Y] - X[c == Y].mean(axis=0)).sum() for c in range(3))
    assert_allclose(selector.distortions_[[0, 2]], [X.var(axis=0).mean(), within / 300])
    assert_allclose(selector.jumps_, np.diff(selector.distortions_**-0.8, prepend=0))
    assert (selector.n_clusters_, selector.power_, selector.log_scale_) == (3, 0.8, 0)
    assert np.isnan(selector.pvalue_) and np.isnan(selector.jump_bands_).all()
    assert pd.DataFrame(selector.results_).shape == (10, 7)


@pytest.mark.parametrize(("power", "k"), [(2 / 3, 2), (1, 3), ("auto", 3)])
def test_iris_as_in_the_paper(iris, power, k):
    assert fit(iris, KMeans(n_init=20), power=power).n_clusters_ == k


def test_iris_confidence_set_as_in_the_paper(iris):
    selector = fit(iris, power=2 / 3, n_resamples=200, null="bootstrap")
    assert_array_equal(selector.confidence_set_, [2, 3])
    assert selector.pvalue_ < 0.03
    low, high = selector.jump_bands_.T
    assert (low[:3] < selector.jumps_[:3]).all() and (selector.jumps_ < high)[:3].all()
    assert low[1] < high[2] and low[2] < high[1]


def test_biopsies_as_in_the_paper(rdataset):
    biopsies = rdataset("MASS", "biopsy").dropna().filter(like="V")
    selector = fit(biopsies, power=1, n_resamples=40, null="bootstrap")
    assert len(biopsies) == 683
    assert selector.n_clusters_ == 2
    assert_array_equal(selector.confidence_set_, [2])


@ignores_edge
@pytest.mark.parametrize(("design", "power"), [(2, 4), (3, 0.7), (4, 0.7), (5, 0.7)])
def test_table_1(design, power):
    # The true rates are 0.98 or more, so four misses in 20 have a chance under 0.001.
    samples = [make_sugar_james(design, random_state=seed) for seed in range(20)]
    right = [fit(X, power=power).n_clusters_ == y.max() + 1 for X, y in samples]
    assert sum(right) >= 17


def test_effective_dimension_counts_the_directions_of_scatter():
    axes = np.vstack([np.eye(6), -np.eye(6)])
    one = np.zeros((1, 12), dtype=int)
    assert_allclose(effective_dimensions(axes, one), 6)
    assert_allclose(effective_dimensions(np.tile(axes[:, :2], 20), one), 2)
    two, labels = np.vstack([axes, axes + 100]), np.hstack([one, one + 1])
    assert_allclose(effective_dimensions(two, labels), 6)
    assert_allclose(effective_dimensions(np.tile(two, 9), labels), 6)


def test_broken_line_agrees_with_polyfit():
    ks, curve = np.arange(1, 9), np.random.default_rng(0).random(8).cumsum()
    left = np.polyfit(range(4), [0, *curve[:3]], 1, full=True)[1]
    right = np.polyfit(ks[3:], curve[3:], 1, full=True)[1]
    assert broken_line_errors(ks, curve)[3] == pytest.approx((left + right)[0])


@pytest.mark.parametrize("k", [2, 3, 5])
def test_broken_line_finds_the_break(k):
    data = make_blobs(300, centers=15 * np.eye(5)[:k], random_state=0)[0]
    assert fit(data, rule="broken_line").n_clusters_ == k


def test_smallest_set_takes_the_commonest_first():
    assert_array_equal(smallest_set(np.array([0.05, 0.25, 0.0, 0.7]), 0.95), [1, 3])


def test_covariance_undoes_a_linear_map():
    mixing = np.array([[30.0, 29.0], [0.0, 0.1]])
    selector = fit(X @ mixing, covariance=mixing.T @ mixing, power=1, n_resamples=19)
    assert_allclose(selector.distortions_[:3], fit().distortions_[:3])
    assert adjusted_rand_score(Y, selector.labels_) == 1
    assert_array_equal(selector.best_estimator_.predict(X @ mixing), selector.labels_)
    restored = pickle.loads(pickle.dumps(selector))
    assert_array_equal(restored.predict(X @ mixing), selector.labels_)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X * 1e12,
        lambda X: X + 1e9,
        lambda X: np.column_stack([X, np.ones(len(X))]),
        lambda X: np.tile(X, 2),
    ],
)
def test_units_and_idle_columns_change_nothing(change):
    selector = fit(change(X), n_resamples=19)
    assert (selector.n_clusters_, selector.pvalue_) == (3, 0.05)
    assert selector.power_ == pytest.approx(fit().power_, rel=0.05)


@ignores_edge
def test_a_huge_power_does_not_overflow():
    plain, tiny = (fit(X * unit, power=500, n_resamples=19) for unit in (1, 1e-12))
    assert np.isfinite(tiny.jump_bands_).all() and tiny.log_scale_ > 1e4
    assert tiny.n_clusters_ == plain.n_clusters_ == 1 + tiny.jumps_.argmax()


def test_wide_data():
    wide = make_blobs(60, 500, centers=3, random_state=0)[0]
    assert fit(wide, n_resamples=19).n_clusters_ == 3
    assert fit(np.random.default_rng(0).normal(size=(60, 500))).n_clusters_ == 1


def test_one_skewed_or_elongated_lump_is_seldom_called_clustered():
    # At a rate of 0.05, more than 5 of 30 has a chance of 0.003.
    rng = np.random.default_rng(0)
    lumps = [rng.exponential(size=(100, 3)) for _ in range(15)]
    lumps += [rng.normal(size=(100, 2)) * [1, 6] for _ in range(15)]
    fits = [fit(lump, n_resamples=39, bands=False) for lump in lumps]
    assert sum(selector.pvalue_ <= 0.05 for selector in fits) <= 5
    assert sum(selector.n_clusters_ > 1 for selector in fits) <= 5
    assert sum(selector.best_k_ > 1 for selector in fits) > 5


@ignores_edge
def test_a_given_power_is_not_overruled_but_the_summary_warns():
    lump = np.random.default_rng(0).normal(size=(200, 2)) * [1, 9]
    selector = fit(lump, power=1, n_resamples=19, bands=False)
    assert selector.n_clusters_ == selector.best_k_ > 1
    assert "does not support it" in " ".join(selector.summary().split())


def test_bands_and_test_are_independent_of_each_other_and_of_n_jobs():
    lump = np.random.default_rng(0).normal(size=(80, 2))
    both = fit(lump, n_resamples=30)
    assert fit(lump, n_resamples=30, bands=False).pvalue_ == both.pvalue_
    assert_equal(fit(lump, n_resamples=30, null=None, n_jobs=2).results_, both.results_)


def test_gaps_give_the_rise_per_added_cluster():
    selector = fit(k_values=[9, 3, 5], power=1)
    heights = 1 / np.append(X.var(axis=0).mean(), selector.distortions_)
    assert_allclose(selector.jumps_, np.diff(heights) / [2, 2, 4])
    assert selector.n_clusters_ == 3


@pytest.mark.parametrize("rule", ["jump", "broken_line"])
def test_warns_at_the_edge(rule):
    twelve = make_blobs(240, centers=30 * np.eye(12), random_state=0)[0]
    with pytest.warns(UserWarning, match="edge of the range"):
        fit(twelve, k_values=6 if rule == "jump" else 12, rule=rule)


@pytest.mark.parametrize(
    ("data", "ks"),
    [(X[:8], [1, 2, 3, 4]), (np.repeat(X[:3], 30, axis=0), [1, 2, 3]), (X * 0, [1])],
)
def test_the_range_is_cut_with_one_warning(data, ks):
    with pytest.warns(UserWarning, match="at most") as caught:
        selector = fit(data, k_values=12, n_resamples=19)
    assert len(caught) == 1
    assert_array_equal(selector.k_values_, ks)
    assert selector.summary()


@pytest.mark.parametrize(
    "estimator",
    [
        AgglomerativeClustering(),
        GaussianMixture(),
        make_pipeline(make_column_transformer(("passthrough", ["a", "b"])), KMeans()),
    ],
)
def test_other_clusterers(estimator):
    frame = pd.DataFrame(X, columns=["a", "b"])
    selector = fit(frame, estimator, k_values=4, n_resamples=19, null="flat")
    assert (selector.n_clusters_, selector.pvalue_) == (3, 0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"power": 0}, "power"),
        ({"power": "half"}, "power"),
        ({"rule": "elbow"}, "rule"),
        ({"null": "paper"}, "'bootstrap' or None"),
        ({"n_resamples": 10}, "n_resamples=19"),
        ({"covariance": np.eye(3)}, "3 x 3"),
        ({"covariance": np.ones((2, 2))}, "singular"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "transpose"),
        ({"covariance": "full"}, "covariance"),
    ],
)
def test_bad_parameters(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(**settings)


def test_a_mixture_that_leaves_components_empty_is_reported():
    with pytest.warns(ConvergenceWarning, match="fewer clusters"):
        selector = fit(
            X, BayesianGaussianMixture(), k_values=[3, 5], n_resamples=3, null=None
        )
    assert selector.n_clusters_ == 3
    assert "At k = 5 the clusterer returned fewer" in selector.summary()


def test_input_without_coordinates_is_refused():
    with pytest.raises(TypeError, match="TruncatedSVD"):
        fit(sparse.csr_matrix(X))
    with pytest.raises(ValueError, match="StabilityKSelector"):
        fit(
            cdist(X, X), AgglomerativeClustering(metric="precomputed", linkage="single")
        )
