"""Validity indexes, scorers and distances."""

from skclustsig.metrics._gower import gower_distances
from skclustsig.metrics._kulczynski import kulczynski_distances
from skclustsig.metrics._partition_distance import clustering_distance
from skclustsig.metrics._prediction_strength import (
    prediction_strength,
    prediction_strength_scorer,
)
from skclustsig.metrics._sequences import sequence_distances

__all__ = [
    "clustering_distance",
    "gower_distances",
    "kulczynski_distances",
    "prediction_strength",
    "prediction_strength_scorer",
    "sequence_distances",
]
