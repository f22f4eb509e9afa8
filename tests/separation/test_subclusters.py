import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import scale

from skclustsig._engine._resampling import Resampler
from skclustsig.separation._subclusters import find_subclusters


def subclusters(X, labels=None, counted=None, seed=0, min_size=6, n_jobs=None):
    with Resampler(n_jobs) as resampler:
        return find_subclusters(
            X,
            np.zeros(len(X), dtype=np.intp) if labels is None else labels,
            counted=counted or (np.arange(len(X)), X),
            alpha=0.05,
            n_resamples=199,
            seed=np.random.SeedSequence(seed),
            resampler=resampler,
            min_size=min_size,
        )


def pair(rng, n, gap=3.5):
    y = np.arange(n) % 2
    return rng.normal(size=(n, 3)) + np.outer(y, [gap, 0, 0]), y


def arc(rng):
    angle = rng.uniform(0, 4, 300)
    return np.c_[np.cos(angle), np.sin(angle)] + rng.normal(0, 0.08, (300, 2))


LUMPS = {
    "Gaussian": lambda rng: rng.normal(size=(300, 3)) * [3, 1, 1],
    "skewed": lambda rng: rng.lognormal(0, 0.7, (300, 3)),
    "heavy-tailed": lambda rng: rng.standard_t(3, (300, 2)),
    "flat": lambda rng: rng.uniform(size=(300, 2)) * [3, 1],
    "cube": lambda rng: rng.uniform(size=(500, 4)),
    "curved": arc,
    "one trait": lambda rng: (
        1.0 * (3 * rng.normal(size=(300, 1)) > rng.normal(size=(300, 16)))
    ),
}


@pytest.mark.parametrize("name", LUMPS)
def test_one_lump_stays_whole(name):
    # At a rate of 0.05, five or more of 15 happen less than once in 1,000.
    rng = np.random.default_rng(0)
    assert sum(subclusters(LUMPS[name](rng))[0].any() for _ in range(15)) < 5


@pytest.mark.parametrize("seed", range(3))
def test_only_the_cluster_with_two_groups_is_divided(seed):
    rng = np.random.default_rng(0)
    X, y = pair(rng, 600)
    X = np.r_[X, rng.normal(size=(200, 3)) + 30, rng.normal(size=(8, 3)) - 30]
    labels = np.repeat([0, 1, 2], [600, 200, 8])
    found, pvalues = subclusters(X, labels, seed=seed)
    assert ari(found[:600], y) > 0.75
    assert set(found[:600]) == {0, 1} and np.array_equal(found[600:], labels[600:] + 1)
    assert pvalues[0] <= 0.05 < pvalues[1] and pvalues[2] == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_group_is_parted_from_a_diffuse_one_without_a_dip(seed):
    X, is_benign = load_breast_cancer(return_X_y=True)
    assert ari(subclusters(scale(X), seed=seed)[0], is_benign) > 0.6


def test_copies_are_labelled_but_are_no_evidence():
    X, _ = pair(np.random.default_rng(0), 600)
    found = subclusters(np.tile(X, (3, 1)), counted=(np.arange(600), X))[0]
    assert np.array_equal(found, np.tile(subclusters(X)[0], 3)) and found.any()
    few = X[:20]
    assert subclusters(np.tile(few, (30, 1)), counted=(np.arange(20), few))[1] == [1]


def test_rows_beyond_the_sample_are_labelled_whatever_the_units():
    X, y = pair(np.random.default_rng(0), 20_000, gap=3)
    found = subclusters(X)[0]
    assert ari(found, y) > 0.7  # The best rule has 0.75.
    assert ari(found, subclusters(1e-6 * X + 5)[0]) > 0.99


def test_no_subcluster_is_smaller_than_asked():
    X = np.random.default_rng(0).normal(size=(600, 2))
    X[:60, 0] += 6
    assert np.bincount(subclusters(X)[0]).min() < 100
    assert not subclusters(X, min_size=100)[0].any()


def test_equal_rows_are_one_group():
    found, pvalues = subclusters(np.ones((100, 2)))
    assert not found.any() and pvalues == [1]
