"""A batch of draws: the unit of work that goes to a worker."""

import pickle
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn import config_context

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


def run_batch(
    task: Task[object],
    seed: np.random.SeedSequence,
    draws: range,
    config: dict[str, Any],
    errstate: Mapping[str, Any],
) -> list[Outcome]:
    """Run ``task`` for each draw, with the caller's scikit-learn and NumPy settings."""
    outcomes = []
    with (
        isolated() as caught,
        config_context(**config),
        # In NumPy 1, setting the defaults again undoes the errstate of other threads.
        nullcontext() if errstate == np.geterr() else np.errstate(**errstate),
    ):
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
