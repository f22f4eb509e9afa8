import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import load_iris, make_blobs
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import BootstrapKSelector
from skclustsig.nulls import FlatNull
from skclustsig.selection._bootstrap._rows import minimal_rule, sequential_rule
from skclustsig.selection._bootstrap._search import first_unbeaten


def quick(estimator=None, **params):
    defaults = {"k_values": 6, "n_resamples": 39, "random_state": 0}
    return BootstrapKSelector(estimator, **defaults | params)


@pytest.mark.parametrize(
    ("name", "k"), [("ruspini", 4), ("iris", 3), ("wine", 3), ("faithful", 2)]
)
def test_known_answers_with_defaults(name, k, request):
    selector = BootstrapKSelector(random_state=0).fit(request.getfixturevalue(name))
    assert (selector.n_clusters_, selector.pvalue_) == (k, 0.005)


def test_wide_data_with_groups_is_found():
    X, y = make_blobs(60, 500, centers=3, center_box=(-1, 1), random_state=0)
    selector = quick().fit(X)
    assert adjusted_rand_score(y, selector.labels_) == 1
    assert "principal components" in " ".join(selector.summary().split())
    assert_allclose(selector.results_["within_ss"][0], len(X) * X.var(axis=0).sum())


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_pvalues_are_uniform_when_the_null_is_true():
    null = FlatNull().fit(np.random.default_rng(0).normal(size=(60, 2)) * [3, 1])
    pvalues = [
        quick(null="flat", k_values=[1, 2, 3], early_stopping=False, random_state=seed)
        .fit(null.sample(seed))
        .pvalue_
        for seed in range(100)
    ]
    # The mean of 100 uniform p-values has a standard error of 0.029.
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.11)


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_a_pipeline_cannot_fake_significance():
    pipeline = make_pipeline(PCA(1), KMeans())
    rng = np.random.default_rng(0)
    pvalues = [
        quick(pipeline, k_values=3).fit(rng.normal(size=(30, 20))).pvalue_
        for _ in range(10)
    ]
    assert np.sum(np.array(pvalues) <= 0.05) <= 3  # Fails 1 in 1,000 at a rate of 0.05.


def test_maps(iris):
    selector = quick(early_stopping=False).fit(iris)
    tested = np.triu(np.ones((6, 6), dtype=bool), k=1)
    assert_array_equal(~np.isnan(selector.pvalue_map_), tested)
    assert_allclose(
        selector.qvalue_map_[tested],
        false_discovery_control(selector.pvalue_map_[tested]),
    )
    table = pd.DataFrame(selector.results_)
    assert table["n_draws"].tolist() == [3 * 39] * 5 + [0]
    assert_allclose(table["pvalue"], table.filter(like="pvalue_").max(axis=1))
    assert min(selector.n_clusters_by_null_.values()) == selector.n_clusters_


def test_early_stopping_saves_draws_and_keeps_the_answer(ruspini):
    fits = [
        quick(n_resamples=199, early_stopping=mode).fit(ruspini)
        for mode in (False, "auto", True)
    ]
    assert {(fit.n_clusters_, fit.pvalue_) for fit in fits} == {(4, 0.005)}
    every, auto, least = (fit.results_["n_draws"].sum() for fit in fits)
    assert every > 2 * auto > 2 * least
    assert not np.isnan(fits[1].pvalue_map_[4, 5])
    assert np.isnan(fits[2].pvalue_map_[4, 5])


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("last", [1, 2, 9, 40])
def test_the_search_finds_what_a_walk_would(first, last):
    for answer in range(first, last + 1):
        asked = []

        def is_beaten(i, answer=answer, asked=asked):
            asked.append(i)
            return i < answer

        assert first_unbeaten(is_beaten, first, last) == answer
        assert len(set(asked)) == len(asked) <= 2 * np.log2(answer + 1) + 2
        assert all(first <= i < last for i in asked)


@pytest.mark.parametrize("k_values", [16, range(5, 17)])
def test_many_clusters_are_found_without_testing_each_k(k_values):
    X, y = make_blobs(220, 40, centers=11, random_state=0)
    selector = BootstrapKSelector(k_values=k_values, random_state=0).fit(X)
    assert adjusted_rand_score(y, selector.labels_) == 1
    assert selector.pvalue_ == 0.025
    pvalues = dict(zip(selector.k_values_, selector.results_["pvalue"], strict=True))
    assert pvalues[10] <= 0.05 < pvalues[11]
    assert np.isnan(pvalues[7])
    assert selector.results_["n_draws"].sum() < 600
    assert set(selector.n_clusters_by_null_.values()) == {11}


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_the_search_keeps_the_level_when_the_null_is_true(monkeypatch):
    monkeypatch.setattr("skclustsig.selection._bootstrap._selector._SMALL_WORK", 0)
    null = FlatNull().fit(np.random.default_rng(0).normal(size=(60, 2)) * [3, 1])
    fits = [
        quick(null="flat", k_values=4, random_state=seed).fit(null.sample(seed))
        for seed in range(100)
    ]
    # Over 13 of 100 happen 5 times in 10,000 at a rate of 0.05, and mostly at 0.15.
    assert sum(fit.n_clusters_ > 1 for fit in fits) <= 13


def test_support_peaks_at_the_answer_and_follows_the_fit(ruspini):
    selector = quick().fit(ruspini)
    inertia = [KMeans(k, n_init=20).fit(ruspini).inertia_ for k in (1, 2, 3, 4)]
    assert_allclose(selector.support_[:4], inertia[3] / np.array(inertia))
    assert_allclose(selector.support_[4:], [9 / 16, 1 / 4])


def test_rules_on_a_map_worked_by_hand():
    is_significant = np.array(
        [[0, 1, 1, 1, 1], [0, 0, 0, 1, 1], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1], [0] * 5],
        dtype=bool,
    )
    assert minimal_rule(is_significant) == 1
    assert sequential_rule(is_significant) == 2


@pytest.mark.parametrize("rule", ["sequential", "minimal"])
@pytest.mark.parametrize("statistic", ["log_ratio", "difference"])
def test_the_papers_rules_find_round_clusters(rule, statistic):
    X = make_blobs(150, centers=np.eye(3) * 12, random_state=0)[0]
    selector = quick(
        null="spherical", rule=rule, statistic=statistic, n_resamples=399, alpha=0.01
    )
    assert selector.fit(X).n_clusters_ == 3


def test_warns_when_no_qvalue_can_reach_alpha(ruspini):
    with pytest.warns(UserWarning, match="15 tests.*n_resamples=299"):
        quick(rule="sequential", n_resamples=19).fit(ruspini)


def test_uniform_row(ruspini):
    assert np.isnan(quick().fit(ruspini).uniform_pvalues_).all()
    assert quick().fit(ruspini).is_uniform_ is None
    pvalues = quick(test_uniform=True).fit(ruspini).uniform_pvalues_
    assert (pvalues[3:] == 1 / 40).all()
    assert pvalues[0] > 0.5  # Ruspini's clusters sit at the corners of their box.


@pytest.mark.parametrize("rule", ["unbeaten", "sequential"])
@pytest.mark.parametrize("shape", ["uniform", "normal"])
def test_zero_clusters_is_a_verdict_of_its_own(shape, rule):
    X = getattr(np.random.default_rng(0), shape)(size=(150, 3))
    selector = quick(k_values=4, n_resamples=99, rule=rule, test_uniform=True).fit(X)
    assert selector.n_clusters_ == 1
    assert selector.is_uniform_ is (shape == "uniform")
    assert ("not even one cluster" in selector.summary()) == selector.is_uniform_
    pvalues = np.vstack([selector.uniform_pvalues_, selector.pvalue_map_])
    qvalues = np.vstack([selector.uniform_qvalues_, selector.qvalue_map_])
    tested = ~np.isnan(pvalues)
    assert_allclose(qvalues[tested], false_discovery_control(pvalues[tested]))


def test_one_cluster_is_tested_even_if_not_a_candidate():
    X = np.random.default_rng(0).normal(size=(200, 3))
    with pytest.warns(UserWarning, match="no evidence of clusters"):
        selector = quick(k_values=[2, 5, 9]).fit(X)
    assert selector.n_clusters_ == 2
    assert selector.pvalue_ > 0.05
    assert selector.pvalue_map_.shape == (3, 3)


def test_a_users_own_null(ruspini):
    class Gaussians:
        def fit(self, X, labels=None):
            labels = np.zeros(len(X)) if labels is None else labels
            self.X, self.groups = X, [labels == c for c in np.unique(labels)]

        def sample(self, random_state):
            rng, X = np.random.RandomState(random_state), self.X.copy()
            for rows in self.groups:
                X[rows] = rng.normal(X[rows].mean(0), X[rows].std(0), X[rows].shape)
            return X

    null = Gaussians()
    selector = quick(null=["flat", null]).fit(ruspini)
    assert selector.n_clusters_ == 4
    assert list(selector.n_clusters_by_null_) == ["flat", "Gaussians"]
    assert vars(null) == {}


def test_best_estimator_is_a_fitted_clone(iris):
    kmeans = KMeans(n_init=4, random_state=3)
    selector = quick(kmeans).fit(iris)
    best = selector.best_estimator_
    assert best.get_params() == kmeans.get_params() | {"n_clusters": 3}
    assert_array_equal(best.predict(iris), selector.labels_)
    assert_allclose(best.inertia_, clone(best).set_params(n_init=20).fit(iris).inertia_)


def test_a_tree_clusterer_predicts_but_does_not_transform(ruspini):
    selector = quick(AgglomerativeClustering()).fit(ruspini)
    assert selector.n_clusters_ == 4
    assert_array_equal(selector.predict(ruspini + 0.1), selector.labels_)
    assert not hasattr(selector, "transform")


def test_score_is_close_to_the_silhouette_on_the_training_rows(ruspini):
    selector = quick().fit(ruspini)
    # It takes root mean squared distances to each cluster in place of mean ones.
    gap = selector.score(ruspini) - silhouette_score(ruspini, selector.labels_)
    assert abs(gap) < 0.03


def test_as_a_middle_step():
    X, y = load_iris(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(quick(), StandardScaler(), LogisticRegression())
    pipeline.set_output(transform="pandas").fit(X, y)
    assert list(pipeline[:-1].transform(X)) == ["kmeans0", "kmeans1", "kmeans2"]
    assert pipeline.score(X, y) > 0.85


def test_as_the_last_step_in_a_grid_search(ruspini):
    search = GridSearchCV(
        make_pipeline(StandardScaler(), quick()),
        {"bootstrapkselector__k_values": [[1], [1, 4, 5]]},
        cv=KFold(3, shuffle=True, random_state=0),
    ).fit(ruspini)
    assert search.cv_results_["mean_test_score"][0] == 0
    assert len(set(search.predict(ruspini))) == 4


def test_an_outlier_is_no_cluster_but_is_pointed_out():
    X = np.random.default_rng(0).normal(size=(100, 3))
    X[41] = 60
    selector = quick().fit(X)
    assert selector.n_clusters_ == 1
    assert "row 41 " in " ".join(selector.summary().split())


def test_one_feature():
    X = np.random.default_rng(0).normal(size=(120, 1)) + np.arange(120)[:, None] % 2 * 9
    assert quick().fit(X).n_clusters_ == 2
    with pytest.raises(ValueError, match="null='auto'"):
        quick(null="spherical").fit(X)
