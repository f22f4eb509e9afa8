"""What the benchmarks share: timing, scikit-learn's sweep, R, and tables."""

import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from threadpoolctl import threadpool_limits


def best_time(function: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of several wall-clock times, on one native thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(
    function: Callable[..., object], *args: object, **kwargs: object
) -> int:
    """Return the most bytes that a call holds at once."""
    tracemalloc.start()
    function(*args, **kwargs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def blobs(n_rows: int, n_features: int, seed: int = 0) -> np.ndarray:
    """Return six round clusters, the data that most timings use."""
    return make_blobs(n_rows, n_features, centers=6, random_state=seed)[0]


def sweep(X: np.ndarray, seed: int = 0) -> list[float]:
    """Do what an elbow plot takes: KMeans with 10 starts for k = 1 to 10."""
    return [
        KMeans(k, n_init=10, random_state=seed).fit(X).inertia_ for k in range(1, 11)
    ]


def run_r(code: str, X: np.ndarray) -> list[float] | None:
    """Run R code on a matrix ``X`` and return the numbers it prints; None without R."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X.txt")
        np.savetxt(path, X)
        script = f'X <- as.matrix(read.table("{path.as_posix()}")); {code}'
        done = subprocess.run(
            ["Rscript", "-e", script], stdout=subprocess.PIPE, text=True, check=True
        )
    return [float(word) for word in done.stdout.split()]


def mean_and_error(values: Sequence[float]) -> str:
    """Return a table's cell: the mean, and its standard error in brackets."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):.2f} ({error:.2f})"


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a reStructuredText table, ready for the manual."""
    cells = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["=" * width for width in widths]
    for row in [rule, cells[0], rule, *cells[1:], rule]:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print(flush=True)
