"""The effect of covariates is estimated within clusters, and makes none."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from benchmarks.designs.studies import ONE_TYPE, SEVERAL_TYPES, draw_study
from skclustsig import SignificantClustering
from skclustsig._valleys._adjustment import fit_adjustment

SITE = np.repeat([0, 1], 200)
TYPE = np.repeat([0, 1, 0, 1], [40, 160, 160, 40])


def adjust(X, covariates, labels=None, seed=0):
    return fit_adjustment(X, covariates, np.random.default_rng(seed), labels)


def table(types, shifts):
    """Return types 8 SD apart in the first column, each row moved by its shift."""
    X = np.random.default_rng(0).normal(size=(len(types), 3))
    return X + np.outer(8 * types, [1, 0, 0]) + shifts


def site_difference(adjustment):
    return np.diff(adjustment.effect([0, 1]), axis=0)[0]


@pytest.mark.parametrize("shift", [(0, 0, 0), (8, 0, 0), (-8, 0, 0), (3, 20, -5)])
def test_sites_with_opposite_mixes_get_their_true_shift(shift):
    # Centring is off by 4.8; the standard error is 0.125.
    adjustment = adjust(table(TYPE, np.outer(SITE, shift)), SITE)
    assert_allclose(site_difference(adjustment), shift, atol=0.5)
    assert adjustment.notes(2) == []


@pytest.mark.parametrize(
    "labels",
    [TYPE, np.where(np.arange(400) % 9, TYPE, -1), 2 * TYPE + SITE, SITE, 0 * SITE],
    ids=["true", "with noise", "crossed with the site", "the site", "one"],
)
def test_given_labels_do_not_hide_the_effect(labels):
    adjustment = adjust(table(TYPE, np.outer(SITE, [3, 20, -5])), SITE, labels)
    assert_allclose(site_difference(adjustment), [3, 20, -5], atol=0.5)


def test_pieces_of_one_lump_do_not_weaken_the_effect():
    X = table(0 * SITE, np.outer(SITE, [1.5, 0, 0]))
    adjustment = adjust(X, SITE, KMeans(4, random_state=0).fit_predict(X))
    assert_allclose(site_difference(adjustment), [1.5, 0, 0], atol=0.4)


@pytest.mark.parametrize("only", [0, 1])
def test_a_site_of_one_type_moves_least_and_is_named(only):
    types = np.r_[np.arange(200) % 2, np.full(200, only)]
    adjustment = adjust(table(types, np.outer(SITE, [2, 5, 0])), SITE)
    assert_allclose(site_difference(adjustment), [2, 5, 0], atol=0.5)
    assert adjustment.one_type == {"The covariate": [1]}
    assert "one type only at 1" in adjustment.notes(2)[0]


def test_a_type_found_at_one_site_keeps_its_place():
    types = np.arange(400) % 2
    shifts = np.outer(SITE, [1, 0, 2]) + np.outer(SITE * types, [-8, 12, 0])
    adjustment = adjust(table(types, shifts), SITE)
    assert adjustment.n_groups == 3
    assert "at most one type at 0, 1" in adjustment.notes(3)[0]
    assert_allclose(site_difference(adjustment), [1, 0, 2], atol=0.6)


def test_a_far_row_does_not_drag_its_site():
    X = table(0 * SITE, 0)
    X[0] = 1_000
    assert_allclose(site_difference(adjust(X, SITE)), 0, atol=0.4)


def test_a_site_and_a_bent_number_together_on_more_rows_than_are_sampled():
    rng = np.random.default_rng(1)
    site, age = rng.integers(3, size=6_000), rng.uniform(0, 6, 6_000)
    types = rng.random(6_000) < 0.2 + 0.3 * site
    effect = np.c_[5 * np.sin(age) - 4 * site, site**2, age]
    found = adjust(table(types, effect), np.c_[site, age]).effect(np.c_[site, age])
    assert np.abs(found - effect + effect.mean(axis=0)).mean() < 0.1


def test_the_effect_follows_units_and_not_the_seed():
    X = table(TYPE, np.outer(SITE, [3, 20, -5]))
    before = X.copy()
    effect = adjust(X, SITE).effect(SITE)
    assert_allclose(X, before, rtol=0)
    other = adjust(1e-6 * X + 5, SITE, seed=1).effect(SITE)
    assert_allclose(1e6 * other, effect, atol=0.05)


def test_an_unseen_site_gets_the_average_effect_and_a_warning():
    adjustment = adjust(table(TYPE, np.outer(SITE, [3, 20, -5])), SITE)
    adjustment = pickle.loads(pickle.dumps(adjustment))
    with pytest.warns(UserWarning, match="has 7 in 1 row"):
        unseen = adjustment.effect([7])
    assert_allclose(unseen[0], adjustment.effect(SITE).mean(axis=0), atol=1e-9)


def test_nothing_is_left_of_columns_that_the_site_decides():
    X = np.c_[3.0 * SITE, np.ones(400)]
    assert_allclose(np.ptp(X - adjust(X, SITE).effect(SITE), axis=0), 0, atol=1e-6)
    assert not adjust(X, np.ones(400)).effect(np.ones(3)).any()


def clusters_after_adjusting(designs):
    for seed, (name, design) in enumerate(designs.items()):
        if "visits" not in name:
            X, types, keywords = draw_study(design, seed)
            covariates = keywords["covariates"]
            X = X - adjust(X, covariates).effect(covariates)
            yield types, SignificantClustering(random_state=0).fit(X).labels_


def test_one_type_is_seldom_split():
    # At a rate of 0.05, more than 3 of these 15 has a chance of 0.005.
    assert sum(labels.any() for _, labels in clusters_after_adjusting(ONE_TYPE)) <= 3


def test_several_types_are_found():
    pairs = clusters_after_adjusting(SEVERAL_TYPES)
    assert np.mean([adjusted_rand_score(*pair) for pair in pairs]) > 0.9
