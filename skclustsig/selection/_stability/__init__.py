"""Clustering stability under resampling, after Fang and Wang."""

from skclustsig.selection._stability._search import StabilitySearch
from skclustsig.selection._stability._selector import StabilityKSelector

__all__ = ["StabilityKSelector", "StabilitySearch"]
