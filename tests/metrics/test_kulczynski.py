import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skclustsig.metrics._kulczynski import kulczynski_distances


@pytest.mark.parametrize(
    "convert", [np.asarray, pd.DataFrame, pl.DataFrame, sparse.csr_array]
)
def test_agrees_with_the_definition(convert):
    X = np.random.default_rng(0).random((20, 30)) < 0.3
    sets = [set(np.flatnonzero(row)) for row in X]
    expected = [
        [1 - (len(a & b) / len(a) + len(a & b) / len(b)) / 2 for b in sets]
        for a in sets
    ]
    D = kulczynski_distances(convert(X))
    assert_allclose(D, expected)
    assert_array_equal(D, D.T)
    assert_array_equal(kulczynski_distances(convert(X[:3]), convert(X)), D[:3])


@pytest.mark.parametrize(
    ("X", "Y", "message"),
    [
        ([[1, 0], [0, 0]], None, "1 row.* without any presence"),
        ([[1, 3]], None, "pass X > 0"),
        ([[1, np.nan]], None, "NaN"),
        ([[1, 0]], [[1, 0, 1]], "same columns"),
    ],
)
def test_bad_input(X, Y, message):
    with pytest.raises(ValueError, match=message):
        kulczynski_distances(X, Y)
