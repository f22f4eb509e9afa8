import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

from skclustsig.nulls import SpikedGaussianNull
from skclustsig.nulls._spiked import Spectrum


def two_factors(n_rows, n_features):
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(n_rows, 2)) @ rng.normal(size=(2, n_features))
    return 5 + 3 * signal + 2 * rng.normal(size=(n_rows, n_features))


@pytest.mark.parametrize("shape", [(40, 600), (600, 40)])
def test_spikes_and_noise_are_recovered(shape):
    null = SpikedGaussianNull().fit(two_factors(*shape))
    for model in (null, SpikedGaussianNull().fit(null.sample(1))):
        assert model.n_spikes_[0] in (2, 3)  # Noise crosses the edge now and then.
        assert model.noise_variance_[0] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("shape", [(10, 30), (30, 4), (5, 1)])
def test_observed_spectrum_keeps_mean_and_covariance(shape):
    X = two_factors(*shape)
    draw = SpikedGaussianNull("observed").fit(X).sample(1)
    assert_allclose(draw.mean(axis=0), X.mean(axis=0))
    assert_allclose(np.cov(draw.T), np.cov(X.T), atol=1e-9)
    assert not np.allclose(draw, X)


@pytest.mark.parametrize("n_features", [8, 100])
def test_gram_draws_match_draws_of_the_features(n_features):
    X = two_factors(12, n_features)
    null, rng = SpikedGaussianNull().fit(X), np.random.default_rng(0)
    spectrum = Spectrum(np.linalg.svd(X - X.mean(axis=0))[1] ** 2, 12, n_features)
    center = np.eye(12) - 1 / 12
    grams = [spectrum.draw_gram(rng) for _ in range(300)]
    grams += [draw @ draw.T for draw in (null.sample(rng) for _ in range(300))]
    values = np.linalg.eigvalsh(center @ np.array(grams) @ center)
    for column in values[:, [-1, -3, -6]].T:
        assert ks_2samp(column[:300], column[300:]).pvalue > 1e-4


@pytest.mark.parametrize("spectrum", ["spiked", "observed"])
def test_clusters_frames_and_constant_columns(spectrum):
    labels = np.repeat([0, 1, 2], [10, 9, 1])
    X = pd.DataFrame(two_factors(20, 30) + 1000 * labels[:, None]).add_prefix("x")
    X["same"] = 0.1
    draw = SpikedGaussianNull(spectrum).fit(X, labels).sample(0)
    assert list(draw.columns) == list(X.columns) and (draw["same"] == 0.1).all()
    assert_allclose(draw["x0"], 1000 * labels, atol=100)


def test_unknown_spectrum():
    with pytest.raises(ValueError, match="spectrum must be one of"):
        SpikedGaussianNull("flat").fit(np.eye(3))
