import pickle
from functools import partial

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import load_sample_image

from skclustsig.image import minimal_palette, optimal_palette

COLORS = np.array([[200, 30, 30], [30, 200, 30], [30, 30, 200], [220, 220, 220]])


def flag(noise):
    """Four stripes, from the widest down."""
    stripes = np.repeat(COLORS, [1600, 1200, 800, 400], axis=0)
    stripes = stripes + np.random.default_rng(0).normal(0, noise, stripes.shape)
    return stripes.round().astype(np.uint8).reshape(50, 80, 3)


@pytest.mark.parametrize("choose", [minimal_palette, optimal_palette])
def test_finds_the_colours_of_a_noisy_flag(choose):
    image = flag(noise=5)
    palette = choose(image, max_colors=6, n_resamples=199, alpha=0.005, random_state=0)
    palette = pickle.loads(pickle.dumps(palette))
    assert palette.colors.dtype == np.uint8
    assert_allclose(palette.colors, COLORS, atol=1)
    assert_allclose(palette.quantize(image).astype(int), flag(noise=0), atol=1)
    assert_array_equal(image, flag(noise=5))


def test_images_of_few_exact_colours():
    assert_array_equal(optimal_palette(flag(noise=0), random_state=0).colors, COLORS)
    assert optimal_palette(np.full((5, 5, 3), 0.5)).colors.tolist() == [[0.5] * 3]
    assert minimal_palette([[[1, 2, 3]]]).colors.tolist() == [[1, 2, 3]]


@pytest.fixture(scope="module")
def photo():
    return load_sample_image("china.jpg")[::8, ::8]


def test_the_rules_walk_the_map_as_published(photo):
    options = {"max_colors": 25, "null": ["flat", "ellipsoidal"], "random_state": 0}
    options |= {"statistic": "log_ratio", "max_samples": 600, "n_resamples": 19}
    minimal, optimal = (
        minimal_palette(photo, **options),
        optimal_palette(photo, **options),
    )
    is_won = optimal.tests["pvalue"] <= 0.05
    assert optimal.tests["k_alternative"].tolist() == list(range(2, 26))
    assert_array_equal(optimal.tests["k"], 1 + is_won.cumsum() - is_won)
    assert optimal.n_colors == 1 + is_won.sum()
    assert minimal.n_colors == 1 + is_won.argmin() == len(minimal.tests["k"])

    nearest = cdist(photo.reshape(-1, 3), optimal.colors).min(axis=1)
    error = optimal.quantize(photo).astype(float) - photo
    assert_allclose(np.linalg.norm(error, axis=2).ravel(), nearest)


def test_range_and_workers_do_not_matter():
    choose = partial(optimal_palette, max_colors=8, random_state=0)
    expected = choose(flag(noise=5))
    with parallel_config("threading"):
        palette = choose(flag(noise=5) / 256, n_jobs=2)
    assert_array_equal(palette.tests["pvalue"], expected.tests["pvalue"])
    assert_allclose(palette.colors * 256, expected.colors, atol=0.5)


def test_warns_at_max_colors(photo):
    with pytest.warns(UserWarning, match="max_colors=3"):
        assert minimal_palette(photo, max_colors=3, random_state=0).n_colors == 3


def test_grey_image():
    grey = np.random.default_rng(0).normal([[50], [200]], 5, (2, 500))
    with pytest.raises(ValueError, match="null='flat'"):
        minimal_palette(grey)
    palette = minimal_palette(grey, null="flat", random_state=0)
    assert_allclose(np.sort(palette.colors.ravel()), [50, 200], atol=1)
    assert palette.quantize(grey).shape == grey.shape
    with pytest.raises(ValueError, match="1 channel"):
        palette.quantize(flag(noise=0))


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        ("china.jpg", {}, "imread"),
        (np.zeros((3, 20, 20)), {}, "moveaxis"),
        (np.zeros((0, 5, 3)), {}, "at least a pixel"),
        (np.full((2, 2, 3), np.nan), {}, "NaN"),
        (np.zeros((2, 2, 3)), {"max_colors": 1}, "max_colors"),
        (np.zeros((2, 2, 3)), {"null": "round"}, "null must be"),
        (np.zeros((2, 2, 3)), {"n_resamples": 9}, "n_resamples=19"),
    ],
)
def test_bad_input(image, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimal_palette(image, **options)
