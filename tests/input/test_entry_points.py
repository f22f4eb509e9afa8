"""The same awkward input goes to every entry point, and all must read it alike."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

import skclustsig as sig
from skclustsig import describe_clusters, find_clusters, merge_clusters, nulls
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances, sequence_distances
from skclustsig.preprocessing import TablePreprocessor
from skclustsig.selection import split_test
from skclustsig.ustat import bn_statistic

pytestmark = pytest.mark.filterwarnings("ignore:The chosen k")

GROUPS = np.arange(40) % 2
VALUES = np.random.default_rng(0).normal(size=(40, 3)) + np.outer(GROUPS, [9, -9, 9])
COLUMNS = dict(zip("abc", VALUES.T, strict=True))
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]
FEW = {"n_resamples": 19, "random_state": 0}
ESTIMATORS = [
    sig.SignificantClustering(**FEW),
    sig.BootstrapKSelector(k_values=3, **FEW),
    sig.CalibratedValiditySelector(k_values=3, **FEW),
    sig.ConsensusKSelector(k_values=3, **FEW),
    sig.JumpKSelector(k_values=3, **FEW),
    sig.StabilityKSelector(k_values=3, n_resamples=3, random_state=0),
    sig.StabilitySearch(
        KMeans(), {"n_clusters": [2, 3]}, n_resamples=3, random_state=0
    ),
    sig.UClust(**FEW),
    sig.UHClust(**FEW),
    KMedoids(2, random_state=0),
    KMedoids(2, metric=gower_distances, random_state=0),
]


def each(estimators):
    return pytest.mark.parametrize(
        "estimator", estimators, ids=lambda e: type(e).__name__
    )


@each(ESTIMATORS)
def test_every_container_gives_one_fit_and_keeps_its_names(estimator):
    expected = clone(estimator).fit(np.ma.masked_invalid(VALUES)).labels_
    for frame in FRAMES[:3]:
        fitted = clone(estimator).fit(frame(COLUMNS))
        assert_array_equal(fitted.labels_, expected)
        assert fitted.feature_names_in_.tolist() == ["a", "b", "c"]
        with pytest.raises(ValueError, match="same order"):
            fitted.predict(frame({name: COLUMNS[name] for name in "bac"}))


@each([*ESTIMATORS, nulls.GaussianNull()])
def test_a_masked_cell_is_what_nan_is(estimator):
    def outcome(X):
        try:
            return clone(estimator).fit(X).labels_.tolist()
        except ValueError as error:
            return str(error)

    is_gap = np.arange(120).reshape(40, 3) % 17 == 0
    masked = np.ma.array(np.where(is_gap, 500, VALUES), mask=is_gap)
    assert outcome(masked) == outcome(np.where(is_gap, np.nan, VALUES))


@each(ESTIMATORS[:-2])
def test_caveats_are_the_notes_of_the_summary(estimator):
    fitted = clone(estimator).fit(pd.DataFrame(COLUMNS).assign(a=1e3 * VALUES[:, 0]))
    assert sum("Column 'a' is" in caveat for caveat in fitted.caveats_) == 1
    notes = "".join(fitted.summary().split()).split("-Note:")[1:]
    assert notes == ["".join(caveat.split()) for caveat in fitted.caveats_]


@each([ESTIMATORS[0], ESTIMATORS[7], ESTIMATORS[9]])
def test_an_unknown_metric_is_refused(estimator):
    with pytest.raises(ValueError, match=r"metric.*'euclidian'"):
        clone(estimator).set_params(metric="euclidian").fit(VALUES)


def test_functions_of_tables_take_masks_and_every_container():
    gappy = np.where(np.arange(120).reshape(40, 3) % 17 == 0, np.nan, VALUES.round())
    masked = np.ma.array(
        np.nan_to_num(gappy, nan=500).astype(int), mask=np.isnan(gappy)
    )
    columns = {name: masked[:, j].tolist() for j, name in enumerate("abc")}
    for function in (
        gower_distances,
        sequence_distances,
        TablePreprocessor().fit_transform,
        lambda X: find_clusters(X, random_state=0).labels,
    ):
        expected = function(gappy)
        for X in (masked, *(frame(columns) for frame in FRAMES)):
            assert_array_equal(function(X), expected)


@pytest.mark.parametrize("frame", FRAMES[:3])
@pytest.mark.parametrize("null", [nulls.GaussianNull(), nulls.MarkovNull()])
def test_a_draw_comes_in_the_container_of_the_data(null, frame):
    X = frame({name: np.sign(values) for name, values in COLUMNS.items()})
    drawn = clone(null).fit(X).sample(0)
    assert type(drawn) is type(X)
    assert_array_equal(np.asarray(drawn), clone(null).fit(np.sign(VALUES)).sample(0))


IS_NOISE = np.arange(40) < 4
NAMES = np.array(["p", "q"], dtype=object)[GROUPS]


@pytest.mark.parametrize(
    "labels",
    [
        np.where(IS_NOISE, np.nan, GROUPS),
        np.ma.array(GROUPS, mask=IS_NOISE),
        pd.Series(GROUPS, dtype="Int64").mask(IS_NOISE),
        pd.Categorical(np.where(IS_NOISE, None, NAMES)),
        pa.array(GROUPS, mask=IS_NOISE),
        np.where(IS_NOISE, -1, NAMES).tolist(),
        np.where(IS_NOISE, -1, GROUPS).astype(str),
    ],
)
def test_missing_labels_are_noise(labels):
    plain = np.where(IS_NOISE, -1, GROUPS)
    merged = merge_clusters(VALUES, labels, **FEW)
    assert_array_equal(merged.labels, merge_clusters(VALUES, plain, **FEW).labels)
    found, expected = (split_test(VALUES, given, **FEW) for given in (labels, plain))
    assert_array_equal(found.statistic, expected.statistic)
    assert describe_clusters(VALUES, labels).clusters["size"] == [18, 18]


def test_where_every_row_needs_a_group_a_missing_label_is_refused():
    assert bn_statistic(VALUES, 2 * GROUPS - 1) == bn_statistic(VALUES, GROUPS)
    for function in (bn_statistic, nulls.GaussianNull().fit, nulls.CopulaNull().fit):
        with pytest.raises(ValueError, match="labels has missing values"):
            function(VALUES, np.where(IS_NOISE, np.nan, GROUPS))


@pytest.mark.filterwarnings("ignore:The default value of `copy`")
def test_noise_fills_the_valleys_of_a_report():
    # Each sample fails at a rate of at most 5%; without the noise rows, all do.
    n_parted = 0
    for X in np.random.default_rng(0).random((4, 400, 2)):
        labels = HDBSCAN(10).fit_predict(X)
        n_parted += any(describe_clusters(X, labels, random_state=0).clusters["valley"])
    assert n_parted <= 1


@pytest.mark.parametrize("metric", ["mahalanobis", "seuclidean"])
def test_scaled_metrics_ignore_units(metric):
    plain = bn_statistic(VALUES, GROUPS, metric=metric)
    for units in ([1e8, 1, 1], [1, 1e-9, 1e6]):
        assert_allclose(bn_statistic(VALUES * units, GROUPS, metric=metric), plain)


@pytest.mark.parametrize("frame", FRAMES[:3])
@each([ESTIMATORS[i] for i in (0, 1, 5)])
def test_lists_that_a_pipeline_drops(estimator, frame):
    X = frame(COLUMNS | {"tags": [[i, 1] for i in range(40)]})
    steps = make_column_transformer(("passthrough", [0, 1, 2]))
    estimator = clone(estimator).set_params(estimator=make_pipeline(steps, KMeans(3)))
    assert estimator.fit(X).n_clusters_ == 2


DAYS = [*np.random.default_rng(0).integers(0, 23, 39).tolist(), None]
SIZES = [f"size {23 - i}" for i in range(23)]


def times(make):
    return [None if day is None else make(day) for day in DAYS]


def arrow_backed(array):
    return pa.table({"t": array}).to_pandas(types_mapper=pd.ArrowDtype)


DATES = times(lambda day: dt.date(2020, 1, 1 + day))
ORDERED = pa.DictionaryArray.from_arrays(pa.array(DAYS), SIZES, ordered=True)


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"t": pd.PeriodIndex(DATES, freq="D")}),
        pd.DataFrame({"t": times(dt.timedelta)}, dtype=object),
        pd.DataFrame({"t": times(dt.time)}),
        pd.DataFrame({"t": DATES}),
        pl.DataFrame({"t": times(dt.time)}),
        pl.DataFrame({"t": DATES}),
        pa.table({"t": DATES}),
        pa.table({"t": times(dt.timedelta)}),
        pa.table({"t": times(dt.time)}),
        pa.table({"t": ORDERED}),
        arrow_backed(DATES),
        arrow_backed(ORDERED),
    ],
)
def test_ordered_types_keep_their_order(X):
    assert_allclose(gower_distances(X), gower_distances([[day] for day in DAYS]))
    drawn = nulls.CopulaNull().fit(X).sample(0)
    assert type(drawn) is type(X)
    assert np.nanmean(gower_distances(drawn, X)) < 0.45  # Unordered, it would be 0.95.
    assert TablePreprocessor(["t"]).fit_transform(X).shape[0] == 40


def test_advice_that_works():
    X = pd.DataFrame(COLUMNS)
    model = find_clusters(X, random_state=0).model
    with pytest.raises(ValueError, match=r"frame.iloc\[\[i\]\]"):
        model.predict(X.iloc[0])
    assert model.predict(X.iloc[[0]]).shape == (1,)
    for call in (
        lambda: find_clusters(X, alpha=1e-9),
        lambda: describe_clusters(X, GROUPS, alpha=1e-9),
        lambda: merge_clusters(X, GROUPS, alpha=1e-9),
    ):
        with pytest.raises(ValueError, match="Use alpha=1e-06 or more"):
            call()
