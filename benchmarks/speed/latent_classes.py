"""LatentClassClustering, test included, against StepMix for k = 1 to 10.

Both get 2,000 rows of 22 categories, and their defaults. Needs ``stepmix``.
"""

import time
import warnings

import numpy as np
from stepmix import StepMix
from threadpoolctl import threadpool_limits

from benchmarks._common import print_table
from benchmarks.designs.answers import nominal_answers, trait_answers
from skclustsig.cluster import LatentClassMixture
from skclustsig.separation import LatentClassClustering

QUIET = {"verbose": 0, "progress_bar": 0, "random_state": 0}


def timed(function, X):
    start = time.process_time()
    result = function(X)
    return result, time.process_time() - start


def stepmix_sweep(X):
    models = (StepMix(k, measurement="categorical", **QUIET) for k in range(1, 11))
    return np.array([model.fit(X).score(X) for model in models])


def main():
    rng = np.random.default_rng(0)
    tables = {
        "3 classes": nominal_answers(rng, 2000, 22, 3)[0],
        "8 classes": nominal_answers(rng, 2000, 22, 8)[0],
        "2 traits": trait_answers(rng, 2000, 22, 0.5, n_traits=2, n_levels=4),
    }
    rows = []
    for name, X in tables.items():
        theirs, their_time = timed(stepmix_sweep, X)
        model, our_time = timed(LatentClassClustering(random_state=0).fit, X)
        ours = LatentClassMixture(model.n_segments_, random_state=0).fit(X).score(X)
        gain = len(X) * (ours - theirs[min(model.n_segments_, 10) - 1])
        times = f"{our_time:.2f}", f"{their_time:.2f}", f"{our_time / their_time:.2f}"
        rows.append([name, model.n_clusters_, model.n_segments_, *times, f"{gain:.1f}"])
    header = "Data", "Clusters", "Segments", "Ours (s)", "StepMix (s)", "Ratio"
    print_table([*header, "Lead in log-likelihood"], rows)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
