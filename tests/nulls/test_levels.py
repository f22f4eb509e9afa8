"""The nulls for tables, sequences and maps give fair p-values on one cluster.

Counting rejections would take hundreds of samples; the mean p-value takes few. With 9
draws a fair one has mean 0.55 and sd 0.29, so the mean of 30 is under 0.39 once in a
thousand. A null with 20% false alarms at the level 0.05 is under it four times in five.
"""

import numpy as np
import pytest

from benchmarks.designs import structured
from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances, kulczynski_distances, sequence_distances
from skclustsig.nulls import CopulaNull, MarkovNull, SpatialNull

LEAST_MEAN = 0.39


class Shuffled:
    def __init__(self, axis):
        self.axis = axis

    def fit(self, X, labels=None):
        self.X = X

    def sample(self, random_state):
        return np.random.default_rng(random_state).permuted(self.X, axis=self.axis)


def mean_pvalue(make, metric, null, n_samples):
    selector = CalibratedValiditySelector(
        KMedoids(metric=metric, n_init=1),
        null=null,
        k_values=3,
        n_resamples=9,
        alpha=0.1,
    )
    pvalues = []
    for seed in range(n_samples):
        X = make(np.random.default_rng(seed))
        pvalues.append(selector.set_params(random_state=seed).fit(X).pvalue_)
    return np.mean(pvalues)


@pytest.mark.filterwarnings("ignore:The chosen k")
@pytest.mark.parametrize(
    ("make", "metric", "null", "naive"),
    [
        (structured.mixed, gower_distances, CopulaNull(), Shuffled(0)),
        (structured.sequences, sequence_distances, MarkovNull(), Shuffled(0)),
        (
            structured.ranges,
            kulczynski_distances,
            SpatialNull(structured.GRID),
            Shuffled(1),
        ),
    ],
    ids=["copula", "markov", "spatial"],
)
def test_pvalues_are_fair_where_a_naive_null_fails(make, metric, null, naive):
    assert mean_pvalue(make, metric, null, 30) > LEAST_MEAN
    assert mean_pvalue(make, metric, naive, 5) < LEAST_MEAN
