"""Time every estimator's default fit in sweeps, with its peak memory, on one thread."""

import compileall
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import load_iris
from sklearn.mixture import GaussianMixture

import skclustsig
from benchmarks._common import best_time, blobs, print_table, sweep
from skclustsig.nulls._named import draw_from, fit_null, resolve_nulls
from skclustsig.selection._bootstrap import _rows as _bootstrap_rows

SELECTORS = [
    skclustsig.BootstrapKSelector(random_state=0),
    skclustsig.ConsensusKSelector(random_state=0),
    skclustsig.CalibratedValiditySelector(random_state=0),
    skclustsig.StabilityKSelector(random_state=0),
    skclustsig.JumpKSelector(random_state=0),
]
OTHERS = [
    skclustsig.StabilitySearch(KMeans(), {"n_clusters": range(2, 11)}, random_state=0),
    skclustsig.UClust(random_state=0),
    skclustsig.UClust3(random_state=0),
    skclustsig.UHClust(random_state=0),
]


def _status(field: str) -> float:
    """Return a line of Linux's process status in bytes; NaN on other systems."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return 1024 * float(status.read_text().split(f"{field}:")[1].split()[0])


def _measure(function, n_rows: int, n_features: int) -> tuple[float, float]:
    function(blobs(100, n_features))  # Loads the libraries.
    X = blobs(n_rows, n_features)
    if Path("/proc/self/clear_refs").exists():
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = _status("VmRSS")
    return best_time(partial(function, X), 1), _status("VmHWM") - before


def time_and_memory(function, n_rows: int, n_features: int) -> tuple[float, float]:
    """Return the seconds and the bytes added at the peak, in a process of its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measure, function, n_rows, n_features).result()


def default_fits() -> None:
    data = {"iris": load_iris().data, "500 x 5": blobs(500, 5)}
    sweeps = [best_time(partial(sweep, X), 5) for X in data.values()]
    rows = [["One sweep", *(f"{seconds:.3f} s" for seconds in sweeps), ""]]
    for estimator in SELECTORS + OTHERS:
        repeats = 3 if estimator in SELECTORS else 1
        times = [best_time(partial(estimator.fit, X), repeats) for X in data.values()]
        cells = [f"{t:.2f} s, {t / s:.1f}" for t, s in zip(times, sweeps, strict=True)]
        peak = time_and_memory(estimator.fit, 500, 5)[1]
        rows.append([type(estimator).__name__, *cells, f"{peak / 1e6:.0f} MB"])
    print_table(
        ["Default fit", *(f"{name}: time, sweeps" for name in data), "Peak"], rows
    )

    for name, X in data.items():
        spent = []

        def timed(null, rng, spent=spent):
            start = time.perf_counter()
            drawn = draw_from(null, rng)
            spent.append(time.perf_counter() - start)
            return drawn

        with mock.patch.object(_bootstrap_rows, "draw_from", timed):
            total = best_time(partial(SELECTORS[0].fit, X), 1)
        print(f"Drawing the nulls on {name}: {sum(spent) / total:.0%} of the fit")


def plain_loop_seconds(clusterer, k_param: str, X: np.ndarray) -> float:
    """Return the time to fit every k on every replicate, from one of each test's."""
    total, rng = 0.0, np.random.default_rng(0)

    def fit_all(null, k_values):
        drawn = draw_from(null, rng)
        for k in k_values:
            clone(clusterer).set_params(**{k_param: k}).fit_predict(drawn)

    for k in range(1, 10):
        labels = clone(clusterer).set_params(**{k_param: k}).fit_predict(X)
        for null in resolve_nulls("auto").values():
            fitted = fit_null(null, X, labels)
            total += best_time(partial(fit_all, fitted, range(k, 11)), 1)
    return total * SELECTORS[0].n_resamples


def slow_clusterers() -> None:
    X, rows = blobs(500, 5), []
    for clusterer, k_param in [
        (AgglomerativeClustering(), "n_clusters"),
        (GaussianMixture(), "n_components"),
    ]:
        selector = clone(SELECTORS[0]).set_params(estimator=clusterer)
        ours = best_time(partial(selector.fit, X), 1)
        plain = plain_loop_seconds(clusterer, k_param, X)
        name = type(clusterer).__name__
        rows.append([name, f"{ours:.1f} s", f"{plain:.0f} s", f"{plain / ours:.0f}"])
    print_table(["500 x 5", "Default fit", "Plain loop", "Times faster"], rows)


def million_rows() -> None:
    shape = (1_000_000, 10)
    one_sweep = best_time(partial(sweep, blobs(*shape)), 1)
    rows = [["One sweep", f"{one_sweep:.1f} s", "1", ""]]
    for estimator in [*SELECTORS, OTHERS[0]]:
        seconds, peak = time_and_memory(estimator.fit, *shape)
        cells = [f"{seconds:.1f} s", f"{seconds / one_sweep:.2f}", f"{peak / 8e7:.1f}"]
        rows.append([type(estimator).__name__, *cells])
    print_table(["1,000,000 x 10", "Time", "Sweeps", "Added memory / X"], rows)


def all_rows() -> None:
    rows = []
    for selector in SELECTORS:
        fit = clone(selector).set_params(max_samples=None).fit
        small, large = (np.array(time_and_memory(fit, n, 5)) for n in (2_000, 20_000))
        ratios = (f"{ratio:.1f}" for ratio in large / np.maximum(small, [0, 1e6]))
        cells = [f"{large[0]:.1f} s", f"{large[1] / 1e6:.0f} MB", *ratios]
        rows.append([type(selector).__name__, *cells])
    header = [
        "20,000 x 5, all rows",
        "Time",
        "Peak",
        "Time / 2,000's",
        "Peak / 2,000's",
    ]
    print_table(header, rows)


def import_time() -> None:
    # As pip does, and an editable install does not.
    compileall.compile_dir(Path(skclustsig.__file__).parent, quiet=1)
    code = (
        "import time, sklearn.cluster; start = time.perf_counter(); import skclustsig;"
        "print(time.perf_counter() - start)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", code]) for _ in range(5)]
    print(f"import skclustsig adds {min(map(float, runs)):.3f} s to sklearn.cluster\n")


def main() -> None:
    warnings.simplefilter("ignore")
    for part in import_time, default_fits, slow_clusterers, million_rows, all_rows:
        part()


if __name__ == "__main__":
    main()
