"""Decide where draws run: in this thread, or on joblib's threads, processes or cluster.

The clock decides only where a draw runs, never what it returns.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any, Self

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from skclustsig._engine._batches import Batch, Outcome, Task, run_batch, split_draws
from skclustsig._engine._dask import ClusterStore, run_stored
from skclustsig._engine._isolation import isolated

# All in seconds. joblib looks for results every 0.01, so a round must be longer.
_WORTH_DISPATCH = 0.03
# Shorter draws spend too much of their time in Python for threads to share them.
_WORTH_THREADS = 0.002
# Starting processes slows the fit meanwhile, so it waits for a sign that the fit is
# long: some time spent on slow draws, or much on quick ones.
_SLOW_DRAW = 0.01
_WAIT_IF_SLOW = 0.4
_WAIT_IF_QUICK = 4.0
_LOCAL_BATCH = 0.1
# The most that is staked on draws that early stopping may not want.
_AHEAD = 0.1
_SHORTEST_BATCH = 0.015
_SHORTEST_CLUSTER_BATCH = 0.1
# A little under the time after which joblib ends idle processes.
_PROCESSES_STAY = 280.0

# A task's first round is this short, as the length of its draws is still a guess.
_FIRST_ROUND = 9


def _linger() -> None:
    """Keep a process busy, so that the next call goes to another."""
    time.sleep(0.05)


class _ProcessStarter:
    """Starts joblib's processes in the background, while the fit draws on.

    A new process takes about a second to import scikit-learn. A fit that waited for
    that, and ended soon after, would be slower than with ``n_jobs=1``.
    """

    # joblib keeps its processes between fits: how many were last used, and when.
    _last_use = (0, -math.inf)

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._fit_ended = threading.Event()
        self._thread: threading.Thread | None = None

    @classmethod
    def note_running(cls, n_workers: int) -> None:
        cls._last_use = n_workers, time.monotonic()

    def is_ready(self, n_workers: int, pace: float) -> bool:
        """Tell whether the processes are up; if not, start them once that pays."""
        n_running, when = self._last_use
        if n_running >= n_workers and time.monotonic() - when < _PROCESSES_STAY:
            return True
        if self._thread is None:
            wait = _WAIT_IF_SLOW if pace >= _SLOW_DRAW else _WAIT_IF_QUICK
            if time.monotonic() - self._began + pace < wait:
                return False
            self._thread = threading.Thread(
                target=self._start, args=(n_workers,), daemon=True
            )
            self._thread.start()
        return not self._thread.is_alive()

    def close(self) -> None:
        self._fit_ended.set()

    def _start(self, n_workers: int) -> None:
        # A process imports this package on its first call. One core is left to the fit.
        for n_calls in sorted({min(n_workers, max(cpu_count() - 1, 1)), n_workers}):
            if self._fit_ended.is_set():
                return
            # If processes cannot start, the fit's own call will say why.
            with suppress(Exception):
                Parallel(n_workers, batch_size=1)(
                    delayed(_linger)() for _ in range(n_calls)
                )
        self.note_running(n_workers)


class Workers:
    """The workers of one fit: ``n_jobs`` of them, on joblib's active backend.

    A backend that the user chose gets every draw. Otherwise draws leave this thread
    only when that saves time.

    Attributes
    ----------
    pace : float
        The seconds that recent draws took, each; 0 before the first.
    n_taken : int
        The number of draws that the last task needed.
    """

    def __init__(self, n_jobs: int | None, releases_gil: bool, verbose: int) -> None:
        self.verbose = verbose
        self.pace = 0.0
        self.n_taken = 0
        self._releases_gil = releases_gil
        self._began = time.perf_counter()
        self._starter = _ProcessStarter()

        backend, default_n_jobs = get_active_backend()
        self._n_jobs = default_n_jobs if n_jobs is None else n_jobs
        self.streams = getattr(backend, "supports_return_generator", False)
        # Only joblib's default gives way to a preference for threads.
        hinted = get_active_backend(prefer="threads")[0]
        self._is_chosen = type(hinted) is type(backend)
        self.store = None
        if type(backend).__name__ == "DaskDistributedBackend":
            self.store = ClusterStore(backend.client)
        elif backend.nesting_level and (self._n_jobs or 1) < 0:
            self._n_jobs = 1  # "All cores" are taken, by the loop around this fit.

    def count(self) -> int:
        """Return the number of workers, which on a cluster can change."""
        return effective_n_jobs(self._n_jobs)

    def choose(self, n_draws: int, n_workers: int) -> str | None:
        """Return joblib's ``prefer`` for these draws, or None to make them here."""
        if n_workers == 1 or self._is_chosen:
            return "threads" if n_workers > 1 or self.verbose else None
        pace = self.pace
        if not pace and time.perf_counter() - self._began > _LOCAL_BATCH:
            pace = _LOCAL_BATCH  # Clustering the data was slow, so the draws will be.
        if self._releases_gil and (self.verbose or not 0 < pace < _WORTH_THREADS):
            kind = "threads"
        elif self.verbose or self._starter.is_ready(n_workers, pace):
            kind = "processes"
        else:
            return None
        is_worth = n_draws > 1 and pace * n_draws > _WORTH_DISPATCH
        return kind if is_worth or self.verbose else None

    def note_processes(self, n_workers: int) -> None:
        """Remember how many of joblib's default processes are now running."""
        if not self._is_chosen:
            self._starter.note_running(n_workers)

    def close(self) -> None:
        self._starter.close()
        if self.store is not None:
            self.store.close()


class Draws:
    """The draws of one task, handed out in order. Use it as a context manager."""

    def __init__(
        self,
        workers: Workers,
        task: Task[Any],
        seed: np.random.SeedSequence,
        n_draws: int,
    ) -> None:
        self._workers, self._task, self._seed = workers, task, seed
        self._left = range(n_draws)
        self._spare: list[Outcome] = []
        self._n_made, self._seconds = 0, 0.0
        self._pools: dict[str, Parallel] = {}
        self._stored_as = ""
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, exc_type: object, *exc_info: object) -> None:
        self._workers.n_taken = self._n_made - len(self._spare)
        if exc_type is not None and "processes" in self._pools:
            self._workers.note_processes(0)  # joblib kills them when work is cut short.
        with isolated():  # Dropped: joblib's remark on the batches that it cancels.
            self._stack.close()

    def take(self, count: int) -> Iterator[Outcome]:
        """Yield the outcomes of the next ``count`` draws."""
        ready, self._spare = self._spare[:count], self._spare[count:]
        yield from ready
        count -= len(ready)
        while count > 0:
            for outcomes in self._round(count):
                self._n_made += len(outcomes)
                self._seconds += sum(outcome.seconds for outcome in outcomes)
                self._workers.pace = max(self._seconds / self._n_made, 1e-9)
                self._spare += outcomes[count:]
                yield from outcomes[:count]
                count = max(count - len(outcomes), 0)

    def _round(self, count: int) -> Iterator[list[Outcome]]:
        """Make some of the ``count`` draws that are wanted, and yield them by batch."""
        workers = self._workers
        n_workers = workers.count()
        prefer = workers.choose(count, n_workers)
        if prefer is None:
            size = math.ceil(_LOCAL_BATCH / workers.pace) if self._n_made else 1
            yield run_batch(Batch(self._seed, self._next(min(size, count))), self._task)
            return

        if not self._n_made:
            count = min(count, _FIRST_ROUND)
        if workers.pace:
            # Tests of one fit tend to stop alike, and every round costs a wait.
            affordable = count + int(_AHEAD * n_workers / workers.pace)
            count = max(count, min(workers.n_taken - self._n_made, affordable))
        # Workers that would stand idle draw ahead too.
        draws = self._next(math.ceil(count / n_workers) * n_workers)
        call: Any = delayed(run_batch)
        task: Any = self._task
        shortest = _SHORTEST_BATCH
        if workers.store is not None and n_workers > 1:
            self._stored_as = self._stored_as or workers.store.put(self._task)
            call, task = delayed(run_stored), self._stored_as
            shortest = _SHORTEST_CLUSTER_BATCH
        # A list, as joblib would advance a generator in a thread with other settings.
        calls = [
            call(Batch(self._seed, part), task)
            for part in split_draws(draws, n_workers, workers.pace, shortest)
        ]
        batches = self._pool(prefer, n_workers)(calls)
        if workers.streams:
            self._stack.callback(batches.close)
        # Not `yield from`, which would cancel the batches outside __exit__.
        for outcomes in batches:  # noqa: UP028
            yield outcomes
        if prefer == "processes":
            workers.note_processes(n_workers)

    def _next(self, count: int) -> range:
        draws, self._left = self._left[:count], self._left[count:]
        return draws

    def _pool(self, prefer: str, n_workers: int) -> Parallel:
        """Return a pool that lasts through the rounds, with its shared arrays."""
        if prefer not in self._pools:
            pool = Parallel(
                n_workers,
                prefer=prefer,
                return_as="generator" if self._workers.streams else "list",
                batch_size=1,
                verbose=self._workers.verbose,
            )
            self._pools[prefer] = self._stack.enter_context(pool)
        return self._pools[prefer]
