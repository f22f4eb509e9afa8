"""Clusterers that scikit-learn lacks."""

__all__ = []
