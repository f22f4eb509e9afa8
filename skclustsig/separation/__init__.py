"""Groups of any shape that a significant valley in the density parts."""

from skclustsig.separation._classes._estimator import LatentClassClustering
from skclustsig.separation._estimator import SignificantClustering
from skclustsig.separation._merge_clusters import MergeResult, merge_clusters
from skclustsig.separation._power import detection_power

__all__ = [
    "LatentClassClustering",
    "MergeResult",
    "SignificantClustering",
    "detection_power",
    "merge_clusters",
]
