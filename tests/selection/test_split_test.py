import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs, make_moons

from skclustsig import merge_clusters
from skclustsig.selection import split_test


def quick(X, labels, **options):
    return split_test(X, labels, **{"n_resamples": 39, "random_state": 0, **options})


@pytest.fixture
def halved():
    """Two blobs, of which the left one is cut in two."""
    X, y = make_blobs(300, centers=[[0, 0], [9, 0]], random_state=0)
    return X, np.where(y == 1, "right", np.where(X[:, 0] < 0, "far left", "left"))


def test_tells_a_cut_from_a_gap(halved):
    result = quick(*halved)
    assert result.pairs.tolist() == [["far left", "left"], ["left", "right"]]
    assert result.pvalue[0] > 0.2 and result.pvalue[1] == 1 / 40
    assert result.null_distribution.shape == (39, 2)
    assert (result.pvalue >= result.uncorrected_pvalue).all()
    summary = pickle.loads(pickle.dumps(result)).summary()
    assert "left and right: separate" in summary
    assert "far left and left: may be one lump" in summary
    assert "n_resamples=99" in result.summary(alpha=0.01)


@pytest.mark.parametrize(
    ("shape", "size", "k"),
    [
        ("normal", (100, 2), 2),
        ("normal", (30, 300), 2),
        ("uniform", (100, 1), 2),
        ("uniform", (3000, 2), 4),
        ("exponential", (200, 4), 3),
    ],
)
def test_k_means_pieces_of_one_lump_are_not_significant(shape, size, k):
    # At a rate of 0.05, more than 5 alarms in 20 has probability 0.0003.
    rng, alarms = np.random.default_rng(0), 0
    for seed in range(20):
        X = getattr(rng, shape)(size=size)
        labels = KMeans(k, random_state=seed).fit_predict(X)
        alarms += (
            quick(X, labels, n_resamples=19, random_state=seed).pvalue.min() <= 0.05
        )
    assert alarms <= 5


@pytest.mark.parametrize(
    ("sizes", "n_features", "distance"),
    [([100, 100], 1, 5), ([30, 30], 200, 9), ([2000, 30], 3, 8)],
)
def test_finds_real_pairs(sizes, n_features, distance):
    centers = distance * np.eye(2, n_features, k=-1)
    X, y = make_blobs(sizes, centers=centers, random_state=0)
    assert quick(X, y).pvalue[0] <= 0.05


def test_finds_the_gap_between_long_parallel_clusters():
    X, y = make_blobs(400, centers=[[0, 0], [1, 7]], random_state=0)
    assert quick(X * [6, 1], y).pvalue[0] <= 0.05


def test_noise_rows_fill_the_valley_that_removing_them_makes():
    X = np.random.default_rng(0).normal(size=(500, 2))
    labels = np.where(abs(X[:, 0]) < 0.5, -1, X[:, 0] > 0)
    result = quick(X, labels)
    assert result.pairs.tolist() == [[0, 1]] and result.pvalue[0] > 0.2
    assert quick(X[labels >= 0], labels[labels >= 0]).pvalue[0] <= 0.05


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X * 1e12,
        lambda X: X + 1e9,
        lambda X: X @ [[0.6, 0.8], [-0.8, 0.6]],
        lambda X: np.column_stack([X, np.full(len(X), 0.1)]),
        lambda X: X.astype(np.float32),
        lambda X: X.tolist(),
        pd.DataFrame,
    ],
)
def test_invariances(halved, change):
    X, labels = halved
    expected = quick(X, labels).statistic
    assert_allclose(quick(change(X), labels).statistic, expected, atol=0.02)


def test_workers_do_not_change_the_result(halved):
    with parallel_config("threading"):
        result = quick(*halved, n_jobs=2)
    assert_array_equal(result.null_distribution, quick(*halved).null_distribution)


def test_degenerate_clusters_are_no_evidence():
    assert quick(np.ones((10, 2)), np.arange(10) % 3).pvalue.tolist() == [1, 1, 1]
    assert quick([[0, 0], [1, 2]], [0, 1]).pvalue.tolist() == [1]


def test_summary_warns_of_copies_and_wide_columns():
    X = np.random.default_rng(0).normal(size=(100, 2)).repeat(2, axis=0) * [1, 1000]
    summary = quick(X, X[:, 1] > 0).summary()
    assert "100 of the 200 rows are distinct" in summary and "Column 1" in summary


def test_pairs_are_separate_where_merge_clusters_keeps_them_apart():
    X, _ = make_moons(600, noise=0.05, random_state=0)
    labels = KMeans(14, random_state=0).fit_predict(X)
    result = quick(X, labels)
    mapping = merge_clusters(X, labels, n_resamples=39, random_state=0).mapping
    is_parted = [mapping[a] != mapping[b] for a, b in result.pairs]
    assert_array_equal(result.pvalue <= 0.05, is_parted)
    assert 0 < sum(is_parted) < len(is_parted)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([0, 0, 0, 0], "from 2 to"),
        ([0, 0, -1, -1], "noise apart; got 1"),
        ([0, 1], "one value for each"),
        ([0, np.nan, np.nan, 0], "noise apart; got 1"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(ValueError, match=message):
        split_test(np.eye(4), labels)


def test_bad_data():
    with pytest.raises(TypeError, match="TruncatedSVD"):
        split_test(sparse.eye(4), [0, 0, 1, 1])
    with pytest.raises(ValueError, match="'b'"):
        split_test(pd.DataFrame({"a": [1, 2], "b": [1, np.nan]}), [0, 1])
