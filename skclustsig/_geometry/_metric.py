"""What each metric is, and the coordinates that follow it."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import nan_euclidean_distances
from sklearn.preprocessing import normalize

from skclustsig._input._caveats import warn_if_square
from skclustsig._input._frames import as_array, as_rows
from skclustsig._input._validation import check_pairwise
from skclustsig._typing import Floats, Matrix, Metric


class MetricFacts(NamedTuple):
    """What a named metric is.

    ``family`` says what it compares:

    - "euclidean": positions, whichever way the axes are turned;
    - "axes": positions, along the axes; "norm": the same, to a power that may be set;
    - "scaled": positions, after scaling the columns by the data;
    - "angle": the directions of rows;
    - "equality": whether values are equal; "presence": whether they are zero;
    - "pairs": nothing, as X holds the pairs already.

    ``is_squared`` marks a squared Euclidean distance, be it between normalized rows.
    ``takes_sparse`` says that scikit-learn computes it on a sparse matrix.
    """

    family: str
    is_squared: bool = False
    takes_sparse: bool = False


METRICS = {
    "euclidean": MetricFacts("euclidean", takes_sparse=True),
    "l2": MetricFacts("euclidean", takes_sparse=True),
    "sqeuclidean": MetricFacts("euclidean", is_squared=True),
    "manhattan": MetricFacts("axes", takes_sparse=True),
    "cityblock": MetricFacts("axes", takes_sparse=True),
    "l1": MetricFacts("axes", takes_sparse=True),
    "chebyshev": MetricFacts("axes"),
    "minkowski": MetricFacts("norm"),
    "seuclidean": MetricFacts("scaled"),
    "mahalanobis": MetricFacts("scaled"),
    "cosine": MetricFacts("angle", is_squared=True, takes_sparse=True),
    "correlation": MetricFacts("angle", is_squared=True),
    "hamming": MetricFacts("equality"),
    "matching": MetricFacts("equality"),
    "dice": MetricFacts("presence"),
    "jaccard": MetricFacts("presence"),
    "rogerstanimoto": MetricFacts("presence"),
    "russellrao": MetricFacts("presence"),
    "sokalmichener": MetricFacts("presence"),
    "sokalsneath": MetricFacts("presence"),
    "yule": MetricFacts("presence"),
    "precomputed": MetricFacts("pairs"),
    "similarity": MetricFacts("pairs"),
}


def metric_facts(metric: object) -> MetricFacts:
    """Return the metric's row of the table; a function is of the family "other"."""
    other = MetricFacts("other")
    return METRICS.get(metric, other) if isinstance(metric, str) else other


def metrics_of(*families: str) -> tuple[str, ...]:
    """Return the names of the metrics of these families."""
    return tuple(name for name, facts in METRICS.items() if facts.family in families)


PAIRWISE_METRICS = metrics_of("pairs")
BOOLEAN_METRICS = metrics_of("presence")
# These differ from Euclidean distance by a bounded factor at most, or by squaring.
_NORMS = metrics_of("euclidean", "axes", "norm")


def units_matter(metric: Metric) -> bool:
    """Tell whether a column in larger units counts for more."""
    is_free = metric in metrics_of("scaled", "equality", "presence", "pairs")
    return not (is_free or takes_tables(metric))


def check_metric(metric: object) -> None:
    """Raise unless the metric is a function, or a name that scikit-learn knows."""
    is_name = isinstance(metric, str) and metric != "similarity"
    if not (callable(metric) or (is_name and is_known_metric(str(metric)))):
        raise ValueError(
            "metric must be 'precomputed', a function, or a name that "
            f"sklearn.metrics.pairwise_distances knows; got {metric!r}."
        )


def check_for_metric(X: Matrix, metric: Metric) -> None:
    """Raise if the metric cannot take X, and warn if X looks like distances."""
    if sparse.issparse(X) and metric in ("precomputed", "correlation"):
        raise TypeError(
            f"metric={metric!r} needs dense data, and X is sparse. Pass the rows "
            "themselves with another metric, such as 'cosine', or X.toarray()."
        )
    if metric == "precomputed":
        check_pairwise(X)
    else:
        warn_if_square(X)


def takes_tables(metric: object) -> bool:
    """Tell whether a metric, or the function inside a partial, takes whole tables."""
    if getattr(metric, "takes_tables", False):
        return True
    return isinstance(metric, partial) and takes_tables(metric.func)


def is_known_metric(metric: Metric) -> bool:
    """Tell whether we can compute it; "dtw", say, only its own library can."""
    return not isinstance(metric, str) or _is_known_name(metric)


@cache
def _is_known_name(name: str) -> bool:
    if name in METRICS:
        return True
    try:
        pairwise_distances(np.eye(2), metric=name)
    except ValueError as error:  # A known metric may still refuse these two rows.
        return "'metric' parameter" not in str(error)
    return True


def as_features(X: Any, metric: Metric | None) -> Any:
    """Return a final clusterer's input as numbers, unless its metric takes tables."""
    if takes_tables(metric) or (metric is not None and not is_known_metric(metric)):
        return X
    if sparse.issparse(X):
        return X.tocsr()
    return np.asarray(as_array(X), dtype=np.float64)


def metric_on(X: Matrix, metric: Metric) -> Metric:
    """Return the metric, or ``row_distances`` if it cannot take what X holds."""
    is_free = takes_tables(metric) or metric in (*PAIRWISE_METRICS, "nan_euclidean")
    if is_free or sparse.issparse(X) or not is_known_metric(metric):
        return metric
    try:
        values = as_features(X, None)
    except (TypeError, ValueError):
        return row_distances
    return metric if values.ndim == 2 and np.isfinite(values).all() else row_distances


def row_distances(X: Matrix, Y: Matrix) -> Floats:
    """Compare rows that are not plain numbers, for a clusterer that takes them.

    Series and rows with gaps get the Euclidean distance over the values that both
    have, and anything else the number of entries that differ.
    """
    X, Y = (np.asarray(as_rows(Z)) for Z in (X, Y))
    try:
        rows = [np.asarray(row, dtype=np.float64).ravel() for row in (*X, *Y)]
    except (TypeError, ValueError):
        columns = zip(X.reshape(len(X), -1).T, Y.reshape(len(Y), -1).T, strict=True)
        return np.sum([x[:, None] != y for x, y in columns], axis=0, dtype=float)
    padded = np.full((len(rows), max(map(len, rows))), np.nan)
    for into, row in zip(padded, rows, strict=True):
        into[: len(row)] = np.where(np.isfinite(row), row, np.nan)
    found = nan_euclidean_distances(padded[: len(X)], padded[len(X) :])
    return np.nan_to_num(found, nan=np.fmax.reduce(found, axis=None, initial=1.0))


row_distances.takes_tables = True  # type: ignore[attr-defined]


def with_fixed_scales(metric: Metric, reference: Matrix) -> Metric:
    """Return the metric, with any scales that it takes from data fixed by a table.

    A function of tables that takes scales from the data, as ``gower_distances`` does,
    has an attribute ``fitted_to(reference, **keywords)`` that fixes them.
    """
    function: Any = metric.func if isinstance(metric, partial) else metric
    if hasattr(function, "fitted_to"):
        fitted = partial(
            function.fitted_to(reference, **getattr(metric, "keywords", {}))
        )
        fitted.takes_tables = True  # type: ignore[attr-defined]
        return fitted
    if metric == "seuclidean":
        return partial(pairwise_distances, metric=metric, V=_spread(reference) ** 2)
    if metric == "mahalanobis":
        root = _whitening(reference)
        return partial(pairwise_distances, metric=metric, VI=root @ root.T)
    return metric


def _spread(X: Matrix) -> Floats:
    """Return the standard deviation of each column; infinity for a constant one."""
    values = np.asarray(X, dtype=np.float64)
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0, ddof=1), np.inf)


def _whitening(X: Matrix) -> Floats:
    """Return A such that Euclidean distances of ``X @ A`` are Mahalanobis ones."""
    # Inverting the correlations keeps the rank from depending on the units.
    spread = _spread(X)
    correlations = np.atleast_2d(np.cov(np.asarray(X) / spread, rowvar=False))
    variances, axes = np.linalg.eigh(correlations)
    is_kept = variances > 1e-12 * variances[-1]
    return axes[:, is_kept] / np.sqrt(variances[is_kept]) / spread[:, None]


def _probe(metric: Metric, n_features: int) -> dict[str, bool]:
    """Tell which changes to two rows leave their distance as it is, or nearly."""
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 2, (4, n_features))

    def measure(X: Floats, Y: Floats) -> Floats:
        if isinstance(metric, partial) and metric.func is pairwise_distances:
            return metric(X, Y)
        return pairwise_distances(X, Y, metric=metric)

    try:
        plain = measure(rows[:2], rows[2:])
        return {
            "length": np.allclose(measure(3 * rows[:2], rows[2:]), plain),
            "level": np.allclose(measure(rows[:2] + 1, rows[2:]), plain),
            "jitter": measure(rows[:2], rows[:2] + 1e-9)[0, 0] < plain.max() / 2,
        }
    except Exception:  # It takes only data of its own kind.
        return {"length": False, "level": False, "jitter": True}


def compares_exactly(metric: Metric, n_features: int) -> bool:
    """Tell whether the metric asks only if values are equal, or if they are zero."""
    if isinstance(metric, str):
        return metric in metrics_of("equality", "presence")
    return not takes_tables(metric) and not _probe(metric, n_features)["jitter"]


def coordinates(X: Any, metric: Metric) -> Any:
    """Return rows whose Euclidean distances follow the metric; None if there are none.

    A metric that ignores a row's length, as the cosine does, sees the rows on the unit
    sphere. One that also ignores its level, as the correlation does, centres it first.
    """
    if metric in _NORMS:
        return X
    if metric == "seuclidean":
        return X / _spread(X)
    if metric == "mahalanobis":
        return X @ _whitening(X)
    ignores = {
        "length": metric in metrics_of("angle"),
        "level": metric != "cosine",
    }
    if callable(metric) and not takes_tables(metric):
        ignores = _probe(metric, X.shape[1])
        ignores["length"] &= ignores["jitter"]
    if not ignores["length"]:
        return None
    if ignores["level"] and not sparse.issparse(X):
        X = X - X.mean(axis=1, keepdims=True)
    # The division keeps tiny units from passing for rows of length zero.
    return normalize(X / (abs(X).max() or 1))
