"""Displays of the evidence. They need matplotlib."""

__all__ = []
