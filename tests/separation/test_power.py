"""Planted groups are found as often as in tables made by hand."""

import numpy as np
import pytest

from skclustsig import SignificantClustering
from skclustsig.separation import detection_power
from skclustsig.separation._detectable_gap import gap_likely_found
from skclustsig.separation._power import _fit_lump

PILOT = np.random.default_rng(0).normal(size=(60, 2)) * [300, 100]


def test_power_rises_with_the_gap_and_the_rows():
    assert detection_power(PILOT, gap=0, random_state=0) < 0.2
    assert detection_power(PILOT, gap=8, random_state=0) > 0.8
    # Three rows are too few for a cluster, and nine are enough.
    rare = {"gap": 12, "share": 0.05, "random_state": 0}
    assert detection_power(PILOT, **rare) < 0.2
    assert detection_power(PILOT, **rare, n_samples=180) > 0.8


@pytest.mark.parametrize(("n_columns", "widest"), [(3, 5), (1_000, 1)])
def test_the_gap_is_in_true_standard_deviations_of_the_widest_axis(n_columns, widest):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, n_columns))
    X[:, 0] *= widest
    # With 1,000 columns of noise, the sample's widest axis has a spread above 4.
    assert np.linalg.norm(_fit_lump(X, rng)[1]) == pytest.approx(widest, rel=0.25)


@pytest.mark.parametrize(
    ("X", "keywords", "message"),
    [
        (PILOT, {"gap": -1}, "gap must be"),
        (PILOT, {"gap": np.nan}, "gap must be"),
        (PILOT, {"gap": 4, "share": 50}, "share must be"),
        (PILOT, {"gap": 4, "share": 0.001}, "one group empty"),
        (PILOT, {"gap": 4, "n_samples": 0.5}, "n_samples must be"),
        (np.ones((30, 2)), {"gap": 4}, "All rows of X are equal"),
    ],
)
def test_bad_input_is_refused(X, keywords, message):
    with pytest.raises(ValueError, match=message):
        detection_power(X, **keywords)


def test_the_formula_agrees_with_the_fit():
    rng = np.random.default_rng(0)

    def share_found(gap):
        tables = rng.normal(size=(20, 80, 4))
        tables[:, :40, 0] += gap
        model = SignificantClustering(random_state=0)
        return np.mean([model.fit(X).n_clusters_ > 1 for X in tables])

    gap = gap_likely_found(80, 4)
    assert share_found(1.1 * gap) >= 0.7
    assert share_found(0.7 * gap) <= 0.5


def test_the_formula_asks_more_of_fewer_rows_and_more_columns():
    assert gap_likely_found(5_000, 2) < gap_likely_found(50, 2)
    assert gap_likely_found(50, 2) < gap_likely_found(50, 500)
    assert gap_likely_found(8, 2) == np.inf
