"""Null models: what the data would look like without the clusters under test."""

from skclustsig._typing import NullModel
from skclustsig.nulls._boxcox import BoxCoxNull
from skclustsig.nulls._copula import CopulaNull
from skclustsig.nulls._elliptical import EllipsoidalNull, FlatNull, SphericalNull
from skclustsig.nulls._gaussian import GaussianNull
from skclustsig.nulls._heavy_tailed import HeavyTailedNull
from skclustsig.nulls._markov import MarkovNull
from skclustsig.nulls._spatial import SpatialNull
from skclustsig.nulls._spiked import SpikedGaussianNull
from skclustsig.nulls._uniform import UniformNull
from skclustsig.nulls._unimodal import UnimodalNull

__all__ = [
    "BoxCoxNull",
    "CopulaNull",
    "EllipsoidalNull",
    "FlatNull",
    "GaussianNull",
    "HeavyTailedNull",
    "MarkovNull",
    "NullModel",
    "SpatialNull",
    "SphericalNull",
    "SpikedGaussianNull",
    "UniformNull",
    "UnimodalNull",
]
