"""Displays of the evidence. They need matplotlib."""

from skclustsig.plot._andrews import AndrewsCurvesDisplay
from skclustsig.plot._consensus import ConsensusDisplay
from skclustsig.plot._dendrogram import DendrogramDisplay
from skclustsig.plot._instability import InstabilityDisplay
from skclustsig.plot._jump import JumpDisplay
from skclustsig.plot._null_check import NullCheckDisplay
from skclustsig.plot._quantitation import QuantitationMapDisplay
from skclustsig.plot._separation import SeparationDisplay
from skclustsig.plot._validity import ValidityDisplay
from skclustsig.plot._valley import ValleyDisplay

__all__ = [
    "AndrewsCurvesDisplay",
    "ConsensusDisplay",
    "DendrogramDisplay",
    "InstabilityDisplay",
    "JumpDisplay",
    "NullCheckDisplay",
    "QuantitationMapDisplay",
    "SeparationDisplay",
    "ValidityDisplay",
    "ValleyDisplay",
]
