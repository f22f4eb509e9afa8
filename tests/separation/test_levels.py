"""The three levels together, as a user of SignificantClustering sees them."""

import copy
import pickle
import re

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from skclustsig import SignificantClustering

ATTRIBUTES = {
    "clusters": "labels_",
    "subclusters": "subcluster_labels_",
    "segments": "segment_labels_",
}


def tight_beside_diffuse(rng, n):
    """Return two groups with a shoulder between them, and no valley."""
    y = (np.arange(n) % 3 == 0).astype(np.intp)
    X = rng.normal(size=(n, 4)) * (1 + 1.5 * y[:, None])
    X[:, 0] += 4 * y
    return X, y


def three_groups(seed):
    """Return two groups that overlap, and a third far from them."""
    rng = np.random.default_rng(seed)
    X, y = tight_beside_diffuse(rng, 600)
    return np.r_[X, rng.normal(size=(50, 4)) + 20], np.r_[y, np.full(50, 2)]


def is_nested(fine, coarse):
    return len(set(zip(fine, coarse, strict=True))) == len(set(fine))


@pytest.fixture(scope="module")
def model():
    return SignificantClustering(n_segments=5, random_state=0).fit(three_groups(0)[0])


def test_each_level_divides_the_one_before(model):
    y = three_groups(0)[1]
    assert (model.n_clusters_, model.n_subclusters_, model.n_segments_) == (2, 3, 5)
    assert ari(model.labels_, y == 2) == 1 and ari(model.subcluster_labels_, y) > 0.7
    assert is_nested(model.subcluster_labels_, model.labels_)
    assert is_nested(model.segment_labels_, model.subcluster_labels_)
    assert model.subcluster_pvalues_[0] <= 0.05 < model.subcluster_pvalues_[1]
    for name in ATTRIBUTES.values():
        assert (np.diff(np.bincount(getattr(model, name))) <= 0).all()


@pytest.mark.parametrize("k", [1, 2, 3, 12])
def test_n_segments_is_met_and_changes_no_other_level(model, k):
    other = SignificantClustering(n_segments=k, random_state=0).fit(three_groups(0)[0])
    segments, subclusters = other.segment_labels_, other.subcluster_labels_
    assert other.n_segments_ == k and np.array_equal(np.unique(segments), range(k))
    assert np.array_equal(other.labels_, model.labels_)
    assert np.array_equal(subclusters, model.subcluster_labels_)
    for level in (other.labels_, subclusters):
        assert is_nested(level, segments) or is_nested(segments, level)


@pytest.mark.parametrize("level", ATTRIBUTES)
def test_each_level_is_predicted(model, level):
    X, labels = three_groups(0)[0], getattr(model, ATTRIBUTES[level])
    assert np.array_equal(model.predict(X, level), labels)
    new = three_groups(1)[0]
    found, chances = model.predict(new, level), model.predict_proba(new, level)
    nearest = np.square(new[:, None] - X).sum(axis=2).argmin(axis=1)
    assert np.mean(found == labels[nearest]) > 0.85
    assert chances.shape == (len(new), labels.max() + 1)
    assert np.allclose(chances.sum(axis=1), 1)
    assert np.array_equal(chances.argmax(axis=1), found)
    # Only groups that touch leave rows in doubt.
    assert (chances.max(axis=1) < 0.8).any() == (level != "clusters")


def test_an_unknown_level_is_refused(model):
    for method in (model.predict, model.predict_proba):
        with pytest.raises(ValueError, match=r"level.*subclusters"):
            method(three_groups(0)[0], "groups")


def test_strangers_score_low_and_one_in_twenty_others(model):
    new = three_groups(1)[0]
    assert 0.02 < np.mean(model.score_samples(new) < 0.05) < 0.1
    assert not model.score_samples(new - 100).any()


def test_a_pickle_made_after_scoring_scores_alike(model):
    new, used = three_groups(1)[0], copy.deepcopy(model)
    chances = {level: used.predict_proba(new, level) for level in ATTRIBUTES}
    loaded = pickle.loads(pickle.dumps(used))
    for level, expected in chances.items():
        assert np.array_equal(loaded.predict_proba(new, level), expected)
    assert np.array_equal(loaded.score_samples(new), used.score_samples(new))
    assert loaded.summary() == used.summary()


def words(model):
    return " ".join(model.summary().split())


def test_the_summary_tells_the_levels_apart(model):
    text = words(model)
    assert re.match(r"2 separated clusters \(.*\); one of them holds 2 groups th", text)
    assert "One compact group does not explain cluster 0 (p = " in text
    sizes = ", ".join(map(str, np.bincount(model.subcluster_labels_)))
    assert f"has 3 subclusters, of {sizes} rows" in text
    assert "As asked, segment_labels_ has 5 segments" in text


def test_the_summary_calls_neither_overlapping_groups_nor_cuts_clusters():
    rng = np.random.default_rng(0)
    fit = SignificantClustering(random_state=0).fit
    text = words(fit(tight_beside_diffuse(rng, 600)[0]))
    assert re.match(r"No evidence of .*, but of 2 groups that overlap", text)
    assert "segment" not in text
    text = words(fit(rng.normal(size=(600, 2)) * [5, 1]))
    assert "overlap" not in text and "segments are not clusters" in text


@pytest.mark.parametrize("are_copies", [False, True])
def test_repeated_rows_do_not_make_a_cut_reproducible(are_copies):
    subjects = np.repeat(np.arange(150), 10)

    def is_cut(seed, spreads):
        rng = np.random.default_rng(seed)
        X = (rng.normal(size=(150, 2)) * spreads)[subjects]
        X += 0 if are_copies else rng.normal(scale=0.05, size=X.shape)
        model = SignificantClustering(random_state=seed)
        return model.fit(X, groups=None if are_copies else subjects).n_segments_ > 1

    assert sum(is_cut(seed, [1, 1]) for seed in range(5)) <= 1
    assert sum(is_cut(seed, [4, 1]) for seed in range(5)) >= 2


@pytest.mark.parametrize("n_segments", ["auto", 2])
def test_a_core_is_parted_from_a_halo_but_not_from_a_heavy_tail(n_segments):
    rng, y = np.random.default_rng(0), np.arange(800) % 2
    X = rng.normal(size=(800, 20))
    model = SignificantClustering(n_segments=n_segments, random_state=0)
    assert np.mean(model.fit(X * (1 + 1.5 * y[:, None])).segment_labels_ == y) in (
        pytest.approx(0, abs=0.05),
        pytest.approx(1, abs=0.05),
    )
    spreads = rng.chisquare(4, size=800) ** -0.5
    segments = model.fit(X * spreads[:, None]).segment_labels_
    assert abs(np.mean(segments == (spreads > np.median(spreads))) - 0.5) < 0.15
