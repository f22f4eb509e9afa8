"""Groups of any shape that a significant valley in the density parts."""

from skclustsig.separation._estimator import SignificantClustering
from skclustsig.separation._merge_clusters import MergeResult, merge_clusters

__all__ = ["MergeResult", "SignificantClustering", "merge_clusters"]
