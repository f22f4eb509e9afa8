"""A batch of draws: the unit of work that goes to a worker."""

import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from sklearn import config_context, get_config

from skclustsig._engine._isolation import Warned, isolated, limit_new_libraries
from skclustsig._engine._random import child_seed

T = TypeVar("T")
Task = Callable[[np.random.Generator], T]


class Outcome(NamedTuple):
    """What one draw gave: a value or an error, its warnings, and how long it took."""

    value: Any
    error: Exception | None
    warned: list[Warned]
    seconds: float


class Settings(NamedTuple):
    """The settings of scikit-learn and NumPy, which belong to one thread."""

    config: dict[str, Any]
    errstate: Mapping[str, Any]

    @classmethod
    def current(cls) -> Self:
        """Return those of this thread."""
        return cls(get_config(), np.geterr())

    @contextmanager
    def applied(self) -> Iterator[list[Warned]]:
        """Run `isolated`, and with these settings."""
        # In NumPy 1, setting the defaults again undoes the errstate of other threads.
        is_set = self.errstate == np.geterr()
        with (
            isolated() as caught,
            config_context(**self.config),
            nullcontext() if is_set else np.errstate(**self.errstate),
        ):
            yield caught


def run_batch(
    task: Task[object], seed: np.random.SeedSequence, draws: range, settings: Settings
) -> list[Outcome]:
    """Run ``task`` for each draw, with the caller's settings."""
    outcomes = []
    with settings.applied() as caught:
        for draw in draws:
            limit_new_libraries()  # A clusterer may import its library as it fits.
            value, error, start = None, None, time.perf_counter()
            try:
                value = task(np.random.default_rng(child_seed(seed, draw)))
            except MemoryError:
                raise
            except Exception as exception:
                error = _portable(exception)
            outcomes.append(
                Outcome(value, error, caught[:], time.perf_counter() - start)
            )
            caught.clear()
    return outcomes


def _portable(error: Exception) -> Exception:
    """Return the error, or a stand-in if unpickling it would break a worker pool."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error)).with_traceback(error.__traceback__)
    return error
