"""How a cluster is marked on a map: its colour and its tag."""

import colorsys
from collections.abc import Sequence

import numpy as np

from skclustsig._typing import Floats
from skclustsig.plot._style import AS_TYPED, PALETTE, Axes

# The shared palette, but for its darkest colours, which vanish on a dark page.
_COLOURS = (*PALETTE[:4], "#8E6BD8", *PALETTE[5:7], "#7CB518", "#C81E4B", "#8B5A2B")
# About the height of a tag, as a share of the map's longer side.
_TAG_ROOM = 0.07


def cluster_colours(n_clusters: int) -> list[str]:
    """Return a colour for each cluster, each of which shows on white and on black."""
    colours = list(_COLOURS)
    for i in range(n_clusters - len(colours)):
        # Steps of the golden ratio keep any run of hues well spread.
        rgb = colorsys.hls_to_rgb((0.75 + 0.618 * i) % 1, 0.42 + 0.09 * (i % 3), 0.55)
        colours.append("#" + bytes(round(255 * part) for part in rgb).hex())
    return colours[:n_clusters]


def tag_places(groups: Sequence[Floats]) -> Floats:
    """Return a point of each group, near its middle and clear of the others' tags.

    It is a member and not the centre, which for a ring is in another cluster.
    """
    room = _TAG_ROOM * np.ptp(np.concatenate(groups), axis=0).max()
    places = np.full((len(groups), 2), np.inf)
    # Small groups choose first, as they have the fewest places to choose from.
    for i in np.argsort([len(group) for group in groups], kind="stable"):
        rows = groups[i]
        clearance = np.full(len(rows), room)
        for place in places:
            clearance = np.minimum(clearance, np.abs(rows - place).max(axis=1))
        off_middle = np.square(rows - np.median(rows, axis=0)).sum(axis=1)
        places[i] = rows[np.lexsort((off_middle, -clearance))[0]]
    return places


def draw_tag(ax: Axes, place: Floats, title: str, colour: str) -> None:
    """Write a cluster's title in a box of its colour."""
    box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colour, "alpha": 0.9}
    text = ax.text(place[0], place[1], title, ha="center", va="center")
    text.set(bbox=box, size=9, color="black", **AS_TYPED)
