import datetime as dt
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.decomposition import PCA
from sklearn.preprocessing import normalize, scale
from sklearn.utils.estimator_checks import parametrize_with_checks

from skclustsig.preprocessing import TablePreprocessor

N = 300
RNG = np.random.default_rng(0)
BASE = {"a": RNG.normal(size=N), "b": RNG.normal(50, 9, size=N)}
DAYS = pd.Timestamp("2021-03-01") + pd.to_timedelta(RNG.integers(0, 900, N), "D")
AMOUNTS = np.round(RNG.normal(2_000, 1_500, N), 2)


def beside_measurements(values, name="c", **params):
    X = pd.DataFrame({**BASE, name: values})
    preprocessor = TablePreprocessor(**params)
    return preprocessor, preprocessor.fit_transform(X)


@parametrize_with_checks([TablePreprocessor()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("name", "values", "role", "reason"),
    [
        ("c", np.arange(N), "ignore", "row counter"),
        ("c", np.arange(N)[::-1] * 0.25, "ignore", "row counter"),
        ("c", np.arange(N) % 50, "ignore", "counter that starts again"),
        ("c", RNG.permutation(3 * N)[:N], "ignore", "an id"),
        ("c", np.sort(RNG.permutation(100 * N)[:N]), "ignore", "an id"),
        ("c", RNG.integers(10**8, 10**9, N), "ignore", "an id"),
        ("patientID", RNG.integers(0, 5_000, N), "ignore", "an id"),
        ("c", [f"C{i:04}" for i in range(N)], "ignore", "an id"),
        ("c", [f"{7 * i * i:08}" for i in range(N)], "ignore", "an id"),
        ("c", [f"called about order {i % 90}" for i in range(N)], "ignore", "free"),
        ("c", DAYS, "ignore", "a date"),
        ("c", DAYS.tz_localize("Asia/Tokyo"), "ignore", "a date"),
        ("c", DAYS.to_period("M"), "ignore", "a date"),
        ("c", DAYS.date, "ignore", "a date"),
        ("c", DAYS.strftime("%d.%m.%Y"), "ignore", "a date"),
        ("c", DAYS.strftime("%b %d, %Y"), "ignore", "a date"),
        ("c", DAYS.strftime("%Y%m%d").astype(int), "ignore", "a date"),
        ("c", [dt.time(i % 24, i % 60) for i in range(N)], "ignore", "a date"),
        ("order_date", 45_000 + DAYS.day_of_year, "ignore", "a date"),
        ("created_at", 1.7e9 + RNG.uniform(0, 1e7, N), "ignore", "a date"),
        ("c", np.full(N, 3.3), "ignore", "constant"),
        ("c", BASE["a"] + (1 - BASE["a"]), "ignore", "constant"),
        ("c", [None] * N, "ignore", "empty"),
        ("c", np.where(BASE["a"] > 1, BASE["b"], np.nan), "ignore", "mostly empty"),
        ("c", np.where(BASE["a"] > 1, "late", " "), "ignore", "mostly empty"),
        ("c", [[i, 2] for i in range(N)], "ignore", "lists"),
        ("c", DAYS.year, "describe", "part of a date"),
        ("order_month", DAYS.month, "describe", "part of a date"),
        ("mes", RNG.permutation(N) % 12 + 1, "describe", "like a code"),
        ("store_id", RNG.integers(100, 115, N), "describe", "a code"),
        ("chick", np.arange(N) // 6 + 1, "describe", "group of adjacent rows"),
        ("sorted", np.sort(RNG.geometric(0.2, N)), "use", "measurement"),
        ("c", BASE["a"] > 0, "describe", "a category"),
        ("c", RNG.integers(0, 2, N), "describe", "a category"),
        ("c", RNG.choice(["1st", "2nd", "3rd"], N), "describe", "a category"),
        ("c", pd.Categorical(RNG.integers(0, 15, N)), "describe", "a category"),
        ("c", RNG.integers(1, 5, N), "describe", "few different values"),
        ("c", RNG.geometric(0.43, N) / 2, "describe", "a few values"),
        ("c", np.maximum(BASE["a"] - 0.5, 0), "describe", "the same value"),
        ("visits_last_month", RNG.poisson(6, N), "use", "measurement"),
        ("age", RNG.integers(18, 80, N), "use", "measurement"),
        ("income", RNG.lognormal(12, 1, N).round(), "use", "measurement"),
        ("sorted", np.sort(RNG.normal(0, 1e6, N).round()), "use", "measurement"),
        ("lipid", RNG.poisson(150, N), "use", "measurement"),
        ("c", DAYS - DAYS.min(), "use", "measurement"),
        ("c", [Decimal(f"{x:.2f}") for x in AMOUNTS], "use", "measurement"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_role_of_a_column(name, values, role, reason):
    preprocessor, Z = beside_measurements(values, name)
    decision = preprocessor.decisions_[name]
    assert decision.role == role
    assert reason in decision.reason
    assert Z.shape == (N, 2 + (role == "use"))


@pytest.mark.parametrize(
    "write",
    [
        str,
        lambda x: f" {x:,.2f} ",
        lambda x: f"{x:e}",
        lambda x: f"{x:.2f}".replace(".", ","),
        lambda x: f"{x:_.2f} €".replace(".", ",").replace("_", "."),
        lambda x: f"{x:,.2f}".replace(",", "\u202f").replace("-", "\u2212"),
        lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})",
        lambda x: f"{x}" if x > 0 else f"{-x}-",
        lambda x: f"{x}%",
        lambda x: f"{x} kg",
        lambda x: x if x > 2_000 else str(x),
    ],
)
def test_numbers_stored_as_text(write):
    texts = [write(x) for x in AMOUNTS.tolist()]
    texts[:3] = "n/a", "", None
    Z = beside_measurements(texts, scale=False, impute=False)[1]
    assert_allclose(Z[:, 2], [np.nan] * 3 + list(AMOUNTS[3:]))


@pytest.mark.parametrize(
    ("texts", "named"),
    [
        ([f"{abs(x):,.0f}" for x in AMOUNTS], "decimals or for thousands"),
        ([f"{abs(x):,.0f}".replace(",", ".") for x in AMOUNTS], "or for thousands"),
        ([f"{x} {'kg' if x > 2e3 else 'lb'}" for x in AMOUNTS], "several units"),
        (["1,5", *map(str, AMOUNTS[1:])], "both decimal points and commas"),
        (["<5", *map(str, AMOUNTS[1:])], "'<5'"),
    ],
)
def test_unclear_text_is_never_guessed(texts, named):
    decision = beside_measurements(texts)[0].decisions_["c"]
    assert decision.role == "ignore"
    assert named in decision.reason
    with pytest.raises(ValueError, match=f"Column 'c'.*{named}"):
        beside_measurements(texts, columns=["a", "c"])


def test_the_ways_out_of_unclear_text():
    whole = np.abs(AMOUNTS).round()
    texts = [f"{x:,.0f}" for x in whole]
    assert_allclose(
        beside_measurements(texts, scale=False, decimal=".")[1][:, 2], whole
    )
    params = {"columns": {"c": "numeric"}, "scale": False, "impute": False}
    Z = beside_measurements(["<5", *map(str, whole[1:])], **params)[1]
    assert_allclose(Z[:, 2], [np.nan, *whole[1:]])


def test_plain_measurements_are_standardized_whatever_their_units():
    X = np.random.default_rng(0).uniform(size=(N, 3))
    for other in (X, X * [1e-12, 1, 1e12], X + 1e6, X * 1e200):
        assert_allclose(TablePreprocessor().fit_transform(other), scale(X), atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_tail_is_evened_out_in_order(sign):
    values = sign * np.random.default_rng(0).lognormal(3, 1.5, N)
    tamed = beside_measurements(values)[1][:, 2]
    assert abs(stats.skew(tamed)) < 1 < abs(stats.skew(values)) / 3
    assert_array_equal(np.argsort(tamed), np.argsort(values))


def test_a_small_cluster_is_no_tail_and_no_stray():
    for n_far in (8, 60):
        values = np.random.default_rng(0).normal(size=N) + 12 * (np.arange(N) < n_far)
        kept = beside_measurements(values)[1][:, 2]
        assert np.corrcoef(kept, values)[0, 1] > 0.999


def test_strays_do_not_flatten_the_rest_or_pile_up():
    values = np.r_[1e5, 1e6, -1e7, BASE["b"][3:]]
    tamed = beside_measurements(values)[1][:, 2]
    assert 0.85 < tamed[3:].std() < 1
    assert -10 < tamed[2] < tamed[3:].min() < tamed[3:].max() < tamed[0] < tamed[1] < 10


def test_a_code_for_missing_is_a_gap_unless_overruled():
    values = np.where(np.arange(N) < 30, -999, BASE["b"])
    preprocessor, Z = beside_measurements(values, impute=False)
    assert "-999 read as missing" in preprocessor.decisions_["c"].steps
    assert_array_equal(np.isnan(Z[:, 2]), values == -999)
    Z = beside_measurements(values, columns={"c": "linear"})[1]
    assert np.corrcoef(Z[:, 2], values)[0, 1] > 0.999


def blocks():
    digits = load_digits().data[:500]
    rng = np.random.default_rng(0)
    yield digits[:, digits.std(axis=0) > 0]
    yield PCA(20, svd_solver="full").fit_transform(digits)
    yield normalize(rng.normal(rng.normal(size=48), rng.uniform(1, 2, 48), (N, 48)))


@pytest.mark.parametrize("block", blocks(), ids=["pixels", "components", "embedding"])
def test_a_block_in_one_unit_is_left_alone(block):
    assert_array_equal(TablePreprocessor().fit_transform(block), block)
    X = pd.DataFrame(block).add_prefix("dim")
    X["grams"] = np.random.default_rng(0).normal(4_000, 800, len(X))
    spreads = TablePreprocessor().fit_transform(X).std(axis=0)
    assert np.ptp(spreads[:-1] / block.std(axis=0)) < 1e-9
    assert_allclose([np.mean(spreads[:-1] ** 2), spreads[-1]], 1, atol=0.01)


@pytest.mark.parametrize("load", [load_wine, load_breast_cancer])
def test_unnamed_columns_of_many_units_are_no_block(load):
    spreads = TablePreprocessor().fit_transform(load().data).std(axis=0)
    assert_allclose(spreads, 1, atol=0.15)


@pytest.mark.parametrize("n_rows", [600, 6_000])
def test_filled_values_are_spread_as_the_observed_ones(n_rows):
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(n_rows, 2)), rng.poisson(6, n_rows)]
    is_gap = rng.random(X.shape) < 0.3
    Z = TablePreprocessor(scale=False).fit_transform(np.where(is_gap, np.nan, X))
    assert_array_equal(Z[~is_gap], X[~is_gap])
    assert_array_equal(Z[:, 2], Z[:, 2].round())
    for j in range(3):
        # Filling with the median gives about 0.5.
        filled, true = Z[is_gap[:, j], j], X[~is_gap[:, j], j]
        assert stats.ks_2samp(filled, true, method="asymp").statistic < 0.16
    assert np.unique(Z, axis=0, return_counts=True)[1].max() <= 6


def test_a_filled_row_stays_in_its_cluster():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 4)) + 12 * rng.integers(0, 3, (N, 1))
    gappy = np.where(rng.random(X.shape) < 0.15, np.nan, X)
    gappy[:5] = np.nan
    Z = TablePreprocessor(scale=False).fit_transform(gappy)
    assert np.mean(np.ptp(Z, axis=1) < 8) > 0.99
    assert np.mean(np.abs(Z - X)[5:].max(axis=1) < 6) > 0.98


@pytest.fixture
def penguins(rdataset):
    return rdataset("palmerpenguins", "penguins")


def test_polars_gives_what_pandas_does(penguins):
    penguins = penguins.assign(
        day=DAYS[:4].repeat(86), heavy=penguins.body_mass_g > 4e3
    )
    cells = penguins.astype(object).where(penguins.notna(), None)
    other = pl.DataFrame(cells.to_dict("list")).with_columns(
        pl.col("island").cast(pl.Categorical), nested=pl.concat_list("year", "year")
    )
    for columns in (None, ["island", "sex", "heavy", "day", "bill_depth_mm"]):
        one, two = TablePreprocessor(columns), TablePreprocessor(columns)
        assert_array_equal(one.fit_transform(penguins), two.fit_transform(other))
        assert two.decisions_.pop("nested").role == "ignore"
        assert one.decisions_ == two.decisions_
        assert_array_equal(one.transform(other), one.transform(penguins))


def test_new_rows_are_prepared_as_the_old_ones(penguins):
    before = penguins.copy()
    preprocessor = TablePreprocessor()
    Z = preprocessor.fit_transform(penguins)
    pd.testing.assert_frame_equal(penguins, before)
    restored = pickle.loads(pickle.dumps(preprocessor))
    assert_array_equal(restored.transform(penguins.iloc[:10, -3:0:-1]), Z[:10])
    assert_array_equal(restored.transform(penguins.astype(str)), Z)
    assert_array_equal(restored.transform(penguins.iloc[[3]].astype(object)), Z[[3]])
    with pytest.raises(ValueError, match=r"lacks the column.*body_mass_g"):
        restored.transform(penguins.drop(columns="body_mass_g"))
    with pytest.raises(ValueError, match=r"'body_mass_g' held numbers.*'8 lb'"):
        restored.transform(penguins.assign(body_mass_g="8 lb"))


def test_categories_form_the_clusters_of_a_table_of_little_else():
    X = pd.DataFrame(
        {"home": ["owns", "rents ", None, "rents"] * 5, "car": [0, 1] * 10}
    )
    new = pd.DataFrame({"home": ["rents", "boat"], "car": [True, None]})
    preprocessor = TablePreprocessor().set_output(transform="pandas").fit(X)
    assert preprocessor.transform(new).to_dict("list") == {
        "home=owns": [0, 0],
        "home=rents": [1, 0],
        "car=0": [0, 0],
        "car=1": [1, 0],
    }
    codes = TablePreprocessor(encoding="codes").fit(X).transform(new)
    assert_array_equal(codes, [[1, 1], [np.nan, np.nan]])


def test_ratings_are_used_where_they_outnumber_the_measurements():
    rng = np.random.default_rng(0)
    ratings = {f"q{j}": rng.integers(1, 6, N) for j in range(3)}
    rare = {f"r{j}": rng.poisson(0.3, N) for j in range(4)}
    for extra, used in ((ratings, [*BASE, *ratings]), (rare, [*BASE])):
        preprocessor = TablePreprocessor().fit(pd.DataFrame(BASE | extra))
        assert preprocessor.get_feature_names_out().tolist() == used


def test_decisions_can_be_overruled(penguins):
    columns = {"year": "use", "sex": "use", "bill_depth_mm": "describe"}
    columns |= {"flipper_length_mm": "ignore", "body_mass_g": "log"}
    preprocessor = TablePreprocessor(columns).fit(penguins)
    names = ["bill_length_mm", "body_mass_g", "year", "sex=female", "sex=male"]
    assert preprocessor.get_feature_names_out().tolist() == names
    assert "log scale" in preprocessor.decisions_["body_mass_g"].steps
    listed = TablePreprocessor(["year", "body_mass_g"]).fit(penguins)
    assert listed.get_feature_names_out().tolist() == ["body_mass_g", "year"]
    assert listed.decisions_["bill_depth_mm"].role == "describe"
    as_category = TablePreprocessor({"year": "category"}).fit(penguins)
    assert as_category.decisions_["year"].kind == "nominal"


def test_nothing_usable_says_why_for_each_column():
    X = pd.DataFrame({"n": range(N), "when": DAYS, "unit": "kg", "note": None})
    with pytest.raises(ValueError, match="No column of X can form") as error:
        TablePreprocessor().fit(X)
    for line in ("n: a row counter", "when: a date", "unit: constant", "note: empty"):
        assert line in str(error.value)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"columns": ["mass"]}, r"columns names \['mass'\].*species"),
        ({"columns": "year"}, "columns must be a list"),
        ({"columns": {"year": "drop"}}, r"columns\['year'\] must be one of"),
        ({"columns": {"sex": "numeric"}}, "'sex' cannot be read as numbers.*male"),
        ({"scale": "yes"}, "scale must be one of"),
    ],
)
def test_bad_parameters(penguins, params, message):
    preprocessor = TablePreprocessor(**params)
    with pytest.raises(ValueError, match=message):
        preprocessor.fit(penguins)
    assert not hasattr(preprocessor, "decisions_")


def test_bad_tables(penguins):
    with pytest.raises(ValueError, match="several columns named 'year'"):
        TablePreprocessor().fit(pd.concat([penguins, penguins.year], axis=1))
    with pytest.raises(ValueError, match="read it into a DataFrame first"):
        TablePreprocessor().fit("penguins.csv")
    with pytest.raises(TypeError, match="TruncatedSVD"):
        TablePreprocessor().fit(sparse.eye(5))
