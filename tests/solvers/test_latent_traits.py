import numpy as np
import pytest
from scipy import sparse, special, stats

from skclustsig._solvers._latent_classes import Layout
from skclustsig._solvers._latent_traits import TraitFit, TraitSearch, draw_from_traits
from skclustsig._solvers._trait_kernel import e_step

LAYOUT = Layout(np.full(6, 2))
INTERCEPTS, SLOPES = np.linspace(-1, 1, 6), np.linspace(1, 2.5, 6)


def fit_of(skew):
    coefficients = np.zeros((2, 12))
    coefficients[:, 1::2] = INTERCEPTS, SLOPES
    return TraitFit(coefficients, np.array([[0], [skew]]), np.nan)


def search_of(codes):
    return TraitSearch(LAYOUT, LAYOUT.statistics(codes), np.ones(len(codes)))


def test_likelihood_is_the_integral_over_a_lognormal_trait():
    codes = draw_from_traits(LAYOUT, fit_of(0.5), 50, np.random.default_rng(0))
    codes.flat[::7] = np.nan
    z = stats.norm.ppf(np.arange(0.5, 2000) / 2000)
    chances = special.expit(INTERCEPTS + np.outer(np.expm1(0.5 * z) / 0.5, SLOPES))
    each = np.nanprod(stats.bernoulli.pmf(codes[:, None], chances), axis=2)
    expected = np.log(each.mean(axis=1)).sum()
    assert search_of(codes).log_likelihood(fit_of(0.5)) == pytest.approx(
        expected, abs=0.05
    )


@pytest.mark.parametrize("skew", [0, 0.6])
def test_the_fit_is_at_least_as_likely_as_the_truth(skew):
    search = search_of(
        draw_from_traits(LAYOUT, fit_of(skew), 3000, np.random.default_rng(0))
    )
    fit = search.best(charge=np.log(3000) / 2)
    assert fit.n_traits == 1
    # Twice the gain is about chi-squared, with 14 degrees of freedom.
    assert 0 < fit.log_likelihood - search.log_likelihood(fit_of(skew)) < 25


def test_the_search_ends_even_if_traits_cost_nothing():
    codes = np.random.default_rng(0).integers(2, size=(50, 6)).astype(float)
    assert search_of(codes).best(charge=-1).n_traits == 3


@pytest.mark.parametrize("n_points", [64, 256])
@pytest.mark.parametrize("steepness", [0.1, 100])
def test_the_compiled_e_step_equals_the_matrix_products(n_points, steepness):
    rng = np.random.default_rng(0)
    given = np.c_[rng.random((150, 20)) < 0.3, np.ones(150)]
    terms, weights = -steepness * rng.random((n_points, 21)), rng.random(150)
    rows, joint = sparse.csr_array(given), terms @ given.T
    total, counts = e_step(terms, rows.indptr, rows.indices, weights, True)
    assert total == pytest.approx(special.logsumexp(joint, axis=0) @ weights, rel=1e-5)
    expected = (special.softmax(joint, axis=0) * weights) @ given
    np.testing.assert_allclose(counts, expected, rtol=1e-3, atol=1e-9)


def test_a_refit_stops_at_its_goal():
    codes = draw_from_traits(LAYOUT, fit_of(0.6), 3000, np.random.default_rng(0))
    search, start = search_of(codes), fit_of(-0.6)
    gains = [
        search.refit(start, goal).log_likelihood - search.log_likelihood(start)
        for goal in (5, np.inf)
    ]
    assert 5 < gains[0] < gains[1]
