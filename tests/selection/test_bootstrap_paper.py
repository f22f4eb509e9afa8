"""The real-data answers of Maitra, Melnykov and Lahiri (2012), with their settings.

Three of them do not come out. Each of those has a test of what the recipe does give,
and one of the cause; doc/bootstrap_paper.rst tells the same in words.
"""

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from skclustsig import BootstrapKSelector
from skclustsig._adapter._kmeans import kmeans_path
from skclustsig.nulls import SphericalNull
from skclustsig.selection import compare_models

RUSPINI_GROUPS = np.repeat(range(4), [20, 23, 17, 15])


def published(estimator=None, **options):
    recipe = {"null": "spherical", "statistic": "difference", "rule": "sequential"}
    options = {**recipe, "n_resamples": 1000, "random_state": 0, **options}
    return BootstrapKSelector(estimator or KMeans(n_init=10), **options)


@pytest.mark.parametrize(("k", "ari"), [(2, 0.5), (3, 0.746), (4, 1.0)])
def test_ruspini_partitions_are_the_papers(ruspini, k, ari):
    labels = published(k_values=[k], n_resamples=19).fit(ruspini).labels_
    assert adjusted_rand_score(RUSPINI_GROUPS, labels) == pytest.approx(ari, abs=5e-4)


def test_ruspini_recipe_splits_the_widest_group_where_the_paper_has_4(ruspini):
    selector = published(k_values=6, test_uniform=True).fit(ruspini)
    # As in the paper, K = 0 to 3 lose to 4.
    assert selector.uniform_pvalues_[3] < 0.05
    assert (selector.qvalue_map_[:3, 3] < 0.05).all()
    assert selector.n_clusters_ == 5
    pieces = [len(set(selector.labels_[g == RUSPINI_GROUPS])) for g in range(4)]
    assert pieces == [1, 1, 2, 1]


def test_ruspini_has_4_once_its_groups_have_the_one_spread_assumed(ruspini):
    X = ruspini.copy()
    for group in range(4):
        rows = ruspini[group == RUSPINI_GROUPS]
        center, spread = rows.mean(axis=0), np.sqrt(rows.var(axis=0).mean())
        X[group == RUSPINI_GROUPS] = center + 9 * (rows - center) / spread
    assert published(k_values=6).fit(X).n_clusters_ == 4


def test_ruspini_has_4_when_the_null_lets_spreads_differ(ruspini):
    selector = published(
        k_values=6, null="ellipsoidal", statistic="log_ratio", n_resamples=199
    )
    assert selector.fit(ruspini).n_clusters_ == 4


@pytest.mark.filterwarnings("ignore:.*k_values")  # The answer may be the largest k.
def test_iris_with_k_means_passes_the_papers_7(iris):
    selector = published(k_values=10, n_resamples=199).fit(iris)
    assert selector.qvalue_map_[6, 7] < 0.05
    assert selector.n_clusters_ > 7


def test_iris_7_stands_only_if_the_replicates_are_clustered_poorly(iris):
    labels = KMeans(7, n_init=100, random_state=0).fit_predict(iris)
    observed = kmeans_path(iris, [7, 8], seed=0, n_init=100).inertia @ [1, -1]
    null = SphericalNull().fit(iris, labels)

    def pvalue(n_init):
        drops = [
            kmeans_path(X, [7], seed=seed, n_init=n_init).inertia[0]
            - kmeans_path(X, [8], seed=seed + 1000, n_init=n_init).inertia[0]
            for seed, X in enumerate(map(null.sample, range(200)))
        ]
        return np.mean(np.array(drops) > observed)

    assert pvalue(n_init=30) < 0.05 < 0.2 < pvalue(n_init=1)


def test_iris_mixtures_sum_of_squares_cannot_tell_3_from_2(iris):
    selector = published(
        GaussianMixture(), k_values=3, null="ellipsoidal", n_resamples=39
    ).fit(iris)
    assert selector.pvalue_map_[1, 2] > 0.1


def test_iris_three_mixtures_beat_two_and_k_means_by_likelihood(iris):
    models = {"s7": KMeans(7), "g2": GaussianMixture(2), "g3": GaussianMixture(3)}
    result = compare_models(iris, models, n_resamples=19, random_state=0)
    assert result.best == "g3"
    ari = adjusted_rand_score(load_iris().target, result.labels[-1])
    assert ari == pytest.approx(0.904, abs=5e-4)


def test_iris_four_mixtures_do_not_beat_three_by_likelihood(iris):
    # The p-value is near 0.1, as in the paper, so it takes many draws to be sure.
    models = {"g3": GaussianMixture(3), "g4": GaussianMixture(4)}
    assert compare_models(iris, models, n_resamples=299, random_state=0).best == "g3"
