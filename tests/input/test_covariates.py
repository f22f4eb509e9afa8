"""Covariates of any kind become the columns of a regression."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig._input._covariates import Categories, Curve, read_covariates

SITE = np.tile(["a", "b", "c"], 20)
AGE = np.linspace(20, 80, 60)


def encoded(covariates):
    return read_covariates(covariates, 60).encode(covariates).toarray()


def test_categories_become_indicators_however_they_come():
    codes = np.tile([1, 2, 3], 20)
    expected = np.c_[np.ones(60), np.tile(np.eye(3), (20, 1))]
    for given in (SITE, list(SITE), SITE[:, None], codes, codes * 1.0):
        assert_array_equal(encoded(given), expected)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_and_series_agree_with_arrays(library):
    module = pytest.importorskip(library)
    frame = module.DataFrame({"site": SITE, "age": AGE})
    assert_array_equal(encoded(frame), encoded(list(zip(SITE, AGE, strict=True))))
    assert_array_equal(encoded(frame["site"]), encoded(SITE))
    with pytest.raises(ValueError, match="same order"):
        read_covariates(frame, 60).encode(frame[["age", "site"]])


def test_a_declared_category_is_one_and_its_unused_levels_are_dropped():
    pd = pytest.importorskip("pandas")
    doses = pd.Categorical(np.tile([0.5, 1.5], 30), categories=[0.5, 1.0, 1.5])
    assert read_covariates(doses, 60).terms[0].levels == [0.5, 1.5]


@pytest.mark.parametrize(
    ("n_values", "n_rows", "kind"),
    [(6, 60, Categories), (40, 1_200, Categories), (40, 200, Curve), (9, 18, Curve)],
)
def test_whole_numbers_are_codes_if_each_is_common(n_values, n_rows, kind):
    design = read_covariates(np.arange(n_rows) % n_values, n_rows)
    assert isinstance(design.terms[0], kind)


def test_new_rows_are_encoded_as_the_old_after_pickling():
    table = np.array(list(zip(SITE, AGE, strict=True)), dtype=object)
    design = pickle.loads(pickle.dumps(read_covariates(table, 60)))
    assert_array_equal(design.encode(table[[7]]).toarray(), encoded(table)[[7]])


def test_a_straight_effect_is_exact_even_beyond_the_range():
    design, new = read_covariates(AGE, 60), np.array([-10.0, 33.3, 200.0])
    slopes = np.linalg.lstsq(encoded(AGE), 3 * AGE + 1, rcond=1e-10)[0]
    assert_allclose(design.encode(new) @ slopes, 3 * new + 1)


def test_dates_are_a_quantity():
    days = np.datetime64("2020-01-01") + np.arange(60)
    assert_allclose(encoded(days), encoded(AGE), atol=1e-9)


def test_a_constant_is_left_out_and_a_gap_is_a_category():
    design = read_covariates([[5.5, site] for site in [None, *SITE[1:]]], 60)
    assert design.terms[0] is None
    assert design.terms[1].levels == ["a", "b", "c", None]
    assert "same in every row" in design.notes[0]
    assert "missing in 1 row" in design.notes[1]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (SITE[:59], "each of X's 60 rows; got 59"),
        ([SITE, SITE], "side by side"),
        ("site", "not its name"),
        (np.r_[np.nan, AGE[1:]], "missing in 1 row"),
        (np.r_[np.inf, AGE[1:]], "finite number"),
        ([f"p{i // 2}" for i in range(60)], "30 categories.*groups"),
        (AGE[:, None] ** np.arange(1, 9), "fewer covariates"),
    ],
)
def test_bad_covariates_are_refused(covariates, message):
    with pytest.raises(ValueError, match=message):
        encoded(covariates)


@pytest.mark.parametrize(
    ("new", "message"),
    [(None, "need them too"), (SITE, "held numbers"), (np.c_[AGE, AGE], "2 column")],
)
def test_bad_new_covariates_are_refused(new, message):
    with pytest.raises(ValueError, match=message):
        read_covariates(AGE, 60).encode(new)
