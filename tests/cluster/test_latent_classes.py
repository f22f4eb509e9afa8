import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.designs.answers import class_answers, nominal_answers
from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
)
from skclustsig.cluster import LatentClassMixture

TYPES = {"visits": "count"}


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    y = rng.random(200) < 0.3
    frame = pd.DataFrame(
        {
            "height": rng.normal(160 + 20 * y, 5),
            "smokes": np.where(rng.random(200) < 0.1 + 0.8 * y, "yes", "no"),
            "visits": rng.poisson(1 + 6 * y),
            "drink": np.array(["tea", "milk", "gin"])[rng.binomial(2, 0.2 + 0.6 * y)],
            "rating": rng.binomial(4, 0.2 + 0.6 * y),
        }
    )
    return frame.mask(rng.random(frame.shape) < 0.1)


@parametrize_with_checks([LatentClassMixture(2)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_likelihood_is_that_of_the_attributes_cell_by_cell(mixed):
    model = LatentClassMixture(2, column_types=TYPES, random_state=0).fit(mixed)
    joint = np.tile(model.weights_, (len(mixed), 1))
    for (i, name), cell in mixed.stack().dropna().items():
        if name == "height":
            spreads = np.sqrt(model.variances_[name])
            joint[i] *= stats.norm.pdf(cell, model.means_[name], spreads)
        elif name == "visits":
            joint[i] *= stats.poisson.pmf(cell, model.means_[name])
        else:
            level = model.categories_[name].index(cell)
            joint[i] *= model.probabilities_[name][:, level]
    totals = joint.sum(axis=1)
    assert_allclose(model.score_samples(mixed), np.log(totals), atol=1e-9)
    assert_allclose(model.predict_proba(mixed), joint / totals[:, None], atol=1e-9)
    n_parameters = 2 * (2 + 1 + 1 + 2 + 4) + 1
    expected = n_parameters * np.log(200) - 2 * np.log(totals).sum()
    assert model.bic(mixed) == pytest.approx(expected)


def test_em_reaches_the_maximum_that_direct_search_finds():
    X = class_answers(np.random.default_rng(0), 150, 4, 2, chance=0.2)[0]

    def loss(logits):
        share, *chances = special.expit(logits)
        each = stats.bernoulli.pmf(X[:, None], np.reshape(chances, (2, 4))).prod(axis=2)
        return -np.log(each @ [share, 1 - share]).mean()

    best = optimize.minimize(loss, np.r_[0, -np.ones(4), np.ones(4)]).fun
    score = LatentClassMixture(2, random_state=0).fit(X).score(X)
    assert score == pytest.approx(-best, abs=1e-5)


def test_likelihoods_are_those_of_stepmix(iris):
    """The values are ``StepMix(k, n_init=5).score`` of version 3.0.0."""
    levels = np.digitize(iris - np.median(iris, axis=0), [-0.45, 0.25]).astype(float)
    levels.flat[::7] = np.nan
    for X, k, expected in [
        (levels, 2, -2.70427),
        (levels, 3, -2.45516),
        (iris, 2, -2.57457),
    ]:
        score = LatentClassMixture(k, random_state=0).fit(X).score(X)
        assert score == pytest.approx(expected, abs=2e-4)


def test_many_classes_are_all_found():
    X, y = nominal_answers(np.random.default_rng(0), 600, 30, 12)
    labels = LatentClassMixture(12, random_state=0).fit_predict(X)
    assert adjusted_rand_score(y, labels) > 0.95


def test_samples_follow_the_model(mixed):
    model = LatentClassMixture(2, column_types=TYPES, random_state=0).fit(mixed)
    X, y = model.sample(20_000)
    drawn = pd.DataFrame(X, columns=mixed.columns)[y == 1]
    assert y.mean() == pytest.approx(model.weights_[1], abs=0.02)
    for name in ("height", "visits"):
        assert drawn[name].mean() == pytest.approx(model.means_[name][1], abs=0.4)
    shares = [np.mean(drawn["drink"] == v) for v in model.categories_["drink"]]
    assert_allclose(shares, model.probabilities_["drink"][1], atol=0.03)


def test_the_library_the_row_order_and_the_units_do_not_matter(mixed):
    model = LatentClassMixture(2, random_state=0)
    expected = model.fit(mixed).predict_proba(mixed)
    other = pl.from_pandas(mixed[::-1].assign(height=mixed["height"] * 1e200))
    assert_allclose(model.fit(other).predict_proba(other)[::-1], expected, atol=1e-6)


def test_a_new_answer_is_a_gap_and_another_coding_is_an_error(mixed):
    model = LatentClassMixture(2, random_state=0).fit(mixed)
    new, blank = (model.predict_proba(mixed.assign(drink=v)) for v in ("rum", None))
    assert_array_equal(new, blank)
    with pytest.raises(ValueError, match=r"'smokes'.*same way"):
        model.predict(mixed.assign(smokes=1))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"column_types": {"height": "count"}}, "'height'.*not whole"),
        ({"column_types": {"drink": "continuous"}}, "'drink' holds text"),
        ({"column_types": {"drink": "binary"}}, "'drink' has 3"),
        ({"column_types": "likert"}, "column_types"),
        ({"n_components": 201}, "n_components=201"),
        ({"tol": "small"}, "tol"),
    ],
)
def test_bad_parameters_are_named(mixed, params, message):
    with pytest.raises(ValueError, match=message):
        LatentClassMixture(**params).fit(mixed)


def test_too_few_steps_warn(mixed):
    with pytest.warns(ConvergenceWarning, match="max_iter=1 "):
        LatentClassMixture(3, max_iter=1).fit(mixed)


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize(
    "selector",
    [CalibratedValiditySelector, ConsensusKSelector, JumpKSelector, StabilityKSelector],
)
def test_it_works_in_every_selector(mixed, selector):
    model = LatentClassMixture(column_types=TYPES, tol=1e-3)
    level = {} if selector is StabilityKSelector else {"alpha": 0.2}
    fitted = selector(model, k_values=2, n_resamples=4, random_state=0, **level)
    assert fitted.fit(mixed).n_clusters_ == 2
    assert_array_equal(fitted.predict(mixed), fitted.labels_)


@pytest.mark.filterwarnings("ignore:.*fewer clusters than asked")
def test_the_bootstrap_is_the_likelihood_ratio_test():
    X = class_answers(np.random.default_rng(0), 300, 6, 2)[0]
    model = LatentClassMixture(tol=1e-4, random_state=0)
    selector = BootstrapKSelector(model, k_values=3, n_resamples=19, random_state=0)
    results = selector.fit(X).results_
    expected = [
        300 * model.set_params(n_components=k).fit(X).score(X) for k in (1, 2, 3)
    ]
    assert_allclose(results["log_likelihood"], expected)
    assert (selector.n_clusters_, selector.pvalue_) == (2, 0.05)
    assert "3 classes do not fit significantly better than 2" in selector.summary()
