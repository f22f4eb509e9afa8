"""Time the compiled EM beside scikit-learn and R's mclust, on one thread.

Usage: python -m benchmarks.speed.mixtures [path] [selector]

Each side fits k = 1 to 10 from the rows, with its own start. Times are processor time.
mclust stops at a relative change of 1e-5, which here is about 1e-4 for each row, so it
is compared with our EM at ``tol=1e-4``.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks._common import blobs, mean_and_error, print_table, run_r
from skclustsig import ConsensusKSelector
from skclustsig._adapter._mixture import mixture_path

K_VALUES = range(1, 11)
MCLUST_NAMES = {"full": "VVV", "tied": "EEE", "diag": "VVI", "spherical": "VII"}
# Rows, features, and the number of starts whose times and likelihoods are averaged.
SIZES = [(500, 5, 20), (2_000, 30, 2)]

R_CODE = """
suppressMessages(library(mclust))
for (model in c({models})) {{
  cat(min(replicate({repeats}, system.time(
    mclustBIC(X, 1:10, model, verbose = FALSE))[["user.self"]])), "")
}}
"""


def timed(function: Callable[[], object]) -> tuple[float, object]:
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def bic_sweep(X: np.ndarray, seed: int, shape: str = "full") -> list[GaussianMixture]:
    settings = {"covariance_type": shape, "random_state": seed}
    return [GaussianMixture(k, **settings).fit(X) for k in K_VALUES]


def path() -> None:
    rows = []
    for n_rows, n_features, n_seeds in SIZES:
        X = blobs(n_rows, n_features)
        models = ", ".join(f'"{name}"' for name in MCLUST_NAMES.values())
        in_r = (
            run_r(R_CODE.format(models=models, repeats=3), X) if n_rows < 999 else None
        )
        for i, shape in enumerate(MCLUST_NAMES):
            seconds, gains = np.zeros(3), []
            for seed in range(n_seeds):
                fit = partial(
                    mixture_path, X, K_VALUES, seed=seed, covariance_type=shape
                )
                runs = partial(bic_sweep, X, seed, shape), fit, partial(fit, tol=1e-4)
                times, (theirs, ours, _) = zip(*map(timed, runs), strict=True)
                seconds += np.array(times) / n_seeds
                gains.append(
                    np.mean([our.log_likelihood / n_rows for our in ours])
                    - np.mean([their.score(X) for their in theirs])
                )
            rows.append(
                [
                    f"{n_rows:,} x {n_features}",
                    shape,
                    f"{1000 * seconds[1]:.1f} ms",
                    f"{seconds[0] / seconds[1]:.1f}",
                    f"{in_r[i] / seconds[2]:.1f}" if in_r else "",
                    mean_and_error(gains),
                ]
            )
    faster = ["Times faster than scikit-learn", "Than mclust"]
    print_table(["Data", "Covariance", "Time", *faster, "Likelihood gain"], rows)


def selector() -> None:
    rows = []
    for seed in range(3):
        X = blobs(500, 5, seed)
        sweep = np.mean([timed(partial(bic_sweep, X, s))[0] for s in range(5)])
        consensus = ConsensusKSelector(GaussianMixture(), random_state=0)
        seconds = timed(partial(consensus.fit, X))[0]
        cost = f"{seconds:.1f} s", f"{seconds / sweep:.0f}"
        rows.append([seed, consensus.n_clusters_, *cost])
    print_table(["500 x 5, seed", "k", "ConsensusKSelector", "BIC sweeps"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        for part in sys.argv[1:] or ["path", "selector"]:
            {"path": path, "selector": selector}[part]()
