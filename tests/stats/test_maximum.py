import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import zscore

from skclustsig._stats._maximum import largest_standardized, standardize


def test_the_data_and_the_draws_are_standardized_together():
    table = np.random.default_rng(0).normal(5, [1, 1e-3, 1e3], size=(20, 3))
    table[4, 1] = np.nan
    expected = zscore(table, nan_policy="omit")
    assert_allclose(np.vstack(standardize(table[0], table[1:])), expected)
    largest = np.hstack(largest_standardized(table[0], table[1:]))
    assert_allclose(largest, np.nanmax(expected, axis=1))


def test_a_statistic_that_varies_by_rounding_alone_is_no_evidence():
    observed, null = standardize([0.1 + 0.2, np.nan], [[0.3, np.nan]] * 19)
    assert observed[0] == 0
    assert not null[:, 0].any()
