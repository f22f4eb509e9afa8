import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import sequence_distances
from skclustsig.nulls._markov import MarkovNull

pytestmark = pytest.mark.filterwarnings("ignore:The chosen k = . is at the edge")

STICKY = np.array([[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.1, 0.9]])
RESTLESS = np.array([[0.2, 0.8, 0], [0.1, 0.2, 0.7], [0.5, 0, 0.5]])
WORDS = ["low", "medium", "high"]


def chains(n_rows, matrices, seed=0):
    rng = np.random.default_rng(seed)
    states = [rng.choice(3, n_rows, p=[0.6, 0.3, 0.1])]
    for matrix in matrices:
        states.append(rng.multinomial(1, matrix[states[-1]]).argmax(axis=1))
    return np.transpose(states)


def pvalue(X, seed):
    selector = CalibratedValiditySelector(
        KMedoids(metric=sequence_distances, n_init=1),
        null=MarkovNull(),
        k_values=[2, 3],
        n_resamples=19,
        random_state=seed,
    )
    return selector.fit(X).pvalue_


def test_keeps_the_transitions_of_each_regime():
    X = chains(5000, 5 * [STICKY, STICKY, RESTLESS])
    regimes = 5 * ["usual", "usual", "visit"]
    null = MarkovNull(regimes).fit(X)
    for fitted in null, MarkovNull(["start", *regimes]).fit(null.sample(0)):
        assert_array_equal(fitted.regimes_, ["usual", "visit"])
        assert_allclose(fitted.transition_matrices_, [STICKY, RESTLESS], atol=0.035)
        assert_allclose(fitted.initial_distribution_, [0.6, 0.3, 0.1], atol=0.04)
    each = MarkovNull("each").fit(X).transition_matrices_
    assert_allclose(each[2], pd.crosstab(X[:, 2], X[:, 3], normalize="index"))


def test_gaps_are_drawn_whole_and_apart_from_the_states():
    X = chains(4000, 9 * [STICKY]).astype(float)
    X[X[:, 0] == 0, 6:] = np.nan
    X[::4, 2] = np.nan
    drawn = MarkovNull().fit(X).sample(0)
    assert_array_equal(*(np.unique(np.isnan(Z), axis=0) for Z in (X, drawn)))
    for start in 0, 1:
        share = np.isnan(drawn[drawn[:, 0] == start, -1]).mean()
        assert share == pytest.approx(0.6, abs=0.07)


def test_states_without_an_observed_step():
    matrices = MarkovNull("each").fit([[0, 1, 2], [0, 0, 0]]).transition_matrices_
    assert_allclose(matrices[0], [[0.5, 0.5, 0], [0, 0, 1], [0, 0, 1]])


def test_removes_groups_unless_they_are_granted():
    rng = np.random.default_rng(0)
    labels = np.arange(60) % 2
    X = (rng.random((60, 80)) < 0.2 + 0.6 * labels[:, None]).astype(int)
    assert MarkovNull().fit(X).sample(0).mean(axis=1).std() < 0.13
    assert_array_equal(MarkovNull().fit(X, labels).sample(0).mean(axis=1) > 0.5, labels)
    assert pvalue(X, 0) <= 0.05


@pytest.mark.parametrize(
    "convert",
    [
        lambda words, numbers: np.array(words, dtype=object),
        lambda words, numbers: np.nan_to_num(numbers).astype(np.int8),
        lambda words, numbers: pd.DataFrame(words, columns=list("abcde")),
        lambda words, numbers: pd.DataFrame(words).astype(
            pd.CategoricalDtype(WORDS, ordered=True)
        ),
        lambda words, numbers: pd.DataFrame(numbers).astype({0: int, 2: "Int8"}),
        lambda words, numbers: pl.DataFrame(words, orient="row").cast(pl.Enum(WORDS)),
        lambda words, numbers: pl.DataFrame(words, orient="row"),
        lambda words, numbers: pl.DataFrame(numbers).fill_nan(None).cast(pl.Int8),
    ],
)
def test_gives_the_type_of_the_data(convert):
    numbers = chains(50, 4 * [RESTLESS]).astype(float)
    numbers[::2, 2] = np.nan
    words = [[None if np.isnan(v) else WORDS[int(v)] for v in row] for row in numbers]
    X = convert(words, numbers)
    drawn = MarkovNull().fit(X).sample(0)
    assert (type(drawn), drawn.shape) == (type(X), X.shape)
    if isinstance(X, np.ndarray):
        assert drawn.dtype == X.dtype
    else:
        assert list(drawn.dtypes) == list(X.dtypes)
        assert list(drawn.columns) == list(X.columns)
    between, within = sequence_distances(drawn, X), sequence_distances(X)
    assert between.mean() == pytest.approx(within.mean(), abs=0.08)


def test_a_column_may_lack_a_category_of_the_others():
    X = pd.DataFrame([["a", "a", "b"], ["a", "a", "a"]] * 20).astype("category")
    drawn = MarkovNull().fit(X).sample(0)
    assert set(drawn[1]) == {"a", "b"}


@pytest.mark.parametrize(
    ("regimes", "X", "message"),
    [
        ([0, 1], np.eye(5), "each of the 4 steps"),
        ("weekly", np.eye(5), "'each'"),
        (None, [[1], [2]], "at least two times"),
        (None, [[1, None, 1], [None, 2, None]], "two successive times"),
        (None, np.arange(900).reshape(30, 30) / 7, "Cut measurements into bins"),
    ],
)
def test_bad_input(regimes, X, message):
    with pytest.raises(ValueError, match=message):
        MarkovNull(regimes).fit(X)
