"""The nulls that grant clusters: what each keeps, and what it removes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError

from skclustsig._input._outliers import isolated_rows
from skclustsig.nulls import EllipsoidalNull, FlatNull, SphericalNull, UnimodalNull
from skclustsig.nulls._named import OutliersHeld, resolve_nulls
from skclustsig.nulls._unimodal import unimodal_quantiles

species = np.repeat(np.arange(3), 50)
NULLS = [
    SphericalNull(),
    EllipsoidalNull(),
    FlatNull(),
    UnimodalNull(),
    *resolve_nulls("auto").values(),
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("null", NULLS, ids=repr)
class TestEveryNull:
    def test_rows_stay_in_their_cluster(self, null, rng):
        labels = rng.permutation(np.repeat(["a", "b", "c"], [40, 7, 1]))
        offsets = np.unique(labels, return_inverse=True)[1][:, None] * 100.0
        draw = null.fit(offsets + rng.normal(size=(48, 3)), labels).sample(0)
        assert np.abs(draw - offsets).max() < 15

    def test_a_gap_is_filled(self, null, rng):
        X = rng.normal(size=(600, 2)) + np.repeat([[-6, 0], [6, 0]], 300, axis=0)
        assert np.mean(np.abs(null.fit(X).sample(0)[:, 0]) < 2) > 0.04

    def test_wide_data_and_constant_columns(self, null, rng):
        X = np.column_stack([np.full(12, 0.1), rng.normal(size=(12, 30))])
        draw = null.fit(X, np.arange(12) % 5).sample(0)
        assert_allclose(draw[:, 0], 0.1)
        assert np.isfinite(draw).all()

    def test_seed_decides_the_draw(self, null, iris):
        null.fit(iris)
        assert_array_equal(null.sample(1), null.sample(1))
        assert not np.array_equal(null.sample(1), null.sample(2))

    @pytest.mark.parametrize("library", [pd, pl])
    def test_frames_give_frames(self, null, iris, library):
        frame = library.DataFrame(dict(zip("abcd", iris.T, strict=True)))
        draw = null.fit(frame).sample(0)
        assert isinstance(draw, library.DataFrame)
        assert list(draw.columns) == list("abcd")


def test_sample_needs_fit():
    with pytest.raises(NotFittedError):
        FlatNull().sample(0)


def test_spherical_keeps_the_residual_lengths(iris):
    centers = np.array([iris[species == c].mean(axis=0) for c in range(3)])[species]
    draw = SphericalNull().fit(iris, species).sample(0)
    assert_allclose(
        *(np.sort(np.linalg.norm(X - centers, axis=1)) for X in (iris, draw))
    )


def test_ellipsoidal_keeps_the_mahalanobis_lengths(iris):
    def lengths(X):
        found = []
        for c in range(3):
            rows, residuals = iris[species == c], X[species == c]
            residuals = residuals - rows.mean(axis=0)
            precision = np.linalg.inv(np.cov(rows.T, bias=True))
            found += list(np.sum(residuals @ precision * residuals, axis=1))
        return np.sort(found)

    assert_allclose(
        lengths(EllipsoidalNull().fit(iris, species).sample(0)), lengths(iris)
    )


@pytest.mark.parametrize(
    "null", [FlatNull(), FlatNull(adaptive=True), EllipsoidalNull(adaptive=True)]
)
def test_means_and_covariances_are_exact(null, iris):
    draw = null.fit(iris, species).sample(0)
    for c in range(3):
        assert_allclose(
            draw[species == c].mean(axis=0), iris[species == c].mean(axis=0)
        )
        assert_allclose(np.cov(draw[species == c].T), np.cov(iris[species == c].T))


@pytest.mark.parametrize(
    ("law", "adaptive", "kurtosis"),
    [("normal", False, -1.2), ("uniform", True, -1.2), ("normal", True, -0.14)],
)
def test_flatness_follows_the_clusters_only_if_adaptive(law, adaptive, kurtosis, rng):
    X, labels = getattr(rng, law)(size=(8000, 1)), np.arange(8000) % 4
    draw = FlatNull(adaptive=adaptive).fit(X, labels).sample(0)
    assert stats.kurtosis(draw[:, 0]) == pytest.approx(kurtosis, abs=0.3)


def test_unimodal_keeps_skew_and_rank_correlation(rng):
    X = np.exp(rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size=2000))
    draw = UnimodalNull().fit(X).sample(0)
    assert stats.ks_2samp(draw[:, 0], X[:, 0]).statistic < 0.06
    assert stats.spearmanr(draw)[0] == pytest.approx(stats.spearmanr(X)[0], abs=0.04)


def test_unimodal_keeps_the_correlation_of_coarse_ratings(rng):
    latent = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size=4000)
    X = np.digitize(latent, [-0.6, 0.6])
    draw = UnimodalNull().fit(X).sample(0)
    assert set(draw.flat) == {0, 1, 2}
    assert np.corrcoef(draw.T)[0, 1] == pytest.approx(np.corrcoef(X.T)[0, 1], abs=0.05)


def test_unimodal_quantiles_have_gaps_that_fall_then_rise(rng):
    values = np.append(rng.normal(size=100), rng.normal(8, size=60))
    quantiles = unimodal_quantiles(values, 0)
    gaps = np.diff(quantiles)
    changes, mode = np.diff(gaps), gaps.argmin()
    assert (changes[:mode] < 1e-12).all()
    assert (changes[mode:] > -1e-12).all()
    assert_allclose(quantiles[[0, -1]], [values.min(), values.max()])


@pytest.mark.parametrize(("n_far", "is_isolated"), [(1, True), (3, True), (12, False)])
def test_a_far_group_is_outliers_only_if_tiny(n_far, is_isolated, rng):
    X = rng.uniform(size=(300, 3))
    X[:n_far] += 30
    assert_array_equal(isolated_rows(X), np.arange(300) < n_far * is_isolated)


def test_held_outliers_stay_and_do_not_stretch_the_rest(rng):
    X = rng.uniform(size=(100, 2))
    X[7] = 1000
    draw = OutliersHeld(FlatNull()).fit(X).sample(0)
    assert_array_equal(draw[7], X[7])
    assert np.abs(np.delete(draw, 7, axis=0)).max() < 2
