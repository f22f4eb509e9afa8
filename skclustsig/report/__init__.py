"""From a table, or labels for its rows, to a report on the clusters."""

from skclustsig.report._describe import describe_clusters
from skclustsig.report._find import find_clusters
from skclustsig.report._replicate import ReplicationResult
from skclustsig.report._report import ClusterReport

__all__ = ["ClusterReport", "ReplicationResult", "describe_clusters", "find_clusters"]
