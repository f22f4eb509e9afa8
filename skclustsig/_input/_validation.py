"""Checks on parameters and data. Each message names the cause and the way out."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from skclustsig._input._frames import (
    as_array,
    as_rows,
    column_names,
    column_series,
    for_pipelines,
    frame_library,
    has_number_types,
    refuse_unknown,
    unmask,
)
from skclustsig._input._limits import MAX_PAIRWISE_ROWS, MAX_RESAMPLES
from skclustsig._input._wording import counted, list_columns
from skclustsig._typing import Floats, MatrixLike

_MIXED_DATA_ADVICE = (
    "Drop, encode or impute them before they reach this estimator (in a Pipeline, as "
    "an earlier step), or take them as they are with "
    "CalibratedValiditySelector(KMedoids(metric=gower_distances), null=CopulaNull()), "
    "or with StabilityKSelector and a clusterer that takes them."
)


@contextmanager
def rollback_on_error(estimator: BaseEstimator) -> Iterator[None]:
    """Restore the estimator's attributes if the block fails or is interrupted."""
    before = vars(estimator).copy()
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless ``value`` is one of ``choices`` (strings, booleans or None)."""
    if not (isinstance(value, str | bool | np.bool_ | None) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def check_int(name: str, value: object, low: int, high: int | None = None) -> None:
    """Raise unless ``value`` is an integer from ``low`` to ``high``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or int(value) < low
        or (high is not None and int(value) > high)
    ):
        bounds = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be an integer {bounds}; got {value!r}.")


def check_alpha(alpha: object) -> None:
    """Raise unless ``alpha`` is a significance level."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha must be a number between 0 and 1; got {alpha!r}.")


def min_resamples(alpha: float) -> int:
    """Return the fewest draws whose p-value can be ``alpha`` or less."""
    return math.ceil(round(1 / alpha, 9)) - 1


def check_reachable(alpha: float) -> None:
    """Raise unless ``alpha`` is a level that a simulated p-value can reach."""
    check_alpha(alpha)
    if alpha < (least := 1 / MAX_RESAMPLES):
        raise ValueError(
            f"No simulated p-value can reach alpha={alpha:g}. Use alpha={least:g} or "
            "more; the test draws about 1 / alpha data sets, so 0.001 is far quicker."
        )


def check_n_resamples(
    n_resamples: Any, alpha: float | None = None, *, low: int = 1
) -> None:
    """Raise unless ``n_resamples`` is in range and can reach ``alpha``, if given."""
    check_int("n_resamples", n_resamples, low, MAX_RESAMPLES)
    if alpha is None:
        return
    check_alpha(alpha)
    if n_resamples:
        check_reachable(alpha)
    if 0 < n_resamples < min_resamples(alpha):
        raise ValueError(
            f"With n_resamples={n_resamples} no p-value can reach alpha={alpha}. "
            f"Use n_resamples={min_resamples(alpha)} or more."
        )


def check_execution(n_jobs: object, verbose: object) -> None:
    """Raise unless ``n_jobs`` and ``verbose`` are values that joblib takes."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None or a non-zero int (-1: all cores); got {n_jobs!r}."
        )
    if not isinstance(verbose, bool):
        check_int("verbose", verbose, 0)


def check_row_limit(
    n_rows: int, what: str, advice: str, limit: int = MAX_PAIRWISE_ROWS
) -> None:
    """Raise if ``what``, which holds an n x n matrix, would get too many rows."""
    if n_rows > limit:
        raise ValueError(
            f"{what} needs a matrix of all pairs of rows, and is limited to {limit:,} "
            f"rows; X has {n_rows:,}. {advice}"
        )


def check_data(
    X: Any,
    estimator: BaseEstimator | None = None,
    *,
    reset: bool = True,
    accept_sparse: bool = False,
    accept_mixed: bool = False,
    accept_rows: bool = False,
    keep_frame: bool = False,
    min_rows: int = 2,
) -> Any:
    """Return X as a finite float array, without changing the caller's.

    With an ``estimator``, record its feature count and names, or compare them if not
    ``reset``; one row is then enough. ``accept_sparse`` lets CSR through.
    ``keep_frame`` returns a frame, once checked, for a Pipeline. ``accept_mixed`` lets
    text and missing values through, for a Pipeline or distance that handles them,
    and ``accept_rows`` what is no table at all, such as documents or 3-D series.
    """
    owner = "This method" if estimator is None else type(estimator).__name__
    if sparse.issparse(X) and not accept_sparse:
        step = "..." if estimator is None else f"{owner}()"
        raise TypeError(
            f"{owner} needs dense data here, and X is sparse. Reduce it first: "
            f"make_pipeline(TruncatedSVD(50), {step})."
        )
    refuse_unknown(X)
    X, is_frame = unmask(X), frame_library(X) is not None
    min_rows = min_rows if reset else 1
    if accept_rows and len((X := as_rows(X)).shape) != 2:
        if not X.shape or len(X) < min_rows:
            raise ValueError(
                f"X must hold at least {counted(min_rows, 'sample')}; got {X!r}."
            )
        if estimator is not None and reset:
            for name in ("n_features_in_", "feature_names_in_"):
                vars(estimator).pop(name, None)
        return X
    if not (is_frame or sparse.issparse(X)):
        reject_non_table(X, owner)
    if is_frame and accept_mixed:
        if X.shape[0] < min_rows or X.shape[1] == 0:
            raise ValueError(
                f"X has {counted(X.shape[0], 'sample')} and "
                f"{counted(X.shape[1], 'feature')}; at least {min_rows} and 1 are "
                "required."
            )
        checked = X
    else:
        if not accept_mixed:
            _reject_text_columns(X)
        values = X
        if frame_library(X) == "pandas" and (X.dtypes == "object").any():
            values = X.where(X.notna(), np.nan)  # float() refuses pd.NA.
        elif frame_library(X) == "pyarrow":
            values = as_array(X)
        checked = check_array(
            values,
            accept_sparse="csr" if accept_sparse else False,
            dtype=None if accept_mixed else [np.float64, np.float32],
            ensure_all_finite=False,
            ensure_min_samples=min_rows,
            estimator=estimator,
            input_name="X",
        )
        if sparse.issparse(checked) and checked.indices.dtype != np.int32:
            # Many clusterers refuse 64-bit indices; this narrows them where they fit.
            parts = checked.data, checked.indices, checked.indptr
            checked = sparse.csr_matrix(parts, shape=checked.shape)
    if estimator is not None:
        validate_data(
            estimator, X if is_frame else checked, reset=reset, skip_check_array=True
        )
    if not accept_mixed:
        _reject_non_finite(checked, column_names(X if is_frame else checked))
    return for_pipelines(X) if is_frame and keep_frame else checked


def reject_non_table(X: MatrixLike, owner: str) -> None:
    """Raise if the rows of X are documents or series, naming what takes those."""
    if not (isinstance(X, list | tuple) or hasattr(X, "ndim")):
        return
    rows = as_rows(X)
    is_objects = len(rows.shape) == 1 and rows.dtype.kind in "OUS"
    if len(rows.shape) > 2 or (is_objects and not all(map(_is_number, rows[:9]))):
        raise ValueError(
            f"{owner} needs a 2D array or a frame here, and X, of shape {rows.shape}, "
            "holds documents, series or rows of unequal lengths. Turn them into "
            "columns in an earlier step, or use StabilityKSelector or StabilitySearch "
            "with a clusterer or Pipeline that takes them."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, Real)


def check_pairwise(X: Any, *, what: str = "distance", signed: bool = False) -> None:
    """Raise unless X is square, symmetric and, if not ``signed``, non-negative.

    A sparse X is a graph, which may be large, and in which a row need not be a
    neighbour of its neighbours.
    """
    advice = f"Pass the {what}s between all pairs of rows, or drop 'precomputed'."
    if X.shape[0] != X.shape[1]:
        raise ValueError(
            f"A precomputed {what} matrix must be square; X has shape {X.shape}. "
            + advice
        )
    if not (is_graph := sparse.issparse(X)):
        check_row_limit(len(X), f"A precomputed {what}", "Pass a sample of the rows.")
    diagonal = np.median(X.diagonal())
    if what == "distance" and diagonal > 0 and diagonal > X.mean():
        raise ValueError(
            "A precomputed distance from a row to itself must be 0; X has "
            f"{diagonal:g} on its diagonal. If it holds similarities, turn them into "
            "distances, such as X.max() - X."
        )
    if X.min() < 0 and not signed:
        raise ValueError(
            f"Negative values in data: a precomputed {what} cannot be {X.min():g}. "
            + advice
        )
    if not is_graph and (gap := abs(X - X.T).max()) > 1e-6 * max(X.max(), -X.min()):
        raise ValueError(
            f"A precomputed {what} matrix must be symmetric; X differs from its "
            f"transpose by up to {gap:g}. Pass (X + X.T) / 2."
        )


def check_weights(sample_weight: ArrayLike, n_rows: int) -> Floats:
    """Return one finite, non-negative weight for each row."""
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must hold one value for each of X's {n_rows} rows; got "
            f"shape {weights.shape}."
        )
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        raise ValueError("sample_weight must be finite and not negative.")
    if np.count_nonzero(weights) < 2:
        raise ValueError("sample_weight must be above zero for at least 2 rows.")
    return weights


def _is_text(column: NDArray[Any]) -> bool:
    """Tell whether a column holds words or dates; numbers in strings are not text."""
    if column.dtype.kind in "mM":
        return True
    try:
        for value in column:
            if hasattr(value, "isoformat"):
                return True
            if isinstance(value, str | bytes):
                float(value)
    except ValueError:
        return True
    return False


def _reject_text_columns(X: Any) -> None:
    if frame_library(X):
        suspects = {
            name: column_series(X, j).to_numpy()
            for j, (name, is_number) in enumerate(
                zip(column_names(X), has_number_types(X), strict=True)
            )
            if not is_number
        }
    elif isinstance(X, np.ndarray | list):
        array = np.asarray(X)
        is_suspect = array.ndim == 2 and array.dtype.kind not in "biufc"
        suspects = dict(enumerate(array.T)) if is_suspect else {}
    else:
        return
    if names := [name for name, column in suspects.items() if _is_text(column)]:
        raise ValueError(
            f"X has text or dates in {list_columns(names)}. " + _MIXED_DATA_ADVICE
        )


def _reject_non_finite(X: Any, names: list[Any]) -> None:
    if sparse.issparse(X):
        columns = np.unique(X.indices[~np.isfinite(X.data)])
    elif np.isfinite(X.min()) and np.isfinite(X.max()):
        return
    else:
        columns = np.flatnonzero(~np.isfinite(X).all(axis=0))
    if columns.size:
        raise ValueError(
            "X has missing values (NaN) or infinity in "
            f"{list_columns([names[j] for j in columns])}. " + _MIXED_DATA_ADVICE
        )
