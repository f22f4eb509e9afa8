import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig.plot import AndrewsCurvesDisplay


def test_drawn_curve_is_the_published_formula():
    display = AndrewsCurvesDisplay.from_predictions([[2, 3, 5, 7, 11]])
    t, drawn = display.lines_[0].get_segments()[0].T
    waves = (
        2
        + 3 * (np.sin(t) + np.cos(t))
        + 5 * (np.sin(t) - np.cos(t))
        + 7 * (np.sin(2 * t) + np.cos(2 * t))
        + 11 * (np.sin(2 * t) - np.cos(2 * t))
    )
    assert_allclose(drawn, waves / np.sqrt(2), atol=1e-12)
    assert (t[0], t[-1]) == (-np.pi, np.pi)


@pytest.mark.parametrize("n_features", [1, 4, 300])
def test_curves_keep_distances(n_features):
    X = np.random.default_rng(0).normal(size=(6, n_features))
    one_period = AndrewsCurvesDisplay.from_predictions(X).curves[:, :-1]
    gaps = pdist(one_period, "sqeuclidean") / one_period.shape[1]
    assert_allclose(gaps, pdist(X, "sqeuclidean") / 2)


def test_sampling_keeps_small_clusters_and_names_noise():
    X = np.random.default_rng(0).normal(size=(1000, 3))
    labels = np.repeat([-1, 4, 9], [10, 987, 3])
    _, ax = plt.subplots()
    display = AndrewsCurvesDisplay.from_predictions(X, labels, ax=ax, lw=3)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert [len(lines.get_segments()) for lines in display.lines_] == [10, 100, 3]
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend == ["noise", "cluster 4", "cluster 9"]
    assert display.lines_[0].get_linewidth()[0] == 3


@pytest.mark.parametrize(
    "clusterer", [KMeans(3, random_state=0), AgglomerativeClustering(3)]
)
def test_from_estimator(iris, clusterer):
    pipeline = make_pipeline(StandardScaler(), clusterer)
    labels = pipeline.fit_predict(iris)
    assert_array_equal(
        AndrewsCurvesDisplay.from_estimator(pipeline, iris).labels, labels
    )


def test_bad_input_opens_no_figure(iris):
    with pytest.raises(NotFittedError):
        AndrewsCurvesDisplay.from_estimator(KMeans(), iris)
    with pytest.raises(TypeError, match="from_predictions"):
        AndrewsCurvesDisplay.from_estimator(StandardScaler().fit(iris), iris)
    with pytest.raises(ValueError, match="one value for each"):
        AndrewsCurvesDisplay.from_predictions(iris, [0, 1])
    with pytest.raises(ValueError, match="max_curves"):
        AndrewsCurvesDisplay.from_predictions(iris, max_curves=0)
    assert not plt.get_fignums()
