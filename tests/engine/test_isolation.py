"""A fit leaves the process as it found it, whatever other threads do meanwhile."""

import itertools
import shutil
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.cluster import KMeans
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import OpenBLASController, ThreadpoolController

from skclustsig import BootstrapKSelector, ConsensusKSelector
from skclustsig._engine import _isolation
from skclustsig._engine._isolation import all_threads
from skclustsig._engine._resampling import Resampler

SEED = np.random.SeedSequence(0)
POOLS = ThreadpoolController()


def thread_counts(rng=None):
    return [pool.get_num_threads() for pool in POOLS.lib_controllers]


def process_state():
    hooks = warnings.showwarning, warnings._showwarnmsg, warnings._showwarnmsg_impl
    return hooks, warnings.filters[:], thread_counts()


@pytest.fixture(autouse=True)
def two_native_threads():
    with POOLS.limit(limits=2):
        # Or else threadpoolctl 3.8 ignores whatever other threads set.
        getattr(OpenBLASController, "clear_controlling_thread", lambda: None)()
        yield


def run(task, n_draws=5, n_jobs=None):
    with Resampler(n_jobs) as resampler:
        return resampler.run(task, SEED, n_draws)


def interleave(first, second, order):
    """Enter and leave two contexts, each in a thread of its own, in the given order."""
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        threads, stacks, entered = (a, b), (ExitStack(), ExitStack()), set()
        for i in order:
            if i in entered:
                threads[i].submit(stacks[i].close).result()
            else:
                threads[i].submit((first, second)[i], stacks[i]).result()
            entered.add(i)


def a_fit(stack):
    stack.enter_context(Resampler()).run(repr, SEED, 2)


def a_block_of_the_user(stack):
    stack.enter_context(warnings.catch_warnings(record=True, action="ignore"))


def a_final_fit(stack):
    a_fit(stack)
    stack.enter_context(all_threads())
    # As KMeans does: it saves the limit that it finds, and puts that back.
    stack.enter_context(POOLS.select(user_api="blas").limit(limits=1))


@pytest.mark.parametrize("order", sorted(set(itertools.permutations([0, 0, 1, 1]))))
@pytest.mark.parametrize("other", [a_fit, a_block_of_the_user, a_final_fit])
def test_nothing_is_left_changed_however_threads_overlap(other, order):
    before = process_state()
    interleave(a_fit, other, order)
    assert process_state() == before


def test_other_threads_can_set_limits_after_a_fit():
    def limited():
        with POOLS.limit(limits=1):
            return thread_counts()

    run(repr)
    with ThreadPoolExecutor(1) as thread:
        assert max(thread.submit(limited).result()) == 1


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_nothing_is_left_changed_by_a_fit_that_fails(backend):
    before, threads = process_state(), set(threading.enumerate())
    with parallel_config(backend=backend), pytest.raises(ValueError, match="too many"):
        run(float, 25, n_jobs=2)
    assert process_state() == before
    for thread in set(threading.enumerate()) - threads:
        thread.join(10)
        assert not thread.is_alive()


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_draws_get_one_thread_and_the_final_fit_gets_the_users(backend):
    allowed = thread_counts()
    with parallel_config(backend=backend), Resampler(2) as resampler:
        assert np.max(resampler.run(thread_counts, SEED, 8)) == 1
        with all_threads():
            assert thread_counts() == allowed
        assert max(thread_counts()) == 1
    assert thread_counts() == allowed


@pytest.mark.parametrize("selector", [BootstrapKSelector, ConsensusKSelector])
def test_a_selector_fits_all_rows_on_the_users_threads(selector, three_groups):
    class Watched(KMeans):
        def fit(self, X, y=None, sample_weight=None):
            seen.setdefault(len(X) == 60, set()).add(max(thread_counts()))
            return super().fit(X)

    seen, before = {}, process_state()
    settings = {"k_values": [1, 3, 4], "n_resamples": 19, "max_samples": 45}
    selector(Watched(), random_state=0, **settings).fit(three_groups)
    assert seen == {False: {1}, True: {max(thread_counts())}}
    assert process_state() == before


def test_a_final_fit_within_a_draw_keeps_to_one_thread():
    def task(rng):
        with Resampler(), all_threads():
            return thread_counts()

    assert np.max(run(task)) == 1


LATE_OPENMP = """
import ctypes, sys
import numpy as np
from skclustsig._engine._resampling import Resampler

def load(path):
    library = ctypes.CDLL(path)
    library.omp_set_num_threads(3)
    return library

def counts(rng):
    return [library.omp_get_max_threads() for library in libraries]

def importing(rng):
    if len(libraries) == 1:
        libraries.append(load(sys.argv[2]))
        sys.modules["a_clusterer"] = sys
    return counts(rng)

seed, libraries = np.random.SeedSequence(0), []
with Resampler() as resampler:
    resampler.run(counts, seed, 1)
libraries.append(load(sys.argv[1]))
with Resampler() as resampler:
    print(*resampler.run(counts, seed, 1), resampler.run(importing, seed, 2)[1])
print(counts(None))
"""


def test_openmp_that_is_loaded_after_or_during_a_fit_is_limited(tmp_path):
    if not (pools := POOLS.select(prefix="libgomp").lib_controllers):
        pytest.skip("Only GNU's OpenMP can be loaded twice.")
    copies = [shutil.copy(pools[0].filepath, tmp_path / f"libgomp{i}.so") for i in "ab"]
    command = [sys.executable, "-c", LATE_OPENMP, *copies]
    assert subprocess.check_output(command, text=True) == "[1] [1, 1]\n[3, 3]\n"


class SharedPool:
    """Microsoft's OpenMP, which has one limit for all threads."""

    user_api, prefix, n_threads = "openmp", "vcomp", 4

    def get_num_threads(self):
        return self.n_threads

    def set_num_threads(self, n_threads):
        self.n_threads = n_threads


def test_on_windows_openmp_stays_limited_until_the_last_fit_ends(monkeypatch):
    def a_longer_fit(stack):
        a_fit(stack)
        stack.callback(lambda: seen.append(pool.n_threads))

    pool, seen = SharedPool(), []
    windows = SimpleNamespace(**vars(sys) | {"platform": "win32"})
    monkeypatch.setattr(_isolation, "sys", windows)
    monkeypatch.setattr(_isolation, "_pools", lambda: [pool])
    interleave(a_fit, a_longer_fit, [0, 1, 0, 1])
    assert (seen, pool.n_threads) == ([1], 4)


def test_two_fits_at_once_each_warn_once(monkeypatch):
    def fit():
        before = in_force()
        with Resampler() as resampler:
            both.wait(60)
            resampler.run(lambda rng: warnings.warn("Slow.", stacklevel=1), SEED, 27)
            both.wait(60)
        return in_force() == before

    def in_force():
        return list(getattr(warnings, "_get_filters", lambda: warnings.filters)())

    def fit_in_a_context():
        # Only where each thread has its own filters is this safe.
        with warnings.catch_warnings(action="always"):
            return fit()

    both, shown = threading.Barrier(2), []
    by_context = getattr(sys.flags, "context_aware_warnings", False)
    warnings.simplefilter("always")
    monkeypatch.setattr(warnings, "showwarning", lambda w, *_: shown.append(str(w)))
    before = in_force()
    with ThreadPoolExecutor(2) as threads:
        fits = [threads.submit(fit_in_a_context if by_context else fit) for _ in "ab"]
    assert shown == ["Slow. (On 27 of 27 data sets drawn.)"] * 2
    assert in_force() == before
    assert not by_context or all(fit.result() for fit in fits)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="The option is new in 3.14.")
def test_the_same_holds_with_context_aware_warnings():
    python = [sys.executable, "-X", "context_aware_warnings=1"]
    tests = [__file__, "-k", "two_fits_at_once or threads_overlap"]
    subprocess.run([*python, "-m", "pytest", *tests], check=True)


def test_other_threads_keep_their_warning_filters_during_a_fit():
    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor() as other:
        warnings.filterwarnings("ignore", "hidden")
        warnings.filterwarnings("always", "shown")
        with Resampler():
            other.submit(warnings.warn, "hidden").result()
            other.submit(warnings.warn, "shown").result()
            with pytest.raises(UserWarning):  # As pytest is set up to.
                other.submit(warnings.warn, "raised").result()
    assert [str(warning.message) for warning in shown] == ["shown"]


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_a_filter_by_module_is_honoured(backend):
    def task(rng):
        return np.mean([])

    with parallel_config(backend=backend):
        with pytest.raises(RuntimeWarning, match="On 5 of 5"):
            run(task, n_jobs=2)
        warnings.filterwarnings("ignore", module=f"numpy|{__name__}")
        assert len(run(task, n_jobs=2)) == 5


class TwoArguments(UserWarning):
    def __init__(self, step, reason):
        super().__init__(f"Step {step}: {reason}.")


@pytest.mark.parametrize(
    "warning",
    [
        TwoArguments(3, "slow"),
        InconsistentVersionWarning(
            estimator_name="A",
            current_sklearn_version="2",
            original_sklearn_version="1",
        ),
    ],
    ids=["ours", "scikit-learn"],
)
def test_a_warning_class_may_take_any_arguments(warning):
    with pytest.warns(type(warning)) as caught:
        run(lambda rng: warnings.warn(warning, stacklevel=1))
    assert [str(w.message) for w in caught] == [
        f"{warning} (On 5 of 5 data sets drawn.)"
    ]
    assert caught[0].filename == __file__


def test_a_clusterer_can_catch_its_own_warnings_and_run_its_own_loops():
    def task(rng):
        Parallel()([delayed(warnings.warn)("From a loop.")])
        with warnings.catch_warnings(record=True, action="always") as own:
            warnings.warn("Handled.", stacklevel=1)
        return len(own)

    with pytest.warns(UserWarning, match=r"From a loop. \(On 5 of 5") as caught:
        assert run(task) == [1] * 5
    assert len(caught) == 1
