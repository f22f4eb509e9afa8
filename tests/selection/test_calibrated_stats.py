import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skclustsig.selection._calibrated._stats import (
    AGGREGATES,
    aggregate_pvalue,
    calibrate,
    gap_rule,
    pvalues_by_k,
)


@pytest.mark.parametrize("seed", range(5))
def test_formulas_of_the_paper_with_ties(seed):
    table = np.random.default_rng(seed).integers(6, size=(30, 4)).astype(float)
    scores, null = table[0], table[1:]
    # Equation 1 for every data set, by counting; each counts itself once.
    p = np.array([[np.mean(table[:, k] >= row[k]) for k in range(4)] for row in table])
    assert_allclose(pvalues_by_k(scores, null, "rank"), p[0])
    expected = {
        "rank": np.mean(p.sum(axis=1) <= p[0].sum() + 1e-12),
        "mean": np.mean(table.sum(axis=1) >= scores.sum()),
        "bonferroni": min(4 * p[0].min(), 1),
    }
    for aggregate, pvalue in expected.items():
        assert aggregate_pvalue(scores, null, aggregate) == pytest.approx(pvalue)
    z = (scores - null.mean(axis=0)) / null.std(axis=0, ddof=1)
    assert_allclose(calibrate(scores, null), z)
    assert_allclose(pvalues_by_k(scores, null, "gaussian"), norm.sf(z))


@pytest.mark.parametrize("aggregate", AGGREGATES)
def test_level_on_exchangeable_scores(aggregate):
    # The standard error of a rate of 0.1 in 1,000 runs is 0.01.
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(1_000, 60, 3)).cumsum(axis=2)
    rate = np.mean([aggregate_pvalue(t[0], t[1:], aggregate) <= 0.1 for t in tables])
    assert (0.03 if aggregate == "bonferroni" else 0.065) < rate < 0.135


def test_only_max_sees_one_outstanding_k_among_poor_ones():
    null = np.random.default_rng(0).normal(size=(99, 5))
    scores = np.array([8.0, -2, -2, -2, -2])
    assert aggregate_pvalue(scores, null, "max") == 0.01
    assert aggregate_pvalue(scores, null, "rank") > 0.5


@pytest.mark.parametrize("aggregate", AGGREGATES)
def test_a_k_that_the_data_lacks_is_left_out(aggregate):
    null = np.random.default_rng(0).normal(size=(39, 3))
    null[:4, 1] = np.nan
    expected = aggregate_pvalue(np.array([1.0, 2]), null[:, :2], aggregate)
    assert aggregate_pvalue(np.array([1, 2, np.nan]), null, aggregate) == expected < 1


def test_a_null_without_spread():
    calibrated = calibrate(np.array([0.0, 1, 2]), np.tile([0.0, 1, 1], (9, 1)))
    assert_allclose(calibrated[:2], 0)
    assert 1e6 < calibrated[2] < np.inf


def test_gap_rule():
    errors = np.full(4, 0.1)
    assert gap_rule(np.array([0, 1, 1.05, 2]), errors) == 1
    assert gap_rule(np.array([0, 1, 2, 3]), errors) == 3
