import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError

from skclustsig import StabilityKSelector
from skclustsig.plot import InstabilityDisplay


def test_panels_show_the_curve_its_errors_and_the_paths(iris):
    selector = StabilityKSelector(n_resamples=5, resample_sizes=[2, 1], random_state=0)
    display = InstabilityDisplay.from_estimator(selector.fit(iris))
    curve, _, (bars,) = display.ax_.containers[0]
    assert_allclose(curve.get_ydata().astype(float), selector.instability_)
    lengths = [top[1] - bottom[1] for bottom, top in bars.get_segments()]
    assert_allclose(lengths, 2 * selector.instability_se_)
    paths = [line.get_ydata() for line in display.path_ax_.lines]
    assert_allclose(paths, selector.instability_path_[::-1].T)
    assert display.ax_.lines[-1].get_xdata()[0] == selector.n_clusters_


def test_one_size_gives_one_panel(iris):
    selector = StabilityKSelector(n_resamples=5, random_state=0).fit(iris)
    assert InstabilityDisplay.from_estimator(selector).path_ax_ is None
    _, axes = plt.subplots(3)
    assert InstabilityDisplay.from_estimator(selector, ax=axes[0]).ax_ is axes[0]
    with pytest.raises(ValueError, match="one Axes"):
        InstabilityDisplay.from_estimator(selector, ax=axes)


def test_needs_a_fitted_stability_selector():
    with pytest.raises(NotFittedError):
        InstabilityDisplay.from_estimator(StabilityKSelector())
    with pytest.raises(TypeError, match="StabilityKSelector"):
        InstabilityDisplay.from_estimator(KMeans())
