"""New rows and second tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.errors.replicate import TABLES, centres, groups
from skclustsig import find_clusters


def frame(values):
    return pd.DataFrame(values, columns=list("abcde"))


@pytest.fixture(scope="module")
def report():
    X = frame(groups(np.random.default_rng(0), 400, 5))
    report = find_clusters(X, n_segments=4, random_state=0)
    assert_array_equal(report.model.predict(frame(centres(5))), [0, 1, 2])
    return pickle.loads(pickle.dumps(report))


@pytest.fixture
def second():
    return frame(groups(np.random.default_rng(1), 300, 5))


@pytest.mark.parametrize("level", ["clusters", "segments"])
def test_assign_gives_the_levels_label_and_its_probability(report, second, level):
    report = report.at(level)
    second.loc[0] = np.nan
    scores = pd.DataFrame(report.assign(second))
    assert_array_equal(scores.cluster, report.model.predict(second))
    assert set(scores.cluster) == {-1, *report.clusters["cluster"]}
    assert scores.iloc[0, 1:].isna().all()
    assert_allclose(
        scores.probability[1:], report.model.predict_proba(second)[1:].max(1)
    )
    # Even from 0 to 1, so the mean has a standard error of 0.022 over both tables.
    assert abs(scores.typicality.mean() - 0.5) < 0.1


def test_other_units_are_warned_of_and_one_stranger_is_only_flagged(report, second):
    with pytest.warns(UserWarning, match="rows .* are unlike those of the first table"):
        report.assign(second.assign(d=10 * second.d))
    second.loc[0, "e"] = 30
    assert report.assign(second)["typicality"][0] < 0.01


def test_the_same_groups_replicate_with_their_shares(report, second):
    before = pickle.dumps(report.model)
    result = report.replicate(second, random_state=0)
    assert pickle.dumps(report.model) == before
    assert result.clusters["replicated"] == [True] * 3
    assert_array_equal(result.labels, report.model.predict(second))
    assert_allclose(result.clusters["share"], np.bincount(result.labels) / 300)
    assert_allclose(result.clusters["first_share"], report.clusters["share"])
    assert min(result.clusters["likeness"]) > 0.8
    assert result.summary().startswith("3 of 3 clusters stand apart")


@pytest.mark.parametrize(
    ("table", "expected", "reason"),
    [
        ("The third is absent", [True, True, False], "it is absent"),
        ("Absent, heavy tails", [True, True, False], ""),
        ("A stranger in its place", [True, True, False], "unlike the first's"),
        ("It blends with the second", [True, False, False], "nothing parts it"),
        ("One flat lump", [False] * 3, "nothing parts it"),
        ("The third alone", [False] * 3, "no other group"),
    ],
)
def test_what_does_not_replicate(report, table, expected, reason):
    # At least 3 of 6: an error rate of 0.05 falls short once in 10,000 runs.
    n_right = 0
    for seed in range(6):
        X = frame(TABLES[table](np.random.default_rng(seed), 200, 5))
        found = report.replicate(X, random_state=seed).clusters
        n_right += found["replicated"] == expected and reason in found["reason"][2]
    assert n_right >= 3


def test_bad_second_tables(report, second):
    with pytest.raises(ValueError, match="5 usable rows"):
        report.replicate(second[:5])
    with pytest.raises(ValueError, match=r"lacks the column 'c'"):
        report.replicate(second.drop(columns="c"))
