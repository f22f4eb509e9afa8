"""Bootstrap tests between two clustering models."""

from skclustsig.selection._compare_models._compare import (
    ModelComparison,
    compare_models,
)

__all__ = ["ModelComparison", "compare_models"]
