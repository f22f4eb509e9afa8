import pickle
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.designs.answers import class_answers, nominal_answers, trait_answers
from skclustsig.separation import LatentClassClustering

TEST = {"alpha": 0.05, "n_resamples": 19}


def fit(X, sample_weight=None, **params):
    # With one draw, any lead over the traits that it does not match counts as classes.
    defaults = {"alpha": 0.5, "n_resamples": 1, "random_state": 0}
    model = LatentClassClustering(**defaults | params)
    return model.fit(X, sample_weight=sample_weight)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def three():
    X, y = nominal_answers(np.random.default_rng(0), 300, 16, 3)
    return X, y, fit(X)


@parametrize_with_checks(
    [LatentClassClustering(alpha=0.5, n_resamples=1)],
    expected_failed_checks=lambda _: {"check_clustering": "It has only two columns."},
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_all_yes_against_all_no():
    model = fit(100 * [10 * ["yes"]] + 100 * [10 * ["no"]], alpha=0.05, n_resamples=199)
    assert np.bincount(model.labels_).tolist() == [100, 100]
    assert model.pvalue_ <= 0.025
    assert model.summary().startswith("2 distinct classes")


def test_power_on_two_classes_with_gaps(rng):
    tables = [class_answers(rng, 200, 8, 2, chance=0.05)[0] for _ in range(5)]
    tables = [np.where(rng.random(X.shape) < 0.1, np.nan, X) for X in tables]
    assert sum(fit(X, **TEST).n_clusters_ == 2 for X in tables) >= 4


def test_a_lead_that_chance_gives_is_not_significant(rng):
    """On a weak trait the classes sometimes lead, and then some draws do so too."""
    tables = (trait_answers(rng, 200, 6, 0.3) for _ in range(100))
    leading = (X for X in tables if fit(X).bic_margin_ > 0)
    pvalues = [fit(X, alpha=0.2, n_resamples=4).pvalue_ for X in islice(leading, 4)]
    assert len(pvalues) == 4
    assert max(pvalues) > 0.2


def test_traits_give_segments_and_no_clusters(rng):
    designs = [{}, {"shape": "exponential"}, {"n_traits": 2}, {"n_levels": 5}]
    for design in designs:
        model = fit(trait_answers(rng, 400, 10, 0.8, **design))
        assert (model.n_clusters_, model.pvalue_) == (1, 1)
        assert model.n_traits_ == design.get("n_traits", 1)
        assert model.n_segments_ > 1


def test_more_than_ten_classes(rng):
    y = np.arange(720) % 12
    X = np.where(
        rng.random((720, 6)) < 0.05, rng.integers(12, size=(720, 6)), y[:, None]
    )
    model = fit(np.array(list("abcdefghijkl"))[X])
    assert model.n_clusters_ == 12
    assert adjusted_rand_score(y, model.labels_) > 0.95


@pytest.mark.parametrize(
    "restate",
    [
        lambda x: [x],
        lambda x: [x, 5 - x],
        lambda x: [x, x // 2, x // 4],
        lambda x: [x, np.where(np.arange(len(x)) % 10, x, x[::-1])],
        lambda x: np.eye(6)[x].T,
    ],
    ids=["alone", "renamed", "nested", "with errors", "indicators"],
)
def test_one_category_makes_no_cluster(rng, restate):
    told = np.transpose(restate(rng.integers(6, size=600)))
    assert fit(told).n_clusters_ == 1
    assert fit(np.c_[told, rng.integers(3, size=(600, 4))]).n_clusters_ == 1


def test_five_categories_that_agree_do(rng):
    y = rng.integers(3, size=300)
    model = fit(np.c_[np.tile(y[:, None], 5), rng.normal(size=(300, 3))])
    assert adjusted_rand_score(y, model.labels_) == 1


def test_copies_of_rows_change_nothing(rng, three):
    X, _, plain = three
    copied = fit(np.repeat(X, 5, axis=0))
    assert copied.bic_margin_ == pytest.approx(plain.bic_margin_, abs=2)
    assert "every 5 rows as one" in copied.caveats_[0]
    unrelated = rng.integers(2, size=(200, 12))
    assert fit(np.repeat(unrelated, rng.geometric(0.2, 200), axis=0)).n_segments_ == 1


def test_only_the_ratios_of_weights_matter(rng, three):
    X, y, plain = three
    assert fit(X, np.full(300, 1e6)).bic_margin_ == plain.bic_margin_
    assert fit(X, (y > 0) * rng.uniform(500, 1000, 300)).n_clusters_ == 2


def test_the_seed_and_the_workers(three):
    X, y, model = three
    assert adjusted_rand_score(y, model.labels_) > 0.9
    assert_array_equal(fit(X, random_state=1).labels_, model.labels_)
    with parallel_config("threading"):
        shared = fit(X, n_jobs=2, n_resamples=9)
    assert shared.summary() == fit(X, n_resamples=9).summary()


@pytest.mark.parametrize("n_segments", [1, 2, 3, 6])
def test_exactly_so_many_segments_nest_with_the_clusters(three, n_segments):
    X = three[0]
    model = pickle.loads(pickle.dumps(fit(X, n_segments=n_segments)))
    segments = model.segment_labels_
    assert model.n_segments_ == len(set(segments)) == n_segments
    assert len(set(zip(model.labels_, segments, strict=True))) == max(3, n_segments)
    assert_array_equal(model.predict(X, level="segments"), segments)
    probabilities = model.predict_proba(X, level="segments")
    assert_allclose(probabilities.sum(axis=1), 1)
    assert np.mean(probabilities.argmax(axis=1) == segments) > 0.95


def test_typicality_is_uniform_and_low_for_strangers(rng, three):
    X, _, model = three
    quartiles = np.quantile(model.score_samples(X), [0.25, 0.5, 0.75])
    assert_allclose(quartiles, [0.25, 0.5, 0.75], atol=0.02)
    assert np.median(model.score_samples(rng.integers(4, size=(100, 16)))) < 0.05
    assert model.score_samples(np.where(np.arange(16) < 8, 9, X)).max() < 0.01


def test_tables_with_nothing_to_test():
    frame = pd.DataFrame({"id": list("abcdef"), "same": "x", "blank": np.nan})
    model = fit(frame)
    assert (model.n_clusters_, model.n_segments_, model.pvalue_) == (1, 1, 1)
    assert_array_equal(model.score_samples(frame), 0.5)
    with pytest.raises(ValueError, match="n_segments=2"):
        fit(frame, n_segments=2)
    with pytest.raises(ValueError, match="level must be"):
        model.predict(frame, level="classes")
