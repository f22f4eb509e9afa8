"""B_n, its variance and the search, against the paper's formulas and enumeration."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform
from scipy.stats import gumbel_r, norm
from sklearn.metrics import adjusted_rand_score

from skclustsig.datasets import make_shifted_groups
from skclustsig.ustat import (
    UClust,
    UClust3,
    _search,
    bn_statistic,
    homogeneity_test,
    utest,
)
from skclustsig.ustat._asymptotic import (
    asymptotic_pvalue,
    asymptotic_threshold,
    count_partitions,
)
from skclustsig.ustat._statistic import CenteredDistances


def literal_bn(D, labelings):
    """Equations 6 and 7 of Bello, Valk and Cybis, for labelings of the same sizes."""
    n, sizes = len(D), np.bincount(labelings[0])
    members = [(labelings == g).astype(float) for g in range(len(sizes))]

    def U(g, h):
        total = np.sum((members[g] @ D) * members[h], axis=1)
        return total / (sizes[g] * (sizes[h] - (g == h)))

    total = 0
    for pair in combinations(range(len(sizes)), 2):
        g, h = sorted(pair, key=sizes.__getitem__)
        if sizes[g] == 1 and len(sizes) == 2:
            return (U(g, h) - U(h, h)) / n
        own = U(h, h) if sizes[g] == 1 else U(g, g)
        total += sizes[g] * sizes[h] * (2 * U(g, h) - own - U(h, h))
    return total / (n * (n - 1))


def enumerate_by_sizes(n, n_groups):
    """Yield all labelings that have each admissible list of rising group sizes."""
    labelings = np.array(list(product(range(n_groups), repeat=n)))
    sizes = np.stack([np.sum(labelings == g, axis=1) for g in range(n_groups)], axis=1)
    for row in np.unique(sizes, axis=0):
        if row[0] >= 1 and row[1] >= 2 and np.all(np.diff(row) >= 0):
            yield labelings[(sizes == row).all(axis=1)]


def random_distances(n, seed):
    rng = np.random.default_rng([n, seed])
    if seed % 3 == 0:  # No geometry at all.
        return squareform(rng.exponential(size=n * (n - 1) // 2))
    X = rng.standard_t(4, size=(n, [2, 200][seed % 3 - 1]))
    return squareform(pdist(X, "sqeuclidean"))


SIZES = [(n, k) for k in (2, 3) for n in range(k + 2, 10)]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.repeat([0, 1], [4, 8]), 3326.672438672),
        (np.repeat([0, 1], [1, 11]), 210.521212121),
        (np.repeat(["a", "b", "c"], 4), 4959.545454545),
        (np.repeat([0, 1, 2], [1, 5, 6]), 1771.787878788),
        (np.arange(12) % 3, -902.676767677),
    ],
)
def test_bn_matches_r(ruspini, labels, expected):
    X = ruspini[np.r_[0:4, 20:24, 43:47]]
    assert bn_statistic(X, labels) == pytest.approx(expected, rel=1e-10)
    D = squareform(pdist(X, "sqeuclidean"))
    assert bn_statistic(D, labels, metric="precomputed") == pytest.approx(expected)


@pytest.mark.parametrize(
    "metric", ["euclidean", "cityblock", "correlation", "seuclidean"]
)
def test_bn_with_other_metrics(iris, metric):
    X, labels = iris[::10], np.arange(15) // 5
    expected = literal_bn(squareform(pdist(X, metric)), labels[None])[0]
    assert bn_statistic(X, labels, metric=metric) == pytest.approx(expected)


def test_three_rows():
    assert bn_statistic([[0], [1], [3]], [0, 0, 1]) == pytest.approx((6.5 - 1) / 3)


@pytest.mark.parametrize(("n", "n_groups"), SIZES)
def test_against_enumeration(n, n_groups, monkeypatch):
    families = list(enumerate_by_sizes(n, n_groups))
    distinct = {
        frozenset(frozenset(np.flatnonzero(row == g)) for g in range(n_groups))
        for family in families
        for row in family
    }
    assert count_partitions(n, n_groups) == len(distinct)

    for seed in range(6):
        D = random_distances(n, seed)
        centered = CenteredDistances(D)
        values = [literal_bn(D, family) for family in families]
        for family, bn in zip(families, values, strict=True):
            assert centered.bn(family[-1]) == pytest.approx(bn[-1])
            assert centered.standard_deviation(family[0]) == pytest.approx(bn.std())
        bn = np.concatenate(values)
        z = np.concatenate([value / value.std() for value in values])
        options = {"metric": "precomputed", "null": "asymptotic", "random_state": seed}
        assert homogeneity_test(D, n_groups, **options).statistic == pytest.approx(
            z.max()
        )

        rng, threshold = np.random.default_rng(seed), 0.9 * z.max()
        labels = _search.best_partition(centered, n_groups, 1, rng, threshold=threshold)
        assert centered.bn(labels) == pytest.approx(bn[z >= threshold].max())

        with monkeypatch.context() as patch:  # The climb, which larger data gets.
            patch.setitem(_search._MAX_ROWS_TO_TRY_ALL, n_groups, 0)
            climbed = homogeneity_test(D, n_groups, n_init=100, **options)
        assert climbed.statistic == pytest.approx(z.max())


@pytest.mark.parametrize(("cls", "n_groups"), [(UClust, 2), (UClust3, 3)])
def test_partition_is_the_significant_one_with_the_largest_bn(cls, n_groups):
    families = list(enumerate_by_sizes(9, n_groups))
    X, _ = make_shifted_groups((1, 4, 4), (0.5, 0, 1), random_state=0)
    values = [literal_bn(squareform(pdist(X, "sqeuclidean")), f) for f in families]
    count = count_partitions(9, n_groups)
    best = max(
        bn[1 - norm.cdf(bn / bn.std()) ** count <= 0.05].max(initial=0) for bn in values
    )
    labels = cls(null="asymptotic", random_state=0).fit_predict(X)
    assert bn_statistic(X, labels) == pytest.approx(best)


@pytest.mark.parametrize("n_groups", [2, 3])
def test_restricted_search_matches_enumeration(n_groups, monkeypatch):
    monkeypatch.setitem(_search._MAX_ROWS_TO_TRY_ALL, n_groups, 0)
    families = list(enumerate_by_sizes(9, n_groups))
    smallest = np.concatenate([[np.bincount(f[0]).min()] * len(f) for f in families])
    rng, n_restricted = np.random.default_rng(0), 0
    for seed in range(8):
        D = random_distances(9, seed)
        centered = CenteredDistances(D)
        values = [literal_bn(D, family) for family in families]
        bn, z = np.concatenate(values), np.concatenate([v / v.std() for v in values])
        for size in (2, 3):
            labels = _search.best_partition(
                centered, n_groups, 50, rng, threshold=0, min_size=size
            )
            assert centered.bn(labels) == pytest.approx(bn[smallest >= size].max())
        if (of_largest := z[bn.argmax()]) < z.max():
            n_restricted += 1
            threshold = (of_largest + z.max()) / 2
            labels = _search.best_significant_partition(
                centered, n_groups, 50, rng, threshold
            )
            assert centered.bn(labels) == pytest.approx(bn[z >= threshold].max())
    assert n_restricted


def test_search_finds_a_group_of_two():
    for seed in range(10):
        X, y = make_shifted_groups((2, 25, 23), (0, 0.6, 1.2), random_state=seed)
        labels = UClust3(null="asymptotic", random_state=seed).fit_predict(X)
        assert adjusted_rand_score(y, labels) == 1


@pytest.mark.parametrize("start", [[0] * 12, [0] * 10 + [1, 2], [0, 1] * 6])
def test_unfit_starts_are_completed(start):
    centered = CenteredDistances(random_distances(12, 1))
    sizes = np.sort(np.bincount(_search._complete(np.array(start), 3, centered)))
    assert len(sizes) == 3 and sizes[0] >= 1 and sizes[1] >= 2


def test_asymptotic_pvalue():
    assert asymptotic_pvalue(4.0, 10, 3) == pytest.approx(1 - norm.cdf(4.0) ** 9285)
    # For 2^49 - 1 partitions, worked out by hand from the published constants.
    expected = gumbel_r.sf(8.5, loc=7.91878, scale=0.190803)
    assert asymptotic_pvalue(8.5, 50, 2) == pytest.approx(expected, rel=0.01)
    for n, n_groups in [(5, 3), (19, 3), (20, 3), (29, 2), (30, 2), (2000, 3)]:
        threshold = asymptotic_threshold(0.05, n, n_groups)
        assert asymptotic_pvalue(threshold, n, n_groups) == pytest.approx(0.05)
    assert asymptotic_pvalue(0, 2000, 3) == 1


@pytest.mark.parametrize("sizes", [(3, 4), (1, 6), (1, 3, 3), (2, 2, 3)])
def test_utest_matches_the_exact_permutation_test(sizes):
    X, y = make_shifted_groups(sizes, [0] * len(sizes), n_features=5, random_state=1)
    D = squareform(pdist(X, "sqeuclidean"))
    family = next(
        f
        for f in enumerate_by_sizes(7, len(sizes))
        if tuple(np.bincount(f[0])) == sizes
    )
    values, observed = literal_bn(D, family), literal_bn(D, y[None])[0]
    result = utest(X, y, random_state=0)
    assert_allclose([result.bn, result.variance], [observed, values.var()])
    assert result.null_distribution.shape == (999,)
    # Four standard errors at most.
    assert result.pvalue == pytest.approx(np.mean(values >= observed - 1e-9), abs=0.064)
    normal = utest(X, y, null="asymptotic").pvalue
    assert normal == pytest.approx(norm.sf(observed / values.std()))


@pytest.mark.parametrize("null", ["simulated", "asymptotic"])
@pytest.mark.parametrize("X", [np.ones((6, 2)), np.eye(6) / 3])
def test_utest_with_equal_distances(X, null):
    assert utest(X, [0, 0, 0, 1, 1, 1], null=null, n_resamples=19).pvalue == 1


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([0] * 8, "two or three groups; got 1"),
        ([0, 1, 2, 3] * 2, "two or three groups; got 4"),
        ([0, 1] + [2] * 6, "At most one group may be a single point"),
        ([0, 1], "one value for each"),
    ],
)
@pytest.mark.parametrize("function", [bn_statistic, utest])
def test_bad_labels(iris, function, labels, message):
    with pytest.raises(ValueError, match=message):
        function(iris[:8], labels)
