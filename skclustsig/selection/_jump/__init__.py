"""The jump method of Sugar and James."""

from skclustsig.selection._jump._selector import JumpKSelector

__all__ = ["JumpKSelector"]
