import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import PCA

from skclustsig.nulls import UniformNull


@pytest.mark.parametrize("principal_axes", [False, True])
def test_fills_the_bounding_box_evenly(iris, principal_axes):
    null = UniformNull(principal_axes=principal_axes).fit(iris)
    drawn = np.vstack([null.sample(seed) for seed in range(50)])
    rotate = PCA().fit(iris).transform if principal_axes else np.asarray
    box = rotate(iris)
    unit = (rotate(drawn) - box.min(axis=0)) / np.ptp(box, axis=0)
    assert unit.min() >= 0
    assert unit.max() <= 1
    assert stats.kstest(unit, "uniform").pvalue.min() > 1e-4
    assert_allclose(np.corrcoef(unit.T), np.eye(4), atol=0.06)


def test_each_granted_cluster_has_its_own_box(iris):
    drawn = UniformNull().fit(iris, iris[:, 2] > 2.5).sample(0)
    assert drawn[:50, 2].max() <= 1.9
    assert drawn[50:, 2].min() >= 3


def test_bad_parameter(iris):
    with pytest.raises(ValueError, match="principal_axes must be one of"):
        UniformNull(principal_axes="yes").fit(iris)
