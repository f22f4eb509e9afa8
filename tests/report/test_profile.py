"""The profile, the traits and the outcomes, against pandas and SciPy."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skclustsig import describe_clusters


@pytest.fixture(scope="module")
def customers():
    rng = np.random.default_rng(0)
    labels = rng.integers(0, 3, 240)
    X = pd.DataFrame(
        {
            "spend": rng.normal(50 + 20 * labels, 6).round(),
            "age": rng.normal(40 + 9 * (labels == 1), 8),
            "stars": np.clip(rng.poisson(2 + labels), 1, 5),
            "shop": np.array(list("abc"))[(labels + (rng.random(240) < 0.4)) % 3],
            "left": np.where(rng.random(240) < 0.1 + 0.3 * labels, "Yes", "No"),
            "revenue": rng.gamma(4, 10 + labels),
        }
    )
    return X.mask(rng.random(X.shape) < [0.05, 0, 0.05, 0.05, 0.05, 0.05]), labels


def describe(X, labels, **params):
    columns, outcomes = ["spend", "age", "stars"], ["left", "revenue"]
    return describe_clusters(
        X, labels, columns=columns, outcomes=outcomes, random_state=0, **params
    )


@pytest.fixture(scope="module")
def report(customers):
    return describe(*customers)


def test_the_profile_is_that_of_groupby(customers, report):
    X, labels = customers
    profile = pd.DataFrame(report.profile)
    assert set(profile.column) == set(X)
    assert pl.DataFrame(report.profile).shape == profile.shape == (9, 7)
    for _, row in profile.iterrows():
        values, how = X[row.column], row.statistic
        if how == "share":
            values, how = (values == row.category).where(values.notna()), "mean"
        values = values.astype(float)
        expected = [*values.groupby(labels).agg(how), values.agg(how)]
        assert_allclose(row["cluster 0":].astype(float), expected)
    assert profile.statistic[:3].tolist() == ["median", "median", "mean"]


def test_outcomes_have_the_intervals_of_wilson_and_student(customers, report):
    X, labels = customers
    for row in pd.DataFrame(report.outcomes).itertuples():
        values = X[row.column][labels == row.cluster].dropna()
        if row.column == "left":
            test = stats.binomtest((values == row.category).sum(), len(values))
            expected = test.proportion_ci(method="wilson")
        else:
            expected = stats.ttest_1samp(values, 0).confidence_interval()
        assert_allclose([row.low, row.high], expected)
    assert len(report.outcomes["value"]) == 9
    assert "Outcome: left is Yes" in report.summary()
    assert "revenue (mean)" in report.to_html()


def test_outcomes_take_no_part_even_if_the_rules_would_use_or_drop_them(customers):
    X, labels = customers
    X = X.assign(rare=X.revenue.where(np.arange(240) < 60))
    for columns in (None, {"age": "use"}, ["spend", "age"]):
        found = describe_clusters(
            X, labels, columns=columns, outcomes=["revenue", "rare"]
        )
        assert found.decisions["revenue"].role == "describe"
        assert set(found.outcomes["column"]) == {"revenue", "rare"}


def test_a_whole_weight_is_so_many_copies_and_zero_drops_a_row(customers):
    X, labels = customers
    weights = np.random.default_rng(1).integers(0, 4, 240)
    weighted = describe(X.assign(w=weights / 7), labels, sample_weight="w")
    rows = np.repeat(np.arange(240), weights)
    copied = describe(X.iloc[rows], labels[rows])
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(r.profile) for r in (weighted, copied))
    )
    assert_allclose(weighted.clusters["share"], copied.clusters["share"])
    assert_allclose(weighted.clusters["size"], np.bincount(labels, weights / 7))
    assert_array_equal(weighted.clusters["rows"], np.bincount(labels[weights > 0]))
    firsts = [
        [traits[0] for traits in r.clusters["traits"]] for r in (weighted, copied)
    ]
    assert firsts[0] == firsts[1]
    typical = np.array(weighted.clusters["typical_rows"])
    assert weights[typical].all()
    assert (labels[typical].T == [0, 1, 2]).all()
    assert "by weight" in weighted.summary()


def test_copies_of_a_subject_do_not_narrow_an_interval(customers, report):
    X, labels = customers
    rows = np.repeat(np.arange(240), 4)
    visits = describe(X.iloc[rows].assign(who=rows), labels[rows], groups="who")
    for end in ("low", "high"):
        assert_allclose(visits.outcomes[end], report.outcomes[end])


def test_near_duplicates_are_one_trait(customers):
    X, labels = customers
    X = X.assign(cents=100 * X.spend + X.age, store=X.shop.str.upper())
    effects = pd.DataFrame(describe_clusters(X, labels, random_state=0).effects)
    for _, own in effects.groupby("cluster"):
        for pair in ({"spend", "cents"}, {"shop", "store"}):
            (row,) = own[own.column.isin(pair)].itertuples()
            assert {row.column, *row.duplicates} == pair


def test_an_outcome_of_codes_can_be_read_as_categories(customers):
    X, labels = customers
    X = X.assign(status=np.arange(240) % 7 % 3)
    report = describe_clusters(
        X, labels, outcomes="status", columns={"status": "category"}, random_state=0
    )
    shares = pd.DataFrame(report.outcomes).pivot(
        index="cluster", columns="category", values="value"
    )
    assert_allclose(shares, pd.crosstab(labels, X["status"], normalize="index"))


def test_questions_that_differ_only_in_the_middle_stay_distinct():
    topics = "schools", "roads", "defence"
    question = "How much do you agree that {} should get more of the public's money?"
    rng, labels = np.random.default_rng(0), np.arange(120) % 2
    X = pd.DataFrame({question.format(t): rng.normal(2 * labels) for t in topics})
    report = describe_clusters(X, labels, random_state=0)
    page = report.to_html()
    profile = page[page.index("<h3>Profile") : page.index("<h3>Each")]
    for topic in topics:
        assert sum(topic in trait for trait in report.clusters["traits"][0]) == 1
        assert profile.count(topic) == 1
        assert re.search(f"<th[^>]*>[^<]*{topic}", page[page.index("Typical row") :])


def test_a_share_is_worded_as_what_it_is():
    counts = [[34, 22, 22, 22], [85, 5, 5, 5], [70, 0, 30, 0], [100, 0, 0, 0]]
    answers = np.concatenate([np.repeat(["No", "a", "b", "c"], c) for c in counts])
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=400), "plan": answers})
    traits = describe_clusters(X, np.arange(400) // 100).clusters["traits"]
    assert "plan is less often No: 34% against 85%" in traits[0]
    assert "plan is more often b: 30% against 9%" in traits[2]
    assert "plan is No: 100% against 63%" in traits[3]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"outcomes": "gone"}, r"outcomes names \['gone'\]"),
        ({"outcomes": "age", "columns": ["age"]}, "cannot form the clusters"),
        ({"outcomes": "age", "sample_weight": "age"}, "another part already"),
        ({"sample_weight": "spend"}, "negative, missing or infinite"),
        ({"sample_weight": "shop"}, "a number for each row"),
        ({"sample_weight": [1, 2]}, "each of X's 240 rows"),
        ({"sample_weight": np.zeros(240)}, "fewer than 2 rows"),
        ({"groups": "shop"}, "names no subject"),
    ],
)
def test_bad_arguments(customers, params, message):
    with pytest.raises(ValueError, match=message):
        describe_clusters(*customers, **params)
