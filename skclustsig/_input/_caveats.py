"""Remarks on the data and its partition, for every ``caveats_`` and ``summary()``.

What one method cannot tell is said beside that method.
"""

import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from skclustsig._input._frames import as_array, frame_library
from skclustsig._input._limits import FEW_POINTS
from skclustsig._input._outliers import isolated_rows
from skclustsig._input._wording import list_some
from skclustsig._typing import Floats, Labels, Matrix

# A column this many times wider than the next holds 99% of their joint variance.
_WIDE_RATIO = 10

# A square matrix is judged by so many of its rows and columns.
_CORNER = 100

# Looking at more rows than this would slow a fit for the sake of a remark.
_ROWS_FOR_REMARKS = 5_000

_USE_PRECOMPUTED = "For distances, pass metric='precomputed'."


class SelectorWarning(UserWarning):
    """A remark on X or on the range of k, which a consensus makes once for all."""


def square_matrix_caveats(
    X: Matrix, takes: str = "feature", advice: str = _USE_PRECOMPUTED
) -> list[str]:
    """Point out a matrix of pairs that is not what the estimator ``takes``.

    That is "feature", "distance" or "affinity".
    """
    if takes == "distance" or not (isinstance(X, np.ndarray) or frame_library(X)):
        return []
    shape = X.shape
    if len(shape) != 2 or not FEW_POINTS < shape[0] == shape[1]:
        return []
    corner = as_array(X)[:_CORNER, :_CORNER]
    if corner.dtype.kind not in "iuf" or not np.ptp(corner) > 0:
        return []
    corner = corner / abs(corner).max()
    if abs(corner - corner.T).max() > 1e-6:
        return []
    # No detour is shorter than a distance, nor than the root of a squared distance.
    root = np.sqrt(corner.clip(0))
    is_distances = bool(
        corner.min() > -1e-6
        and corner.diagonal().max() < 1e-3
        and np.mean(root[:, None] <= root[:, :, None] + root + 1e-3) > 0.999
    )
    if takes == "affinity":
        return is_distances * [
            "X looks like a distance matrix, and the estimator takes affinities, which "
            "are large for rows that are alike. Pass np.exp(-((X / X.std()) ** 2))."
        ]
    kind = "a distance matrix" if is_distances else "a matrix of similarities or links"
    return [
        f"X looks like {kind}: it is square and symmetric. Its columns are being "
        f"taken for features, which can show clusters where there are none. {advice}"
    ]


def warn_if_square(X: Matrix) -> list[str]:
    """Warn of pairs that are being taken for features, and return the remark."""
    caveats = square_matrix_caveats(X)
    for caveat in caveats:
        warnings.warn(caveat, SelectorWarning, stacklevel=4)
    return caveats


def wide_column_caveats(X: object, names: Sequence[Any]) -> list[str]:
    """Name a column whose units are so large that it decides the distances alone."""
    if not isinstance(X, np.ndarray) or X.dtype.kind != "f":
        return []
    if X.ndim != 2 or X.shape[1] < 2:
        return []
    spread = X.std(axis=0)
    second, widest = np.argsort(spread)[-2:]
    if not 0 < _WIDE_RATIO * spread[second] < spread[widest]:
        return []
    return [
        f"Column {names[widest]!r} is {spread[widest] / spread[second]:,.0f} times "
        "wider than any other and decides the distances nearly alone. Unless that is "
        "meant, scale the columns first, with StandardScaler."
    ]


def small_cluster_caveats(labels: Labels) -> list[str]:
    """Point out clusters of so few rows that they may be outliers."""
    sizes = np.bincount(labels[labels >= 0])
    small = np.flatnonzero((sizes > 0) & (sizes <= min(FEW_POINTS, len(labels) / 10)))
    if not small.size:
        return []
    listed = ", ".join(f"cluster {label} has {sizes[label]}" for label in small)
    return [f"Some clusters hold only a few rows ({listed}); they may be outliers."]


def outlier_caveats(X: object, rows: Labels) -> list[str]:
    """Name those of the ``rows``, whose values are X, that lie far from all others."""
    if not isinstance(X, np.ndarray) or X.dtype.kind != "f":
        return []
    far = rows[isolated_rows(X)].tolist()
    if not far:
        return []
    if len(far) == 1:
        return [
            f"The point in row {far[0]} (counting from 0) lies far from the rest. It "
            "may be an outlier."
        ]
    return [
        f"A few points, in rows {list_some(far, FEW_POINTS)} (counting from 0), lie "
        "far from the rest. They may be outliers, or a small cluster."
    ]


def skew_caveats(X: Matrix, labels: Labels) -> list[str]:
    """Warn of clusters that may be a few rows which share one feature's spike."""
    if not isinstance(X, np.ndarray) or X.dtype.kind != "f" or not labels.any():
        return []
    # The largest cluster shows the features' shape, and a thousand of them will do.
    members = X[labels == np.bincount(labels).argmax(), :: X.shape[1] // 1000 + 1]
    members = members[:, np.ptp(members, axis=0) > 0].astype(float)
    deviations = (members - members.mean(axis=0)) / members.std(axis=0)
    if not deviations.size or np.median(np.mean(deviations**3, axis=0)) < 1:
        return []
    return [
        "Most features have a long tail to the right, which can split small false "
        "clusters off a real one. For counts or intensities, fit np.log1p(X) instead."
    ]


def data_caveats(
    X: Matrix, names: list[Any], points: Floats, n_counted: int, *, units_matter: bool
) -> list[str]:
    """Return what in X, whose coordinates are ``points``, may mislead a valley test."""
    caveats = []
    if units_matter:
        some = X[:: 1 + len(points) // _ROWS_FOR_REMARKS]
        caveats += square_matrix_caveats(X) + wide_column_caveats(some, names)
    if len(points) <= _ROWS_FOR_REMARKS:
        caveats += outlier_caveats(points, np.arange(len(points)))
    if n_counted < 30:
        caveats.append("With so few rows, only the widest gaps can be significant.")
    return caveats


def copy_caveats(
    n_rows: int, n_distinct: int, n_counted: int, piles: Mapping[Any, Any]
) -> list[str]:
    """Say that copies count once, and name the piles: each one's first row and size."""
    caveats = [
        f"Row {row} (counting from 0) has {size - 1:,} exact copies, which lie apart "
        "from all other rows. Check that they are no placeholder, or repeated record."
        for row, size in sorted(piles.items(), key=lambda pile: -pile[1])[:3]
    ]
    n_piled = sum(piles.values()) - len(piles)
    if n_counted < 0.9 * (n_rows - n_piled):
        caveats.append(
            f"Only {n_distinct:,} of the {n_rows:,} rows are distinct. Copies of a row "
            f"are no new evidence, so the rows count as {n_counted:,}."
        )
    return caveats


def format_summary(
    verdict: str, evidence: Iterable[str], caveats: Iterable[str]
) -> str:
    """Lay out a verdict, the evidence for it and its caveats, in 79 columns."""
    items = [*evidence, *(f"Note: {caveat}" for caveat in caveats)]
    lines = [textwrap.fill(verdict, 79)]
    lines += [
        textwrap.fill(item, 79, initial_indent="- ", subsequent_indent="  ")
        for item in items
    ]
    return "\n".join(lines)
