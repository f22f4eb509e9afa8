"""Turn a table, as it came, into numbers that are fit to cluster."""

from skclustsig.preprocessing._roles import ColumnDecision
from skclustsig.preprocessing._table import TablePreprocessor

__all__ = ["ColumnDecision", "TablePreprocessor"]
