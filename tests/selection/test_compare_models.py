import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig.selection import compare_models
from skclustsig.selection._compare_models._families import (
    ShapeNull,
    count_parameters,
    log_likelihood,
)

SHAPES = ["full", "tied", "diag", "spherical"]


def quick(X, estimators, **options):
    options = {"n_resamples": 19, "random_state": 0, **options}
    return compare_models(X, estimators, **options)


def two_blobs(n=200, seed=0):
    return make_blobs(n, centers=[[0, 0], [20, 20]], random_state=seed)


@pytest.mark.parametrize("shape", SHAPES)
def test_count_likelihood_and_draws_against_scikit_learn(shape):
    X, y = two_blobs(6000)
    X[y == 0] = X[y == 0] @ [[2, 1], [0, 0.5]]
    mixture = GaussianMixture(2, covariance_type=shape, random_state=0).fit(X)
    total = mixture.score(X) * len(X)
    n_parameters = (mixture.bic(X) + 2 * total) / np.log(len(X))
    assert count_parameters(shape, 2, 2) == round(n_parameters)
    assert log_likelihood(X, y, shape) == pytest.approx(total, abs=0.5)

    draw = ShapeNull(shape).fit(X, y).sample(0)
    first = mixture.predict([[0, 0]])[0]
    fitted = mixture.covariances_ if shape == "tied" else mixture.covariances_[first]
    expected = fitted if np.ndim(fitted) == 2 else np.eye(2) * fitted
    assert_allclose(np.cov(draw[y == 0].T), expected, rtol=0.12, atol=0.15)


def test_maps_are_ordered_by_size_and_estimators_left_alone():
    models = [GaussianMixture(2), KMeans(2), KMeans(1), AgglomerativeClustering(2)]
    X = two_blobs()[0] @ [[1, 0.7], [0.7, 1]]
    result = pickle.loads(pickle.dumps(quick(X, models)))
    assert result.names == [
        "KMeans(1)",
        "KMeans(2)",
        "AgglomerativeClustering(2)",
        "GaussianMixture(2, full)",
    ]
    assert result.n_parameters.tolist() == [2, 4, 4, 11]
    tested = result.n_parameters > result.n_parameters[:, None]
    for matrix in (result.pvalue, result.qvalue, result.null_distribution[0]):
        assert_array_equal(~np.isnan(matrix), tested)
    assert result.best == "GaussianMixture(2, full)"
    assert "Add larger ones" in result.summary()
    assert not hasattr(models[0], "means_") and models[1].random_state is None


def test_true_model_is_seldom_beaten():
    # At a rate of 0.05, more than 3 of 8 has probability 0.0004.
    models = {"one": KMeans(1), "two": KMeans(2), "mixture": GaussianMixture(2)}
    best = [quick(two_blobs(seed=s)[0], models, random_state=s).best for s in range(8)]
    assert "one" not in best and best.count("two") >= 5


def test_a_named_null_allows_other_shapes():
    X = np.random.default_rng(0).uniform(size=(200, 2)) * [5, 1]
    models = [KMeans(1), KMeans(2)]
    round_only, flat = quick(X, models), quick(X, models, null=["spherical", "flat"])
    assert (round_only.best, flat.best) == ("KMeans(2)", "KMeans(1)")
    assert flat.pvalue[0, 1] == flat.row_pvalue[0]
    assert quick(two_blobs()[0], models, null="auto").best == "KMeans(2)"


def test_larger_model_that_fits_worse_does_not_win():
    X = make_blobs(300, centers=[[0, 0], [60, 0]], random_state=0)[0]
    result = quick(X, [("balls", KMeans(2)), ("ellipse", GaussianMixture(1))])
    assert result.statistic[0, 1] < 0 and result.pvalue[0, 1] == 1
    assert result.best == "balls"


def test_difference_is_the_drop_in_inertia():
    X = two_blobs()[0]
    result = quick(X, [KMeans(1), KMeans(2)], statistic="difference")
    drop = KMeans(1).fit(X).inertia_ - KMeans(2, random_state=0).fit(X).inertia_
    assert result.statistic[0, 1] == pytest.approx(drop)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * 1e-12,
        lambda X: X + 1e9,
        lambda X: np.column_stack([X, np.full(len(X), 0.1)]),
    ],
)
def test_invariances(change):
    X, models = two_blobs()[0], [KMeans(k, n_init=5) for k in (1, 2, 3)]
    result, expected = quick(change(X), models), quick(X, models)
    assert_array_equal(result.n_parameters, expected.n_parameters)
    assert_allclose(result.statistic, expected.statistic, atol=1e-2)
    assert_array_equal(result.pvalue, expected.pvalue)


def test_collinear_and_wide_data():
    X = make_blobs(20, 30, centers=2, random_state=0)[0]
    result = quick(np.hstack([X, X[:, :1]]), [KMeans(1), KMeans(2), GaussianMixture(1)])
    assert result.row_pvalue[0] == 0.05
    assert np.isfinite(result.null_distribution[:, 0, 1:]).all()


def test_pipelines_get_frames_and_workers_change_nothing():
    X = pd.DataFrame(two_blobs()[0], columns=["a", "b"])
    pick = make_column_transformer((StandardScaler(), ["b"]))
    models = [make_pipeline(pick, KMeans(k)) for k in (1, 2)]
    result = quick(X, models)
    assert result.n_parameters.tolist() == [1, 2] and result.best == "KMeans(2)"
    with parallel_config("threading"):
        again = quick(X, models, n_jobs=2)
    assert_array_equal(again.null_distribution, result.null_distribution)


@pytest.mark.parametrize(
    ("estimators", "options", "message"),
    [
        (KMeans(), {}, "at least two"),
        ([KMeans(2), DBSCAN()], {}, "StabilitySearch"),
        ([KMeans(2), KMeans(500)], {}, "only 200 distinct"),
        ([KMeans(2), KMeans(0)], {}, "n_clusters must be"),
        ([KMeans(2), AgglomerativeClustering(2)], {}, "none is the simpler"),
        ([KMeans(), AgglomerativeClustering(metric="precomputed")], {}, "precomputed"),
        ([KMeans(1), KMeans(2)], {"statistic": "bic"}, "'likelihood'"),
        ([KMeans(1), KMeans(2)], {"null": "round"}, "'spherical'"),
        ([KMeans(1), KMeans(2)], {"n_resamples": 5}, "n_resamples=19"),
    ],
)
def test_bad_input(estimators, options, message):
    with pytest.raises(ValueError, match=message):
        quick(two_blobs()[0], estimators, **options)


def test_one_feature_names_the_selector_that_takes_it():
    with pytest.raises(ValueError, match="BootstrapKSelector"):
        quick(two_blobs()[0][:, :1], [KMeans(1), KMeans(2)])
