"""Validity indexes, scorers and distances."""

__all__ = []
