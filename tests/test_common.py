"""What holds for every estimator: scikit-learn's contract, and awkward data."""

import inspect
import pickle
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.stats import ortho_group
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, estimator_html_repr, get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import skclustsig
from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    SignificantClustering,
    StabilityKSelector,
    StabilitySearch,
    UClust,
    UClust3,
    UHClust,
)
from skclustsig.cluster import KMedoids, NoisyGaussianMixture

FEW = {"n_resamples": 39, "random_state": 0}
SUMMARIZED = [
    BootstrapKSelector(k_values=4, early_stopping=True, **FEW),
    CalibratedValiditySelector(k_values=4, **FEW),
    ConsensusKSelector(k_values=4, **FEW),
    JumpKSelector(k_values=4, **FEW),
    SignificantClustering(**FEW),
    StabilityKSelector(k_values=4, n_resamples=10, random_state=0),
    StabilitySearch(
        KMeans(n_init=5), {"n_clusters": [3, 4]}, n_resamples=4, random_state=0
    ),
    UClust(n_init=3, **FEW),
    UClust3(n_init=3, **FEW),
    # It tests each true group too, and splits one in a share alpha of the samples.
    UHClust(0.005, n_init=3, random_state=0),
]
ESTIMATORS = [
    *SUMMARIZED,
    KMedoids(3, random_state=0),
    NoisyGaussianMixture(3, random_state=0),
]


def class_name(estimator):
    return type(estimator).__name__


def cheapest(estimator):
    if "n_resamples" not in estimator.get_params():
        return estimator
    if "Stability" in class_name(estimator):
        return clone(estimator).set_params(n_resamples=2)
    return clone(estimator).set_params(n_resamples=19, alpha=0.05)


@pytest.fixture(params=ESTIMATORS, ids=class_name)
def estimator(request):
    return clone(request.param)


@pytest.fixture(params=SUMMARIZED, ids=class_name)
def summarized(request):
    return clone(request.param)


@pytest.fixture(scope="module")
def plain_labels(three_groups):
    """Return a function that gives an estimator's labels on the data as it is."""
    templates = {class_name(each): each for each in ESTIMATORS}
    labels = cache(lambda name: clone(templates[name]).fit_predict(three_groups))
    return lambda estimator: labels(class_name(estimator))


def assert_same_partition(estimator, labels, other):
    assert len(set(labels)) > 1
    assert adjusted_rand_score(labels, estimator.fit_predict(other)) == 1
    assert adjusted_rand_score(labels, estimator.predict(other)) == 1


def test_no_estimator_is_left_out():
    classes = {name for name in skclustsig.__all__ if name[0].isupper()}
    assert set(map(class_name, SUMMARIZED)) == classes


def expected_failures(estimator):
    if not isinstance(estimator, SignificantClustering):
        return {}
    reason = "On sparse data, it takes whatever has predict_proba for a classifier."
    return {f"check_estimator_sparse_{kind}": reason for kind in ("array", "matrix")}


# The checks' tiny random data draws our own warnings about the range of k.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [cheapest(estimator) for estimator in ESTIMATORS],
    expected_failed_checks=expected_failures,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_every_parameter_and_attribute_is_documented(estimator, three_groups):
    doc = inspect.getdoc(estimator)
    fitted = [name for name in vars(estimator.fit(three_groups)) if name[0] != "_"]
    assert [name for name in fitted if f"\n{name} :" not in doc] == []


def test_import_loads_no_optional_dependency():
    code = (
        "import sys, sklearn.cluster; before = set(sys.modules);"
        "import skclustsig, skclustsig.plot, skclustsig.image;"
        "print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-I", "-c", code], text=True)
    assert not {"matplotlib", "pandas", "polars", "tqdm", "dask"} & set(loaded.split())


def test_repr_clone_pickle_and_fitting_twice(estimator, three_groups):
    params = repr(estimator)
    assert class_name(estimator) in estimator_html_repr(estimator)
    first = estimator.fit_predict(three_groups)
    assert class_name(estimator) in estimator_html_repr(estimator)
    assert repr(clone(estimator)) == params
    restored = pickle.loads(pickle.dumps(estimator))
    assert_array_equal(restored.predict(three_groups), first)
    estimator.fit(three_groups[:45, :3])
    assert_array_equal(estimator.fit_predict(three_groups), first)


@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(lambda X: X * 1e-12, id="tiny"),
        pytest.param(lambda X: X * 1e12, id="huge"),
        pytest.param(lambda X: X + 1e9, id="shifted"),
        pytest.param(lambda X: X.astype(np.float32), id="float32"),
        pytest.param(lambda X: (X * 1000).astype(int), id="integers"),
        pytest.param(np.asfortranarray, id="fortran"),
        pytest.param(np.ndarray.tolist, id="lists"),
        pytest.param(lambda X: np.c_[X, np.full(len(X), 0.3)], id="constant column"),
        # These two leave the closest pair of groups the closest.
        pytest.param(lambda X: np.c_[X, X[:, 2]], id="duplicated column"),
        pytest.param(lambda X: np.c_[X, X[:, 0] + X[:, 1]], id="collinear column"),
    ],
)
def test_the_form_of_the_data_does_not_matter(
    estimator, three_groups, plain_labels, convert
):
    assert_same_partition(estimator, plain_labels(estimator), convert(three_groups))


def test_read_only_memmap(estimator, three_groups, plain_labels, tmp_path):
    np.save(tmp_path / "X.npy", three_groups)
    assert_same_partition(
        estimator, plain_labels(estimator), np.load(tmp_path / "X.npy", "r")
    )


@pytest.mark.parametrize("template", ESTIMATORS, ids=class_name)
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**16), exponent=st.integers(-6, 6))
def test_row_order_rotation_and_units(
    template, three_groups, plain_labels, seed, exponent
):
    order = np.random.default_rng(seed).permutation(len(three_groups))
    rotation = ortho_group.rvs(three_groups.shape[1], random_state=seed)
    moved = clone(template).fit_predict(three_groups[order] @ rotation * 10.0**exponent)
    assert adjusted_rand_score(plain_labels(template)[order], moved) == 1


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_keep_their_names(estimator, three_groups, plain_labels, library):
    frame = library.DataFrame({f"x{j}": c for j, c in enumerate(three_groups.T)})
    assert_same_partition(estimator, plain_labels(estimator), frame)
    assert estimator.feature_names_in_.tolist() == list(frame.columns)


def test_far_more_features_than_rows(summarized):
    rng = np.random.default_rng(0)
    groups = np.arange(30) % 3
    X = rng.normal(size=(3, 400))[groups] + rng.normal(size=(30, 400))
    labels = summarized.fit_predict(X)
    assert len(set(labels)) > 1
    assert all(len(set(labels[groups == group])) == 1 for group in range(3))


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_one_feature(estimator):
    X = (
        np.random.default_rng(0).normal(size=(90, 1))
        + 30 * (np.arange(90) % 3)[:, None]
    )
    try:
        assert len(set(estimator.fit_predict(X))) > 1
    except ValueError as error:
        assert "KSelector" in str(error)


def test_equal_rows_are_one_cluster(summarized):
    with warnings.catch_warnings(action="ignore"):
        summarized.fit(np.full((20, 3), 0.1))
    assert summarized.n_clusters_ == 1
    assert_array_equal(summarized.predict([[5, 5, 5]]), [0])
    assert "cluster" in summarized.summary()


@pytest.mark.parametrize("n_rows", [0, 1])
def test_one_row_or_none(estimator, n_rows):
    with pytest.raises(ValueError, match=rf"{n_rows} sample|n_samples={n_rows}"):
        estimator.fit(np.ones((n_rows, 3)))


@pytest.mark.parametrize(
    "column",
    [
        lambda x: np.where(x > 0, x, np.nan),
        lambda x: np.where(x > 0, x, np.inf),
        lambda x: pd.array(np.where(x > 0, x, None), dtype="Float64"),
        lambda x: np.where(x > 0, x, pd.NA),
        lambda x: np.where(x > 0, "yes", "no"),
        lambda x: pd.Categorical(np.where(x > 0, "yes", "no")),
        lambda x: pd.date_range("2020-01-01", periods=len(x)),
    ],
    ids=["nan", "inf", "NA", "NA object", "text", "category", "date"],
)
def test_a_bad_column_is_named_and_the_last_fit_kept(estimator, three_groups, column):
    frame = pd.DataFrame(three_groups).add_prefix("x")
    labels = estimator.fit_predict(frame)
    with pytest.raises(ValueError, match="'culprit'"):
        estimator.fit(frame.assign(culprit=column(three_groups[:, 0])))
    assert_array_equal(estimator.predict(frame), labels)


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_a_wide_column_is_named(summarized, three_groups):
    frame = pd.DataFrame(three_groups).add_prefix("x")
    frame["x2"] *= 1000
    summary = summarized.fit(frame).summary()
    assert "'x2'" in summary
    assert "StandardScaler" in summary


@pytest.mark.filterwarnings("ignore:The chosen k")
def test_a_far_outlier_is_pointed_out(summarized, three_groups):
    summary = " ".join(
        summarized.fit(np.r_[three_groups, [[1e4] * 6]]).summary().split()
    )
    assert "outlier" in summary


def test_sparse_input_works_or_shows_the_way(estimator, three_groups, plain_labels):
    X = sparse.csr_matrix(three_groups)
    if get_tags(estimator).input_tags.sparse:
        assert_same_partition(estimator, plain_labels(estimator), X)
    else:
        with pytest.raises(TypeError, match="TruncatedSVD"):
            estimator.fit(X)


def test_a_nonsense_value_of_any_parameter_is_named(estimator, three_groups):
    for name in estimator.get_params(deep=False):
        with pytest.raises((TypeError, ValueError), match=f"(?i){name}|parameter grid"):
            clone(estimator).set_params(**{name: "nonsense"}).fit(three_groups)


def test_too_many_resamples_are_refused(summarized, three_groups):
    with pytest.raises(ValueError, match=r"n_resamples.*1,000,000"):
        summarized.set_params(n_resamples=10**7).fit(three_groups)


def test_too_few_resamples_name_the_least_that_will_do(summarized, three_groups):
    if hasattr(summarized.fit(three_groups), "pvalue_"):
        with pytest.raises(ValueError, match="n_resamples=99 "):
            summarized.set_params(alpha=0.01, n_resamples=39).fit(three_groups)
    else:
        assert summarized.set_params(n_resamples=2).fit(three_groups).n_clusters_ > 1


# scikit-learn runs these on its own estimators, but check_estimator leaves them out.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_scikit_learns_checks_on_names(estimator, name):
    if "dataframe" not in name and not hasattr(estimator, "transform"):
        pytest.skip("It does not transform.")
    getattr(estimator_checks, name)(class_name(estimator), cheapest(estimator))


def test_in_a_pipeline_with_metadata_routing_and_frame_output(estimator, three_groups):
    expected = clone(estimator).fit_predict(three_groups)
    pipeline = make_pipeline(StandardScaler(with_std=False), estimator)
    with config_context(enable_metadata_routing=True, transform_output="pandas"):
        labels = pipeline.fit(three_groups).predict(three_groups)
    assert adjusted_rand_score(expected, labels) == 1
