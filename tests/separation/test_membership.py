import pickle

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import kstest
from sklearn.cluster import KMeans
from sklearn.datasets import make_circles

from skclustsig.separation._membership import fit_membership


def overlapping(rng, n, p, gap=3):
    """Return three Gaussians, and each row's true chance of being from each."""
    centers = np.zeros((3, p))
    centers[1, 0] = centers[2, 1] = gap
    weights = np.array([0.5, 0.3, 0.2])
    X = centers[rng.choice(3, n, p=weights)] + rng.normal(size=(n, p))
    squares = np.square(X[:, None] - centers).sum(axis=2)
    return X, softmax(np.log(weights) - squares / 2, axis=1)


@pytest.mark.parametrize("p", [2, 20])
def test_probabilities_are_calibrated(p):
    rng = np.random.default_rng(p)
    X, chances = overlapping(rng, 3_000, p)
    model = fit_membership(X, chances.argmax(axis=1))
    assert np.array_equal(model.predict(X), chances.argmax(axis=1))
    new, chances = overlapping(rng, 10_000, p)
    found = model.predict_proba(new)
    assert np.allclose(found.sum(axis=1), 1)
    assert np.array_equal(found.argmax(axis=1), model.predict(new))
    for tenth in range(10):
        cells = (10 * found).astype(int) == tenth
        assert found[cells].mean() == pytest.approx(chances[cells].mean(), abs=0.05)


def test_rings_are_predicted_surely_and_their_middle_is_strange():
    X, y = make_circles(1_200, factor=0.5, noise=0.04, random_state=0)
    model = pickle.loads(pickle.dumps(fit_membership(X[:600], y[:600])))
    assert np.array_equal(model.predict(X), y)
    assert model.predict_proba(X[600:])[np.arange(600), y[600:]].mean() > 0.97
    assert model.typicality(np.array([[0.0, 0], [1e6, 0]])).tolist() == [0, 0]
    assert np.isfinite(model.predict_proba(np.array([[1e6, 0]]))).all()


def test_typicality_is_uniform_on_new_rows_in_many_columns():
    rng = np.random.default_rng(0)
    X, chances = overlapping(rng, 400, 30, gap=8)
    model = fit_membership(X, chances.argmax(axis=1))
    new = overlapping(rng, 1_000, 30, gap=8)[0]
    assert kstest(model.typicality(new), "uniform").statistic < 0.12
    assert kstest(model.typicality(X), "uniform").statistic < 0.02
    assert model.typicality(3 * new).max() < 0.02


def test_many_rows_leave_a_small_object_that_knows_their_segments():
    X = np.random.default_rng(0).normal(size=(30_000, 10))
    labels = KMeans(4, n_init=1, max_iter=10, random_state=0).fit_predict(X)
    model = fit_membership(X, labels.astype(np.intp))
    assert np.mean(model.predict(X) == labels) > 0.98
    assert len(pickle.dumps(model)) < X.nbytes / 4


def test_by_nearest_gives_the_label_of_the_nearest_row():
    rng = np.random.default_rng(0)
    X, chances = overlapping(rng, 300, 5)
    labels, new = chances.argmax(axis=1), overlapping(rng, 300, 5)[0]
    nearest = np.square(new[:, None] - X).sum(axis=2).argmin(axis=1)
    model = fit_membership(X, labels, by_nearest=True)
    assert np.array_equal(model.predict(new), labels[nearest])
    assert np.array_equal(model.predict_proba(new).argmax(axis=1), labels[nearest])


@pytest.mark.parametrize("labels", [[0] * 61, [0] * 30 + [1] * 30 + [2]])
def test_copies_and_lone_rows_are_typical_of_themselves(labels):
    X = np.array(labels, dtype=float)[:, None]
    model = fit_membership(X, np.array(labels))
    assert model.predict_proba(X).argmax(axis=1).tolist() == labels
    assert (model.typicality(X) == 1).all()
    assert (model.typicality(X + 0.1) == 0).all()
