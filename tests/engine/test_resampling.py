import math
import sys
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning
from threadpoolctl import threadpool_info

from skclustsig._engine._batches import split_draws
from skclustsig._engine._resampling import Resampler
from skclustsig._engine._workers import _ProcessStarter

SEED = np.random.SeedSequence(0)


def run(task, n_draws, n_jobs=None, verbose=0, **kwargs):
    with Resampler(n_jobs, verbose) as resampler:
        return resampler.run(task, SEED, n_draws, **kwargs)


def thread_counts(rng=None):
    return [pool["num_threads"] for pool in threadpool_info()]


def test_each_draw_has_its_own_child_of_the_seed():
    children = np.random.SeedSequence(0).spawn(7)
    expected = [np.random.default_rng(child).random() for child in children]
    assert run(np.random.Generator.random, 7) == expected


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_draws_run_on_one_thread_and_the_limits_come_back(backend):
    before = thread_counts()
    with parallel_config(backend=backend):
        assert np.max(run(thread_counts, 8, n_jobs=2)) == 1
    assert thread_counts() == before


def test_stop_is_asked_at_fixed_counts():
    asked = []
    results = run(
        lambda rng: 0, 199, stop=lambda r: asked.append(len(r)) or len(r) > 30
    )
    assert (asked, len(results)) == ([9, 19, 39], 39)


@pytest.mark.parametrize("n_jobs", [2, 4, 16])
def test_drawing_ahead_changes_neither_the_results_nor_the_counts(n_jobs):
    def task(rng):
        warnings.warn(f"Stopped after {rng.integers(99)} steps.", stacklevel=1)
        return rng.random()

    with (
        parallel_config(backend="threading"),
        pytest.warns(UserWarning, match="On 19 of 19") as caught,
    ):
        results = run(task, 199, n_jobs, stop=lambda r: len(r) > 9)
    with pytest.warns(UserWarning):
        assert results == run(task, 19)
    assert len(caught) == 1


@given(st.integers(1, 500), st.integers(1, 70), st.sampled_from([0, 1e-5, 0.01, 3]))
def test_batches_hold_each_draw_once_and_in_order(n_draws, n_workers, pace):
    batches = list(split_draws(range(n_draws), n_workers, pace, 0.02))
    assert [draw for batch in batches for draw in batch] == list(range(n_draws))
    assert max(map(len, batches)) <= math.ceil(n_draws / n_workers)


def test_short_work_stays_in_this_thread():
    with Resampler(2, releases_gil=True) as resampler:
        resampler._workers.pace = (
            1e-6  # As if measured, so a busy machine is no matter.
        )
        assert resampler._workers.choose(199, 2) is None


@pytest.mark.parametrize(("n_jobs", "configured"), [(2, None), (None, 2)])
def test_slow_draws_that_release_the_gil_go_to_threads(n_jobs, configured):
    def task(rng):
        time.sleep(0.01)
        return threading.get_ident()

    with (
        parallel_config(n_jobs=configured),
        Resampler(n_jobs, releases_gil=True) as resampler,
    ):
        assert len(set(resampler.run(task, SEED, 20)) - {threading.get_ident()}) == 2


def test_failures_are_left_out_and_counted_up_to_a_point():
    def failing(share):
        return lambda rng: 1 / int(rng.random() > share)

    with pytest.warns(FitFailedWarning, match="ZeroDivisionError") as caught:
        results = run(failing(0.05), 400)
    assert f"failed on {400 - len(results)} of 400" in str(caught[0].message)
    with pytest.raises(ValueError, match="too many"):
        run(failing(0.5), 400)


@pytest.mark.parametrize("backend", [{"backend": "threading"}, {}])
def test_a_run_cut_short_restores_the_warning_filters_at_once(backend, monkeypatch):
    def task(rng):
        time.sleep(0.1)
        raise ArithmeticError

    # Threads are then still drawing, or processes still starting.
    monkeypatch.setattr(_ProcessStarter, "_last_use", (0, 0.0))
    before = warnings.filters[:], warnings.showwarning
    with parallel_config(**backend), pytest.raises(ValueError, match="too many"):
        run(task, 25, n_jobs=2)
    assert (warnings.filters, warnings.showwarning) == before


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


def test_memory_does_not_grow_with_the_draws():
    tracemalloc.start()
    run(lambda rng: rng.random(100_000).sum(), 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 800_000


def test_progress_with_and_without_tqdm(capsys, monkeypatch):
    run(lambda rng: 0, 20, verbose=1, label="k = 1")
    assert "20/20" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    run(lambda rng: 0, 20, verbose=1)
    assert "Parallel" in "".join(capsys.readouterr())
