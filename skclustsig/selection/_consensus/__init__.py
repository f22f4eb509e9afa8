"""One answer from several selectors."""

from skclustsig.selection._consensus._selector import ConsensusKSelector

__all__ = ["ConsensusKSelector"]
