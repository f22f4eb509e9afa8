"""A small slice of benchmarks/errors/selectors.py."""

import pytest
from sklearn.base import clone

from benchmarks.designs import shapes
from skclustsig import CalibratedValiditySelector, ConsensusKSelector


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize("shape", shapes.SHAPES)
@pytest.mark.parametrize(
    "selector", [ConsensusKSelector(), CalibratedValiditySelector()], ids=repr
)
def test_one_cluster_is_rarely_split(selector, shape):
    pvalues = [
        clone(selector)
        .set_params(n_resamples=39, random_state=seed)
        .fit(shapes.draw_shape(shape, 80, seed))
        .pvalue_
        for seed in range(10)
    ]
    # Four of 10 happen once in 1,000 at a rate of 0.05, and mostly at 0.4.
    assert sum(pvalue <= 0.05 for pvalue in pvalues) <= 3
