"""Remarks on the data and the partition that every ``summary()`` shares."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from skclustsig._input._limits import FEW_POINTS
from skclustsig._typing import Labels

# A column this many times wider than the next holds 99% of their joint variance.
_WIDE_RATIO = 10


def wide_column_caveats(X: Any, names: Sequence[Any]) -> list[str]:
    """Name a column whose units are so large that it decides the distances alone."""
    if not isinstance(X, np.ndarray) or X.dtype.kind != "f" or X.shape[1] < 2:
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
