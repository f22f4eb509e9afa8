"""The flat null follows any convex outline, and no gap."""

import numpy as np
import pytest
from scipy import stats

from skclustsig import BootstrapKSelector
from skclustsig.nulls import FlatNull
from skclustsig.nulls._convex import _KNOTS, corner_lines, is_skewed, one_mode_shadows
from skclustsig.nulls._stack import principal_axes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def turned(X, rng):
    return X @ stats.ortho_group.rvs(X.shape[1], random_state=rng)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng, n: rng.dirichlet([1, 1, 1], n),
        lambda rng, n: rng.dirichlet([2] * 8, n),
        lambda rng, n: rng.exponential(size=(n, 4)),
        lambda rng, n: rng.lognormal(0, 0.5, size=(n, 3)),
    ],
    ids=["triangle", "shares", "cone", "lognormal"],
)
def test_margins_that_no_feature_shows_are_kept(make, rng):
    X = make(rng, 3000)
    turn = stats.ortho_group.rvs(X.shape[1], random_state=rng)
    gaps = {}
    for shape in ("box", "convex"):
        draw = FlatNull(shape=shape).fit(X @ turn).sample(0) @ turn.T
        gaps[shape] = stats.ks_2samp(draw, X).statistic.mean()
    # Two samples of one law differ by 0.02, and the shape is exaggerated a little.
    assert gaps["convex"] < 0.055 < gaps["box"]


def test_the_corners_of_a_cone_are_found(rng):
    X = rng.exponential(size=(5000, 4))
    scores, axes = principal_axes(X - X.mean(axis=0))
    lines = corner_lines(scores, np.linalg.norm(axes, axis=1))
    assert np.corrcoef(X.T, lines @ scores.T)[:4, 4:].max(axis=1).min() > 0.98


def test_a_shadow_of_two_lumps_gets_one_mode(rng):
    values = stats.zscore(np.r_[rng.normal(size=800), rng.normal(9, size=200)])
    slopes = np.diff(one_mode_shadows(values[None])[0]) / np.diff(_KNOTS)
    changes, mode = np.diff(slopes), slopes.argmin()
    assert (changes[:mode] < 1e-9).all()
    assert (changes[mode:] > -1e-9).all()


def test_the_test_of_skew_holds_its_level(rng):
    def rate(law):
        samples = law(size=(300, 100, 3))
        return np.mean([is_skewed(principal_axes(X - X.mean(0))[0]) for X in samples])

    assert rate(rng.normal) < 0.02  # The level is 0.001.
    assert rate(rng.exponential) > 0.95


def test_one_skewed_cluster_among_round_ones_is_not_followed(rng):
    X, labels = rng.normal(size=(1500, 2)), np.arange(1500) // 500
    X[:100, 0] += 6
    draw = FlatNull(adaptive=True, shape="convex").fit(X, labels).sample(0)
    assert abs(stats.skew(draw[:500, 0])) < 0.4 < stats.skew(X[:500, 0])


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_two_cones_are_two_clusters():
    found = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        cones = [turned(rng.exponential(size=(300, 3)), rng) + at for at in (0, 12)]
        selector = BootstrapKSelector(k_values=8, n_resamples=39, early_stopping=True)
        found.append(
            selector.set_params(random_state=0).fit(np.vstack(cones)).n_clusters_
        )
    assert np.median(found) == 2
