"""Time n_jobs=2 against n_jobs=1, and measure what Dask adds to a fit.

Usage: python -m benchmarks.speed.parallel [long] [short] [rounds] [search] [dask]

It needs two idle cores. "Cold" is the first parallel fit of a Python process, which
has to start the workers; "warm" is a later one. A shared machine's speed drifts, so
each parallel fit is compared with the serial ones just before and after it.
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from joblib import parallel_config
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_digits
from sklearn.mixture import GaussianMixture

from benchmarks._common import best_time, blobs, print_table
from skclustsig import BootstrapKSelector, SignificantClustering
from skclustsig._engine._resampling import Resampler
from skclustsig._solvers._kmeans import kmeans_path

# The clusterer, the largest k, and the rows and features of the data.
FITS: dict[str, dict[str, tuple[Any, int, int, int]]] = {
    "long": {
        "k-means": (None, 10, 20_000, 10),
        "Ward": (AgglomerativeClustering(), 10, 1_000, 10),
        "GaussianMixture": (GaussianMixture(), 10, 1_000, 5),
    },
    "short": {
        "k-means, tiny": (None, 10, 150, 4),
        "k-means": (None, 10, 500, 5),
        "Ward": (AgglomerativeClustering(), 10, 150, 4),
    },
    # Early stopping leaves some thirty rounds of ten draws, each a few milliseconds.
    "rounds": {"k-means, 499 draws": (None, 10, 2_000, 10)},
}
N_PROCESSES = {"long": 3, "short": 5, "rounds": 5}
N_RESAMPLES = {"long": 199, "short": 199, "rounds": 499}


def time_fits(length: str, name: str) -> None:
    """Print the seconds with one job, and the speed-up with two, cold and warm."""
    estimator, max_k, *shape = FITS[length][name]
    X = blobs(*shape)
    warnings.simplefilter("ignore", UserWarning)
    selector = BootstrapKSelector(
        estimator, k_values=max_k, max_samples=None, random_state=0
    ).set_params(n_resamples=N_RESAMPLES[length])
    BootstrapKSelector(estimator, k_values=2, n_resamples=19).fit(X[:50])

    def seconds(n_jobs: int) -> float:
        return best_time(lambda: selector.set_params(n_jobs=n_jobs).fit(X), 1)

    before, cold, between, warm, after = map(seconds, [1, 2, 1, 2, 1])
    print(between, (before + between) / 2 / cold, (between + after) / 2 / warm)


def speed_ups(length: str) -> None:
    rows = []
    for name, (*_, n_rows, n_features) in FITS[length].items():
        command = [sys.executable, "-m", __spec__.name, "--fit", length, name]
        runs = [subprocess.check_output(command) for _ in range(N_PROCESSES[length])]
        serial, *ratios = np.loadtxt([run.decode() for run in runs]).T
        cells = [f"{np.median(r):.2f} ({r.min():.2f}-{r.max():.2f})" for r in ratios]
        data = f"{n_rows:,} x {n_features}"
        rows.append([name, data, f"{np.median(serial):.1f}", *cells])
    header = ["Clusterer", "Data", "n_jobs=1 (s)", "Speed-up, cold", "Speed-up, warm"]
    print_table(header, rows)


def search_speed_ups() -> None:
    """Time SignificantClustering, beside what this machine gives to perfect sharing."""
    digits, six = load_digits().data, blobs(20_000, 10)

    def fit(X: np.ndarray) -> Callable[[int, int], object]:
        return lambda n_jobs, seed: SignificantClustering(
            n_jobs=n_jobs, random_state=seed
        ).fit(X)

    def compiled(n_jobs: int, seed: int) -> None:
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(lambda _: kmeans_path(six, range(1, 11), seed=seed), "ab"))

    works = {
        "Digits": fit(digits),
        "500 x 5": fit(blobs(500, 5)),
        "2,000 x 30": fit(blobs(2_000, 30)),
        "Two compiled calls (the ceiling)": compiled,
    }
    rows = []
    for name, work in works.items():
        times = [
            [best_time(partial(work, n_jobs, seed), 1) for n_jobs in (1, 2, 2, 1)]
            for seed in range(7)
        ]
        ratios = [(a + d) / (b + c) for a, b, c, d in times]
        cell = f"{np.median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f})"
        rows.append([name, f"{np.median(times, axis=0)[0]:.2f}", cell])
    print_table(["Work", "n_jobs=1 (s)", "Speed-up"], rows)


def dask_costs() -> None:
    """Time draws that do nothing, so that all that is left is the cost of Dask."""
    from distributed import Client, LocalCluster, get_task_stream

    def run(n_values: int, n_draws: int, stop: Callable[..., bool] | None) -> None:
        data = np.ones(n_values)
        with Resampler() as resampler:
            resampler.run(lambda _: data[0], seed, n_draws, stop=stop)

    def sleep(n_draws: int) -> None:
        with Resampler() as resampler:
            resampler.run(lambda _: time.sleep(0.1), seed, n_draws)

    seed = np.random.SeedSequence(0)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        sleep(8)  # The workers import the package.
        with get_task_stream() as stream:
            asleep = best_time(lambda: sleep(100), 1)
        one_round = best_time(lambda: run(1, 2, None), 10)
        six_rounds = best_time(lambda: run(1, 199, lambda _: False), 10)
        two_rounds = best_time(lambda: run(1, 199, None), 10)
        loaded = best_time(lambda: run(2_500_000, 2, None), 5)
        costs = {
            "A task (a batch of draws)": (2 * asleep - 100 * 0.1) / len(stream.data),
            "A round of early stopping": (six_rounds - two_rounds) / 4,
            "A test, with its first round": one_round,
            "A megabyte of data": (loaded - one_round) / 20,
        }
        print_table(
            ["Dask, two workers on loopback", "Cost (ms)"],
            [[name, f"{1000 * seconds:.0f}"] for name, seconds in costs.items()],
        )
        X = blobs(*FITS["long"]["k-means"][2:])
        selector = BootstrapKSelector(max_samples=None, random_state=0)
        on_cluster = best_time(lambda: selector.fit(X), 1)
    here = best_time(lambda: selector.fit(X), 1)
    print(f"Speed-up of the long k-means fit ({here:.1f} s): {here / on_cluster:.2f}")


def main() -> None:
    if sys.argv[1:2] == ["--fit"]:
        time_fits(*sys.argv[2:])
        return
    for part in sys.argv[1:] or [*FITS, "search", "dask"]:
        if part == "dask":
            dask_costs()
        elif part == "search":
            search_speed_ups()
        else:
            speed_ups(part)


if __name__ == "__main__":
    main()
