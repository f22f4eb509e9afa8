"""U-statistic tests and clusterers, for few samples and many features."""

__all__ = []
