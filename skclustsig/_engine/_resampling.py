"""Run seeded draws, stop them early, and report their failures and warnings once.

The clock decides only where a draw runs, never what it returns.
"""

import math
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Self

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.exceptions import FitFailedWarning

from skclustsig._engine._batches import Outcome, Settings, T, Task, run_batch
from skclustsig._engine._dask import stored_on_workers
from skclustsig._engine._isolation import Warned, isolated
from skclustsig._engine._progress import progress
from skclustsig._engine._team import Team

# Past this share of failed draws, those that are left no longer represent the null.
_MAX_FAILED_SHARE = 0.2

# All in seconds. A round is one call of joblib, which looks for results every 0.01.
_SHORTEST_ROUND, _LONGEST_ROUND = 0.04, 2.0
# A round in our own threads, which wake as soon as there is work or a result.
_SHORTEST_THREAD_ROUND = 0.003
# A worker finishes its batch after Ctrl-C.
_LONGEST_BATCH = 0.2
# Threads take smaller batches, as one may come late from another step.
_THREAD_BATCH = 0.01
# Shorter draws spend too much of their time in Python for threads to share them.
_WORTH_THREADS = 0.0012
# New processes take about this long to import scikit-learn, and stay about that long.
_PROCESSES_START, _PROCESSES_STAY = 1.5, 280.0


class Resampler:
    """Run the draws of one fit, and report their warnings and failures once.

    Use it as a context manager. Inside, native code runs on one thread and warnings
    are held back; on leaving, each kind is issued once, with its count.

    Parameters
    ----------
    n_jobs : int or None
        As in joblib. Unless the user chose a backend, work too short to repay the
        workers runs in this thread.
    verbose : int
        Above 0, show progress from the start and on any stream.
    releases_gil : bool
        Whether tasks spend their time outside the GIL, so that threads serve them.

    Attributes
    ----------
    team : Team
        The fit's threads, for steps that share its memory. They must not call ``run``.
    """

    # joblib keeps its processes between fits, and does not say whether it has any.
    _processes_used_at = -math.inf

    def __init__(
        self, n_jobs: int | None = None, verbose: int = 0, *, releases_gil: bool = False
    ) -> None:
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.releases_gil = releases_gil

    def __enter__(self) -> Self:
        self._n_draws, self._seconds, self._pace = 0, 0.0, 0.0
        self._errors: list[str] = []
        self._warned: dict[object, Warned] = {}
        self._warning_counts: Counter[object] = Counter()

        backend, default_n_jobs = get_active_backend()
        self._n_jobs = default_n_jobs if self.n_jobs is None else self.n_jobs
        # Only joblib's default gives way to a preference for threads.
        self._is_chosen = type(get_active_backend(prefer="threads")[0]) is type(backend)
        is_dask = type(backend).__name__ == "DaskDistributedBackend"
        self._client = backend.client if is_dask else None
        if backend.nesting_level and not is_dask and (self._n_jobs or 1) < 0:
            self._n_jobs = 1  # "All cores" are taken, by the loop around this fit.

        with ExitStack() as stack:
            self._caught = stack.enter_context(isolated(looks_afresh=True))
            self._progress = stack.enter_context(progress(self.verbose))
            # A user who chose other workers may not have these cores, or may fork.
            is_here = not self._is_chosen or getattr(backend, "uses_threads", False)
            self.team = Team(effective_n_jobs(self._n_jobs) if is_here else 1)
            stack.callback(self.team.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, exc_type: object, *exc_info: object) -> None:
        self._stack.close()
        if exc_type is not None:
            return
        self._kinds(self._caught)
        for kind, warned in self._warned.items():
            if count := self._warning_counts[kind]:
                often = f" (On {count} of {self._n_draws} data sets drawn.)"
                warned = warned._replace(text=warned.text + often)
            warned.issue()
        if self._errors:
            warnings.warn(
                f"The clustering failed on {len(self._errors)} of {self._n_draws} data "
                f"sets drawn, which were left out. The first error: {self._errors[0]}",
                FitFailedWarning,
                stacklevel=3,
            )

    def run(
        self,
        task: Task[T],
        seed: np.random.SeedSequence,
        n_draws: int,
        *,
        stop: Callable[[list[T]], bool] | None = None,
        label: str = "",
    ) -> list[T]:
        """Return ``task(rng)`` for up to ``n_draws`` generators, failed draws left out.

        ``task`` must pickle. It draws its own data set and returns a few numbers, so
        that memory does not grow with the draws. ``stop`` sees the results after 9,
        19, 39, 79, ... draws and after the last, and ends the run by returning True.
        """
        self._progress.label, self._progress.total = label, n_draws
        results: list[T] = []
        made: list[Outcome] = []
        checkpoint = min(9, n_draws) if stop else n_draws
        self._pool: Parallel | None = None
        with ExitStack() as self._run_stack:
            if self._client is not None and effective_n_jobs(self._n_jobs) > 1:
                stored = stored_on_workers(task, self._client)
                task = self._run_stack.enter_context(stored)
            for i in range(n_draws):
                self._progress.done = i
                if i == len(made):
                    made += self._round(task, seed, range(i, n_draws), checkpoint - i)
                outcome = made[i]
                self._record(outcome)
                if outcome.error is None:
                    results.append(outcome.value)
                elif i + 1 - len(results) > _MAX_FAILED_SHARE * n_draws:
                    raise ValueError(
                        f"The clustering failed on {i + 1 - len(results)} of the first "
                        f"{i + 1} data sets drawn, too many to trust the rest. Lower "
                        "k_values or use a sturdier clusterer. The last error: "
                        f"{outcome.error!r}"
                    ) from outcome.error
                if i + 1 == checkpoint:
                    self._progress.done = checkpoint
                    if stop and results and stop(results):
                        break
                    checkpoint = min(2 * checkpoint + 1, n_draws)
        return results

    def _round(
        self, task: Task[T], seed: np.random.SeedSequence, left: range, n_wanted: int
    ) -> list[Outcome]:
        """Make the first few draws of ``left``; the next check needs ``n_wanted``."""
        n_workers = effective_n_jobs(self._n_jobs)  # On a cluster, it can change.
        # Rounds start small, as the last task's pace is only a guess at this one's.
        pace, most = self._pace or _LONGEST_BATCH, max(9, 16 * left.start)
        run = partial(run_batch, task, seed, settings=Settings.current())
        place = self._place(n_wanted) if n_workers > 1 else None
        n_wanted = min(n_wanted, most)
        if place is None:
            outcomes = run(left[: min(n_wanted, math.ceil(_LONGEST_BATCH / pace))])
        else:
            shortest = _SHORTEST_THREAD_ROUND if place == "threads" else _SHORTEST_ROUND
            # Workers that would stand idle draw ahead of early stopping.
            share = max(n_wanted / n_workers, min(shortest / pace, most))
            share = math.ceil(min(share, max(_LONGEST_ROUND / pace, 4)))
            draws = left[: share * n_workers]
            batch = _THREAD_BATCH if place == "threads" else _LONGEST_BATCH
            n_waves = math.ceil(len(draws) * pace / n_workers / batch)
            cuts = np.array_split(draws, min(n_waves * n_workers, len(draws)))
            batches = [range(cut[0], cut[-1] + 1) for cut in cuts]
            made = self._share_out(run, batches, place, n_workers)
            outcomes = [outcome for batch in made for outcome in batch]
        seconds = sum(outcome.seconds for outcome in outcomes)
        self._seconds += seconds
        self._pace = max(seconds / len(outcomes), 1e-9)
        return outcomes

    def _share_out(
        self,
        run: Callable[[range], list[Outcome]],
        batches: list[range],
        place: str,
        n_workers: int,
    ) -> list[list[Outcome]]:
        if place == "threads":
            # Not joblib's: most rounds of an early-stopping test would end before it
            # first looked for their results.
            return self.team.map(run, batches)
        if self._pool is None:
            pool = Parallel(n_workers, batch_size=1)
            self._pool = self._run_stack.enter_context(pool)
        made = self._pool(map(delayed(run), batches))
        if place == "processes":
            Resampler._processes_used_at = time.monotonic()
        return made

    def _place(self, n_wanted: int) -> str | None:
        """Return where the next draws should run, or None to make them here."""
        if self._is_chosen:
            return "the user's backend"
        ahead = n_wanted * self._pace
        if self.releases_gil and self._pace >= _WORTH_THREADS:
            return "threads" if ahead >= _SHORTEST_THREAD_ROUND else None
        if ahead < _SHORTEST_ROUND:
            return None
        # A fit that has been long will probably go on for as long again.
        is_long = self._seconds + ahead / 2 > 2 * _PROCESSES_START
        are_up = time.monotonic() - self._processes_used_at < _PROCESSES_STAY
        return "processes" if is_long or are_up else None

    def _record(self, outcome: Outcome) -> None:
        self._n_draws += 1
        if outcome.error is not None:
            self._errors.append(repr(outcome.error))
        self._warning_counts.update(self._kinds(outcome.warned))

    def _kinds(self, caught: list[Warned]) -> set[object]:
        """Return the kinds of warning; those that differ in numbers alone are one."""
        kinds = [(w.category, re.sub(r"\d[\d.e+-]*", "", w.text)) for w in caught]
        for kind, warned in zip(kinds, caught, strict=True):
            self._warned.setdefault(kind, warned)
        return set(kinds)
