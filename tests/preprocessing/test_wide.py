import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig.preprocessing import TablePreprocessor
from skclustsig.preprocessing._read import read_all_raw, read_raw


@pytest.mark.parametrize("n_rows", [9, 80])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_a_column_is_prepared_among_others_as_it_is_alone(n_rows, gaps):
    rng = np.random.default_rng(0)
    bell, count = rng.normal(size=n_rows), np.arange(n_rows)
    kinds = {
        "bell": bell,
        "tail": 1e6 * np.exp(2 * bell),
        "left_tail": -1e-4 * np.exp(2 * bell),
        "floor": np.exp(3 * bell) * (count % 4 > 0),
        "stray": np.where(count == 3, 1e3, bell),
        "steps": 0.1 * count,
        "coded": np.where(count < 3, -999, 50 + bell),
        "usual": np.where(count % 3, 0, bell),
        "date": 45_000 + 100 * bell,
        "constant": 1 + 1e-15 * bell,
        "serial": rng.permutation(n_rows),
        "rating": bell.round(),
        "cycle": rng.permutation(count % 10),
        "runs": count // 4,
        "counts": rng.poisson(20, n_rows),
        "empty": np.full(n_rows, np.nan),
    }
    X = pd.DataFrame(kinds).mask(rng.random((n_rows, len(kinds))) < gaps)
    X["anchor"] = rng.normal(300, 40, n_rows)
    model = TablePreprocessor(kinds="all", impute=False, encoding="codes")
    together = model.set_output(transform="pandas").fit_transform(X)
    decisions = model.decisions_
    for name in kinds:
        alone = model.fit_transform(X[[name, "anchor"]])
        assert model.decisions_[name] == decisions[name]
        if name in alone:
            assert_allclose(together[name], alone[name], atol=1e-12)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_columns_read_at_once_are_those_read_singly(make):
    cells = {"a": [1, None, 3], "b": [0.5, np.inf, 2.0], "c": [True, False, True]}
    X = make(cells | {"d": ["x", None, "y"]})
    for j, column in enumerate(read_all_raw(X, list("abcd"))):
        single = read_raw(X, j, column.name)
        assert_array_equal(column.values, single.values)
        assert column.levels == single.levels
