import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score as ari

from skclustsig._geometry._partitions import cluster_means, within_ss
from skclustsig.separation._segments import find_segments


def segments(X, k, labels=None, subclusters=None):
    labels = np.zeros(len(X), dtype=np.intp) if labels is None else labels
    tree = linkage(cluster_means(X, labels)) if labels.any() else np.empty((0, 4))
    subclusters = labels if subclusters is None else subclusters
    rng, counted = np.random.default_rng(0), np.arange(len(X))
    return find_segments(X, labels, subclusters, tree, k, 6, rng, counted=counted)


def is_nested(fine, coarse):
    return len(set(zip(fine, coarse, strict=True))) == len(set(fine))


def test_every_number_is_met_and_respects_the_levels():
    groups = np.repeat(np.arange(5), 100)
    X = np.random.default_rng(0).normal(size=(500, 2))
    X[:, 0] += np.array([0, 3, 9, 30, 100])[groups]
    labels = np.array([0, 0, 0, 1, 2])[groups]
    found = {k: segments(X, k, labels, groups) for k in [1, 2, 3, 4, 5, 6, 9, 30]}
    for k, parts in found.items():
        assert np.array_equal(np.unique(parts), np.arange(k))
        assert np.bincount(parts).min() >= 6
        assert is_nested(groups, parts) if k <= 5 else is_nested(parts, groups)
    assert ari(found[2], groups == 4) == ari(found[3], labels) == 1
    assert ari(found[4], np.maximum(groups, 1)) == 1


def test_a_continuum_is_cut_as_well_as_by_k_means():
    X = np.random.default_rng(0).normal(size=(6_000, 3)) * [3, 2, 1]
    best = KMeans(5, n_init=3, random_state=0).fit(X).inertia_
    assert within_ss(X, segments(X, 5)) < 1.02 * best


def test_arms_that_wind_around_each_other_are_parted():
    arm, turn = np.arange(600) % 2, np.sqrt(np.linspace(0.1, 4, 600))
    angle = 2 * np.pi * turn + np.pi * arm
    X = turn[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    X += np.random.default_rng(0).normal(scale=0.02, size=X.shape)
    assert ari(segments(X, 2), arm) > 0.9


def test_an_outlier_gets_no_segment_of_its_own():
    X = np.random.default_rng(0).normal(size=(200, 2))
    X[0] = 100
    assert np.bincount(segments(X, 3)).min() >= 6


def test_equal_rows_stay_together_and_limit_the_number():
    codes = np.repeat(np.arange(4), [50, 30, 3, 1])
    X = np.eye(4)[codes]
    assert ari(segments(X, 4), codes) == 1
    assert is_nested(codes, segments(X, 3))
    with pytest.raises(ValueError, match="only 4 distinct rows"):
        segments(X, 5)


def test_auto_halves_a_long_cluster_only_if_it_is_nearly_all():
    X = np.random.default_rng(0).normal(size=(500, 2)) * [10, 1]
    for n_apart, is_halved in [(150, False), (10, True)]:
        labels = (np.arange(500) < n_apart).astype(np.intp)
        found = segments(X + np.outer(labels, [0, 10]), "auto", labels)
        assert is_nested(found, labels)
        assert (found.max() > 1) == is_halved
