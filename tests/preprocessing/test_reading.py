"""What is read from a table, and what must not change it."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skclustsig import describe_clusters, find_clusters
from skclustsig._input._wording import list_names
from skclustsig.preprocessing import TablePreprocessor

N = 300
seeds = pytest.mark.parametrize("seed", range(8))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def random_table(seed):
    """Return two measurements and some other columns, a few with gaps."""
    rng = np.random.default_rng(seed)
    others = {
        "n": np.arange(N),
        "spend": rng.lognormal(3, 1.5, N),
        "rating": rng.choice([1, 2, 3, 4, 5, 99], N, p=[0.19] * 5 + [0.05]),
        "price": [f"${x:,.2f}" for x in rng.uniform(5, 5_000, N)],
        "shop": rng.choice(["north", "south", "east"], N),
        "member": rng.random(N) < 0.4,
        "day": pd.Timestamp("2021-03-01")
        + pd.to_timedelta(rng.integers(900, size=N), "D"),
        "hour": rng.normal(0, 3, N).round(1) % 24,
        "sparse": np.where(rng.random(N) < 0.8, np.nan, rng.normal(size=N)),
    }
    X = pd.DataFrame({"a": rng.normal(size=N), "b": rng.normal(50, 9, N)} | others)
    X = X.drop(columns=rng.choice(list(others), 3, replace=False))
    for name in rng.choice(X.columns[1:], 2, replace=False):
        X[name] = X[name].mask(rng.random(N) < 0.05)
    return X


def assert_read_alike(X, other):
    one, two = (TablePreprocessor(impute=False).fit(Z) for Z in (X, other))
    assert one.decisions_ == two.decisions_
    found, expected = (
        pd.DataFrame(p.transform(Z)[:N], columns=p.get_feature_names_out())
        for p, Z in ((two, other), (one, X))
    )
    assert_allclose(found[expected.columns], expected, atol=1e-6)


@seeds
def test_the_order_of_the_columns_does_not_matter(seed):
    X = random_table(seed)
    assert_read_alike(X, X.sample(frac=1, axis=1, random_state=seed))


@seeds
def test_units_do_not_matter(seed):
    X = random_table(seed)
    factors = 10.0 ** np.random.default_rng(seed).integers(-200, 200, 2)
    assert_read_alike(X, X.assign(a=X.a * factors[0], b=(X.b - 32) * factors[1]))


@seeds
def test_the_container_does_not_matter(seed):
    X = random_table(seed)
    table = pa.Table.from_pandas(X)
    arrow_backed = table.to_pandas(types_mapper=pd.ArrowDtype)
    for other in (table, pl.from_arrow(table), arrow_backed, X.astype(object)):
        assert_read_alike(X, other)


@seeds
def test_blank_rows_do_not_matter(seed):
    X = random_table(seed)
    assert_read_alike(X, X.reindex(range(N + 100 * (seed + 1))))


@seeds
def test_a_round_trip_through_csv_does_not_matter(seed):
    text = (X := random_table(seed)).to_csv(index=False)
    assert_read_alike(X, pd.read_csv(io.StringIO(text)))
    assert_read_alike(X, pl.read_csv(text.encode()))


def decision_on(values, name="c", **params):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=N), "b": rng.normal(size=N), name: values})
    return TablePreprocessor(**params).fit(X).decisions_[name]


def codes_in(values):
    steps = decision_on(values, columns={"c": "numeric"}).steps
    return [float(step.split()[0]) for step in steps if "read as missing" in step]


@pytest.mark.parametrize(
    ("low", "high", "codes"),
    [
        (1, 5, [98, 99]),
        (1, 5, [-9, -8]),
        (1, 5, [-999, -888]),
        (1, 5, [999.9]),
        (1, 6, [9]),
        (1, 2, [7, 9]),
        (1, 5, [-1]),
        (0, 10, [77, 88, 99]),
        (-3, 3, [-99, 99]),
        (18, 85, [-9, -7]),
        (18, 85, [99]),
        (0, 600, [997, 998, 999]),
    ],
)
def test_codes_are_gaps(low, high, codes, rng):
    values = rng.integers(low, high + 1, N).astype(float)
    values[:18] = np.resize(codes, 18)
    assert codes_in(values) == codes_in(values.astype(np.float32)) == codes


def test_real_values_are_no_codes(rng):
    for values in (
        rng.integers(1, 10, N),
        rng.integers(0, 100, N),
        rng.choice([4, 6, 8], N),
        rng.choice([0, 1, 2, 3, 4, 5, 7], N),
        rng.choice([0, 1, 2, 3, 4, 5, 8], N),
        rng.choice([-6, -2, 0, 1, 2, 3], N),
        rng.choice([-9, -3, 3, 9], N),
        rng.choice([9.99, 19.99, 29.99, 99.99], N),
        np.minimum(rng.normal(90, 9, N), 99.9),
        np.r_[9, rng.integers(0, 6, N - 1)],
    ):
        assert codes_in(values) == []


def test_the_report_names_codes_and_piles(rng):
    X = pd.DataFrame(rng.integers(1, 6, (N, 3)), columns=["q1", "q2", "q3"])
    is_coded = rng.random(X.shape) < 0.04
    coded = X.mask(is_coded, rng.choice([98, 99], X.shape))
    report, with_gaps = (
        find_clusters(Z, random_state=0) for Z in (coded, X.mask(is_coded))
    )
    assert_array_equal(report.labels, with_gaps.labels)
    assert "98 read as missing" in " ".join(report.summary().split())
    X.loc[:29, "q1"] = 55
    notes = describe_clusters(X, X.q1 == 55, random_state=0).notes
    assert any("cluster True, q1 is nearly always exactly 55" in n for n in notes)


@pytest.mark.parametrize("n_blank", [30, 400])
def test_blank_rows_take_no_part(three_groups, n_blank):
    X = pd.DataFrame(three_groups)
    padded = X.reindex(range(-n_blank, len(X)))
    padded = padded.assign(
        id=range(len(padded)), site=np.resize(["A", "B"], len(padded))
    )
    report, plain = (find_clusters(Z, random_state=0) for Z in (padded, X))
    assert_array_equal(report.labels, np.r_[[-1] * n_blank, plain.labels])
    assert_array_equal(report.model.predict(padded), report.labels)
    assert (report.segment_labels[:n_blank] == -1).all()
    assert any(f"{n_blank} rows have no value" in note for note in report.notes)


def test_what_a_report_is_handed():
    X = pd.DataFrame(
        {
            "shop": ["a", None, "b", None, "a", "b"],
            "t": [1.5, 23.0, np.nan, np.nan, 4.0, 22.0],
        }
    )
    prepared = TablePreprocessor({"shop": "use", "t": "circular"})._prepare(X)
    assert prepared.sources == ["t", "t", "shop", "shop"]
    assert_array_equal(prepared.is_filled, X[prepared.sources].isna())
    assert np.flatnonzero(prepared.is_blank).tolist() == [3]
    assert np.isfinite(prepared.matrix).all()


@pytest.mark.parametrize(
    ("name", "period", "low", "choice"),
    [
        ("hour", 24, 0, None),
        ("pickup_longitude", 360, -180, None),
        ("WindDirDeg", 360, 0, None),
        ("phase", 2 * np.pi, -np.pi, None),
        ("t", 24, 0, "circular"),
        ("t", 60, 0, ("circular", 60)),
    ],
)
def test_the_seam_of_a_circle_is_no_gap(name, period, low, choice, rng):
    around = rng.normal(0, period / 30, N)
    X = pd.DataFrame({name: around % period + low})
    Z = TablePreprocessor(choice and {name: choice}).fit_transform(X)
    along = np.linalg.norm(Z - Z[around.argmin()], axis=1)
    assert np.corrcoef(along, around)[0, 1] > 0.99
    assert_allclose(Z.var(axis=0).sum(), 1)


def test_what_does_not_reach_a_seam_stays_a_line(rng):
    for name, values in (
        ("longitude", rng.normal(-120, 2, N)),
        ("hours", rng.uniform(0, 24, N)),
        ("km_per_hour", rng.uniform(0, 24, N)),
        ("hour", rng.uniform(0, 72, N)),
    ):
        assert decision_on(values, name).steps == ("scaled",)
    hours = rng.uniform(0, 24, N)
    assert decision_on(hours, "hour", columns={"hour": "linear"}).steps == ("scaled",)
    with pytest.raises(ValueError, match=r"period.*\('circular', 24\)"):
        decision_on(rng.uniform(0, 100, N), columns={"c": "circular"})


def test_rounded_angles_are_spread_over_their_step(rng):
    X = pd.DataFrame({"month": rng.integers(1, 13, N), "a": rng.normal(size=N)})
    preprocessor = TablePreprocessor({"month": "use"})
    Z = preprocessor.fit_transform(X)
    months = np.arctan2(Z[:, 1], Z[:, 0]) * 6 / np.pi
    assert np.abs((months - X.month + 6) % 12 - 6).max() <= 1
    assert np.diff(np.sort(months)).max() < 0.5
    assert_array_equal(preprocessor.transform(X[7:9]), Z[7:9])


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("salary_at_hire", "use"),
        ("cycle_time", "use"),
        ("lines_of_code", "use"),
        ("sales_to_date", "use"),
        ("number_of_visits", "use"),
        ("cost_by_region", "use"),
        ("machine_code", "use"),
        ("date_of_birth", "ignore"),
        ("created_at", "ignore"),
        ("customer_id", "ignore"),
    ],
)
def test_a_name_alone_does_not_overrule_the_values(name, role, rng):
    assert decision_on(rng.normal(42_000, 3_000, N).round(), name).role == role


def test_numbers_that_may_be_codes(rng, rdataset):
    codes = rng.choice(rng.integers(10_000, 99_999, 40), N)
    assert decision_on(codes, "postalcode").role == "describe"
    chicks = rdataset("datasets", "ChickWeight")
    notes = describe_clusters(chicks, np.zeros(len(chicks))).notes
    assert any("{'Diet': 'category'}" in note for note in notes)


@pytest.mark.parametrize(
    "form", ["USD {}", "R$ {}", "{} m²", "{} m3", "{} CHF", "Rs. {}", "₩{}", None]
)
def test_more_numbers_stored_as_text(form, rng):
    amounts = rng.uniform(5, 500, N).round(2)
    cells = [form.format(x) if form else x for x in amounts]
    X = pd.DataFrame({"c": ["n/a", *cells[1:]]})
    Z = TablePreprocessor(scale=False, impute=False).fit_transform(X)
    assert_allclose(Z[:, 0], [np.nan, *amounts[1:]])


def test_both_readings_of_a_comma_scale_alike(rng):
    X = pd.DataFrame({"c": [f"{x:,.0f}" for x in rng.normal(4_000, 500, N)]})
    found = TablePreprocessor().fit_transform(X)
    for decimal in ".,":
        assert_allclose(TablePreprocessor(decimal=decimal).fit_transform(X), found)


@pytest.mark.parametrize(
    "options", [{"sep": ";"}, {"sep": "\t"}, {"sep": "|"}, {"sep": ";", "decimal": ","}]
)
def test_a_wrong_separator_is_named(options, three_groups):
    text = pd.DataFrame(three_groups).add_prefix("x").to_csv(index=False, **options)
    with pytest.raises(ValueError, match="wrong separator") as error:
        find_clusters(pd.read_csv(io.StringIO(text)))
    assert f"sep={options['sep']!r}" in str(error.value)


def test_one_column_of_names_is_no_misread_file():
    X = pd.DataFrame({"home town": ["New York", "San Jose"] * 10})
    assert TablePreprocessor().fit_transform(X).shape == (20, 2)


@pytest.mark.parametrize("titles", [["Survey"], ["Survey", "", "Source: ours"]])
def test_title_rows_are_named(titles):
    X = random_table(0)
    top = "".join(title + "," * (X.shape[1] - 1) + "\n" for title in titles)
    text = top + X.to_csv(index=False)
    with pytest.raises(ValueError, match=f"header={len(titles)}"):
        find_clusters(pd.read_csv(io.StringIO(text)))
    assert_read_alike(X, pd.read_csv(io.StringIO(text), header=len(titles)))


def test_a_column_named_nan(three_groups):
    X = pd.DataFrame(three_groups[:, :2], columns=[np.nan, 2.5])
    report = find_clusters(X, random_state=0)
    assert_array_equal(report.model.predict(X), report.labels)


def test_durations_and_numbers_are_not_mixed_up(rng):
    numbers = pd.DataFrame({"wait": rng.uniform(1, 90, N)})
    durations = numbers.apply(pd.to_timedelta, unit="min")
    for old, new in ((durations, numbers), (numbers, durations)):
        fitted = TablePreprocessor().fit(old)
        with pytest.raises(ValueError, match=r"'wait' held \w+ in fit"):
            fitted.transform(new)
        assert fitted.transform(pd.DataFrame({"wait": [None]})).shape == (1, 1)


@pytest.mark.parametrize("factor", [1e200, 1e-200])
def test_a_block_in_extreme_units(factor, rng):
    block = pd.DataFrame(rng.normal(size=(N, 10)) * np.linspace(1, 1.5, 10))
    X, huge = (Z.assign(other=np.sin(range(N))) for Z in (block, block * factor))
    assert_read_alike(X, huge)
    Z = TablePreprocessor().fit_transform(block * factor)
    assert_allclose(Z.std(axis=0) / Z[:, 0].std(), block.std() / block[0].std())


@pytest.mark.parametrize("ending", ["", " that you were given during your last visit?"])
def test_long_names_stay_distinct(ending):
    start = "How satisfied are you, all things considered, with the "
    shown = list_names([start + word + ending for word in ("food", "room", "advice")])
    assert all(word in shown for word in ("food", "room", "advice"))
    assert len(shown) < 130
