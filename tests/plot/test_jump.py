import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError

from skclustsig import JumpKSelector
from skclustsig.plot import JumpDisplay


def test_panels_show_the_curves_the_band_and_the_chosen_k(iris):
    selector = JumpKSelector(power=1, n_resamples=19, random_state=0).fit(iris)
    display = JumpDisplay.from_estimator(selector)
    curves = [selector.distortions_, 1 / selector.distortions_, selector.jumps_]
    for ax, values in zip(display.axes_, curves, strict=True):
        assert_allclose(ax.lines[0].get_ydata(), values)
        assert ax.lines[1].get_xdata()[0] == selector.n_clusters_
        assert ax.get_xlabel() and ax.get_ylabel()
    band = display.ax_.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == set(selector.jump_bands_.ravel())


def test_one_axes_gets_the_jumps_and_skipped_bands_are_not_drawn(iris):
    selector = JumpKSelector(n_resamples=0, random_state=0).fit(iris)
    _, (ax, other) = plt.subplots(2)
    assert JumpDisplay.from_estimator(selector, ax=ax).ax_ is ax
    assert_allclose(ax.lines[0].get_ydata(), selector.jumps_)
    assert not ax.collections
    with pytest.raises(ValueError, match="one Axes or three"):
        JumpDisplay.from_estimator(selector, ax=[ax, other])


def test_needs_a_fitted_jump_selector():
    with pytest.raises(NotFittedError):
        JumpDisplay.from_estimator(JumpKSelector())
    with pytest.raises(TypeError, match="JumpKSelector"):
        JumpDisplay.from_estimator(KMeans())
