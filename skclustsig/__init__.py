"""Are these clusters real, and how many are there?"""

__version__ = "0.1.0"

__all__ = []
