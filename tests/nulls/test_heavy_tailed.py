import numpy as np
from numpy.testing import assert_allclose

from skclustsig.nulls._heavy_tailed import HeavyTailedNull, robust_ellipsoid


def test_far_rows_do_not_decide_the_shape():
    X = np.random.default_rng(0).normal(size=(2_000, 2)) * [3, 1]
    X[:5, 1] = 500
    center, axes, _ = robust_ellipsoid(X)
    spread = np.sqrt(np.diag(axes.T @ axes))
    assert_allclose(spread[0] / spread[1], 3, rtol=0.12)
    assert_allclose(center, 0, atol=0.3)


def test_keeps_the_tails():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2_000, 3)) / np.sqrt(rng.chisquare(2, size=(2_000, 1)))
    drawn = HeavyTailedNull().fit(X).sample(0)
    quantiles = [
        np.quantile(np.linalg.norm(Z, axis=1), [0.5, 0.99]) for Z in (X, drawn)
    ]
    assert_allclose(*quantiles, rtol=0.1)


def test_fills_the_space_between_two_lumps():
    rng = np.random.default_rng(0)
    for n_features in (1, 3):
        X = rng.normal(size=(400, n_features)) + np.repeat([[-8], [8]], 200, axis=0)
        drawn = HeavyTailedNull().fit(X).sample(0)
        assert np.mean(abs(drawn[:, 0]) < 3) > 0.1 > np.mean(abs(X[:, 0]) < 3)


def test_keeps_granted_clusters_even_of_one_row(iris):
    labels = np.repeat([0, 1, 2], [50, 99, 1])
    drawn = HeavyTailedNull().fit(iris, labels).sample(0)
    assert_allclose(drawn[:50].mean(axis=0), iris[:50].mean(axis=0), atol=0.25)
    assert_allclose(drawn[-1], iris[-1])
