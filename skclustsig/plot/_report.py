"""The picture in a cluster report."""

import io
from collections.abc import Sequence

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig.plot._marks import cluster_colours, draw_tag, tag_places
from skclustsig.plot._style import GREY, Axes


def draw_clusters(
    ax: Axes, points: Floats, codes: Indices, titles: Sequence[str]
) -> None:
    """Draw points by cluster, each with its title; in one dimension, as a histogram."""
    colours = cluster_colours(len(titles))
    groups = [points[codes == code] for code in range(len(titles))]
    if points.shape[1] == 1:
        ax.hist([g[:, 0] for g in groups], 40, stacked=True, color=colours)
    else:
        size = float(np.clip(8_000 / len(points), 8, 30))
        across, up = points.T
        ax.scatter(across, up, s=size, c=np.array(colours)[codes], alpha=0.75, lw=0)
    ax.set(xticks=[], yticks=[])  # Prepared columns have no unit to read off.
    if not 1 < len(titles) <= 50:
        return
    if points.shape[1] == 1:
        places = np.array([(np.median(g), 0.1 * ax.get_ylim()[1]) for g in groups])
    else:
        places = tag_places(groups)
    for place, title, colour in zip(places, titles, colours, strict=True):
        if title:
            draw_tag(ax, place, title, colour)


def clusters_png(points: Floats, codes: Indices, titles: Sequence[str]) -> bytes | None:
    """Return the picture on a clear background, or None without matplotlib."""
    try:
        # Not pyplot, which would keep the figure and show it again in a notebook.
        from matplotlib.figure import Figure
    except ImportError:
        return None
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.subplots()
    # matplotlib's font lacks most scripts; the page names the colours anyway.
    drawable = [title if max(title, default="") < "\u0180" else "" for title in titles]
    draw_clusters(ax, points, codes, drawable)
    ax.spines[:].set_color(GREY)
    file = io.BytesIO()
    figure.savefig(
        file, format="png", dpi=150, transparent=True, metadata={"Software": None}
    )
    return file.getvalue()
