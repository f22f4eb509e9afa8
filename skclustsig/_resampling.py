"""The engine that runs replicates: batches, joblib, failures, warnings, progress."""

import math
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from sklearn.exceptions import FitFailedWarning

from skclustsig._isolation import Caught, isolated
from skclustsig._random import child_seed

T = TypeVar("T")
Task = Callable[[np.random.Generator], T]

# Past this share of failed draws, those that are left no longer represent the null.
_MAX_FAILED_SHARE = 0.2

# The clock decides only where a draw runs, never what it returns.
_BATCH_SECONDS = 0.25
_WORTH_PROCESSES_SECONDS = 3.0
_WORTH_DISPATCH_SECONDS = 0.05


@dataclass
class _Outcome:
    """What one draw gave: a value or an error, and its warnings."""

    value: Any
    error: Exception | None
    warned: Caught


def _run_batch(
    task: Task[Any], seed: np.random.SeedSequence, draws: range, config: dict[str, Any]
) -> list[_Outcome]:
    outcomes = []
    with isolated() as caught, config_context(**config):
        for draw in draws:
            value, error = None, None
            try:
                value = task(np.random.default_rng(child_seed(seed, draw)))
            except MemoryError:
                raise
            except Exception as exception:
                error = exception
            outcomes.append(_Outcome(value, error, caught.copy()))
            caught.clear()
    return outcomes


def _checkpoints(n_draws: int, stops_early: bool) -> Iterator[int]:
    """Yield 9, 19, 39, 79, ... and ``n_draws``: the counts at which a test may stop."""
    count = 9
    while stops_early and count < n_draws:
        yield count
        count = 2 * count + 1
    yield n_draws


class Resampler:
    """Run the replicates of one fit, and report their warnings and failures once.

    Use it as a context manager. Inside, native code runs on one thread and warnings
    are held back; on leaving, each kind is issued once, with its count.

    Parameters
    ----------
    n_jobs : int or None
        As in joblib. Work too short to repay starting the workers runs in this process.
    verbose : int
        Above 0, show progress: a tqdm bar if it is installed, else joblib's messages.
    releases_gil : bool
        Whether tasks spend their time outside the GIL, so that threads serve them.
    """

    def __init__(
        self, n_jobs: int | None = None, verbose: int = 0, *, releases_gil: bool = False
    ) -> None:
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.releases_gil = releases_gil

    def __enter__(self) -> Self:
        self._n_draws = 0
        self._seconds = 0.0
        self._errors: list[Exception] = []
        self._warning_counts: Counter[tuple[type[Warning], str]] = Counter()
        self._warning_texts: dict[tuple[type[Warning], str], str] = {}
        self._stack = ExitStack()
        self._caught = self._stack.enter_context(isolated())
        self._bar = self._open_bar()
        return self

    def __exit__(self, exc_type: object, *exc_info: object) -> None:
        self._stack.close()
        if exc_type is None:
            self._report()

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
        that memory does not grow with the draws. ``stop`` sees the results so far, at
        fixed counts, and ends the run by returning True.
        """
        if self._bar is not None:
            self._bar.set_description(label, refresh=False)
            self._bar.reset(total=n_draws)
        results: list[T] = []
        done = n_failed = 0
        for checkpoint in _checkpoints(n_draws, stop is not None):
            for outcome in self._outcomes(task, seed, range(done, checkpoint)):
                done += 1
                self._record(outcome)
                if outcome.error is None:
                    results.append(outcome.value)
                    continue
                n_failed += 1
                if n_failed > _MAX_FAILED_SHARE * n_draws:
                    raise ValueError(
                        f"The clustering failed on {n_failed} of the first {done} data "
                        "sets drawn, too many to trust the rest. Lower k_values or use "
                        f"a sturdier clusterer. The last error: {outcome.error!r}"
                    ) from outcome.error
            if stop is not None and results and stop(results):
                break
        return results

    def _outcomes(
        self, task: Task[Any], seed: np.random.SeedSequence, draws: range
    ) -> Iterator[_Outcome]:
        """Yield each draw's outcome in order, from this process or from workers."""
        config = get_config()
        n_workers = effective_n_jobs(self.n_jobs)
        pace, size = 0.0, 1
        while draws and not (
            pace and self._worth_workers(pace * len(draws), n_workers)
        ):
            start = time.perf_counter()
            batch = _run_batch(task, seed, draws[:size], config)
            elapsed = max(time.perf_counter() - start, 1e-9)
            self._seconds += elapsed
            pace, draws = elapsed / len(batch), draws[size:]
            size = math.ceil(_BATCH_SECONDS / pace)
            yield from batch
        if not draws:
            return
        size = min(size, math.ceil(len(draws) / n_workers))
        streams = getattr(get_active_backend()[0], "supports_return_generator", False)
        parallel = Parallel(
            self.n_jobs,
            prefer="threads" if self.releases_gil else None,
            return_as="generator" if streams else "list",
            batch_size=1,
            verbose=self._joblib_verbosity,
        )
        for batch in parallel(
            delayed(_run_batch)(task, seed, draws[first : first + size], config)
            for first in range(0, len(draws), size)
        ):
            yield from batch

    def _worth_workers(self, seconds: float, n_workers: int) -> bool:
        if self._joblib_verbosity:
            return True
        if n_workers == 1:
            return False
        if type(get_active_backend()[0]).__name__ != "LokyBackend":
            return True  # The user chose the backend.
        if seconds < _WORTH_DISPATCH_SECONDS:
            return False
        return self.releases_gil or self._seconds + seconds > _WORTH_PROCESSES_SECONDS

    @property
    def _joblib_verbosity(self) -> int:
        return self.verbose if self._bar is None else 0

    def _open_bar(self) -> Any:
        if not self.verbose:
            return None
        try:
            from tqdm import tqdm
        except ImportError:
            return None
        return self._stack.enter_context(tqdm(unit=" draws"))

    def _record(self, outcome: _Outcome) -> None:
        self._n_draws += 1
        if outcome.error is not None:
            self._errors.append(outcome.error)
        self._warning_counts.update(self._kinds(outcome.warned))
        if self._bar is not None:
            self._bar.update()

    def _kinds(self, caught: Caught) -> set[tuple[type[Warning], str]]:
        """Return the kinds of warning; those that differ in numbers alone are one."""
        kinds = set()
        for category, text in caught:
            kind = (category, re.sub(r"\d[\d.e+-]*", "", text))
            self._warning_texts.setdefault(kind, text)
            kinds.add(kind)
        return kinds

    def _report(self) -> None:
        self._kinds(self._caught)
        for kind, text in self._warning_texts.items():
            if count := self._warning_counts[kind]:
                text += f" (On {count} of {self._n_draws} data sets drawn.)"
            warnings.warn(text, kind[0], stacklevel=4)
        if self._errors:
            warnings.warn(
                f"The clustering failed on {len(self._errors)} of {self._n_draws} data "
                f"sets drawn, which were left out. The first error: {self._errors[0]!r}",
                FitFailedWarning,
                stacklevel=4,
            )
