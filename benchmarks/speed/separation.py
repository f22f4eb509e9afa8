"""Time SignificantClustering beside a sweep, HDBSCAN and, if installed, fast_hdbscan.

fast_hdbscan needs pynndescent for wide data. All run on one thread, and times are of
the processor.
"""

import argparse
import time

import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_digits
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from benchmarks._common import blobs, peak_memory, print_table, sweep
from skclustsig import SignificantClustering


def topics() -> np.ndarray:
    """Return 120 topics in 3,000 embeddings, each of length 1."""
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(120, 384))[np.arange(3_000) % 120]
    return normalize(centres + 0.7 * rng.normal(size=centres.shape))


NAMED = {"digits": lambda: load_digits().data, "topics": topics}


def seconds(function, X: np.ndarray) -> float:
    times = []
    for _ in range(3 if len(X) <= 2_000 else 1):
        start = time.process_time()
        function(X)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sizes",
        nargs="*",
        default=["500x5", "digits", "2000x30", "topics", "100000x30", "1000000x10"],
    )
    parser.add_argument(
        "--peers", nargs="*", default=["sweep", "HDBSCAN", "fast_hdbscan"]
    )
    parser.add_argument("--memory", action="store_true")
    args = parser.parse_args()

    peers = {"sweep": sweep, "HDBSCAN": HDBSCAN(min_cluster_size=15, copy=True).fit}
    if "fast_hdbscan" in args.peers:
        import fast_hdbscan
        import numba

        numba.set_num_threads(1)
        peers["fast_hdbscan"] = fast_hdbscan.HDBSCAN(min_cluster_size=15).fit
        for n_features in (5, 64):  # It compiles each of its two ways at first use.
            peers["fast_hdbscan"](blobs(5_000, n_features))

    table = []
    with threadpool_limits(1):
        for size in args.sizes:
            X = NAMED[size]() if size in NAMED else blobs(*map(int, size.split("x")))
            # On rows of length 1, the peers' Euclidean distance follows the cosine.
            metric = "cosine" if size == "topics" else "euclidean"
            ours = SignificantClustering(metric=metric, random_state=0).fit
            own = seconds(ours, X)
            row = [size, f"{own:.2f} s"]
            row += [f"{own / seconds(peers[name], X):.2f}" for name in args.peers]
            row += [f"{peak_memory(ours, X) / X.nbytes:.1f}"] if args.memory else []
            print(*row, sep=" | ", flush=True)
            table.append(row)
    header = ["Data", "Ours", *(f"Over {name}" for name in args.peers)]
    print_table(header + ["Memory over X"] * args.memory, table)


if __name__ == "__main__":
    main()
