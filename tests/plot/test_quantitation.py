import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError

from skclustsig import BootstrapKSelector
from skclustsig.plot import QuantitationMapDisplay


def fit(X, **params):
    return BootstrapKSelector(k_values=6, random_state=0, **params).fit(X)


def test_cells_are_coloured_by_significance_and_the_answer_is_framed(ruspini):
    selector = fit(ruspini)
    display = QuantitationMapDisplay.from_estimator(selector)
    cells = display.im_.get_array().filled(False)
    assert_array_equal(cells[:, :-1], selector.pvalue_map_[:-1, 1:] <= 0.05)
    assert cells[:, -1].tolist() == [True, True, True, False, False]
    (frame,) = display.ax_.patches
    assert display.ax_.get_yticklabels()[round(frame.get_y() + 0.5)].get_text() == "4"


def test_uniform_row_comes_first_and_untested_rows_are_left_out(ruspini):
    selector = fit(ruspini, test_uniform=True, early_stopping=True)
    display = QuantitationMapDisplay.from_estimator(selector)
    assert display.row_labels == ["uniform", 1, 2, 3, 4]


def test_the_uniform_verdict_is_framed():
    X = np.mgrid[:10, :10].reshape(2, -1).T  # A grid is more even than any draw.
    selector = fit(X, test_uniform=True, rule="sequential", null="flat", n_resamples=39)
    display = QuantitationMapDisplay.from_estimator(selector)
    assert display.chosen == 0 and display.title.startswith("Uniform")
    assert_array_equal(display.values[0], selector.uniform_qvalues_)


def test_the_papers_rules_show_qvalues(ruspini):
    selector = fit(ruspini, rule="sequential")
    display = QuantitationMapDisplay.from_estimator(selector)
    assert_array_equal(display.values, selector.qvalue_map_[:-1, 1:])


@pytest.mark.filterwarnings("ignore:X has 1 distinct")
def test_nothing_to_test():
    display = QuantitationMapDisplay.from_estimator(fit(np.ones((9, 2))))
    assert display.ax_.get_title() == "No evidence of clusters"


def test_refuses_other_estimators(ruspini):
    with pytest.raises(NotFittedError):
        QuantitationMapDisplay.from_estimator(BootstrapKSelector())
    with pytest.raises(TypeError, match="must be a BootstrapKSelector"):
        QuantitationMapDisplay.from_estimator(KMeans().fit(ruspini))
