from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig.cluster._kmedoids import KMedoids
from skclustsig.metrics._sequences import sequence_distances

DOSES = ["low", "medium", "high", "top"]


@pytest.fixture
def X():
    return np.random.default_rng(0).choice([0, 1, 2, 3, np.nan], (15, 20))


def as_words(X):
    return [[None if np.isnan(v) else DOSES[int(v)] for v in row] for row in X]


@pytest.mark.parametrize("gap_cost", [1, 0.3, None])
@pytest.mark.parametrize("ordinality", [0, 0.4, 1])
def test_agrees_with_the_definition(X, ordinality, gap_cost):
    steps = abs(X[:, None] - X)
    costs = (1 - ordinality) * (steps > 0) + ordinality * steps / 3
    if gap_cost is not None:
        one_gap = np.isnan(X[:, None]) != np.isnan(X)
        costs = np.nan_to_num(costs) + gap_cost * one_gap
    metric = partial(sequence_distances, ordinality=ordinality, gap_cost=gap_cost)
    D = metric(X)
    assert_allclose(D, np.nanmean(costs, axis=2))
    assert_array_equal(D, D.T)
    assert_allclose(metric(X[:2], X), D[:2])


def test_text_and_ordered_categories(X):
    words = as_words(X)
    assert_allclose(sequence_distances(words), sequence_distances(X))
    for frame in (
        pd.DataFrame(words).astype(pd.CategoricalDtype(DOSES, ordered=True)),
        pl.DataFrame(words, orient="row").cast(pl.Enum(DOSES)),
        pd.DataFrame(X).astype("Int64"),
    ):
        D = sequence_distances(frame, ordinality=0.5)
        assert_allclose(D, sequence_distances(X, ordinality=0.5))


def test_the_order_comes_from_the_reference():
    X = np.repeat([[0], [0], [1], [2], [2], [3], [4]], 3, axis=1)
    metric = partial(sequence_distances, ordinality=1)
    model = KMedoids(2, metric=metric).fit(X)
    assert_allclose(model.transform(X[2:3]), metric(X)[2:3, model.medoid_indices_])
    assert_allclose(metric([[0.5, 0.5, 0.5]], X)[0, :3], 0.125)


def test_sequences_never_seen_together():
    X = [[1, None], [None, 1]]
    assert np.isnan(sequence_distances(X, gap_cost=None)[0, 1])
    assert sequence_distances(X, gap_cost=None, fill_value=0.7)[0, 1] == 0.7


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([["a", "b"]], {"ordinality": 0.5}, "need an order"),
        ([[1, 2]], {"ordinality": 2}, "from 0 to 1"),
        ([[1, 2]], {"gap_cost": -1}, "gap_cost"),
        ([[1, 2]], {"Y": [[1]]}, "same columns"),
        ([[1, np.inf]], {}, "finite"),
        (np.arange(300).reshape(3, 100), {}, "300 distinct values"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(ValueError, match=message):
        sequence_distances(X, **options)
