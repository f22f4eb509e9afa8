"""The simulation designs of the papers."""

__all__ = []
