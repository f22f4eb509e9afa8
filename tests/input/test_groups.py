import numpy as np
import pytest

from skclustsig._input._groups import read_groups

NAMES = ["b", "a", "b", "c"]


@pytest.mark.parametrize(
    "groups",
    [
        NAMES,
        np.array(NAMES),
        np.array([[7.5], [2], [7.5], [-1]]),
        [1, "1", 1, 2.5],
        [("x", 1), ("x", 2), ("x", 1), ("y", 1)],
        [2**63 + 1, 2**63, 2**63 + 1, -1],
        np.array(["2020-02", "2020-01", "2020-02", "2021-01"], dtype="M8[ns]"),
    ],
)
def test_codes_do_not_depend_on_the_names(groups):
    assert read_groups(groups, 4).tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize(
    "groups",
    [
        ["a", "b", None, "a"],
        ["a", "b", np.nan, "a"],
        ["a", "b", " ", "a"],
        np.array([1, 2, np.nan, 1]),
        np.ma.masked_equal([1, 2, 9, 1], 9),
        np.array(["2020", "2021", "NaT", "2020"], dtype="M8[ns]"),
    ],
)
def test_a_missing_subject_is_refused(groups):
    with pytest.raises(ValueError, match=r"no subject for 1 of .* position 2"):
        read_groups(groups, 4)


@pytest.mark.parametrize(
    ("library", "make"),
    [
        ("pandas", lambda pd, v: pd.Series(v, dtype="string", index=[3, 2, 1, 0])),
        ("pandas", lambda pd, v: pd.Series(v, dtype="category")),
        ("pandas", lambda pd, v: pd.DataFrame({"id": v})),
        ("polars", lambda pl, v: pl.Series(v, dtype=pl.Categorical)),
        ("pyarrow", lambda pa, v: pa.chunked_array([v[:2], v[2:]])),
    ],
)
def test_columns_of_frames(library, make):
    module = pytest.importorskip(library)
    assert read_groups(make(module, NAMES), 4).tolist() == [0, 1, 0, 2]
    with pytest.raises(ValueError, match="no subject for 1 of"):
        read_groups(make(module, ["a", "b", None, "a"]), 4)


@pytest.mark.parametrize(
    ("groups", "error", "message"),
    [
        ([1, 2, 3], ValueError, r"each of X's 4 rows; got shape \(3,\)"),
        (np.ones((4, 2)), ValueError, r"got shape \(4, 2\)"),
        (3, ValueError, r"got shape \(\)"),
        (["a"] * 4, ValueError, "one subject only, 'a'"),
        ("site", TypeError, r"groups=frame\['site'\]"),
        ([[1], [2], [1], [3]], TypeError, "a number or a text"),
    ],
)
def test_errors_name_the_cause(groups, error, message):
    with pytest.raises(error, match=message):
        read_groups(groups, 4)
