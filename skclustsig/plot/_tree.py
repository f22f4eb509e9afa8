"""Draw a tree whose nodes were tested, over rows or over clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import leaves_list

from skclustsig._typing import Floats, Indices, Labels
from skclustsig.plot._style import Axes


@dataclass
class DrawnTree:
    """The leaves from left to right, each node's bracket, and the p-values' texts."""

    leaves: Indices
    lines: list[Any]
    texts: list[Any]


def draw_tree(
    ax: Axes,
    linkage: Floats,
    clusters: Labels,
    pvalues: Floats,
    levels: Floats | float,
    colors: dict[int, str],
) -> DrawnTree:
    """Draw ``linkage`` with its leaves at x = 0, 1, ..., which are in ``clusters``.

    A node that joins two clusters is black, and one within a cluster has that
    cluster's colour. Each p-value that is not NaN is written beside its level.
    """
    leaves = leaves_list(linkage)
    tree = DrawnTree(leaves, [], [])
    x, y = np.argsort(leaves).astype(float).tolist(), [0.0] * len(leaves)
    owner = clusters.tolist()
    for merge, pvalue, level in zip(
        linkage, pvalues, np.broadcast_to(levels, len(linkage)), strict=True
    ):
        a, b, height = int(merge[0]), int(merge[1]), merge[2]
        owner.append(owner[a] if owner[a] == owner[b] else None)
        x.append((x[a] + x[b]) / 2)
        y.append(height)
        is_split = owner[-1] is None
        tree.lines += ax.plot(
            [x[a], x[a], x[b], x[b]],
            [y[a], height, height, y[b]],
            color="black" if is_split else colors[owner[-1]],
            linewidth=1.2,
        )
        if not np.isnan(pvalue):
            text = ax.annotate(
                f"p = {pvalue:.2g} {'≤' if pvalue <= level else '>'} {level:.2g}",
                (x[-1], height),
                xytext=(0, 3 if is_split else -3),  # They keep clear of the cut.
                textcoords="offset points",
                ha="center",
                va="bottom" if is_split else "top",
                fontsize="x-small",
                fontweight="bold" if is_split else "normal",
                bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.5},
            )
            tree.texts.append(text)
    return tree
