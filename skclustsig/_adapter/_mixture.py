"""scikit-learn's GaussianMixture for a whole list of k, on the compiled EM."""

import math
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.utils.validation import validate_data

from skclustsig._solvers._em import COVARIANCE_TYPES, EM, MixtureFit
from skclustsig._solvers._kmeans import kmeans_path
from skclustsig._typing import Indices, Labels, Matrix

# Past this, BLAS multiplies covariance matrices faster than the kernel.
_MAX_FEATURES = 200


def mixture_path(
    X: ArrayLike,
    k_values: Sequence[int] | Labels,
    *,
    seed: int,
    covariance_type: str = "full",
    n_init: int = 1,
    tol: float = 1e-3,
    reg_covar: float = 1e-6,
    max_iter: int = 100,
) -> list[MixtureFit]:
    """Fit a Gaussian mixture for each k, as GaussianMixture does with these settings.

    Each of ``n_init`` starts is one run of k-means. The fit for a k does not depend on
    which others are asked for.
    """
    X = np.ascontiguousarray(X, dtype=np.float64)
    em = EM(X, covariance_type, reg_covar, tol=tol, max_iter=max_iter)

    def fit(k: int, start: int) -> MixtureFit:
        labels = kmeans_path(X, [k], seed=(start << 32) + seed, n_init=1).labels[0]
        return em.run(labels, k, last_step=True)

    return [
        max((fit(int(k), i) for i in range(n_init)), key=lambda f: f.log_likelihood)
        for k in k_values
    ]


def is_plain_mixture(final: BaseEstimator, X: Matrix) -> bool:
    """Tell whether this is a GaussianMixture that the compiled EM can fit as asked."""
    if type(final) is not GaussianMixture or sparse.issparse(X) or len(X.shape) != 2:
        return False
    if X.shape[1] > _MAX_FEATURES and final.covariance_type in ("full", "tied"):
        return False
    seed = 0 if final.random_state is None else final.random_state
    given = final.weights_init, final.means_init, final.precisions_init
    return (
        all(value is None for value in given)
        and not (final.verbose or final.warm_start)
        and final.init_params == "kmeans"
        and final.covariance_type in COVARIANCE_TYPES
        and all(isinstance(v, Integral) for v in (final.n_init, final.max_iter, seed))
        and all(isinstance(v, Real) for v in (final.tol, final.reg_covar))
        and min(final.n_init, final.max_iter) >= 1
        and 0 <= seed < 2**32
        and all(0 <= value < math.inf for value in (final.tol, final.reg_covar))
    )


def fit_mixtures(
    final: GaussianMixture, X: Matrix, k_values: Sequence[int] | Labels
) -> list[MixtureFit]:
    """Return the fit for each k of a plain mixture that has been given a seed."""
    fits = mixture_path(
        np.asarray(X),
        k_values,
        seed=int(final.random_state),
        covariance_type=final.covariance_type,
        n_init=final.n_init,
        tol=final.tol,
        reg_covar=final.reg_covar,
        max_iter=final.max_iter,
    )
    warn_unless_converged(fits)
    return fits


def fit_final_mixture(final: GaussianMixture, X: Matrix, rows: Labels) -> Indices:
    """Fit ``final`` to all of X, from the fit to ``rows`` that was tested."""
    given = validate_data(final, X, dtype=[np.float64, np.float32])
    values = given.astype(np.float64, copy=False)
    (fit,) = fit_mixtures(final, values[rows], [k := final.n_components])
    if len(rows) < len(values):
        limits = {"tol": final.tol, "max_iter": final.max_iter}
        em = EM(values, final.covariance_type, final.reg_covar, **limits)
        fit = em.run(fit.predict(values), k, last_step=True)
        warn_unless_converged([fit])
    set_attributes(final, fit, given.dtype)
    return fit.labels


def warn_unless_converged(fits: list[MixtureFit]) -> None:
    """Warn once if any of the fits ran out of steps."""
    if stuck := next((fit for fit in fits if not fit.converged), None):
        warnings.warn(
            f"EM did not converge in max_iter={stuck.n_iter} steps. Raise max_iter or "
            "tol.",
            ConvergenceWarning,
            stacklevel=3,
        )


def set_attributes(
    model: GaussianMixture, fit: MixtureFit, dtype: DTypeLike = np.float64
) -> None:
    """Give ``model``, in ``dtype``, the attributes that scikit-learn documents."""
    roots = fit.whiteners
    if roots.ndim == 3:
        roots = roots.transpose(0, 2, 1).copy()
    precisions = roots @ fit.whiteners if roots.ndim == 3 else roots**2
    # scikit-learn stores only once what components or features have in common.
    parts: dict[str, Any] = {"tied": 0, "spherical": np.s_[:, 0]}
    part = parts.get(fit.covariance_type, ...)
    model.covariances_, model.precisions_, model.precisions_cholesky_ = (
        values[part].astype(dtype) for values in (fit.covariances, precisions, roots)
    )
    model.weights_, model.means_ = fit.weights.astype(dtype), fit.means.astype(dtype)
    model.converged_, model.n_iter_ = fit.converged, fit.n_iter
    model.lower_bounds_ = [total / len(fit.labels) for total in fit.history]
    model.lower_bound_ = model.lower_bounds_[-1]
