"""Time a mixed-type study of the size of Hennig and Lin's survey of households.

The table is simulated: 17,430 rows of two continuous, three ordinal, one binary and two
nominal columns, in three strata. All rows are clustered for k = 2 to 10, in the data
and in each replicate. Memory is read from /proc, so it is reported on Linux only.
"""

import argparse
import os
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._common import print_table
from skclustsig import CalibratedValiditySelector
from skclustsig.cluster import KMedoids
from skclustsig.metrics import gower_distances
from skclustsig.nulls import CopulaNull


def survey(n_rows: int = 17_430) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    strata = rng.normal(scale=1.2, size=(3, 8)) + np.array([[-1], [0], [1]])
    Z = strata[rng.integers(3, size=n_rows)] + rng.normal(size=(n_rows, 8))
    Z = ((Z - Z.mean(axis=0)) / Z.std(axis=0)).T

    def cut(z: np.ndarray, n_levels: int) -> np.ndarray:
        return np.digitize(z, np.linspace(-2, 2, n_levels - 1))

    return pd.DataFrame(
        {
            "savings": np.log(50 + np.where(Z[0] < -0.2, 0, np.exp(7 + 2 * Z[0]))),
            "income": np.log(50 + np.exp(10.5 + Z[1])),
            "education": cut(Z[2], 18),
            "checking accounts": cut(Z[3], 6),
            "savings accounts": cut(Z[4], 6),
            "life insurance": Z[5] > 0,
            "housing": rng.permutation(list("ABCDEFGHI"))[cut(Z[6], 9)],
            "occupation": rng.permutation(list("ABCDEFG"))[cut(Z[7], 7)],
        }
    )


def resident_bytes(pid: int) -> int:
    """Return the memory of a process and all its descendants; 0 without /proc."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for path in lists for child in path.read_text().split()]
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") + sum(map(resident_bytes, children))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-resamples", type=int, default=99)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    X = survey()
    selector = CalibratedValiditySelector(
        KMedoids(metric=gower_distances),
        null=CopulaNull(),
        k_values=range(2, 11),
        n_resamples=args.n_resamples,
        alpha=max(0.05, 1 / (args.n_resamples + 1)),
        max_samples=None,
        random_state=0,
        n_jobs=args.n_jobs,
    )
    readings, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            readings.append(resident_bytes(os.getpid()))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    selector.fit(X)
    seconds = time.perf_counter() - start
    done.set()
    row = {
        "Data": f"{selector.n_samples_used_:,} x {X.shape[1]}",
        "Replicates": len(selector.null_scores_),
        "Workers": args.n_jobs,
        "Time": f"{seconds:.0f} s",
        "Peak memory, all processes": f"{max(readings) / 1e9:.2f} GB",
    }
    print_table(list(row), [list(row.values())])
    print(selector.summary())


if __name__ == "__main__":
    main()
