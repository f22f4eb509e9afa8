"""The level of the simulated test, and the null behind it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform
from scipy.stats import ks_2samp

from skclustsig.datasets import make_shifted_groups
from skclustsig.nulls import SpikedGaussianNull
from skclustsig.ustat import bn_statistic, homogeneity_test
from skclustsig.ustat._null import holds_lengths
from skclustsig.ustat._outliers import outlier_pvalue


def factor_data(seed, n=16, n_features=60, loading=0.5):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, n_features)) + loading * rng.normal(size=(n, 1))


@pytest.mark.parametrize(("metric", "n_groups"), [("sqeuclidean", 3), ("euclidean", 2)])
def test_pvalues_are_uniform_for_correlated_gaussians(metric, n_groups):
    options = {"metric": metric, "n_init": 2}
    pvalues, asymptotic = np.array(
        [
            [
                homogeneity_test(
                    factor_data(s),
                    n_groups,
                    null=null,
                    n_resamples=9,
                    random_state=s,
                    **options,
                ).pvalue
                for s in range(100)
            ]
            for null in ("simulated", "asymptotic")
        ]
    )
    # Uniform on 0.1, ..., 1: the bounds are 3.5 standard errors wide.
    assert pvalues.mean() == pytest.approx(0.55, abs=0.1)
    assert np.mean(pvalues <= 0.1) <= 0.2
    assert np.mean(asymptotic <= 0.1) > 0.3


@pytest.mark.parametrize(
    "metric", ["sqeuclidean", "correlation", "cosine", "manhattan"]
)
def test_null_distribution_is_that_of_the_public_null_model(metric):
    X = factor_data(0, loading=1) + np.linspace(0, 1, 60)
    options = {"metric": metric, "n_init": 3, "random_state": 0}
    draws = homogeneity_test(X, n_resamples=80, **options).null_distribution
    model = SpikedGaussianNull("observed").fit(X)
    expected = [
        homogeneity_test(model.sample(seed), null="asymptotic", **options).statistic
        for seed in range(80)
    ]
    assert ks_2samp(draws, expected).pvalue > 1e-3


def test_result():
    X = factor_data(0)
    result = homogeneity_test(X, 3, random_state=0)
    assert result.null_distribution.shape == (199,)
    assert (
        result.pvalue
        == (1 + np.sum(result.null_distribution >= result.statistic)) / 200
    )
    assert result.bn == pytest.approx(bn_statistic(X, result.labels))
    assert result.statistic == pytest.approx(result.bn / np.sqrt(result.variance))


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_precomputed_distances_get_the_null_of_the_features(metric):
    X = factor_data(0, n=30, n_features=8)
    options = {"n_resamples": 19, "random_state": 0}
    direct = homogeneity_test(X, metric=metric, **options)
    given = homogeneity_test(
        squareform(pdist(X, metric)), metric="precomputed", **options
    )
    assert_allclose(given.null_distribution, direct.null_distribution)


@pytest.mark.parametrize(
    ("n_features", "loading"), [(2, 0), (20, 0), (1000, 0.6), (1000, 3)]
)
def test_lengths_are_told_from_squares(n_features, loading):
    X = factor_data(0, 40, n_features, loading)
    D = squareform(pdist(np.vstack([X, X[:2]])))
    assert holds_lengths(D, "precomputed")
    assert not holds_lengths(D**2, "precomputed")


def test_spiked_null():
    X, _ = make_shifted_groups((15, 15), (0, 1), random_state=0)
    options = {"null": SpikedGaussianNull(), "n_resamples": 19, "random_state": 0}
    assert homogeneity_test(X, **options).pvalue == 0.05
    with pytest.raises(ValueError, match="needs the features"):
        homogeneity_test(squareform(pdist(X)), metric="precomputed", **options)


@pytest.mark.parametrize(("n_features", "shift"), [(2, 10), (300, 1.5)])
def test_outlier_pvalue(n_features, shift):
    def smallest(X):
        D = squareform(pdist(X, "sqeuclidean"))
        row = D.sum(axis=1).argmax()
        return outlier_pvalue(D, row, np.delete(np.arange(len(D)), row))

    samples = np.random.default_rng(0).normal(size=(200, 20, n_features))
    assert np.mean([smallest(X) <= 0.05 for X in samples]) <= 0.11  # 4 standard errors.
    samples[:, 0] += shift
    assert max(smallest(X) for X in samples[:20]) < 0.01


@pytest.mark.parametrize("n_features", [2, 200])
def test_outlier_pvalue_with_heavy_tails(n_features):
    def rate(samples, **options):
        pvalues = []
        for X in samples:
            D = squareform(pdist(X, "sqeuclidean"))
            row = D.sum(axis=1).argmax()
            pvalues.append(outlier_pvalue(D, row, np.delete(range(20), row), **options))
        return np.mean(np.less_equal(pvalues, 0.05))

    samples = np.random.default_rng(0).standard_t(3, size=(150, 20, n_features))
    assert rate(samples, any_tails=True) <= 0.1 < 0.2 <= rate(samples)
    samples[:, 0] += 1e5
    assert rate(samples[:20], any_tails=True) == 1


@pytest.mark.parametrize(
    ("n_rows", "n_groups", "message"),
    [(9, 4, "n_groups"), (4, 3, "at least 5 rows"), (2001, 2, "BootstrapKSelector")],
)
def test_refusals(n_rows, n_groups, message):
    with pytest.raises(ValueError, match=message):
        homogeneity_test(np.ones((n_rows, 1)), n_groups)
