import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from skclustsig.nulls import GaussianNull


def pooled(null, n_draws=200):
    return np.array([null.sample(seed) for seed in range(n_draws)])


def test_keeps_mean_and_covariance_and_removes_clusters(iris):
    drawn = np.vstack(pooled(GaussianNull().fit(iris)))
    assert_allclose(drawn.mean(axis=0), iris.mean(axis=0), atol=0.05)
    assert_allclose(np.corrcoef(drawn.T), np.corrcoef(iris.T), atol=0.03)
    assert_allclose(drawn.std(axis=0), iris.std(axis=0, ddof=1), rtol=0.02)
    assert stats.normaltest(iris[:, 2]).pvalue < 1e-10
    assert stats.normaltest(drawn[:, 2]).pvalue > 1e-4


def test_keeps_the_clusters_that_are_granted(iris):
    labels = np.repeat([5, 1, 3], [50, 99, 1])
    drawn = pooled(GaussianNull().fit(iris, labels))
    assert_allclose(drawn[:, :50].mean(axis=(0, 1)), iris[:50].mean(axis=0), atol=0.02)
    assert_allclose(drawn[0, -1], iris[-1])


def test_wide_data_stays_in_its_own_span():
    X = np.random.default_rng(0).normal(size=(6, 40))
    drawn = GaussianNull().fit(X).sample(0)
    assert np.linalg.matrix_rank(np.vstack([X, drawn]) - X.mean(axis=0)) == 5
