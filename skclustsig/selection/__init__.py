"""Selectors of the number of clusters, and tests of a given clustering."""

from skclustsig.selection._base import BaseKSelector
from skclustsig.selection._bootstrap import BootstrapKSelector
from skclustsig.selection._calibrated import CalibratedValiditySelector
from skclustsig.selection._compare_models import ModelComparison, compare_models
from skclustsig.selection._consensus import ConsensusKSelector
from skclustsig.selection._jump import JumpKSelector
from skclustsig.selection._split_test import SplitTestResult, split_test
from skclustsig.selection._stability import StabilityKSelector, StabilitySearch

__all__ = [
    "BaseKSelector",
    "BootstrapKSelector",
    "CalibratedValiditySelector",
    "ConsensusKSelector",
    "JumpKSelector",
    "ModelComparison",
    "SplitTestResult",
    "StabilityKSelector",
    "StabilitySearch",
    "compare_models",
    "split_test",
]
