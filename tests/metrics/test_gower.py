import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skclustsig.metrics._gower import gower_distances

SIZES = ["small", "medium", "large", "huge"]


@pytest.fixture
def columns():
    rng = np.random.default_rng(0)
    start = datetime.datetime(2020, 1, 1)
    full = {
        "height": rng.normal(size=25).tolist(),
        "count": rng.integers(50, size=25).tolist(),
        "colour": rng.choice(["red", "green", "blue"], 25).tolist(),
        "size": rng.choice(["small", "medium", "huge"], 25).tolist(),
        "insured": (rng.random(25) < 0.5).tolist(),
        "day": [start + datetime.timedelta(int(d)) for d in rng.integers(99, size=25)],
    }
    return {
        name: [None if rng.random() < 0.15 else value for value in values]
        for name, values in full.items()
    }


def as_pandas(columns):
    size = pd.CategoricalDtype(SIZES, ordered=True)
    dtypes = {"size": size, "count": "Int64", "insured": "boolean"}
    return pd.DataFrame(columns).astype(dtypes)


def as_polars(columns):
    overrides = {"size": pl.Enum(SIZES), "colour": pl.Categorical}
    return pl.DataFrame(columns, schema_overrides=overrides)


def as_lists(columns):
    sizes = [None if size is None else SIZES.index(size) for size in columns["size"]]
    return [
        list(row) for row in zip(*(columns | {"size": sizes}).values(), strict=True)
    ]


def by_definition(rows, weights):
    observed = [[v for v in c if v is not None] for c in zip(*rows, strict=True)]

    def distance(a, b):
        shared = [j for j in range(6) if a[j] is not None and b[j] is not None]
        parts = [
            a[j] != b[j]
            if isinstance(a[j], str | bool)
            else abs(a[j] - b[j]) / (max(observed[j]) - min(observed[j]))
            for j in shared
        ]
        return np.average(parts, weights=[weights[j] for j in shared])

    return [[distance(a, b) for b in rows] for a in rows]


def test_flower_as_in_r(rdataset):
    flower = rdataset("cluster", "flower")
    kinds = 4 * ["nominal"] + 2 * ["ordinal"] + 2 * ["continuous"]
    typed = flower.astype(dict.fromkeys(flower.columns[:4], "category"))
    for name in "V5", "V6":
        typed[name] = pd.Categorical(flower[name], ordered=True)
    for D in (
        gower_distances(typed),
        gower_distances(flower, column_types=kinds),
        gower_distances(flower.to_numpy(), column_types=kinds),
    ):
        assert_allclose(D[0, 1:4], [0.8875408497, 0.5272467320, 0.3517973856])
        assert D[np.triu_indices(18, 1)].mean() == pytest.approx(0.4865332244)


@pytest.mark.parametrize("convert", [as_pandas, as_polars, as_lists])
def test_agrees_with_the_definition(columns, convert):
    weights, X = [1, 2.5, 0.5, 1, 3, 1], convert(columns)
    D = gower_distances(X, weights=weights)
    assert_allclose(D, by_definition(as_lists(columns), weights), atol=1e-14)
    assert_array_equal(D, D.T)
    for rows in slice(0, 1), slice(7, 10):
        assert_array_equal(gower_distances(X[rows], X, weights=weights), D[rows])


def test_libraries_can_be_mixed(columns):
    X = as_pandas(columns)
    assert_allclose(gower_distances(as_polars(columns), X), gower_distances(X))


def test_more_rows_than_one_tile():
    X = np.random.default_rng(0).random((1100, 3))
    X[::7, 1] = np.nan
    ranges = np.nanmax(X, axis=0) - np.nanmin(X, axis=0)
    expected = np.nanmean(abs(X[:9, None] - X) / ranges, axis=2)
    assert_allclose(gower_distances(X[:9], X), expected, atol=1e-14)


def test_new_values():
    Y = pd.DataFrame({"x": [0, 10], "tag": ["a", "b"], "same": 5, "grade": [1, 5]})
    X = pd.DataFrame({"x": [15], "tag": ["c"], "same": 6, "grade": [2]})
    D = gower_distances(X, Y, column_types={"grade": "ordinal"})
    assert_allclose(4 * D, [[1 + 1 + 1 + 0.25, 0.5 + 1 + 1 + 0.75]])
    Y = pd.DataFrame({"size": pd.Categorical(SIZES, SIZES, ordered=True)})
    with pytest.raises(ValueError, match=r"'size'.*\['tiny'\]"):
        gower_distances(pd.DataFrame({"size": ["tiny"]}), Y)


def test_ordinal_numbers_count_by_position():
    D = gower_distances([[1], [2], [100]], column_types="ordinal")
    assert_allclose(D[0], [0, 0.5, 1])


def test_numbers_written_out_by_numpy():
    rows = [[1.0, "a"], [np.nan, "b"], [3.0, np.nan], [2.0, "a"]]
    assert_array_equal(gower_distances(np.array(rows)), gower_distances(rows))


def test_rows_with_nothing_in_common():
    X = [[1, None], [None, "a"], [None, None]]
    assert_array_equal(np.isnan(gower_distances(X)), ~np.eye(3, dtype=bool))
    assert_array_equal(gower_distances(X, fill_value=1), 1 - np.eye(3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"hight": 2}}, r"weights names \['hight'\]"),
        ({"weights": [1, 2]}, "each of X's 6 columns"),
        ({"weights": {"day": -1}}, "at least 0"),
        ({"weights": 6 * [0]}, "not all 0"),
        ({"column_types": {"count": "numeric"}}, "'continuous', 'ordinal'"),
        ({"column_types": {"colour": "continuous"}}, "'colour' holds text"),
        ({"column_types": {"colour": "ordinal"}}, "no order"),
        ({"column_types": {"colour": "binary"}}, "3 distinct values"),
        ({"fill_value": -1}, "fill_value"),
        ({"Y": [[1, 2]]}, "same columns"),
        ({"Y": pd.DataFrame(np.eye(6))}, "same order"),
        ({"Y": [[np.inf]]}, "infinity"),
        ({"Y": [1, 2]}, "must be a table"),
    ],
)
def test_bad_input(columns, options, message):
    with pytest.raises(ValueError, match=message):
        gower_distances(as_pandas(columns), **options)


def test_refuses_sparse_and_huge_input():
    with pytest.raises(TypeError, match="sparse"):
        gower_distances(sparse.eye(3))
    with pytest.raises(ValueError, match="limited to 20,000 rows"):
        gower_distances(np.zeros((20_001, 1)))
