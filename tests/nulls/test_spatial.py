from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import kulczynski_distances
from skclustsig.nulls._spatial import SpatialNull

pytestmark = pytest.mark.filterwarnings("ignore:The chosen k = . is at the edge")


def grid(side):
    chain = np.eye(side, k=1) + np.eye(side, k=-1)
    return np.kron(chain, np.eye(side)) + np.kron(np.eye(side), chain)


def ranges(n_rows, disjunction, seed=0):
    rng = np.random.default_rng(seed)
    scattered = rng.random((n_rows, 36)) < rng.uniform(0.05, 0.3, (n_rows, 1))
    scattered[np.arange(n_rows), rng.integers(36, size=n_rows)] = True
    return SpatialNull(grid(6), disjunction=disjunction).fit(scattered).sample(rng)


def pvalue(X, seed):
    selector = CalibratedValiditySelector(
        KMedoids(metric=kulczynski_distances, n_init=1),
        null=SpatialNull(grid(6)),
        k_values=[2, 3],
        n_resamples=19,
        random_state=seed,
    )
    return selector.fit(X).pvalue_


def test_draws_follow_the_exact_distribution():
    neighbors = np.eye(6, k=1) + np.eye(6, k=-1)
    X = np.tile([[1, 1, 1, 0, 0, 0], [1, 0, 1, 1, 0, 0], [1, 0, 0, 1, 0, 1]], (7000, 1))
    weights, jump = X.sum(axis=0), 0.3
    chances = Counter({frozenset(): 1.0})
    for _ in range(3):
        before, chances = chances, Counter()
        for taken, chance in before.items():
            free = [s for s in range(6) if s not in taken and weights[s]]
            near = [s for s in free if neighbors[s, list(taken)].any()]
            far = [s for s in free if s not in near]
            for sites, share in (near, 1 - jump), (far, jump):
                for site in sites:
                    within = weights[site] / weights[sites].sum()
                    chances[taken | {site}] += (
                        chance * within * (share if near and far else 1)
                    )
    drawn = SpatialNull(neighbors, disjunction=jump).fit(X).sample(0)
    counts = Counter(frozenset(np.flatnonzero(row)) for row in drawn)
    assert set(counts) == set(chances)
    expected = [len(X) * chances[sites] for sites in counts]
    assert stats.chisquare(list(counts.values()), expected).pvalue > 1e-4


def test_ratio_agrees_with_scipy():
    X, neighbors = ranges(50, 0.4), grid(6)
    X[0] = False
    pieces = [connected_components(neighbors[row][:, row])[0] for row in X[1:]]
    expected = (sum(pieces) - 49) / (X.sum() - 49)
    null = SpatialNull(neighbors + np.eye(36), disjunction=0).fit(X)
    assert null.disjunction_ratio_ == pytest.approx(expected)


@pytest.mark.parametrize("disjunction", [0, 0.2, 0.6])
def test_keeps_disjunction_sizes_and_attractiveness(disjunction):
    X = ranges(3000, disjunction)
    null = SpatialNull(sparse.csr_array(grid(6))).fit(X)
    assert null.disjunction_ == pytest.approx(disjunction, abs=0.03)
    assert_allclose(null.attractiveness_, X.sum(axis=0) / X.sum())
    drawn = null.sample(0)
    assert (
        stats.ks_2samp(drawn.sum(axis=1), X.sum(axis=1), method="asymp").statistic
        < 0.05
    )
    assert null.disjunction_ == SpatialNull(grid(6)).fit(X).disjunction_


def test_removes_regional_groups_unless_they_are_granted():
    labels = np.arange(60) % 2
    region = (np.arange(36) < 18) == labels[:, None]
    X = (np.random.default_rng(0).random((60, 36)) < 0.45) & region
    assert pvalue(X, 0) <= 0.05
    assert not (SpatialNull(grid(6)).fit(X, labels).sample(0) & ~region).any()


@pytest.mark.parametrize(
    "convert",
    [np.int8, pd.DataFrame, pl.DataFrame, sparse.csr_matrix, sparse.coo_array],
)
def test_gives_the_type_of_the_data(convert):
    X, null = ranges(20, 0.2), SpatialNull(grid(6), disjunction=0.2)
    expected, given = null.fit(X).sample(0), convert(X)
    drawn = null.fit(given).sample(0)
    assert (
        sparse.issparse(drawn) if sparse.issparse(given) else type(drawn) is type(given)
    )
    values = drawn.toarray() if sparse.issparse(drawn) else np.asarray(drawn)
    assert values.dtype == (np.int8 if convert is np.int8 else bool)
    assert_array_equal(values, expected)


def test_when_the_ratio_tells_nothing():
    assert SpatialNull(np.ones((36, 36))).fit(ranges(9, 0.5)).disjunction_ == 0
    assert_array_equal(SpatialNull(grid(2)).fit(np.eye(4)).sample(0).sum(axis=1), 1)


@pytest.mark.parametrize(
    ("null", "X", "message"),
    [
        (SpatialNull(grid(3)), np.eye(4), r"shape \(4, 4\)"),
        (SpatialNull(np.eye(4, k=1)), np.eye(4), "site 0 has the neighbour 1"),
        (SpatialNull(np.eye(4)), np.eye(4), "joins no two sites"),
        (SpatialNull([[1], [0, 2], [1]]), np.eye(3), "adjacency matrix"),
        (SpatialNull(grid(2), disjunction=2), np.eye(4), "from 0 to 1"),
        (SpatialNull(grid(2)), 3 * np.eye(4), "pass X > 0"),
        (SpatialNull(grid(2)), 0 * np.eye(4), "no presences"),
    ],
)
def test_bad_input(null, X, message):
    with pytest.raises(ValueError, match=message):
        null.fit(X)
