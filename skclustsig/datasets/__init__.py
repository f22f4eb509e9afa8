"""The simulation designs of the papers."""

from skclustsig.datasets._jump_designs import make_sugar_james
from skclustsig.datasets._overlap import make_overlapping_clusters
from skclustsig.datasets._shifted_groups import make_shifted_groups
from skclustsig.datasets._stability_designs import (
    make_equidistant_blobs,
    make_fang_wang,
)

__all__ = [
    "make_equidistant_blobs",
    "make_fang_wang",
    "make_overlapping_clusters",
    "make_shifted_groups",
    "make_sugar_james",
]
