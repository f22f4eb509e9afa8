import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from skclustsig.nulls._polychoric import (
    bivariate_normal_cdf,
    polychoric_correlation,
    polychoric_matrix,
    positive_definite,
)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([[40, 15, 5], [12, 38, 20], [3, 17, 50]], 0.7434),
        ([[62, 18], [30, 90]], 0.7305),
    ],
)
def test_values_of_r(table, expected):
    table = np.array(table, dtype=float)
    assert polychoric_correlation(table) == pytest.approx(expected, abs=1e-4)
    assert polychoric_correlation(table.T[::-1]) == pytest.approx(-expected, abs=1e-4)


@pytest.mark.parametrize("rho", [-0.95, 0, 0.4])
def test_bivariate_normal_agrees_with_scipy(rho):
    h, k = np.array(np.meshgrid([-9, -1.2, 0, 0.3, 9], [-0.5, 0, 2])).reshape(2, -1)
    expected = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(np.c_[h, k])
    assert_allclose(bivariate_normal_cdf(h, k, rho), expected, atol=1e-5)


def test_recovers_the_latent_correlations():
    truth = np.array([[1, 0.98, -0.4], [0.98, 1, -0.3], [-0.4, -0.3, 1]])
    rng = np.random.default_rng(0)
    Z = rng.multivariate_normal(np.zeros(3), truth, 20_000).T
    cuts = np.linspace(-2, 2, 9), [-1, 0, 0.5], [1.0]
    codes = [np.digitize(z, at) for z, at in zip(Z, cuts, strict=True)]
    codes[1][::3] = -1
    assert_allclose(polychoric_matrix(codes), truth, atol=0.045)  # 4 standard errors


def test_degenerate_tables():
    assert polychoric_correlation(np.array([[3.0, 4], [0, 0]])) == 0
    assert polychoric_correlation(20 * np.eye(10)) > 0.999
    assert polychoric_correlation(20 * np.eye(2)[::-1]) < -0.999


def test_repair():
    impossible = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    repaired = positive_definite(impossible)
    assert np.linalg.eigvalsh(repaired)[0] > 0
    assert_allclose(repaired, np.where(np.eye(3), 1, impossible / 1.8), atol=1e-5)
    assert_array_equal(positive_definite(np.eye(2) / 2 + 0.5), np.eye(2) / 2 + 0.5)
