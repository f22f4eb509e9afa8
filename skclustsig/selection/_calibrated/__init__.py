"""Validity indexes calibrated against a null model, after Hennig and Lin."""

from skclustsig.selection._calibrated._selector import CalibratedValiditySelector

__all__ = ["CalibratedValiditySelector"]
