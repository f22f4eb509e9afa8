import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from skclustsig.metrics import clustering_distance


@pytest.mark.parametrize(("k_a", "k_b"), [(1, 3), (2, 2), (3, 7), (60, 60)])
def test_agrees_with_all_pairs_and_with_the_adjusted_rand_index(k_a, k_b):
    rng = np.random.default_rng(k_a)
    a, b = rng.integers(k_a, size=80) - 1, 10 * rng.integers(k_b, size=80)
    brute_force = np.mean((a[:, None] == a) != (b[:, None] == b))
    assert clustering_distance(a, b) == pytest.approx(brute_force)
    normalized = clustering_distance(a, b, normalize=True)
    assert normalized == pytest.approx(1 - adjusted_rand_score(a, b))


@pytest.mark.parametrize("labels", [[0], [0, 0, 0], [0, 1, 2], ["a", "b", "a"]])
def test_equal_partitions_are_at_distance_zero(labels):
    assert clustering_distance(labels, labels, normalize=True) == 0


def test_many_rows_and_many_clusters_need_no_square_table():
    rows = np.arange(200_000)
    assert clustering_distance(rows, rows // 2) == 1 / len(rows)


@pytest.mark.parametrize(
    ("a", "b"), [([0, 1], [0]), ([], []), ([[0]], [[0]]), ([0, np.nan], [0, 1])]
)
def test_bad_labels(a, b):
    with pytest.raises(ValueError, match="labels"):
        clustering_distance(a, b)
