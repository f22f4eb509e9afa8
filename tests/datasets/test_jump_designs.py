import numpy as np
import pytest
from numpy.testing import assert_allclose

from skclustsig.datasets import make_sugar_james


@pytest.mark.parametrize(
    ("design", "last_center", "correlations"),
    [
        (1, [-5, -5], [0] * 5),
        (2, [6.4] * 10, [0] * 5),
        (3, [15, 15], [0.7] * 4),
        (4, [10.5, 10.5], [-0.7, -0.3, 0.3, 0.7]),
        (5, [5, 5], [0] * 4),
    ],
)
def test_moments_are_the_papers(design, last_center, correlations):
    X, y = make_sugar_james(design, n_samples=40_000, random_state=0)
    assert_allclose(X[y == y.max()].mean(axis=0), last_center, atol=0.06)
    for label, correlation in enumerate(correlations):
        expected = [[1, correlation], [correlation, 1]]
        assert_allclose(np.cov(X[y == label, :2].T), expected, atol=0.12)
    assert np.ptp(np.bincount(y)) == 0


def test_unknown_design():
    with pytest.raises(ValueError, match="design"):
        make_sugar_james(6)
