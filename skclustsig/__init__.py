"""Are these clusters real, and how many are there?"""

from skclustsig._moved import register_old_names
from skclustsig.selection import (
    BootstrapKSelector,
    CalibratedValiditySelector,
    ConsensusKSelector,
    JumpKSelector,
    StabilityKSelector,
    StabilitySearch,
)
from skclustsig.ustat import UClust, UClust3, UHClust

register_old_names()

__version__ = "0.1.0"

__all__ = [
    "BootstrapKSelector",
    "CalibratedValiditySelector",
    "ConsensusKSelector",
    "JumpKSelector",
    "StabilityKSelector",
    "StabilitySearch",
    "UClust",
    "UClust3",
    "UHClust",
]
