import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from skclustsig import BootstrapKSelector
from skclustsig.nulls import BoxCoxNull, EllipsoidalNull


@pytest.fixture
def skewed():
    """Correlated Gaussians, under the inverse transforms of powers 0.2 and 0.6."""
    rng = np.random.default_rng(0)
    Z = rng.multivariate_normal([3, 6], [[1, 0.8], [0.8, 1]], size=400)
    return special.inv_boxcox(Z, [0.2, 0.6])


def test_one_power_is_scipys(skewed):
    null = BoxCoxNull(shift=0).fit(skewed[:, :1])
    assert null.lambdas_[0, 0] == pytest.approx(stats.boxcox(skewed[:, 0])[1], abs=1e-3)


def test_powers_maximize_the_joint_likelihood(skewed):
    def loss(powers):
        Z = special.boxcox(skewed, powers)
        density = stats.multivariate_normal(Z.mean(axis=0), np.cov(Z.T, bias=True))
        return -density.logpdf(Z).sum() - (powers - 1) @ np.log(skewed).sum(axis=0)

    expected = optimize.minimize(loss, [1, 1], method="Nelder-Mead").x
    assert_allclose(BoxCoxNull(shift=0).fit(skewed).lambdas_[0], expected, atol=2e-3)


def test_draws_keep_each_clusters_skew_in_either_direction():
    right = np.random.default_rng(0).gamma(3, size=(2000, 2))
    X, labels = np.vstack([right, -5 - right]), np.repeat([0, 1], 2000)
    draw = BoxCoxNull().fit(X, labels).sample(0)
    symmetric = EllipsoidalNull().fit(X, labels).sample(0)
    for k, j in np.ndindex(2, 2):
        column = X[labels == k, j]
        assert stats.ks_2samp(draw[labels == k, j], column).statistic < 0.06
        assert stats.ks_2samp(symmetric[labels == k, j], column).statistic > 0.06


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e9), (1, -50)]
)
def test_units_and_origin_do_not_matter(skewed, scale, offset):
    expected = BoxCoxNull().fit(skewed).sample(0)
    draw = BoxCoxNull().fit(skewed * scale + offset).sample(0)
    assert_allclose((draw - offset) / scale, expected, rtol=2e-3, atol=2e-3)


def test_awkward_columns_and_tiny_clusters(skewed):
    X = np.column_stack([skewed, skewed[:, 0], np.full(400, 7.0), np.arange(400) % 2])
    null = BoxCoxNull().fit(X, np.repeat([0, 1, 2], [396, 3, 1]))
    draw = null.sample(0)
    assert_allclose(draw[:, 2], draw[:, 0])
    assert_allclose(draw[:, 3], 7)
    assert_array_equal(null.lambdas_[1:], 1)
    assert_array_equal(null.lambdas_[0, 3:], 1)


def test_more_columns_than_rows_and_equal_rows():
    X = np.random.default_rng(0).lognormal(size=(15, 60))
    null = BoxCoxNull().fit(X)
    assert np.median(null.lambdas_) < 0.5
    assert np.isfinite(null.sample(0)).all()
    assert_array_equal(BoxCoxNull().fit(np.ones((20, 2))).sample(0), 1)


def test_frames_pickling_and_the_callers_data(skewed):
    before = skewed.copy()
    null = BoxCoxNull().fit(pd.DataFrame(skewed, columns=["a", "b"], copy=False))
    draw = pickle.loads(pickle.dumps(null)).sample(0)
    assert list(draw.columns) == ["a", "b"]
    assert_array_equal(draw, null.sample(0))
    assert_array_equal(skewed, before)


@pytest.mark.parametrize(
    ("shift", "message"), [(0, "Use shift='auto'"), ("min", "'auto' or a number")]
)
def test_bad_shift(skewed, shift, message):
    with pytest.raises(ValueError, match=message):
        BoxCoxNull(shift=shift).fit(-skewed)


@pytest.mark.filterwarnings("ignore:.*k_values")  # A split may reach the largest k.
def test_one_skewed_lump_is_split_less_often_than_under_the_ellipsoidal_null():
    def n_split(null):
        selector = BootstrapKSelector(k_values=4, null=null, n_resamples=39)
        return sum(
            selector.set_params(random_state=seed)
            .fit(np.random.default_rng(seed).lognormal(0, 0.5, (200, 2)))
            .pvalue_
            <= 0.05
            for seed in range(10)
        )

    assert n_split("ellipsoidal") >= 8
    assert n_split("boxcox") <= 4
