"""Remarks on the data and the partition that every ``summary()`` shares."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from skclustsig._input._frames import frame_library
from skclustsig._input._limits import FEW_POINTS
from skclustsig._typing import Labels, Matrix

# A column this many times wider than the next holds 99% of their joint variance.
_WIDE_RATIO = 10

# A square matrix is judged by so many of its rows and columns.
_CORNER = 100


class SelectorWarning(UserWarning):
    """A remark on X or on the range of k, which a consensus makes once for all."""


def square_matrix_caveats(X: Matrix, takes: str = "feature") -> list[str]:
    """Point out a matrix of pairs that is not what the estimator ``takes``.

    That is "feature", "distance" or "affinity".
    """
    if takes == "distance" or not (isinstance(X, np.ndarray) or frame_library(X)):
        return []
    shape = X.shape
    if len(shape) != 2 or not FEW_POINTS < shape[0] == shape[1]:
        return []
    corner = np.asarray(X)[:_CORNER, :_CORNER]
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
        "taken for features, which can show clusters where there are none. Pass the "
        "rows that it came from, or use StabilityKSelector with a clusterer whose "
        "metric or affinity is 'precomputed'."
    ]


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
