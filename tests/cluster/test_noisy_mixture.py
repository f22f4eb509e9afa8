import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from skclustsig.cluster import NoisyGaussianMixture

# mclustBIC 6.0.0 on `noisy_iris` for G = 1:3, with the last four rows as initial noise.
MCLUST_BIC = {
    "full": [-933.966073, -678.639652, -685.869941],
    "tied": [-933.966073, -792.185808, -737.098586],
    "diag": [-1622.214647, -954.964973, -848.638339],
    "spherical": [-1648.965415, -1089.479448, -953.589422],
}


@pytest.fixture
def noisy_iris(iris):
    return np.vstack([iris, [[2, 6, 8, 0], [10, 1, 0, 4], [9, 6, 9, 5], [1, 0, 4, -2]]])


@pytest.mark.parametrize("covariance_type", [*MCLUST_BIC, "auto"])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_bic_has_the_values_of_mclust(noisy_iris, covariance_type, k):
    mixture = NoisyGaussianMixture(
        k, covariance_type=covariance_type, tol=1e-9, random_state=0
    ).fit(noisy_iris)
    expected = MCLUST_BIC.get(covariance_type, np.max([*MCLUST_BIC.values()], axis=0))
    assert -mixture.bic(noisy_iris) == pytest.approx(expected[k - 1], abs=1e-3)
    assert mixture.log_volume_ == pytest.approx(7.10543837176)


def test_density_follows_from_the_fitted_attributes(noisy_iris):
    X, mixture = noisy_iris, NoisyGaussianMixture(2, random_state=0).fit(noisy_iris)
    parameters = zip(
        mixture.weights_, mixture.means_, mixture.covariances_, strict=True
    )
    joint = [w * multivariate_normal(mean, cov).pdf(X) for w, mean, cov in parameters]
    joint.append(np.full(len(X), mixture.noise_weight_ / np.exp(mixture.log_volume_)))
    total = np.sum(joint, axis=0)
    assert_allclose(mixture.score_samples(X), np.log(total))
    assert_allclose(mixture.predict_proba(X), (joint / total).T, atol=1e-12)
    assert_array_equal(mixture.predict(X), mixture.labels_)


@pytest.mark.parametrize("n_noise", [30, 300])
def test_recovers_clusters_and_the_share_of_noise(n_noise):
    X, y = make_blobs(300, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
    X = np.vstack([X, np.random.default_rng(0).uniform(-15, 25, (n_noise, 2))])
    fits = [NoisyGaussianMixture(k, n_init=5, random_state=0).fit(X) for k in (2, 3, 4)]
    assert np.argmin([mixture.bic(X) for mixture in fits]) == 1
    assert fits[1].noise_weight_ == pytest.approx(n_noise / len(X), abs=0.05)
    assert adjusted_rand_score(y, fits[1].labels_[:300]) > 0.9


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X * 1e12,
        lambda X: X + 1e9,
        lambda X: np.insert(X, 1, 0.1, axis=1),
    ],
)
def test_units_and_constant_columns_change_nothing(noisy_iris, change):
    mixture = NoisyGaussianMixture(3, random_state=0)
    expected = mixture.fit_predict(noisy_iris)
    assert_array_equal(mixture.fit_predict(change(noisy_iris)), expected)


@pytest.mark.parametrize("shape", [(3, 2), (5, 20)])
def test_degenerate_data_has_a_finite_bic(shape):
    for X in np.ones(shape), np.random.default_rng(0).normal(size=shape):
        assert np.isfinite(NoisyGaussianMixture(3, random_state=0).fit(X).bic(X))


def test_auto_passes_over_a_collapsed_fit():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.normal(size=(60, 2)), np.full((12, 2), 8.0)])
    full = NoisyGaussianMixture(2, random_state=0).fit(X)
    auto = NoisyGaussianMixture(2, covariance_type="auto", random_state=0).fit(X)
    assert full.bic(X) < auto.bic(X)
    assert auto.covariance_type_ == "tied"


def test_warns_without_convergence(iris):
    with pytest.warns(ConvergenceWarning, match="max_iter=1 steps"):
        assert not NoisyGaussianMixture(max_iter=1).fit(iris).converged_


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_components", 0),
        ("n_components", 151),
        ("covariance_type", "VVV"),
        ("tol", -1),
        ("reg_covar", 0),
        ("n_init", 1.5),
    ],
)
def test_bad_parameters(iris, name, value):
    with pytest.raises(ValueError, match=name):
        NoisyGaussianMixture(**{name: value}).fit(iris)


def test_a_range_of_k_gives_the_fits_of_each_alone(noisy_iris):
    mixture = NoisyGaussianMixture(covariance_type="auto", n_init=2, random_state=0)
    for k, model in enumerate(mixture._fit_k_values(noisy_iris, [1, 2, 3, 4]), 1):
        alone = mixture.set_params(n_components=k).fit(noisy_iris)
        assert_array_equal(model.means_, alone.means_)
        assert model.get_params() == alone.get_params()
