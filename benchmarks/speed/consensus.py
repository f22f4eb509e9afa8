"""Time the consensus on many clusters and many features, in sweeps of CPU time.

Usage: python -m benchmarks.speed.consensus [clusters digits embeddings]
"""

import sys
import time
import warnings

import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_blobs
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from benchmarks._common import print_table
from skclustsig import ConsensusKSelector


def embeddings() -> np.ndarray:
    """Return 30 topics on the unit sphere, with noise as long as a topic's vector."""
    rng = np.random.default_rng(0)
    topics = normalize(rng.normal(size=(30, 384)))[rng.integers(30, size=1200)]
    return normalize(topics + rng.normal(size=topics.shape) / np.sqrt(384))


WORK = {
    "clusters": (lambda: make_blobs(700, 28, centers=18, random_state=0)[0], 25),
    "digits": (lambda: load_digits().data, 15),
    "embeddings": (embeddings, 40),
}


def main() -> None:
    warnings.simplefilter("ignore")
    table = []
    for name in sys.argv[1:] or WORK:
        load, max_k = WORK[name]
        X = load()
        with threadpool_limits(1):
            start = time.process_time()
            for k in range(1, max_k + 1):
                KMeans(k, n_init=10, random_state=0).fit(X)
            sweep = time.process_time() - start
            selector = ConsensusKSelector(k_values=max_k, random_state=0).fit(X)
            seconds = time.process_time() - start - sweep
        figures = [f"{seconds:.1f} s", f"{seconds / sweep:.1f}"]
        size = "{:,} x {}".format(*X.shape)
        table.append([name, size, max_k, selector.n_clusters_, *figures])
    print_table(["Data", "Size", "Largest k", "Chosen", "Time", "Sweeps"], table)


if __name__ == "__main__":
    main()
