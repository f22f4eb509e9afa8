import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    StabilityKSelector,
)
from skclustsig._adapter._mixture import (
    fit_final_mixture,
    fit_mixtures,
    is_plain_mixture,
    mixture_path,
    set_attributes,
)
from skclustsig._solvers._em import COVARIANCE_TYPES, EM
from skclustsig._solvers._mixture_kernel import instruction_sets

each_type = pytest.mark.parametrize("covariance_type", COVARIANCE_TYPES)


class FromLabels(GaussianMixture):
    """scikit-learn's own EM, from the partition ``start``."""

    def _initialize_parameters(self, X, *args, **kwargs):
        self._initialize(X, np.eye(self.n_components)[self.start])


@each_type
@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize(
    ("n_rows", "n_features", "k"), [(7, 1, 2), (32, 2, 1), (65, 3, 3), (203, 9, 4)]
)
def test_follows_scikit_learn_from_the_same_start(
    covariance_type, instruction_set, n_rows, n_features, k
):
    X = make_blobs(n_rows, n_features, centers=3, cluster_std=3, random_state=0)[0]
    theirs = FromLabels(k, covariance_type=covariance_type, reg_covar=1e-3)
    theirs.start = start = np.argsort(X[:, 0]).argsort() * k // n_rows
    labels = theirs.fit_predict(X)

    em = EM(
        X,
        covariance_type,
        1e-3,
        tol=1e-3,
        max_iter=100,
        instruction_set=instruction_set,
    )
    fit = em.run(start, k, last_step=True)
    assert_array_equal(fit.labels, labels)
    assert fit.log_likelihood / n_rows == pytest.approx(theirs.score(X), abs=1e-9)
    assert fit.n_iter == theirs.n_iter_

    set_attributes(ours := clone(theirs), fit)
    assert ours.lower_bound_ == pytest.approx(theirs.lower_bound_, abs=1e-9)
    if hasattr(theirs, "lower_bounds_"):  # From scikit-learn 1.7.
        assert_allclose(ours.lower_bounds_, theirs.lower_bounds_, atol=1e-9)
    for name in "weights", "means", "covariances", "precisions", "precisions_cholesky":
        expected = getattr(theirs, f"{name}_")
        assert getattr(ours, f"{name}_").shape == expected.shape
        assert_allclose(getattr(ours, f"{name}_"), expected, rtol=1e-6, atol=1e-9)
    new = np.vstack([X[::2] * 1.5, X[:1] + 1e3])
    assert_array_equal(fit.predict(new), theirs.predict(new))
    assert fit.bic(new) == pytest.approx(theirs.bic(new))


@each_type
def test_own_starts_reach_scikit_learns_likelihood(covariance_type, iris):
    settings = {"covariance_type": covariance_type, "n_init": 5}
    for k, fit in enumerate(mixture_path(iris, [1, 2, 3], seed=0, **settings), 1):
        theirs = GaussianMixture(k, random_state=0, **settings).fit(iris)
        assert fit.log_likelihood / len(iris) > theirs.score(iris) - 0.01


def test_bic_has_the_values_of_mclust(iris):
    fits = mixture_path(iris, [1, 2, 3], seed=0, tol=1e-8, n_init=5)
    assert_allclose([f.bic(iris) for f in fits], [829.98, 574.02, 580.84], atol=0.01)


def test_the_fit_for_a_k_does_not_depend_on_the_others(wine):
    alone, among = (mixture_path(wine, ks, seed=3)[-1] for ks in ([5], [1, 4, 5]))
    assert_array_equal(alone.means, among.means)


@each_type
def test_a_far_origin_and_a_far_outlier_blur_nothing(covariance_type, ruspini):
    settings = {"seed": 0, "covariance_type": covariance_type, "n_init": 5}
    (plain,) = mixture_path(ruspini, [4], **settings)
    (moved,) = mixture_path(ruspini + 1e9, [4], **settings)
    assert moved.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-3)
    (fit,) = mixture_path(np.vstack([ruspini, [1e12, -1e12]]), [5], **settings)
    assert len(set(zip(fit.labels[:-1], plain.labels, strict=True))) == 4


@each_type
def test_fewer_distinct_rows_than_components(covariance_type):
    X = np.repeat(np.eye(3), 11, axis=0)
    (fit,) = mixture_path(X, [5], seed=0, covariance_type=covariance_type)
    assert_allclose(np.sort(fit.weights), [0, 0, 1 / 3, 1 / 3, 1 / 3], atol=1e-12)
    with pytest.raises(ValueError, match="raise reg_covar"):
        mixture_path(0 * X, [2], seed=0, covariance_type=covariance_type, reg_covar=0)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.diag([1, np.nan, 1]), "NaN"),
        (np.ones((3, 0)), "table of numbers"),
        (np.eye(3) * 1e200, "huge"),
        (np.eye(1), "at most the 1 rows"),
    ],
)
def test_refuses_what_the_kernel_cannot_take(X, message):
    with pytest.raises(ValueError, match=message):
        mixture_path(X, [2], seed=0)


@pytest.mark.parametrize(
    "setting",
    [
        {"init_params": "random"},
        {"means_init": np.zeros((1, 4))},
        {"warm_start": True},
        {"verbose": 1},
        {"max_iter": 0},
        {"n_init": 1.5},
        {"tol": -1},
        {"covariance_type": "VVV"},
        {"random_state": np.random.RandomState(0)},
    ],
)
def test_other_settings_are_left_to_scikit_learn(setting, iris):
    assert is_plain_mixture(GaussianMixture(n_init=3, tol=0), iris)
    assert not is_plain_mixture(GaussianMixture(**setting), iris)


def test_so_are_subclasses_and_sparse_or_very_wide_data(iris):
    assert not is_plain_mixture(FromLabels(), iris)
    assert not is_plain_mixture(GaussianMixture(), sparse.csr_array(iris))
    assert not is_plain_mixture(GaussianMixture(), np.ones((3, 500)))


def test_max_iter_is_honoured(iris):
    with pytest.warns(ConvergenceWarning, match="max_iter=2 steps"):
        fit_mixtures(GaussianMixture(max_iter=2, random_state=0), iris, [1, 3])
    endless = GaussianMixture(max_iter=sys.maxsize, random_state=0)
    assert fit_mixtures(endless, iris, [3])[0].converged


@each_type
def test_the_final_fit_continues_the_one_that_was_tested(covariance_type):
    X = make_blobs(600, 3, centers=4, random_state=1)[0]
    final = GaussianMixture(4, covariance_type=covariance_type, random_state=0)
    rows = np.arange(0, 600, 3)
    (tested,) = fit_mixtures(final, X[rows], [4])
    labels = fit_final_mixture(final, X, rows)
    assert np.mean(labels[rows] == tested.labels) > 0.95
    assert_array_equal(final.predict(X), labels)
    assert 0 <= final.score(X) - final.lower_bound_ + 1e-9 < final.tol


@each_type
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_best_estimator_has_scikit_learns_attributes(covariance_type, dtype):
    X = make_blobs(90, 3, centers=2, random_state=1)[0].astype(dtype)
    mixture = GaussianMixture(covariance_type=covariance_type)
    selector = StabilityKSelector(mixture, k_values=[2], n_resamples=2, random_state=0)
    ours = selector.fit(X).best_estimator_
    assert set(vars(clone(ours).fit(X))) <= set(vars(ours))
    assert len(ours.lower_bounds_) == ours.n_iter_
    for name in "weights", "means", "covariances", "precisions", "precisions_cholesky":
        assert getattr(ours, f"{name}_").dtype == dtype
    assert_array_equal(ours.predict(X), selector.labels_)


@pytest.mark.parametrize(
    "selector",
    [
        BootstrapKSelector(null="spherical"),
        CalibratedValiditySelector(index="bic"),
        StabilityKSelector(),
    ],
    ids=lambda selector: type(selector).__name__,
)
def test_selectors_never_run_scikit_learns_em(selector, three_groups, monkeypatch):
    monkeypatch.setattr(GaussianMixture, "fit_predict", None)
    X = pd.DataFrame(three_groups).add_prefix("x")
    mixture = GaussianMixture(covariance_type="spherical", n_init=3)
    pipeline = make_pipeline(StandardScaler(), mixture).set_output(transform="pandas")
    selector = clone(selector).set_params(
        estimator=pipeline, k_values=4, n_resamples=39, random_state=0
    )
    assert selector.fit(X).n_clusters_ == 3
    assert_array_equal(selector.best_estimator_.predict(X), selector.labels_)
    assert selector.best_estimator_[-1].get_params()["n_init"] == 3
