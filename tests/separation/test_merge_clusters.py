import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, is_valid_linkage
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

from skclustsig import BootstrapKSelector, merge_clusters


@pytest.fixture(scope="module")
def overclustered():
    X, y = make_blobs([300, 200, 14], centers=[[0, 0], [8, 0], [0, 14]], random_state=0)
    return X, y, KMeans(9, n_init=3, random_state=0).fit_predict(X)


def test_merges_slices_and_keeps_a_rare_group(overclustered):
    X, y, labels = overclustered
    result = pickle.loads(pickle.dumps(merge_clusters(X, labels, random_state=0)))
    assert_array_equal(result.labels, y)
    assert_array_equal([result.mapping[label] for label in labels], y)
    assert result.n_clusters == 3 and np.sum(result.node_pvalues <= 0.05) == 2
    assert is_valid_linkage(result.linkage) and len(result.linkage) == 8
    assert ari(fcluster(result.linkage, 3, "maxclust")[labels], y) == 1
    assert result.summary().startswith("The 9 given clusters form 3 separated ones")


@pytest.mark.parametrize(
    "clusterer", [KMeans(6, random_state=0), AgglomerativeClustering(3)]
)
@pytest.mark.parametrize("n_features", [1, 2])
def test_slices_of_a_flat_lump_are_merged(clusterer, n_features):
    # At a rate of 0.05, more than 5 splits in 20 has probability 0.0003.
    rng, splits = np.random.default_rng(0), 0
    for seed in range(20):
        X = rng.random((200, n_features))
        labels = clusterer.fit_predict(X)
        splits += (
            merge_clusters(X, labels, n_resamples=19, random_state=seed).pvalue <= 0.05
        )
    assert splits <= 5


def test_the_waists_between_the_cells_of_many_rows_are_no_valleys():
    X = np.random.default_rng(0).random((30_000, 2))
    labels = KMeans(12, random_state=0).fit_predict(X)
    assert merge_clusters(X, labels, alpha=0.01, random_state=0).n_clusters == 1


def test_noise_stays_noise_and_fills_the_valley():
    X = np.random.default_rng(0).normal(size=(500, 2))
    labels = np.where(abs(X[:, 0]) < 0.5, -1, X[:, 0] > 0)
    result = merge_clusters(X, labels, random_state=0)
    assert result.mapping == {0: 0, 1: 0, -1: -1}
    assert_array_equal(result.labels, np.minimum(labels, 0))
    assert merge_clusters(X[labels >= 0], labels[labels >= 0]).n_clusters == 2


def test_the_form_of_the_input_does_not_matter(overclustered):
    X, y, labels = overclustered
    names = pd.Series([f"type {label}" for label in labels], dtype="category")
    assert (
        merge_clusters(pd.DataFrame(X), names, random_state=0).mapping[names[0]] == y[0]
    )
    assert_array_equal(
        merge_clusters(sparse.csr_array(X), labels, random_state=0).labels, y
    )
    result = merge_clusters(cdist(X, X), labels, metric="precomputed", random_state=0)
    assert_array_equal(result.labels, y)


def test_one_label_and_a_label_for_each_row(overclustered):
    X, y, _ = overclustered
    assert merge_clusters(X, np.zeros(len(X))).pvalue == 1
    assert ari(merge_clusters(X, np.arange(len(X)), random_state=0).labels, y) > 0.9


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([0, 1], "one value for each"),
        ([-1] * 4, "every row noise"),
        ([None, -1, None, -1], "every row noise"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(ValueError, match=message):
        merge_clusters(np.eye(4, 3), labels)


@pytest.mark.filterwarnings("ignore:There is no evidence")
def test_a_selector_says_when_no_valley_parts_its_clusters():
    rng = np.random.default_rng(0)
    along = rng.normal(size=300)
    banana = np.c_[1.5 * along, along**2] + rng.normal(scale=0.3, size=(300, 2))
    selector = BootstrapKSelector(k_values=[2], n_resamples=19, random_state=0)
    assert "No valley parts these clusters" in selector.fit(banana).summary()
    apart = banana[:, ::-1] + 40 * (np.arange(300) % 2)[:, None]
    assert "valley" not in selector.fit(apart).summary().lower()
