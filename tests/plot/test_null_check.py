import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import sequence_distances
from skclustsig.nulls import MarkovNull
from skclustsig.plot import NullCheckDisplay

pytestmark = pytest.mark.filterwarnings("ignore:The chosen k")
LINKAGE = AgglomerativeClustering(metric="precomputed", linkage="average")


def fit(X, estimator=None, **settings):
    return CalibratedValiditySelector(
        estimator, k_values=4, n_resamples=19, random_state=0, **settings
    ).fit(X)


@pytest.mark.parametrize(
    ("estimator", "metric", "expected"),
    [
        (None, None, pdist),
        (make_pipeline(StandardScaler(), KMeans()), None, lambda X: pdist(scale(X))),
        (LINKAGE, "manhattan", lambda X: pdist(X, "cityblock")),
    ],
)
def test_distances_are_those_that_the_index_saw(iris, estimator, metric, expected):
    selector = fit(iris, estimator, metric=metric, null="flat")
    display = NullCheckDisplay.from_estimator(selector, iris)
    assert_allclose(display.distances[0], expected(iris), atol=1e-9)
    assert not np.allclose(*display.distances)
    assert_array_equal(display.line_.get_ydata(), selector.pvalues_)
    for histogram in display.histograms_:
        assert histogram.get_data().values.sum() == pytest.approx(1)
    assert display.images_ == []


def test_heat_plots_share_their_states_and_keep_gaps():
    words = ["low", "mid", "$high_$"]
    codes = np.sort(np.random.default_rng(0).integers(-1, 3, (40, 12)), axis=1)
    X = pd.DataFrame(
        {t: pd.Categorical.from_codes(c, words, True) for t, c in enumerate(codes.T)}
    )
    selector = fit(X, KMedoids(metric=sequence_distances), null=MarkovNull())
    display = NullCheckDisplay.from_estimator(selector, X)
    display.figure_.canvas.draw()
    assert display.state_names == words
    assert_array_equal(np.nan_to_num(display.states[0], nan=-1), codes)
    for image in display.images_:
        assert (np.diff(image.get_array().mean(axis=1)) >= 0).all()
        assert image.get_clim() == (-0.5, 2.5)
    for histogram in display.histograms_:
        assert histogram.get_data().values.sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="ax must hold 4 Axes; got 2"):
        display.plot(display.ax_[:2])


def test_other_data_and_other_estimators_are_refused(iris):
    with pytest.raises(ValueError, match="features"):
        NullCheckDisplay.from_estimator(fit(iris, null="flat"), iris[:, :2])
    with pytest.raises(TypeError, match="got KMeans"):
        NullCheckDisplay.from_estimator(KMeans(), iris)
