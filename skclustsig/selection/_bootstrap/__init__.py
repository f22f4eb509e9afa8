"""The bootstrap test of Maitra, Melnykov and Lahiri."""

from skclustsig.selection._bootstrap._selector import BootstrapKSelector

__all__ = ["BootstrapKSelector"]
