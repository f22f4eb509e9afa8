"""Checks on the metric and the labels, and remarks on the data."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from skclustsig._geometry._coordinates import as_dense
from skclustsig._geometry._metric import is_known_metric
from skclustsig._input._caveats import (
    SelectorWarning,
    square_matrix_caveats,
    wide_column_caveats,
)
from skclustsig._input._limits import FEW_POINTS, MAX_K
from skclustsig._input._validation import check_labels, check_pairwise
from skclustsig._stats._outliers import outlier_caveats
from skclustsig._typing import Floats, Indices, Matrix, Metric

MIN_CLUSTER_SIZE = FEW_POINTS + 1
_MAX_PIECES = 10 * MAX_K
_ROWS_FOR_REMARKS = 5_000


def check_metric(metric: Metric) -> None:
    """Raise unless scikit-learn can compute the metric."""
    is_name = isinstance(metric, str) and metric != "similarity"
    if not (callable(metric) or (is_name and is_known_metric(metric))):
        raise ValueError(
            "metric must be 'precomputed', a function of two rows, or a name that "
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
    elif square_matrix_caveats(X):
        warnings.warn(
            "X looks like a distance matrix or one of similarities: it is square and "
            "symmetric. For distances, pass metric='precomputed'.",
            SelectorWarning,
            stacklevel=3,
        )


def encode_labels(labels: ArrayLike, n_rows: int) -> tuple[NDArray[Any], Indices]:
    """Return the clusters' names, and each row's position among them; -1 for noise."""
    labels = np.asarray(labels)
    if labels.dtype.kind in "fO" and any(
        label is None or str(label) in ("nan", "<NA>") for label in set(labels.flat)
    ):
        raise ValueError("labels has missing values. Give such rows the label -1.")
    if labels.dtype.kind == "O" and any(isinstance(x, str) for x in set(labels.flat)):
        labels = labels.astype(str)
    codes = check_labels(labels, n_rows)
    names = np.unique(labels)
    is_cluster = np.array([name not in (-1, "-1") for name in names.tolist()])
    if is_cluster.sum() > _MAX_PIECES:
        raise ValueError(
            f"labels can name at most {_MAX_PIECES:,} clusters; got "
            f"{is_cluster.sum():,}. Cluster more coarsely."
        )
    return names[is_cluster], np.where(is_cluster, is_cluster.cumsum() - 1, -1)[codes]


def data_caveats(
    X: Matrix, names: list[Any], metric: Metric, points: Floats, n_counted: int
) -> list[str]:
    """Return what in the data may mislead the test."""
    caveats = []
    if metric not in ("precomputed", "hamming", "seuclidean", "mahalanobis"):
        caveats += wide_column_caveats(
            X[:: 1 + len(points) // _ROWS_FOR_REMARKS], names
        )
    if len(points) <= _ROWS_FOR_REMARKS:
        caveats += outlier_caveats(points, np.arange(len(points)))
    if n_counted < 0.9 * len(points):
        caveats.append(
            f"Only {n_counted:,} of the {len(points):,} rows are distinct. Copies of a "
            "row count once, as they are no new evidence."
        )
    if n_counted < 30:
        caveats.append("With so few rows, only the widest gaps can be significant.")
    return caveats


def yes_no_caveats(X: Matrix, n_clusters: int) -> list[str]:
    """Say that valleys in yes/no answers need not part populations."""
    if n_clusters == 1:
        return []
    some = as_dense(X[:: 1 + X.shape[0] // 200, :: 1 + X.shape[1] // 1_000])
    lowest, highest = some.min(axis=0), some.max(axis=0)
    is_top = some == highest
    has_two = (is_top | (some == lowest)).all(axis=0)
    # In so few rows, a column of sparse counts would have just two values as well.
    is_common = np.abs(is_top.mean(axis=0) - 0.5) < 0.45
    if np.sum(has_two & is_common) <= some.shape[1] / 2:
        return []
    return [
        "Most columns hold yes/no answers, in which one population can show valleys: "
        "related answers pile up at all yes and all no, and rows with a rare answer "
        "stand apart. Confirm these clusters with ConsensusKSelector, which allows for "
        "that."
    ]
