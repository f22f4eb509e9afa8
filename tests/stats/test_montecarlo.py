import numpy as np
import pytest

from skclustsig._input._validation import min_resamples
from skclustsig._stats._montecarlo import (
    monte_carlo_pvalue,
    plainly_not_significant,
)


def test_rounding_does_not_break_a_tie():
    assert monte_carlo_pvalue(0.1 + 0.2, [0.3, 0.0, np.nan, 0.0]) == 2 / 4


@pytest.mark.parametrize("alpha", [0.1, 0.05, 0.03, 0.01, 0.001])
def test_min_resamples_is_the_least_that_reaches_alpha(alpha):
    n = min_resamples(alpha)
    assert monte_carlo_pvalue(1, np.zeros(n)) <= alpha
    assert monte_carlo_pvalue(1, np.zeros(n - 1)) > alpha


def test_stopping_spares_significant_tests_and_ends_most_others():
    null = np.random.default_rng(0).uniform(size=(19, 5000))
    # The exact shares are 0.0005 at a true p-value of 0.025, and 0.99 at 0.5.
    assert plainly_not_significant(0.975, null, 0.05).mean() < 0.005
    assert plainly_not_significant(0.5, null, 0.05).mean() > 0.97
