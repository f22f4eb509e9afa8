import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig.datasets import make_shifted_groups


def test_design():
    X, y = make_shifted_groups((1, 2, 3), (0, 2, -1), n_features=10_000, random_state=0)
    assert_array_equal(y, [0, 1, 1, 2, 2, 2])
    assert_allclose(X.mean(axis=1), [0, 2, 2, -1, -1, -1], atol=0.05)  # 5 s.e.
    assert_allclose(np.cov(X), np.eye(6), atol=0.07)


@pytest.mark.parametrize(
    ("sizes", "means", "message"),
    [
        ((5, 5), (0, 1, 2), "one value for each group"),
        (50, (0,), "one value for each group"),
        ((5, 0), (0, 1), "Each of sizes"),
        ((5, 5), (0, np.nan), "finite"),
    ],
)
def test_bad_design(sizes, means, message):
    with pytest.raises(ValueError, match=message):
        make_shifted_groups(sizes, means)
