"""How the time and the memory of find_clusters grow, when a table grows tenfold.

Arguments choose among the cases by the start of their names. Memory is the peak that
tracemalloc sees beyond the table, in a run of its own, since tracing slows Python.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks._common import peak_memory, print_table
from benchmarks.designs.answers import nominal_answers
from skclustsig import find_clusters


def measurements(n_rows, n_columns, n_visits=1):
    """Three groups in unlike units, with an id and a category to describe them by."""
    rng = np.random.default_rng(0)
    subject = np.arange(n_rows) // n_visits
    centres = 3 * rng.normal(size=(3, n_columns))
    values = (centres[subject % 3] + rng.normal(size=(n_rows, n_columns))[subject]) + (
        0.3 * rng.normal(size=(n_rows, n_columns))
    )
    X = pd.DataFrame(values * rng.lognormal(0, 2, n_columns)).add_prefix("m")
    return X.assign(id=[f"s{i}" for i in subject], site=rng.choice([*"abc"], n_rows))


def answers(n_columns, n_levels=4):
    """Three classes in 1,000 rows of words."""
    codes = nominal_answers(np.random.default_rng(0), 1_000, n_columns, 3, n_levels)[0]
    return pd.DataFrame(codes).map("answer {}".format).add_prefix("q")


# For each case: its smaller size, the table of a size, and the arguments of the call.
CASES = {
    "Rows, of 10 numbers": (10_000, lambda n: measurements(n, 10), {}),
    "Columns, in 200 rows": (500, lambda n: measurements(200, n), {}),
    "Columns of categories, in 1,000 rows": (12, answers, {}),
    "Levels in each of 12 columns": (
        3,
        lambda n: answers(12, n),
        {"columns": [f"q{j}" for j in range(12)]},
    ),
    "Subjects, of 5 rows each": (
        400,
        lambda n: measurements(5 * n, 10, n_visits=5),
        {"groups": "id"},
    ),
}


def measure(X, arguments):
    """Return the CPU seconds, the peak in MB and the number of clusters."""
    start = time.process_time()
    report = find_clusters(X, random_state=0, **arguments)
    seconds = time.process_time() - start
    peak = peak_memory(find_clusters, X, random_state=0, **arguments) / 1e6
    return seconds, peak, report.n_clusters


def main(chosen):
    find_clusters(measurements(100, 3), random_state=0)  # Imports and caches.
    rows = []
    for name, (size, make, arguments) in CASES.items():
        if chosen and not name.startswith(chosen):
            continue
        small, large = (measure(make(n), arguments) for n in (size, 10 * size))
        row = [name, f"{size:,} to {10 * size:,}"]
        for a, b in zip(small[:2], large[:2], strict=True):
            row += [f"{a:.1f} to {b:.1f}", f"{b / a:.1f}"]
        rows.append([*row, f"{small[2]}, {large[2]}"])
    header = "What grows", "Size", "Seconds", "Times", "Peak MB", "Times", "Clusters"
    print_table(header, rows)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main(tuple(sys.argv[1:]))
