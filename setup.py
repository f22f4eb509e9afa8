"""Compile the kernels; everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No -march: vector code picks its instruction set at run time. No debug symbols, which
# would triple the wheel, unless CFLAGS asks for them.
FLAGS = ["-O3", "-fno-math-errno"]
if "-g" not in os.environ.get("CFLAGS", "").split():
    FLAGS.append("-g0")
if sys.platform == "win32":
    FLAGS = []

# Cython translates in a pool of processes, and Windows refuses a larger one.
MAX_WORKERS = 61

# Cython's support code for memoryviews, compiled once instead of in every kernel.
SHARED = "skclustsig._cyutility"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}


def kernel(source: Path) -> Extension:
    beside = [*source.parent.glob("*.h"), *source.parent.glob("*.px[di]")]
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[source.parent.as_posix()],
        depends=[path.as_posix() for path in beside],
        extra_compile_args=FLAGS,
    )


class BuildKernels(build_ext):
    """Use every core, and let a second editable install reuse the first's work."""

    def run(self) -> None:
        if self.editable_mode and not self.force and self.is_up_to_date():
            return
        self.parallel = min(self.parallel or os.cpu_count() or 1, MAX_WORKERS)
        translated = cythonize(
            self.extensions,
            build_dir="build",
            nthreads=self.parallel,
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
        super().run()

    def is_up_to_date(self) -> bool:
        # All or none: the kernels and their shared code must come from one Cython.
        built = [Path(self.get_ext_filename(e.name)) for e in self.extensions]
        inputs = [Path(name) for e in self.extensions for name in e.sources + e.depends]
        newest = max(path.stat().st_mtime for path in [Path("setup.py"), *inputs])
        return all(path.exists() and path.stat().st_mtime > newest for path in built)


if __name__ == "__main__":  # Cython's worker processes may import this file.
    kernels = map(kernel, sorted(Path("skclustsig").rglob("*.pyx")))
    setup(
        ext_modules=[Extension(SHARED, [], extra_compile_args=FLAGS), *kernels],
        cmdclass={"build_ext": BuildKernels},
    )
