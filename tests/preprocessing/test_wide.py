import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig._input._columns import Column
from skclustsig.preprocessing._read import read_all_raw, read_raw
from skclustsig.preprocessing._recognize import Reading, recognize
from skclustsig.preprocessing._rules import MEASUREMENT
from skclustsig.preprocessing._wide import plain_measurements, quantiles


@pytest.mark.parametrize("n_rows", [3, 9, 12, 80])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_the_shortcut_agrees_with_the_rules(n_rows, gaps):
    rng = np.random.default_rng(0)
    bell, count = rng.normal(size=n_rows), np.arange(n_rows)
    columns = []
    for values in [
        *rng.normal(size=(20, n_rows)),
        0.1 * count,
        np.where(count % 20 == 5, bell, -0.25 * count),
        np.where(count < 3, 999.9, bell),
        np.where(count < 3, -999, bell),
        np.where(count % 3, 0, bell),
        45_000 + 100 * bell,
        1 + 1e-15 * bell,
        rng.permutation(n_rows),
        bell.round(),
        np.full(n_rows, np.nan),
    ]:
        holed = np.where(rng.random(n_rows) < gaps, np.nan, values)
        columns.append(Column("date", holed))
    flags = plain_measurements(columns)
    assert flags[:20].all() or n_rows < 80
    for column in np.array(columns)[flags]:
        assert recognize(column, "auto") == Reading(column, *MEASUREMENT)


def test_quantiles_with_gaps():
    rng = np.random.default_rng(0)
    X = np.where(rng.random((9, 30)) < 0.3, np.nan, rng.normal(size=(9, 30)))
    found = quantiles(np.sort(X), (~np.isnan(X)).sum(axis=1), [0, 0.35, 1])
    assert_allclose(found, np.nanquantile(X, [0, 0.35, 1], axis=1))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_columns_read_at_once_are_those_read_singly(make):
    cells = {"a": [1, None, 3], "b": [0.5, np.inf, 2.0], "c": [True, False, True]}
    X = make(cells | {"d": ["x", None, "y"]})
    for j, column in enumerate(read_all_raw(X, list("abcd"))):
        single = read_raw(X, j, column.name)
        assert_array_equal(column.values, single.values)
        assert column.levels == single.levels
