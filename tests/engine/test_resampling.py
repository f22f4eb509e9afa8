import itertools
import math
import multiprocessing
import os
import threading
import time
import tracemalloc
import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning

from skclustsig._engine import _batches
from skclustsig._engine._resampling import Resampler

SEED = np.random.SeedSequence(0)


def run(task, n_draws, n_jobs=None, verbose=0, **kwargs):
    with Resampler(n_jobs, verbose) as resampler:
        return resampler.run(task, SEED, n_draws, **kwargs)


def test_each_draw_has_its_own_child_of_the_seed():
    children = np.random.SeedSequence(0).spawn(7)
    expected = [np.random.default_rng(child).random() for child in children]
    assert run(np.random.Generator.random, 7) == expected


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


def test_a_short_fit_starts_no_thread_and_no_process(monkeypatch):
    monkeypatch.setattr(Resampler, "_processes_used_at", -math.inf)
    # A clock by which each draw takes 2 ms, so that a busy machine is no matter.
    clock = SimpleNamespace(perf_counter=partial(next, itertools.count(step=0.002)))
    monkeypatch.setattr(_batches, "time", clock)
    before = threading.enumerate(), multiprocessing.active_children()
    assert set(run(lambda rng: os.getpid(), 199, n_jobs=2)) == {os.getpid()}
    assert set(threading.enumerate()) <= set(before[0])
    assert set(multiprocessing.active_children()) <= set(before[1])


@pytest.mark.parametrize(("n_jobs", "configured"), [(2, None), (None, 2)])
def test_slow_draws_that_release_the_gil_go_to_threads(n_jobs, configured):
    def task(rng):
        time.sleep(0.01)
        return threading.get_ident()

    with (
        parallel_config(n_jobs=configured),
        Resampler(n_jobs, releases_gil=True) as resampler,
    ):
        assert len(set(resampler.run(task, SEED, 20))) == 2


def test_threads_share_the_short_rounds_of_early_stopping_without_waste(monkeypatch):
    def task(rng):
        made.append(threading.get_ident())
        time.sleep(0.001)

    clocks = threading.local()

    def clock():  # Each draw takes 1.5 ms.
        clocks.now = getattr(clocks, "now", 0) + 0.0015
        return clocks.now

    made = []
    monkeypatch.setattr(_batches, "time", SimpleNamespace(perf_counter=clock))
    with Resampler(2, releases_gil=True) as resampler:
        for _ in range(5):
            resampler.run(task, SEED, 499, stop=lambda draws: len(draws) >= 19)
    assert len(set(made)) == 2
    assert len(made) <= 5 * 20


def test_failures_are_left_out_and_counted_up_to_a_point():
    def failing(share):
        return lambda rng: 1 / int(rng.random() > share)

    with pytest.warns(FitFailedWarning, match="ZeroDivisionError") as caught:
        results = run(failing(0.05), 400)
    assert f"failed on {400 - len(results)} of 400" in str(caught[0].message)
    with pytest.raises(ValueError, match="too many"):
        run(failing(0.5), 400)


def test_memory_does_not_grow_with_the_draws():
    tracemalloc.start()
    run(lambda rng: rng.random(100_000).sum(), 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 800_000
