"""The real-data answers of Maitra, Melnykov and Lahiri (2012), with their settings."""

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris, load_sample_image
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from skclustsig import BootstrapKSelector
from skclustsig.cluster import EmEMGaussianMixture
from skclustsig.image import minimal_palette
from skclustsig.selection import compare_models

RUSPINI_GROUPS = np.repeat(range(4), [20, 23, 17, 15])


def published(estimator=None, **options):
    recipe = {
        "null": "spherical",
        "statistic": "fixed_difference",
        "rule": "sequential",
    }
    options = {**recipe, "n_resamples": 399, "random_state": 0, **options}
    return BootstrapKSelector(estimator or KMeans(n_init=10), **options)


@pytest.mark.parametrize(("k", "ari"), [(2, 0.5), (3, 0.746), (4, 1.0)])
def test_ruspini_partitions_are_the_papers(ruspini, k, ari):
    labels = published(k_values=[k], n_resamples=19).fit(ruspini).labels_
    assert adjusted_rand_score(RUSPINI_GROUPS, labels) == pytest.approx(ari, abs=5e-4)


def test_ruspini_has_4(ruspini):
    selector = published(k_values=7, test_uniform=True).fit(ruspini)
    assert selector.n_clusters_ == 4
    # As in the paper, K = 0 to 3 lose to 4.
    assert selector.uniform_qvalues_[3] < 0.05
    assert (selector.qvalue_map_[:3, 3] < 0.05).all()


def test_refitting_the_draws_at_4_splits_ruspinis_widest_group(ruspini):
    selector = published(k_values=6, statistic="difference").fit(ruspini)
    pieces = [len(set(selector.labels_[g == RUSPINI_GROUPS])) for g in range(4)]
    assert pieces == [1, 1, 2, 1]


def test_iris_with_k_means_has_7(iris):
    selector = published(k_values=10, n_resamples=199).fit(iris)
    assert selector.n_clusters_ == 7
    assert (selector.qvalue_map_[6, 7:] > 0.1).all()


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_iris_with_mixtures_has_evidence_for_3(iris):
    selector = published(
        EmEMGaussianMixture(random_state=0),
        k_values=[2, 3],
        null="ellipsoidal",
        n_resamples=99,
        alpha=0.1,  # The p-value is near 0.025; so few draws cannot be sure of 0.05.
    ).fit(iris)
    ari = adjusted_rand_score(load_iris().target, selector.labels_)
    assert ari == pytest.approx(0.904, abs=5e-4)


def test_a_photograph_has_a_minimal_palette_of_the_papers_size():
    image = load_sample_image("flower.jpg")[::4, ::4]
    palette = minimal_palette(image, statistic="fixed_difference", random_state=0)
    assert 5 <= palette.n_colors <= 10  # The paper's six have 6 to 9.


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
