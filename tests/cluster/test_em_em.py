import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.utils.estimator_checks import parametrize_with_checks

from skclustsig.cluster import EmEMGaussianMixture, NoisyGaussianMixture


@parametrize_with_checks([EmEMGaussianMixture(2, n_short_runs=2)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_published_three_components_of_iris(iris, seed):
    # Iris has ties, on which a collapsed Gaussian would have a higher likelihood.
    mixture = EmEMGaussianMixture(3, random_state=seed)
    ari = adjusted_rand_score(load_iris().target, mixture.fit_predict(iris))
    assert ari == pytest.approx(0.904, abs=1e-3)
    assert mixture.bic(iris) == pytest.approx(580.84, abs=0.05)  # From mclust.


@pytest.mark.parametrize("covariance_type", ["full", "tied", "diag"])
def test_parts_long_clusters_that_the_k_means_start_cuts_across(covariance_type):
    side = np.repeat([0, 1], 150)
    X = np.random.default_rng(1).normal(size=(300, 2)) * [50, 1] + np.outer(
        side, [0, 9]
    )
    settings = {"covariance_type": covariance_type, "random_state": 0}
    plain, ours, noisy = (
        adjusted_rand_score(side, mixture.fit_predict(X))
        for mixture in (
            GaussianMixture(2, **settings),
            EmEMGaussianMixture(2, **settings),
            NoisyGaussianMixture(2, n_short_runs=30, **settings),
        )
    )
    assert plain < 0.1
    assert min(ours, noisy) > 0.9


def test_a_collapsed_fit_is_kept_if_there_is_no_other():
    X = np.repeat([[0.0, 0], [1, 5], [7, 2]], 10, axis=0)
    labels = EmEMGaussianMixture(3, random_state=0).fit_predict(X)
    assert adjusted_rand_score(np.arange(30) // 10, labels) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_short_runs", -1), ("covariance_type", "auto"), ("n_components", 151)],
)
def test_bad_parameters(iris, name, value):
    with pytest.raises(ValueError, match=name):
        EmEMGaussianMixture(**{name: value}).fit(iris)
