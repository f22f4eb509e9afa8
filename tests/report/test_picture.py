"""The view that a report chooses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.datasets import make_circles
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

from skclustsig import describe_clusters


def drawn(X, labels):
    """Return the axes, and how well a dot's neighbours tell its colour."""
    ax = describe_clusters(X, labels, random_state=0).plot()
    dots = ax.collections[0]
    colours = np.unique(dots.get_facecolors(), axis=0, return_inverse=True)[1].ravel()
    points = scale(dots.get_offsets().data)
    return ax, cross_val_score(KNeighborsClassifier(), points, colours).mean()


def test_a_split_across_the_widest_directions_is_shown():
    rng = np.random.default_rng(0)
    labels = np.arange(300) % 2
    X = np.repeat(rng.normal(0, 5, (300, 2)), 3, axis=1) + rng.normal(0, 0.3, (300, 6))
    X[:, :3] += 1.3 * np.outer(labels, [1, 0, -1])
    assert drawn(X, labels)[1] > 0.97


def test_rings_among_noise_are_shown_by_their_own_columns_and_units():
    rings, labels = make_circles(300, noise=0.04, factor=0.4, random_state=0)
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 8)))
    X = X.add_prefix("noise").assign(east=500 + 100 * rings[:, 0], north=rings[:, 1])
    ax, accuracy = drawn(X, labels)
    assert accuracy > 0.97
    assert {ax.get_xlabel(), ax.get_ylabel()} == {"east", "north"}
    j = int(ax.get_ylabel() == "east")
    axis, places = (ax.xaxis, ax.yaxis)[j], ax.collections[0].get_offsets()[:, j]
    for tick, text in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
        assert np.sum(places < tick) == np.sum(X.east < float(text.get_text()))
    assert len(axis.get_ticklocs()) >= 3


@pytest.mark.parametrize("shape", [(60, 500), (200, 100)])
def test_labels_on_wide_noise_show_no_gap(shape):
    X = np.random.default_rng(0).normal(size=shape)
    assert drawn(X, np.arange(len(X)) % 2)[1] < 0.75
    ax = drawn(X, KMeans(2, random_state=0).fit_predict(X))[0]
    # Of a Gaussian, 38% lies within half a standard deviation of the mean; of two
    # groups 4 apart, 18%. Fisher's discriminant on all columns leaves under 10%.
    across = scale(ax.collections[0].get_offsets().data[:, 0])
    assert np.mean(abs(across) < 0.5) > 0.2


def test_a_dots_area_counts_the_rows_on_its_spot():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.binomial(4, 0.4, (900, 2)), columns=["a", "b"])
    ax = describe_clusters(X, X.a > 1, random_state=0).plot()
    areas, counts = ax.collections[0].get_sizes(), X.value_counts().to_numpy()
    assert len(areas) == len(counts)
    assert_allclose(areas / areas[0], counts / counts[0])
    assert ax.get_legend().get_texts()[-1].get_text() == f"{counts[0]} rows"


def test_mixed_axes_are_named_for_their_columns(rdataset):
    penguins = rdataset("palmerpenguins", "penguins")
    ax = describe_clusters(penguins, penguins.species, random_state=0).plot()
    assert "flipper_length_mm (+)" in ax.get_xlabel()
    assert ax.get_ylabel().startswith("bill_length_mm")
