import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError

from skclustsig import CalibratedValiditySelector
from skclustsig.plot import ValidityDisplay


def test_draws_the_data_every_draw_and_the_chosen_k(ruspini):
    selector = CalibratedValiditySelector(
        null="uniform", n_resamples=19, random_state=0
    )
    _, ax = plt.subplots()
    display = ValidityDisplay.from_estimator(selector.fit(ruspini), ax=ax)
    assert display.ax_ is ax
    assert display.figure_ is ax.figure
    assert_array_equal(display.line_.get_data(), [selector.k_values_, selector.scores_])
    drawn = [line.get_ydata() for line in display.null_lines_]
    assert_array_equal(drawn, selector.null_scores_)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == [
        "19 draws (uniform)",
        "data",
        f"chosen k = {selector.n_clusters_}",
    ]
    assert ax.get_ylabel() == "Average silhouette width"


def test_data_that_allows_no_test():
    with pytest.warns(UserWarning, match="1 distinct"):
        selector = CalibratedValiditySelector().fit(np.ones((20, 2)))
    assert ValidityDisplay.from_estimator(selector).null_lines_ == []


def test_needs_a_fitted_selector():
    with pytest.raises(NotFittedError):
        ValidityDisplay.from_estimator(CalibratedValiditySelector())
    with pytest.raises(TypeError, match="got KMeans"):
        ValidityDisplay.from_estimator(KMeans())
