"""The picture in a cluster report."""

import io
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig.plot._marks import cluster_colours, draw_tag, tag_places
from skclustsig.plot._style import AS_TYPED, GREY, Axes

#: Places along an axis, and what to write at them.
Ticks: TypeAlias = tuple[list[float], list[str]]

# The area of the fullest spot, in square points.
_MAX_AREA = 500
# Legible on both white and near black, as the page may be either.
_INK = "#7a7a7a"


def draw_clusters(
    ax: Axes,
    points: Floats,
    codes: Indices,
    titles: Sequence[str],
    ticks: Sequence[Ticks] = (),
) -> None:
    """Draw points by cluster, each with its title; in one dimension, as a histogram."""
    colours = cluster_colours(len(titles))
    groups = [points[codes == code] for code in range(len(titles))]
    if points.shape[1] == 1:
        ax.hist([g[:, 0] for g in groups], 40, stacked=True, color=colours)
    else:
        _draw_spots(ax, points, codes, colours)
        ax.set_yticks([])
    ax.set_xticks([])  # A mix of columns has no unit to read off.
    for axis, (places, texts) in zip((ax.xaxis, ax.yaxis), ticks, strict=False):
        axis.set_ticks(places, texts, **AS_TYPED)
    if not 1 < len(titles) <= 50:
        return
    if points.shape[1] == 1:
        spots = np.array([(np.median(g), 0.1 * ax.get_ylim()[1]) for g in groups])
    else:
        spans = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
        spots = tag_places([group / spans for group in groups]) * spans
    for spot, title, colour in zip(spots, titles, colours, strict=True):
        if title:
            draw_tag(ax, spot, title, colour)


def _draw_spots(ax: Axes, points: Floats, codes: Indices, colours: list[str]) -> None:
    """Draw a dot for the rows at each spot, with an area that counts them.

    Where clusters share a spot, each has a ring of it.
    """
    rounded = np.round(points / (np.abs(points).max() or 1), 9) + 0.0
    spots = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()
    cells = spots * len(colours) + codes
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    totals = np.bincount(spots)
    counts = np.cumsum(counts) - (np.cumsum(totals) - totals)[spots[first]]
    area = min(np.clip(8_000 / len(points), 8, 30), _MAX_AREA / totals.max())
    # Large dots go beneath; among equals, no cluster is always on top.
    order = np.lexsort([first * 0.618034 % 1, -counts])
    ax.scatter(
        points[first[order], 0],
        points[first[order], 1],
        s=np.maximum(area * counts[order], 2),
        c=np.array(colours)[codes[first[order]]],
        alpha=0.8,
        lw=0,
    )
    if (most := int(totals.max())) > 1:
        ax.margins(0.08)
        shown = sorted({1, round(most**0.5), most})
        ax.legend(
            [ax.scatter([], [], s=max(area * n, 2), c=GREY, lw=0) for n in shown],
            [f"{n:,} row{'s' * (n > 1)}" for n in shown],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(shown),
            frameon=False,
            labelcolor=_INK,
        )


def clusters_png(
    points: Floats, codes: Indices, titles: Sequence[str], ticks: Sequence[Ticks] = ()
) -> bytes | None:
    """Return the picture on a clear background, or None without matplotlib."""
    try:
        # Not pyplot, which would keep the figure and show it again in a notebook.
        from matplotlib.figure import Figure
    except ImportError:
        return None
    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.subplots()
    ticks = [(places, list(map(_drawable, texts))) for places, texts in ticks]
    draw_clusters(ax, points, codes, list(map(_drawable, titles)), ticks)
    ax.spines[:].set_color(GREY)
    ax.tick_params(colors=_INK, labelsize=11)
    file = io.BytesIO()
    figure.savefig(
        file, format="png", dpi=150, transparent=True, metadata={"Software": None}
    )
    return file.getvalue()


def _drawable(text: str) -> str:
    # matplotlib's font lacks most scripts; the page names the colours anyway.
    return text if all(c < "\u0180" or c == "€" for c in text) else ""
