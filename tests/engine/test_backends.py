"""Every estimator and the engine, on every joblib backend."""

import gc
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import cache, partial

import numpy as np
import pytest
from joblib import (
    Parallel,
    cpu_count,
    delayed,
    parallel_config,
    wrap_non_picklable_objects,
)
from numpy.testing import assert_equal
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import make_blobs
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info

import skclustsig
from skclustsig._engine import _batches, _resampling
from skclustsig._engine._resampling import Resampler

SEED = np.random.SeedSequence(0)
X = make_blobs(48, 3, centers=[[0] * 3, [6] * 3, [0, 6, -6]], random_state=0)[0]
BACKENDS = ["threading", "loky", "multiprocessing", "dask"]
SMALL = {"k_values": 4, "n_resamples": 19, "random_state": 0}

# Python 3.12 warns of any fork in a process with threads.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="Needs fork or SIGINT.")

ARGUMENTS = {"StabilitySearch": (KMeans(n_init=1), {"n_clusters": [2, 3]})}
CASES = {
    name: getattr(skclustsig, name)(*ARGUMENTS.get(name, ()))
    for name in skclustsig.__all__
    if hasattr(getattr(skclustsig, name), "fit")
} | {
    "ward": skclustsig.BootstrapKSelector(AgglomerativeClustering(), null="flat"),
    "pipeline": skclustsig.BootstrapKSelector(
        make_pipeline(StandardScaler(), GaussianMixture(init_params="k-means++")),
        null="spherical",
    ),
    "valleys and draws": skclustsig.SignificantClustering(
        make_pipeline(StandardScaler(), KMeans(5, n_init=1))
    ),
}


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    """joblib collects garbage before each fork, which would take most of the time."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=BACKENDS)
def backend(request):
    """Return a function that opens the backend."""
    if request.param == "dask":
        request.getfixturevalue("client")
    return partial(parallel_config, backend=request.param)


def learned(estimator):
    """Return the fitted attributes, those of inner estimators included."""
    if isinstance(estimator, dict):
        return {key: learned(value) for key, value in estimator.items()}
    if hasattr(estimator, "steps"):
        return [learned(step) for _, step in estimator.steps]
    if hasattr(estimator, "fit"):
        return learned({k: v for k, v in vars(estimator).items() if k.endswith("_")})
    return estimator


def fit(name, n_jobs):
    """Return what a fit learns and warns of, and check that it leaves NumPy alone."""
    estimator = clone(CASES[name])
    small = {k: v for k, v in SMALL.items() if k in estimator.get_params()}
    before = np.random.get_state()  # noqa: NPY002
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        estimator.set_params(n_jobs=n_jobs, **small).fit(X)
    assert_equal(np.random.get_state(), before)  # noqa: NPY002
    return learned(estimator), [str(warning.message) for warning in caught]


@cache
def serial_fit(name):
    return fit(name, 1)


@pytest.mark.parametrize("name", CASES)
def test_n_jobs_does_not_change_the_result(name):
    assert_equal(fit(name, -1), serial_fit(name))


@pytest.mark.parametrize(
    ("backend", "name"),
    # Only Python's own pickle and a fork set the slow multiprocessing apart from loky.
    [
        (backend, name)
        for backend in BACKENDS
        for name in CASES
        if backend != "multiprocessing" or name not in ("ConsensusKSelector", "ward")
    ],
    indirect=["backend"],
)
@pytest.mark.filterwarnings(
    # NumPy 1 can lose a thread's errstate, and with it StandardScaler's silence.
    f"{'ignore' if np.__version__ < '2' else 'error'}:invalid value encountered"
)
def test_a_backend_makes_every_draw_and_gives_the_same_result(
    name, backend, monkeypatch
):
    expected, made_by, child_seed = serial_fit(name), set(), _batches.child_seed

    def watched(*key):
        made_by.add(threading.current_thread())
        return child_seed(*key)

    monkeypatch.setattr(_batches, "child_seed", watched)
    with backend(max_nbytes=500):  # Processes then get read-only memory maps.
        assert_equal(fit(name, 2), expected)
    assert threading.current_thread() not in made_by


def test_a_search_on_dask_can_hold_a_selector(client):
    selector = skclustsig.BootstrapKSelector(null="flat", **SMALL)
    expected = learned(selector.fit(X))
    with parallel_config(backend="dask"):
        fits = Parallel()(delayed(selector.fit)(X) for _ in range(2))
    assert_equal([learned(fitted) for fitted in fits], [expected] * 2)


def test_warnings_failures_and_settings_are_alike_on_every_backend(backend):
    def task(rng):
        u = rng.random()
        for category in (UserWarning, FutureWarning, DeprecationWarning):
            if u < 0.6:
                warnings.warn(f"Stopped at {u:.3f}.", category, stacklevel=1)
        if u > 0.9:

            class Awkward(Exception):  # It cannot be unpickled.
                def __init__(self, first, second):
                    super().__init__(f"{first} and {second}")

            raise Awkward("this", "that")
        return u, get_config()["working_memory"], np.geterr()["under"]

    with (
        backend(),
        config_context(working_memory=77),
        np.errstate(under="raise"),
        pytest.warns(Warning) as caught,
        Resampler(2) as resampler,
    ):
        results = resampler.run(
            wrap_non_picklable_objects(task), SEED, 60, stop=lambda _: False
        )

    children = np.random.SeedSequence(0).spawn(60)
    u = np.array([np.random.default_rng(child).random() for child in children])
    assert results == [(value, 77, "raise") for value in u[u <= 0.9]]
    *warned, failed = caught
    text = f"Stopped at {u[u < 0.6][0]:.3f}. (On {sum(u < 0.6)} of 60 data sets drawn.)"
    assert [(w.category, str(w.message)) for w in warned] == [
        (category, text)
        for category in (UserWarning, FutureWarning, DeprecationWarning)
    ]
    assert f"failed on {sum(u > 0.9)} of 60" in str(failed.message)
    assert "this and that" in str(failed.message)


def test_too_many_failures_end_the_run_and_leave_the_backend_usable(backend):
    with backend():
        with (
            pytest.raises(ValueError, match="failed on 41 of the first 41"),
            Resampler(2) as resampler,
        ):
            resampler.run(float, SEED, 200)
        with Resampler(2) as resampler:
            assert len(resampler.run(repr, SEED, 20)) == 20


def test_a_long_fit_moves_to_processes(monkeypatch):
    def task(rng):
        time.sleep(0.01)
        return os.getpid()

    monkeypatch.setattr(Resampler, "_processes_used_at", -np.inf)
    monkeypatch.setattr(_resampling, "_PROCESSES_START", 0.1)
    with Resampler(2) as resampler:
        pids = resampler.run(task, SEED, 60)
    assert pids[0] == os.getpid() != pids[-1]


@pytest.mark.skipif(cpu_count() < 2, reason="One core runs nothing in parallel.")
@pytest.mark.parametrize("outer", ["loky", "threading"])
def test_all_cores_inside_a_search_on_all_cores_adds_no_threads(outer):
    class Watched(AgglomerativeClustering):
        def fit(self, X, y=None):
            assert (os.getpid(), threading.get_ident()) in fitting
            assert {pool["num_threads"] for pool in threadpool_info()} == {1}
            return super().fit(X)

    class Selector(skclustsig.BootstrapKSelector):
        def fit(self, X, y=None):
            fitting.add((os.getpid(), threading.get_ident()))
            return super().fit(X)

    fitting = set()
    selector = Selector(Watched(), k_values=[1, 3], n_resamples=19, n_jobs=-1)
    search = GridSearchCV(
        selector, {"null": ["flat"]}, cv=2, n_jobs=-1, refit=False, error_score="raise"
    )
    with parallel_config(backend=outer), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The chosen k")
        assert np.isfinite(search.fit(X).best_score_)


def python(script, **kwargs):
    return subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, **kwargs
    )


AFTER_OPENMP = """
import numpy as np
from joblib import parallel_config
from sklearn.cluster import KMeans
from skclustsig import StabilityKSelector

X = np.random.default_rng(0).random((600, 2))
kmeans = KMeans(init="random", n_init=1).fit(X)  # On several OpenMP threads.
selector = StabilityKSelector(kmeans, k_values=3, n_resamples=4, random_state=0)
with parallel_config(backend="multiprocessing"):
    for n_jobs in (2, 1):
        print(selector.set_params(n_jobs=n_jobs).fit(X).instability_.tolist())
"""


@posix_only
def test_forked_workers_do_not_hang_after_openmp_ran_in_the_parent():
    environment = os.environ | {"OMP_NUM_THREADS": "2", "PYTHONWARNINGS": "ignore"}
    with python(AFTER_OPENMP, env=environment, start_new_session=True) as process:
        try:
            forked, serial = process.communicate(timeout=120)[0].splitlines()
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert forked == serial


# Each of these would take many minutes. The first is one call of the compiled kernel.
LONG_FITS = """
import signal, threading, time
import numpy as np
from joblib import parallel_config
from sklearn.cluster import AgglomerativeClustering, KMeans
from skclustsig import BootstrapKSelector as Selector

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).random((500, 5))
many = {"n_resamples": 10**6, "early_stopping": False}
for backend, selector in [
    ("sequential", Selector(KMeans(n_init=10**7))),
    ("sequential", Selector(**many)),
    ("threading", Selector(n_jobs=2, **many)),
    ("loky", Selector(AgglomerativeClustering(), n_jobs=2, **many)),
]:
    try:
        with parallel_config(backend=backend):
            print("fitting", flush=True)
            selector.fit(X)
    except KeyboardInterrupt:
        print("fitted" if hasattr(selector, "n_features_in_") else "clean", flush=True)
"""


@posix_only
def test_ctrl_c_stops_a_long_fit():
    with python(LONG_FITS, start_new_session=True) as process:
        watchdog = threading.Timer(120, os.killpg, (process.pid, signal.SIGKILL))
        watchdog.start()
        for _ in range(4):
            assert process.stdout.readline() == "fitting\n"
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            assert process.stdout.readline() == "clean\n"
            assert time.monotonic() - sent < 10  # Room for a machine under load.
        assert process.wait() == 0
        watchdog.cancel()
