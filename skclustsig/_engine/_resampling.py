"""The engine that runs replicates: early stopping, failures, warnings, progress."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.exceptions import FitFailedWarning

from skclustsig._engine._batches import Outcome, Task
from skclustsig._engine._isolation import Caught, isolated
from skclustsig._engine._workers import Draws, Workers

T = TypeVar("T")

# Past this share of failed draws, those that are left no longer represent the null.
_MAX_FAILED_SHARE = 0.2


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
        As in joblib. Unless the user chose a backend, work too short to repay the
        workers runs in this thread.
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
        self._errors: list[str] = []
        self._warning_counts: Counter[tuple[type[Warning], str]] = Counter()
        self._warning_texts: dict[tuple[type[Warning], str], str] = {}
        with ExitStack() as self._stack:
            self._caught = self._stack.enter_context(isolated())
            self._bar = self._open_bar()
            # At 1, joblib reports only every 50 batches, more than most tests have.
            verbose = 10 * self.verbose if self._bar is None else 0
            self._workers = Workers(self.n_jobs, self.releases_gil, verbose)
            self._stack.callback(self._workers.close)
            self._stack = self._stack.pop_all()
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
        done = 0
        with Draws(self._workers, task, seed, n_draws) as draws:
            for checkpoint in _checkpoints(n_draws, stop is not None):
                for outcome in draws.take(checkpoint - done):
                    done += 1
                    self._record(outcome)
                    if outcome.error is None:
                        results.append(outcome.value)
                    elif done - len(results) > _MAX_FAILED_SHARE * n_draws:
                        raise ValueError(
                            f"The clustering failed on {done - len(results)} of the "
                            f"first {done} data sets drawn, too many to trust the "
                            "rest. Lower k_values or use a sturdier clusterer. The "
                            f"last error: {outcome.error!r}"
                        ) from outcome.error
                if stop is not None and results and stop(results):
                    break
        return results

    def _open_bar(self) -> Any:
        if not self.verbose:
            return None
        try:
            from tqdm import tqdm
        except ImportError:
            return None
        return self._stack.enter_context(tqdm(unit=" draws"))

    def _record(self, outcome: Outcome) -> None:
        self._n_draws += 1
        if outcome.error is not None:
            self._errors.append(repr(outcome.error))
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
                f"sets drawn, which were left out. The first error: {self._errors[0]}",
                FitFailedWarning,
                stacklevel=4,
            )
