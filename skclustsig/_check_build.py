"""Say what to run when the package is imported from a clone that was not built."""

import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def check_build(package: Path) -> None:
    """Raise if a kernel's source has no compiled file for this Python beside it."""
    for source in package.rglob("*.pyx"):
        if not any(source.with_suffix(end).exists() for end in EXTENSION_SUFFIXES):
            raise ImportError(
                f"skclustsig is being imported from its sources in {package.parent}, "
                f"where {source.name} has not been compiled for this Python. Run\n\n"
                f'    "{sys.executable}" -m pip install -e "{package.parent}"\n\n'
                "If you have installed skclustsig already, start Python in another "
                "folder."
            )


check_build(Path(__file__).parent)
