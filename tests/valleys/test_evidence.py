import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, is_valid_linkage
from scipy.spatial.distance import cdist, pdist
from scipy.special import xlogy
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.metrics import adjusted_rand_score

from skclustsig._geometry._coordinates import fit_space
from skclustsig._geometry._partitions import split_by
from skclustsig._geometry._samples import nearest_point
from skclustsig._valleys._graph import graph_pieces, neighbour_graph, without_strays
from skclustsig._valleys._merging import MergeTree, merge_pieces
from skclustsig._valleys._valley_kernel import Valleys

FIRST, SECOND, EDGE = np.arange(11), np.arange(11, 22), np.array([[0, 11]])


def two_sides(seed, n_features):
    """Eleven rows a side are one patch, and on a sphere none is weighed down."""
    X = np.random.default_rng(seed).normal(size=(22, n_features))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X + 2.5 * (np.arange(22) > 10)[:, None] * np.eye(n_features)[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_line_is_a_ridge_regression_refitted_without_each_row(seed):
    X, y = two_sides(seed, 6), np.arange(22) > 10
    within = sum(X[side].var(axis=0).sum() * 11 for side in (FIRST, SECOND))
    ridge = Ridge((2 / 22 + 0.05) * within)
    line = np.array(
        [
            ridge.fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[[i]])[0]
            for i in range(22)
        ]
    )
    zero, one = np.median(line[:11]), np.median(line[11:])
    first, second, _ = Valleys(X).profile(FIRST, SECOND, EDGE, 22)
    assert_allclose(np.r_[first, second], (line - zero) / (one - zero), atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_evidence_against_unbinned_windows(seed):
    X = np.random.default_rng(seed).normal(size=(22, 1))
    X[11:] += 6
    valleys = Valleys(X)
    line = np.concatenate(valleys.profile(FIRST, SECOND, EDGE, 22)[:2])

    def count(place, width):
        return np.sqrt(2) * np.exp(-0.5 * ((line - place) / width) ** 2).sum()

    peak, options = min(count(0, 0.12), count(1, 0.12)), []
    for level in range(4):
        share = 0.5**level
        low = min(count(t, 0.12 * share) for t in np.linspace(0.2, 0.8, 61))
        rate = (peak + low) / (1 + share)
        options.append(
            xlogy(peak, peak / rate) + xlogy(low, low / share / rate) - level
        )
    found = valleys.evidence(FIRST, SECOND, EDGE, 22)
    assert found == pytest.approx(max(options) - 3 / 11, abs=0.25)


def test_bend_tells_an_arc_from_a_blob():
    rng = np.random.default_rng(0)
    angle, rows = rng.uniform(0, np.pi, 300), np.arange(300)
    arc = np.c_[np.cos(angle), np.sin(angle), rng.normal(scale=0.05, size=300)]
    assert Valleys(arc).bend(rows) > 0.8
    assert Valleys(rng.normal(size=(300, 3)) * [3, 1, 1]).bend(rows) < 0.1


def test_bend_against_exact_principal_axes():
    X = np.random.default_rng(0).normal(size=(500, 7)) * [8, 4, 2, 1, 1, 1, 1]
    X[:, 1] += X[:, 0] ** 2 / 40
    scores = PCA(3).fit_transform(X)
    shares = np.corrcoef(scores.T**2, scores.T)[[0, 0, 1], [4, 5, 5]] ** 2
    found = Valleys(X + 100).bend(np.arange(500))
    assert found == pytest.approx(shares.max() - 4 / 500, abs=1e-3)


def test_the_nearest_point_against_all_distances():
    rows, points = np.random.default_rng(0).normal(size=(2, 300, 4))
    assert_array_equal(nearest_point(rows, points), cdist(rows, points).argmin(axis=1))


def test_links_against_all_distances():
    X = np.random.default_rng(0).normal(size=(80, 3))
    first, second = np.arange(30), np.arange(40, 80)
    distances = cdist(X, X)
    distances[:, 30:40] = np.inf  # Rows of neither group take no link's place.
    rank = distances.argsort(axis=1).argsort(axis=1)
    across = np.r_[
        rank[np.ix_(first, second)].ravel(), rank[np.ix_(second, first)].ravel()
    ]
    expected = [np.sum(across <= k) for k in range(1, 13)]
    assert_array_equal(
        neighbour_graph(X).necks.count_links(first, second)[:12], expected
    )


def test_a_patch_leaves_out_another_fold_of_a_group():
    # Three strands side by side, of which the outer two are one group.
    X = np.c_[np.tile(np.linspace(0, 3, 100), 3), np.repeat([0, 0.4, 0.8], 100)]
    first, second = np.r_[0:100, 200:300], np.arange(100, 200)
    edge = np.array([[50, 150]])
    alone = Valleys(X).evidence(first[:100], second, edge, 100)
    linked = Valleys(X, neighbour_graph(X).close_links)
    unlinked = Valleys(X).evidence(first, second, edge, 100)
    assert unlinked < 0.9 * alone < linked.evidence(first, second, edge, 100)


def test_a_neck_in_a_flat_line_is_as_rare_as_its_evidence_says():
    # Evidence e should have a chance of about exp(-e) at most: 5 of 100 for e = 3.
    rng, first, second = np.random.default_rng(0), np.arange(60), np.arange(60, 120)
    found = [
        neighbour_graph(line).necks.evidence(first, second, np.array([59, 60]))
        for line in np.sort(rng.random((100, 120, 1)), axis=1)
    ]
    assert np.sum(np.greater(found, 3)) <= 15 < np.sum(np.greater(found, 0.1))


def test_the_graph_is_connected_and_its_pieces_are_large_and_pure():
    rng = np.random.default_rng(0)
    groups = np.arange(200) % 4
    graph = neighbour_graph(rng.normal(size=(200, 2)) + 50 * groups[:, None])
    assert len({tuple(sorted(pair)) for pair in groups[graph.edges]}) == 4 + 3
    assert adjusted_rand_score(graph.islands, groups) == 1
    for rows in split_by(graph_pieces(graph, 8)):
        assert len(rows) >= 8 and len(set(groups[rows])) == 1


def test_a_stray_joins_its_neighbours_and_pieces_are_numbered_as_they_appear():
    groups = np.arange(120) // 40
    X = np.random.default_rng(0).normal(size=(120, 2)) + 50 * groups[:, None]
    labels = np.array([7, 2, 5])[groups]
    labels[[3, 50]] = 5, 9
    assert_array_equal(without_strays(neighbour_graph(X), labels), groups)


def test_merging_by_the_gap_is_single_linkage():
    line = np.sort(np.random.default_rng(0).uniform(0, 100, 60))
    pieces = np.arange(60) // 3

    def gaps(pairs):
        return (1 + abs(line[a][:, None] - line[b]).min() for a, b, _ in pairs)

    rows = np.arange(60)
    tree = merge_pieces(neighbour_graph(line[:, None]), pieces, rows, rows, gaps)
    assert_allclose(tree.levels, 1 + np.sort(np.diff(line)[2::3]))
    assert is_valid_linkage(tree.linkage())
    groups = tree.cut(tree.levels[12])
    assert adjusted_rand_score(groups, fcluster(tree.linkage(), 7, "maxclust")) == 1
    names = np.array([3, 0, 6, 1, 5, 2, 4])
    coarse = fcluster(tree.above(tree.levels[12], names).linkage(), 3, "maxclust")
    assert adjusted_rand_score(coarse[names[groups]], tree.cut(tree.levels[16])) == 1


def test_a_capped_merge_takes_those_within_it_along():
    # ((0, 1), 2) at levels 4 and 6, (3, 4) at 5, and the root at 9.
    tree = MergeTree(np.array([[0, 1], [3, 4], [5, 2], [7, 6]]), np.r_[4.0, 5, 6, 9])
    capped = tree.capped(np.r_[np.inf, np.inf, 2, np.inf])
    assert capped.levels.tolist() == [2, 2, 5, 9] and is_valid_linkage(capped.linkage())
    assert adjusted_rand_score(capped.cut(3), [0, 0, 0, 1, 2]) == 1


@pytest.mark.parametrize("n_points", [2, 30, 700])
def test_neighbours_and_votes_against_all_distances(n_points):
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(n_points, 3)), np.arange(n_points) % 2
    graph = neighbour_graph(X)
    assert_array_equal(graph.nearest, cdist(X, X).argsort(axis=1)[:, 1:49])
    assert_allclose(graph.votes(labels), graph.matrix @ np.eye(2)[labels])


@pytest.mark.parametrize("metric", ["euclidean", "minkowski", "precomputed", "cosine"])
def test_coordinates_keep_the_distances_of_new_rows(metric):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(70, 5))
    expected = np.sqrt(pdist(X[50:], "cosine")) if metric == "cosine" else pdist(X[50:])
    X = cdist(X, X[:50]) if metric == "precomputed" else X
    found = pdist(fit_space(X[:50], metric, rng).transform(X[50:]))
    assert_allclose(found / found[0], expected / expected[0], rtol=1e-6)
