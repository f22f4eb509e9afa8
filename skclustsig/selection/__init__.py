"""Selectors of the number of clusters, and tests of a given clustering."""

__all__ = []
