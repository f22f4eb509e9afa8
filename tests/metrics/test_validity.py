import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import calinski_harabasz_score
from sklearn.mixture import GaussianMixture

from skclustsig._adapter._clusterer import Clusterer
from skclustsig.metrics._validity import ValidityIndex, usual_choice

K_VALUES = np.arange(1, 5)


def scores(index, estimator, X, k_values=K_VALUES):
    scorer = ValidityIndex(index, {}, Clusterer(estimator), k_values, "euclidean")
    return scorer.of_data(X, np.random.default_rng(0))


@pytest.mark.parametrize("estimator", [None, AgglomerativeClustering()])
def test_calinski_harabasz_agrees_with_scikit_learn(iris, estimator):
    expected = scores(calinski_harabasz_score, estimator, iris, K_VALUES[1:])
    found = scores("calinski_harabasz", estimator, iris, K_VALUES[1:])
    assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("covariance_type", "of_mclust"),
    [
        ("full", [-829.98, -574.02, -580.84, -630.60]),
        ("spherical", [-1804.09, -1012.24, -853.81, -812.60]),
    ],
)
def test_bic_has_the_values_of_mclust(iris, covariance_type, of_mclust):
    mixture = GaussianMixture(covariance_type=covariance_type, tol=1e-5, n_init=5)
    found = scores("bic", mixture, iris)
    assert_allclose(found[:3], of_mclust[:3], atol=0.01)
    assert found[3] >= of_mclust[3] - 0.01  # There are better optima than mclust's.


@pytest.mark.parametrize("unit", [1, 1e-1])
def test_adjusted_bic_is_a_gain_whatever_the_sign_of_bic(iris, unit):
    bic = scores("bic", GaussianMixture(), iris * unit)
    assert (bic[0] > 0) == (unit < 1)
    adjusted = scores("adjusted_bic", GaussianMixture(), iris * unit)
    assert_allclose(adjusted, (bic - bic[0]) / abs(bic[0]))
    assert adjusted[1] > 0


@pytest.mark.parametrize("index", ["gap", "calinski_harabasz"])
def test_clusters_without_spread_score_best_and_finite(index):
    found = scores(index, None, np.repeat(np.eye(4), 5, axis=0))
    assert np.isfinite(found).all()
    assert found.argmax() == 3


def test_krzanowski_lai_and_hartigan_follow_their_formulas(iris):
    ward, n, p = AgglomerativeClustering(), *iris.shape
    W = {}
    for k in range(1, 8):
        labels = ward.set_params(n_clusters=k).fit_predict(iris)
        W[k] = sum(
            iris[labels == c].var(axis=0).sum() * sum(labels == c) for c in range(k)
        )

    def diff(k):
        return (k - 1) ** (2 / p) * W[k - 1] - k ** (2 / p) * W[k]

    ks = np.array([2, 3, 6])  # With gaps, which the neighbours must fill.
    assert_allclose(
        np.exp(scores("krzanowski_lai", ward, iris, ks)),
        [abs(diff(k) / diff(k + 1)) for k in ks],
    )
    assert_allclose(
        scores("hartigan", ward, iris, ks),
        [(n - k - 1) * (W[k] / W[k + 1] - 1) for k in ks - 1],
    )


@pytest.mark.parametrize(
    ("index", "values", "k"),
    [
        ("hartigan", [90, 40, 9, 12], 3),
        ("hartigan", [5, 40, 9, 12], 1),
        ("hartigan", [90, 40, 20, 12], 5),
        ("prediction_strength", [0.9, 0.5, 0.85, 0.3], 4),
        ("prediction_strength", [0.7, 0.5, 0.6, 0.3], 1),
        ("krzanowski_lai", [0.1, 2, np.nan, 1], 3),
    ],
)
def test_usual_choice(index, values, k):
    assert usual_choice(index, np.arange(2, 6), np.array(values)) == k
