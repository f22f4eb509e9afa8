import threading
import warnings
from contextlib import closing

import numpy as np
import pytest
from joblib import parallel_config
from sklearn import config_context, get_config

from skclustsig._engine._resampling import Resampler
from skclustsig._engine._team import Team


def elsewhere(team, function):
    """Return a step that another thread has begun."""
    begun = threading.Event()
    step = team.start(lambda: begun.set() or function())
    assert begun.wait(60)
    return step


@pytest.mark.parametrize("size", [1, 2, 5])
def test_steps_within_steps_give_the_values_in_order(size):
    def leaves(span):
        if len(span) == 1:
            return list(span)
        halves = span[: len(span) // 2], span[len(span) // 2 :]
        return [leaf for half in team.map(leaves, halves) for leaf in half]

    before = set(threading.enumerate())
    with closing(Team(size)) as team:
        assert leaves(range(500)) == list(range(500))
    assert set(threading.enumerate()) <= before


def test_all_threads_work_at_once_and_a_waiting_one_helps():
    barrier = threading.Barrier(3, timeout=60)
    with closing(Team(3)) as team:
        step = elsewhere(team, lambda: team.map(lambda _: barrier.wait(), range(3)))
        assert sorted(team.result(step)) == [0, 1, 2]


@pytest.mark.parametrize("size", [1, 3])
def test_a_loop_that_stops_early_wastes_little_and_alone_nothing(size):
    made = []
    with closing(Team(size)) as team:
        for value in team.ahead(lambda i: made.append(i) or i, range(100)):
            if value == 9:
                break
    assert set(range(10)) <= set(made) <= set(range(10 + 5 * (size - 1)))


def test_only_a_step_that_is_asked_for_warns_or_raises():
    def fail(name):
        warnings.warn(f"A warning of the {name} step.", stacklevel=1)
        raise KeyError(name)

    with pytest.warns(UserWarning) as caught, Resampler(2) as resampler:
        team = resampler.team
        elsewhere(team, lambda: fail("needless"))
        with pytest.raises(KeyError, match="needed"):
            team.result(elsewhere(team, lambda: fail("needed")))
    assert [str(each.message) for each in caught] == ["A warning of the needed step."]


def test_other_threads_have_the_settings_of_the_fit():
    with config_context(working_memory=7), np.errstate(over="raise"), Resampler(2) as r:
        step = elsewhere(r.team, lambda: (get_config()["working_memory"], np.geterr()))
        assert r.team.result(step) == (7, np.geterr())


def test_an_interrupted_fit_ends_a_step_that_would_go_on_for_ever():
    def endless():
        while True:
            team.map(abs, [1, 2])

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), Resampler(2) as resampler:
        team = resampler.team
        elsewhere(team, endless)
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("backend", "size"), [("threading", 2), ("loky", 1), ("multiprocessing", 1)]
)
def test_no_thread_runs_beside_a_backend_of_processes(backend, size):
    with parallel_config(backend=backend), Resampler(2) as resampler:
        assert resampler.team.size == size
