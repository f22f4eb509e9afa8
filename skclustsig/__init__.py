"""Are these clusters real, and how many are there?"""

from skclustsig import _check_build  # noqa: F401  # isort: skip
from skclustsig._moved import register_old_names
from skclustsig.report import describe_clusters, find_clusters
from skclustsig.selection import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
    StabilitySearch,
)
from skclustsig.separation import SignificantClustering, merge_clusters
from skclustsig.ustat import UClust, UClust3, UHClust

register_old_names()

__version__ = "0.3.0"

__all__ = [
    "BootstrapKSelector",
    "CalibratedValiditySelector",
    "ConsensusKSelector",
    "JumpKSelector",
    "SignificantClustering",
    "StabilityKSelector",
    "StabilitySearch",
    "UClust",
    "UClust3",
    "UHClust",
    "describe_clusters",
    "find_clusters",
    "merge_clusters",
]
