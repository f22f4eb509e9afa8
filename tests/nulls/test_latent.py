"""The Gaussian behind yes/no answers, and draws of their principal components."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

from skclustsig.nulls._components import is_coarse
from skclustsig.nulls._latent import latent_factors
from skclustsig.nulls._named import fit_null, resolve_nulls


def answers(n_rows, n_items, rng, threshold=0.0):
    """Return yes/no answers that two traits drive, and the latent correlation."""
    loadings = rng.normal(size=(2, n_items))
    latent = rng.normal(size=(n_rows, 2)) @ loadings + rng.normal(
        size=(n_rows, n_items)
    )
    X = 1.0 * (latent > threshold * rng.normal(size=n_items))
    return X, np.corrcoef(latent.T)


@pytest.mark.parametrize("n_items", [6, 80, 300])
def test_latent_correlations_are_recovered(n_items):
    X, expected = answers(3000, n_items, np.random.default_rng(0), threshold=0.7)
    axes, noise = latent_factors(X)
    found = axes.T @ axes + np.diag(noise**2)
    assert_allclose(np.diag(found), 1)
    assert abs(found - expected).mean() < 0.03 < abs(np.corrcoef(X.T) - expected).mean()


@pytest.mark.parametrize("correlation", [0.8, 0.9, 0.95])
def test_strong_correlations_are_not_understated(correlation):
    # Draws with less than the data's would make the two ends of a trait two clusters.
    rng = np.random.default_rng(0)
    trait = np.sqrt(correlation / (1 - correlation)) * rng.normal(size=(20_000, 1))
    axes, _ = latent_factors(1.0 * (trait + rng.normal(size=(20_000, 12)) > 0))
    found = (axes.T @ axes)[np.triu_indices(12, 1)].mean()
    assert found == pytest.approx(correlation, abs=0.012)


def test_components_keep_the_ring_that_two_traits_make():
    def share_near_the_middle(scores):
        radii = np.linalg.norm(scores[:, :2] / scores[:, :2].std(axis=0), axis=1)
        return np.mean(radii < 0.7)

    X = answers(1000, 150, np.random.default_rng(0))[0]
    scores = PCA(30, random_state=0).fit_transform(X)
    assert is_coarse(X)
    assert not is_coarse(scores)
    knowing, blind = (
        fit_null(resolve_nulls("auto", columns)["unimodal"], scores).sample(0)
        for columns in (X, None)
    )
    expected = share_near_the_middle(scores)
    assert share_near_the_middle(knowing) == pytest.approx(expected, abs=0.035)
    assert share_near_the_middle(blind) > expected + 0.035


def test_components_keep_each_row_in_its_cluster():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat([5, 7, 9], [60, 39, 1]))
    X = 1.0 * (rng.random((100, 120)) < rng.random((10, 120))[labels])
    scores = PCA(30, random_state=0).fit_transform(X)
    draw = fit_null(resolve_nulls("auto", X)["unimodal"], scores, labels).sample(0)
    for c in (5, 7, 9):
        assert_allclose(*(Z[labels == c].mean(0) for Z in (draw, scores)), atol=1e-9)
    assert not np.allclose(draw, scores)
