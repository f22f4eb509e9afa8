"""The picture in a cluster report."""

import colorsys
import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from skclustsig._typing import Floats, Indices
from skclustsig.plot._style import GREY, PALETTE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The shared palette, but for its darkest colours, which vanish on a dark page.
_COLOURS = (
    *PALETTE[:4],
    "#8E6BD8",
    *PALETTE[5:7],
    "#7CB518",
    "#C81E4B",
    GREY,
    "#8B5A2B",
)


def cluster_colours(n_clusters: int) -> list[str]:
    """Return a colour for each cluster, each of which shows on white and on black."""
    colours = list(_COLOURS)
    for i in range(n_clusters - len(colours)):
        # Steps of the golden ratio keep any run of hues well spread.
        rgb = colorsys.hls_to_rgb((0.75 + 0.618 * i) % 1, 0.42 + 0.09 * (i % 3), 0.55)
        colours.append("#" + bytes(round(255 * part) for part in rgb).hex())
    return colours[:n_clusters]


def draw_clusters(
    ax: "Axes", points: Floats, codes: Indices, titles: Sequence[str]
) -> None:
    """Draw points by cluster, each with its title; in one dimension, as a histogram."""
    colours = cluster_colours(len(titles))
    groups = [points[codes == code] for code in range(len(titles))]
    if points.shape[1] == 1:
        ax.hist([g[:, 0] for g in groups], 40, stacked=True, color=colours)
        places = [(np.median(g), 0.1 * ax.get_ylim()[1]) for g in groups]
    else:
        size = float(np.clip(8_000 / len(points), 8, 30))
        across, up = points.T
        ax.scatter(across, up, s=size, c=np.array(colours)[codes], alpha=0.75, lw=0)
        # On a member, and not at the centre, which for a ring is in another cluster.
        places = [
            g[np.square(g - np.median(g, axis=0)).sum(axis=1).argmin()] for g in groups
        ]
    for (x, y), title, colour in zip(places, titles, colours, strict=True):
        if title and 1 < len(titles) <= 50:
            box = {
                "boxstyle": "round,pad=0.2",
                "fc": "white",
                "ec": colour,
                "alpha": 0.9,
            }
            text = ax.text(x, y, title, ha="center", va="center", parse_math=False)
            text.set(bbox=box, size=9, color="black")
    ax.set(xticks=[], yticks=[])  # Prepared columns have no unit to read off.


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
