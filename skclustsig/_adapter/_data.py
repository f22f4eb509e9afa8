"""Take as X whatever the wrapped clusterer takes, and refuse the rest at once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from skclustsig._adapter._answers import reads_answers
from skclustsig._adapter._clusterer import Clusterer
from skclustsig._adapter._fit_params import follow_requests
from skclustsig._adapter._inspect import (
    flat_steps,
    holds_all_pairs,
    pairwise_input,
    split_pipeline,
)
from skclustsig._engine._isolation import isolated
from skclustsig._geometry._metric import takes_tables
from skclustsig._input._frames import as_array, as_rows, take_rows
from skclustsig._input._validation import (
    check_data,
    check_pairwise,
    check_row_limit,
    check_weights,
)
from skclustsig._typing import Labels, Matrix, MatrixLike

# The clusterer is tried on so many rows, and as many again that have gaps.
_TRIAL_ROWS = 100


class Input(NamedTuple):
    """Checked data, what ``check_data`` needs for new rows, and the clusterers."""

    X: Any
    options: dict[str, bool]
    clusterers: list[Clusterer]


def read_input(
    X: MatrixLike,
    clusterers: Sequence[Clusterer],
    owner: BaseEstimator | None = None,
    fit_params: Mapping[str, object] | None = None,
    *,
    sparse_ok: bool = True,
    mixed_ok: bool = True,
) -> Input:
    """Check X for the clusterers, and give them their fit parameters.

    A table of finite numbers always passes. Unless the method rules them out, a sparse
    matrix (``sparse_ok``) and text, gaps, documents or series (``mixed_ok``) pass if a
    clusterer turns out to take them.
    """
    pairwise = clusterers[0].pairwise
    mixed_ok |= all(reads_answers(clusterer.final) for clusterer in clusterers)
    mixed_ok = mixed_ok and not pairwise
    has_steps = any(clusterer.has_steps for clusterer in clusterers)
    is_raw = mixed_ok and all(clusterer.takes_mixed for clusterer in clusterers)
    options = {
        "accept_sparse": sparse_ok and all(c.takes_sparse for c in clusterers),
        "accept_mixed": False,
        "keep_frame": (has_steps or is_raw) and not pairwise,
    }
    unclean = None
    try:
        checked = check_data(X, owner, **options)
    except (TypeError, ValueError) as error:
        unclean = error
    if is_raw or unclean:
        options |= {"accept_sparse": sparse_ok, "accept_mixed": mixed_ok}
        options["accept_rows"] = mixed_ok and len(as_rows(X).shape) != 2
        options["keep_frame"] |= mixed_ok
        try:
            checked = check_data(as_rows(X), owner, **options)
        except (TypeError, ValueError) as error:
            raise unclean or error from None

    n_rows = checked.shape[0]
    ready = [_with_params(c, fit_params or {}, n_rows) for c in clusterers]
    for clusterer in ready:
        if needs_all_pairs(clusterer, checked):
            advice = "Fit on a sample, and call predict for the other rows."
            check_row_limit(n_rows, type(clusterer.final).__name__, advice)
    if pairwise:
        checked = _check_matrix(checked, ready[0])
    if unclean and not any(_takes(clusterer, checked, unclean) for clusterer in ready):
        if len(checked.shape) > 2 or (
            options["accept_rows"] and checked.dtype.kind in "OUS"
        ):
            raise ValueError(
                f"X, of shape {checked.shape}, is not a 2D array, and the estimator "
                "does not take it as it is. Put a step that turns its rows into "
                f"numbers before the clusterer. Its error: {unclean.__cause__!r}"
            ) from unclean.__cause__
        raise unclean
    return Input(checked, options, ready)


def _with_params(
    clusterer: Clusterer, fit_params: Mapping[str, object], n_rows: int
) -> Clusterer:
    params = {
        name: check_weights(value, n_rows)  # type: ignore[arg-type]
        if name.endswith("sample_weight") and value is not None
        else value
        for name, value in follow_requests(clusterer.estimator, fit_params).items()
    }
    return clusterer.with_fit_params(params, n_rows)


def needs_all_pairs(clusterer: Clusterer, X: Matrix) -> bool:
    """Tell whether the clusterer takes memory for every pair of rows of X."""
    is_graph = clusterer.pairwise and sparse.issparse(X)
    return holds_all_pairs(clusterer.final) and not is_graph


def _check_matrix(X: Any, clusterer: Clusterer) -> Matrix:
    what = pairwise_input(clusterer.estimator) or "distance"
    # Kernels, and the similarities of affinity propagation, may be negative.
    first = flat_steps(clusterer.estimator)[0]
    signed = getattr(first, "kernel", None) == "precomputed" or hasattr(
        first, "preference"
    )
    check_pairwise(X, what=what, signed=signed)
    if not sparse.issparse(X):
        return X
    # Unlike a sparse array, a sparse matrix keeps 32-bit indices when it is indexed.
    X = sparse.csr_matrix(X)
    return (X + X.T) / 2 if what == "affinity" else X


def _takes(clusterer: Clusterer, X: Matrix, unclean: Exception) -> bool:
    """Try the clusterer on unusual data; its own error becomes the cause of ours."""
    if takes_tables(clusterer.metric):
        return True
    try:
        with isolated():
            estimator, head, Xt = clusterer.preprocess(X, np.random.default_rng(0))
            if head is not None and _is_numbers(Xt):
                return True
            final, rows = split_pipeline(estimator)[1], _trial_rows(Xt)
            if clusterer.k_param:
                final.set_params(**{clusterer.k_param: min(2, len(rows))})
            trial = take_rows(as_rows(Xt), rows, pairwise=clusterer.pairwise)
            clusterer.on_rows(rows).fit_predict(final, trial)
    except MemoryError:
        raise
    except Exception as error:
        unclean.__cause__ = error
        return False
    return True


def _is_numbers(X: MatrixLike) -> bool:
    try:
        check_data(X, accept_sparse=True)
    except (TypeError, ValueError):
        return False
    return True


def _trial_rows(X: Any) -> Labels:
    """Return a few rows from all over X, and a few that have gaps or infinities."""
    n_rows = X.shape[0]
    rows = np.arange(0, n_rows, -(-n_rows // _TRIAL_ROWS))
    if sparse.issparse(X):
        cells = X.tocoo()
        return np.union1d(rows, cells.row[~np.isfinite(cells.data)][:_TRIAL_ROWS])
    try:
        values = np.asarray(as_array(X), dtype=np.float64)
    except (TypeError, ValueError):
        return rows if n_rows > 10 * _TRIAL_ROWS else np.arange(n_rows)
    has_gap = ~np.isfinite(values.reshape(n_rows, -1)).all(axis=1)
    return np.union1d(rows, np.flatnonzero(has_gap)[:_TRIAL_ROWS])
