"""One seed gives one result, however many threads share the search."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits, make_blobs, make_moons

from skclustsig import SignificantClustering, merge_clusters


def hidden(rng):
    X = rng.normal(size=(300, 20))
    X[:150, 0] += 6
    return X, {}


def visits(rng):
    X = make_blobs(100, 3, cluster_std=2, random_state=0)[0].repeat(3, axis=0)
    return X + rng.normal(scale=0.3, size=X.shape), {"groups": np.arange(300) // 3}


TABLES = {
    "rounded": lambda rng: (load_digits().data[:400], {}),
    "curved": lambda rng: (make_moons(300, noise=0.1, random_state=0)[0], {}),
    "hidden": hidden,
    "visits": visits,
}


@pytest.mark.parametrize("name", TABLES)
def test_the_search(name):
    X, params = TABLES[name](np.random.default_rng(0))
    alone, shared = (
        SignificantClustering(random_state=0, n_jobs=n_jobs).fit(X, **params)
        for n_jobs in (1, 3)
    )
    for attribute in ("segment_labels_", "linkage_", "node_depths_", "pvalue_"):
        assert_array_equal(getattr(shared, attribute), getattr(alone, attribute))
    assert shared.summary() == alone.summary()


def test_given_labels():
    X, labels = make_blobs(600, 2, centers=12, random_state=0)
    alone, shared = (
        merge_clusters(X, labels, min_depth=0.6, random_state=0, n_jobs=n_jobs)
        for n_jobs in (1, 3)
    )
    assert_array_equal(shared.linkage, alone.linkage)
    assert shared.summary() == alone.summary()
