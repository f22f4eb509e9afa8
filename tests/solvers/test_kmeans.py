import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from skclustsig._solvers._kmeans import instruction_sets, kmeans_path

pytestmark = pytest.mark.parametrize("instruction_set", instruction_sets())


def numpy_lloyd(X, centers):
    """Lloyd's algorithm; an empty cluster takes the farthest point that is spare."""
    k, labels = len(centers), None
    while True:
        distances = cdist(X, centers, "sqeuclidean")
        previous, labels = labels, distances.argmin(axis=1)
        for empty in np.setdiff1d(range(k), labels):
            spare = np.bincount(labels, minlength=k)[labels] > 1
            labels[np.argmax(distances.min(axis=1) * spare)] = empty
        if np.array_equal(previous, labels):
            return labels
        centers = np.array([X[labels == c].mean(axis=0) for c in range(k)])


def from_start(X, start, instruction_set, **kwargs):
    return kmeans_path(
        X,
        [len(start)],
        seed=0,
        n_init=0,
        tol=0,
        start=start,
        instruction_set=instruction_set,
        **kwargs,
    )


@pytest.mark.parametrize("n_rows", [7, 15, 63, 64, 65, 131, 257])
@pytest.mark.parametrize(("n_features", "k"), [(1, 2), (3, 5), (17, 4), (33, 7)])
def test_follows_numpy_lloyd(instruction_set, n_rows, n_features, k):
    X = np.random.default_rng(n_rows).normal(size=(n_rows, n_features))
    found = from_start(X, X[:k], instruction_set)
    assert_array_equal(found.labels[0], numpy_lloyd(X, X[:k]))


def test_empty_clusters_take_the_farthest_points(instruction_set):
    X = np.random.default_rng(0).normal(size=(70, 3))
    start = np.vstack([X[:2], np.full((2, 3), 50.0)])
    found = from_start(X, start, instruction_set)
    assert_array_equal(found.labels[0], numpy_lloyd(X, start))
    assert found.n_found[0] == 4


def test_ties_go_to_the_first_centre(instruction_set):
    X = np.indices((9, 9)).reshape(2, -1).T.astype(float)
    start = np.array([[2.0, 2], [6, 2], [2, 6], [6, 6], [4, 4]])
    found = from_start(X, start, instruction_set, max_iter=0)
    assert_array_equal(found.labels[0], cdist(X, start, "sqeuclidean").argmin(axis=1))


def test_fewer_distinct_rows_than_clusters(instruction_set):
    X = np.repeat(np.eye(3), 23, axis=0)
    found = kmeans_path(X, range(1, 6), seed=0, instruction_set=instruction_set)
    assert_array_equal(found.n_found, [1, 2, 3, 3, 3])
    assert_allclose(found.inertia[2:], 0, atol=1e-25)


def test_inertia_is_as_low_as_scikit_learns(instruction_set):
    X = make_blobs(300, 4, centers=5, random_state=0)[0]
    ours = kmeans_path(X, range(1, 9), seed=0, instruction_set=instruction_set).inertia
    theirs = [KMeans(k, n_init=10, random_state=0).fit(X).inertia_ for k in range(1, 9)]
    assert np.mean(ours / theirs) < 1.005


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_units_do_not_matter(instruction_set, iris, scale, shift):
    plain = kmeans_path(iris, [2, 3], seed=0, instruction_set=instruction_set)
    moved = kmeans_path(
        iris * scale + shift, [2, 3], seed=0, instruction_set=instruction_set
    )
    assert_allclose(moved.inertia / scale**2, plain.inertia, rtol=1e-5)


def test_a_far_outlier_does_not_blur_the_rest(instruction_set, ruspini):
    X = np.vstack([[1e12, -1e12], ruspini])
    with_it = kmeans_path(X, [5], seed=0, instruction_set=instruction_set)
    assert_allclose(with_it.inertia, KMeans(4, n_init=10).fit(ruspini).inertia_)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    X=arrays(
        float,
        st.tuples(st.integers(4, 140), st.integers(1, 9)),
        elements=st.floats(-1e6, 1e6, width=32),
    ),
    seed=st.integers(0, 2**32),
)
def test_any_solution_describes_its_labels(instruction_set, X, seed):
    found = kmeans_path(X, [1, 2, 4], seed=seed, instruction_set=instruction_set)
    slack = 1e-6 * found.inertia[0] + 1e-12
    assert (np.diff(found.inertia) <= slack).all()
    for labels, centers, inertia, n_found in zip(*found, strict=True):
        used = np.unique(labels)
        means = [X[labels == c].mean(axis=0) for c in used]
        assert n_found == len(used)
        assert_allclose(centers[used], means, atol=1e-6)
        assert_allclose(inertia, np.square(X - centers[labels]).sum(), atol=slack)


@pytest.mark.parametrize(
    ("X", "k_values", "settings", "message"),
    [
        (np.eye(3), [4], {}, "at most the 3 rows"),
        (np.eye(3), [2, 1], {}, "must rise"),
        (np.eye(3), [], {}, "must rise"),
        (np.eye(3), [2], {"n_init": 0}, "n_init >= 1"),
        (np.eye(3), [2], {"start": np.eye(3)}, "at most 2 finite centres"),
        (np.diag([1, np.nan, 1]), [2], {}, "NaN"),
        (np.diag([1, np.inf, 1]), [2], {}, "infinity"),
    ],
)
def test_refuses_what_the_kernel_cannot_take(
    instruction_set, X, k_values, settings, message
):
    with pytest.raises(ValueError, match=message):
        kmeans_path(X, k_values, seed=0, instruction_set=instruction_set, **settings)


def test_max_iter_may_be_as_large_as_python_allows(instruction_set, iris):
    huge, usual = (
        kmeans_path(iris, [3], seed=0, max_iter=m, instruction_set=instruction_set)
        for m in (2**63 - 1, 300)
    )
    assert_array_equal(huge.labels, usual.labels)


def test_a_missed_cluster_is_recovered_from_a_larger_k(instruction_set):
    # In many dimensions, k-means++ often puts two centres in one cluster.
    y, n_exact = np.arange(400) % 20, 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(20, 100))[y] + rng.normal(size=(400, 100))
        path = kmeans_path(
            X, range(1, 31), seed=seed, n_init=1, instruction_set=instruction_set
        )
        n_exact += len(set(zip(y, path.labels[19], strict=True))) == 20
    assert n_exact >= 6
