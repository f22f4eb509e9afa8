"""Null models: what the data would look like without the clusters under test."""

__all__ = []
