import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError

from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances
from skclustsig.nulls._copula import CopulaNull
from skclustsig.nulls._margins import unimodal_density

pytestmark = pytest.mark.filterwarnings("ignore:The chosen k = . is at the edge")

HOMES = ["shares", "rents", "mortgage", "owns"]
LATENT = np.outer(*2 * [[0.9, 0.8, 0.7, -0.8, 0.8]])
np.fill_diagonal(LATENT, 1)


def households(n_rows, seed=0):
    Z = np.random.default_rng(seed).multivariate_normal(np.zeros(5), LATENT, n_rows).T
    return pd.DataFrame(
        {
            "income": np.exp(Z[0] / 2),
            "savings": np.maximum(Z[1], 0),
            "school": np.digitize(Z[2], [-1, 0, 0.5, 1.5]),
            "in_debt": Z[3] > 0.5,
            "home": np.array(HOMES)[np.digitize(Z[4], [-1, 0.2, 1])],
        }
    )


def largest_cdf_gap(a, b):
    return stats.ks_2samp(a + 0.0, b + 0.0, method="asymp").statistic


def pvalue(X, seed):
    selector = CalibratedValiditySelector(
        KMedoids(metric=gower_distances, n_init=1),
        null=CopulaNull(),
        k_values=[2, 3],
        n_resamples=19,
        random_state=seed,
    )
    return selector.fit(X).pvalue_


def test_keeps_margins_and_correlations():
    X = households(10_000)
    null = CopulaNull().fit(X)
    kinds = ["continuous", "continuous", "ordinal", "binary", "nominal"]
    assert list(null.column_types_.values()) == kinds
    assert null.point_masses_ == {"savings": [0]}
    assert null.categories_["home"] == HOMES
    assert_allclose(null.correlation_, LATENT, atol=0.045)

    drawn = null.sample(0)
    for frame in X, drawn:
        frame["home"] = frame["home"].map(HOMES.index)
    for name in X:  # 0.025 is passed by chance less than once in 10,000.
        assert largest_cdf_gap(X[name], drawn[name]) < 0.025
    assert_allclose(drawn.corr("spearman"), X.corr("spearman"), atol=0.05)
    assert drawn["income"].nunique() == len(X)
    assert drawn["savings"].min() == 0


@pytest.mark.parametrize("unimodal", ["flatten", "widen"])
def test_fills_the_gap_between_clusters(unimodal):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000) + 10 * (rng.random(4000) < 0.4)
    drawn = CopulaNull(unimodal=unimodal).fit(x[:, None]).sample(0)
    assert np.mean(abs(x - 5) < 1) < 0.001
    # Even the smaller cluster alone, spread over 10 units, puts 0.08 there.
    assert np.mean(abs(drawn - 5) < 1) > 0.06
    edges, masses = unimodal_density(x, unimodal)
    density = masses / np.diff(edges)
    top, slack = density.argmax(), 1e-3 * density.max()
    assert (np.diff(density[: top + 1]) > -slack).all()
    assert (np.diff(density[top:]) < slack).all()


def test_an_outlier_does_not_blur_the_margin():
    x = np.r_[np.random.default_rng(0).normal(size=2000), 1e7]
    drawn = CopulaNull().fit(x[:, None]).sample(0)[:, 0]
    assert largest_cdf_gap(x, drawn) < 0.06
    assert CopulaNull(unimodal="widen").fit(x[:, None]).sample(0).std() > 1e5


def test_granted_clusters_are_kept():
    labels = np.arange(201) % 2
    labels[0] = 2
    X = households(201).assign(group=labels.astype(str))
    X["income"] += 100 * labels
    X.loc[labels == 1, "savings"] = np.nan
    drawn = CopulaNull().fit(X, labels).sample(0)
    assert_array_equal(drawn["income"] // 100, labels)
    assert_array_equal(drawn["group"], X["group"])
    assert_array_equal(drawn["savings"].isna(), labels == 1)


def test_order_of_nominal_categories():
    X = households(3000)
    paper = CopulaNull(nominal_order="mean_correlation").fit(X[["income", "home"]])
    x, dummies = X["income"], pd.get_dummies(X["home"])
    assert paper.categories_["home"] == list(dummies.corrwith(x).sort_values().index)
    opposed = X[["income", "home"]].assign(loss=-x)
    nominal = X[["home"]].assign(school=X["school"].map(dict(enumerate("cadbe"))))
    for frame in opposed, nominal:
        null = CopulaNull().fit(frame)
        assert null.categories_["home"] in (HOMES, HOMES[::-1])
    assert abs(null.correlation_[0, 1]) == pytest.approx(LATENT[2, 4], abs=0.07)


def test_point_masses():
    X = households(2000)
    for point_masses, share in ({"savings": 0}, 0.5), (None, 0), ({}, 0):
        drawn = CopulaNull(point_masses=point_masses).fit(X).sample(0)
        assert (drawn["savings"] == 0).mean() == pytest.approx(share, abs=0.06)
    rounded = np.random.default_rng(0).normal(size=(2000, 1)).round(1)
    assert CopulaNull().fit(rounded).point_masses_ == {}


@pytest.fixture
def columns():
    rng = np.random.default_rng(0)
    times = [datetime.datetime(2020, 1, 1) + datetime.timedelta(d) for d in range(60)]
    full = {
        "real": rng.normal(size=60).tolist(),
        "whole": rng.integers(1000, size=60).tolist(),
        "text": rng.choice(HOMES, 60).tolist(),
        "ordered": rng.choice(HOMES[1:], 60).tolist(),
        "flag": (rng.random(60) < 0.5).tolist(),
        "time": times,
        "day": [time.date() for time in times],
        "wait": [time - times[0] for time in times],
        "same": 60 * [1.5],
    }
    gappy = {
        name: [None if i % 10 == j % 2 else value for i, value in enumerate(values)]
        for j, (name, values) in enumerate(full.items())
    }
    return gappy | {"empty": 60 * [None]}


def test_pandas_dtypes_and_missing_patterns(columns):
    ordered = pd.CategoricalDtype(HOMES, ordered=True)
    dtypes = {
        "real": "float32",
        "whole": "Int16",
        "flag": "boolean",
        "ordered": ordered,
    }
    X = pd.DataFrame(columns, index=range(100, 160)).astype(dtypes)
    X["zoned"] = X["time"].dt.tz_localize("Asia/Tokyo")
    X["kind"] = X["text"].astype("category")
    before = X.copy()
    drawn = CopulaNull().fit(X).sample(0)
    pd.testing.assert_frame_equal(X, before)
    pd.testing.assert_series_equal(drawn.dtypes, X.dtypes)
    assert set(map(tuple, drawn.isna().values)) == set(map(tuple, X.isna().values))
    for name in "real", "whole", "time", "wait", "zoned", "same":
        assert drawn[name].dropna().between(X[name].min(), X[name].max()).all()


def test_polars_dtypes_and_missing_patterns(columns):
    dtypes = {"whole": pl.UInt16, "ordered": pl.Enum(HOMES), "text": pl.Categorical}
    X = pl.DataFrame(columns, schema_overrides=dtypes).with_columns(
        zoned=pl.col("time").dt.replace_time_zone("Asia/Tokyo")
    )
    drawn = CopulaNull().fit(X).sample(0)
    assert drawn.schema == X.schema
    gaps = pl.all().is_null()
    assert set(drawn.select(gaps).rows()) == set(X.select(gaps).rows())
    for name in "real", "whole", "time", "day", "zoned":
        assert X[name].min() <= drawn[name].min() < drawn[name].max() <= X[name].max()


@pytest.mark.parametrize("dtype", [np.float32, np.int64, object, str])
def test_arrays(dtype):
    X = households(50)
    X = (X if dtype in (object, str) else 100 * X.iloc[:, :3]).to_numpy().astype(dtype)
    null = CopulaNull().fit(X)
    drawn = pickle.loads(pickle.dumps(null)).sample(1)
    assert (drawn.shape, drawn.dtype.kind) == (X.shape, X.dtype.kind)
    assert_array_equal(drawn, null.sample(1))
    assert set(drawn[:, 2]) <= set(X[:, 2])
    assert not np.array_equal(drawn, null.sample(2))


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_units_change_nothing(scale, shift):
    X = households(200).iloc[:, :4].to_numpy(dtype=float)
    drawn = CopulaNull().fit(X * scale + shift).sample(0)
    assert_allclose((drawn - shift) / scale, CopulaNull().fit(X).sample(0), atol=1e-3)


@pytest.mark.parametrize(("degrees", "low", "high"), [(3, 2, 5), (1e9, 15, np.inf)])
def test_rows_that_are_extreme_in_all_columns_are_kept(degrees, low, high):
    def extreme_together(X):
        is_far = stats.rankdata(abs(X), axis=0) > 0.9 * len(X)
        return np.mean(is_far.sum(axis=1) >= 2)

    X = stats.multivariate_t(shape=np.eye(3), df=degrees).rvs(4000, random_state=0)
    null = CopulaNull().fit(X)
    assert low <= null.degrees_of_freedom_ <= high
    # The share is 0.028 for independent columns, and 0.07 with 3 degrees of freedom.
    expected = pytest.approx(extreme_together(X), abs=0.017)
    assert extreme_together(null.sample(0)) == expected
    assert extreme_together(CopulaNull(copula="gaussian").fit(X).sample(0)) < 0.04


def test_power():
    X = households(150)
    X[["income", "savings"]] = np.random.default_rng(0).normal(size=(150, 2))
    X[["income", "savings"]] += 12 * (X[["school"]].to_numpy() > 1)
    assert pvalue(X[["income", "savings", "school"]], 0) <= 0.05


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_selector_on_penguins(rdataset, library):
    X = rdataset("palmerpenguins", "penguins")
    if library == "polars":
        X = pl.DataFrame(X.astype(object).where(X.notna(), None).to_dict("list"))
    selector = CalibratedValiditySelector(
        KMedoids(metric=gower_distances),
        null=CopulaNull(),
        k_values=[2, 3, 6],
        n_resamples=19,
        random_state=0,
    ).fit(X)
    assert selector.n_clusters_ > 1
    assert_array_equal(selector.predict(X[2:5]), selector.labels_[2:5])
    assert selector.score(X) > 0.3


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"unimodal": "yes"}, "'flatten', 'widen'"),
        ({"nominal_order": "first"}, "'principal'"),
        ({"point_masses": [0]}, "point_masses"),
        ({"point_masses": {"savings": -1}}, "no row has that value"),
        ({"point_masses": {"saving": 0}}, "does not have"),
        ({"column_types": {"home": "continuous"}}, "holds text"),
        ({"column_types": {"income": "nominal"}}, "1,200 categories"),
    ],
)
def test_bad_parameters(parameters, message):
    null = CopulaNull(**parameters)
    with pytest.raises(ValueError, match=message):
        null.fit(households(1200))
    with pytest.raises(NotFittedError):
        null.sample(0)


def test_bad_data():
    with pytest.raises(ValueError, match=r"infinity in column.*'income'"):
        CopulaNull().fit(households(9).assign(income=np.inf))
    with pytest.raises(TypeError, match="sparse"):
        CopulaNull().fit(sparse.eye(4))
    with pytest.raises(ValueError, match="1 sample"):
        CopulaNull().fit(households(1))
