"""A batch of draws: the unit of work that goes to a worker."""

import math
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from sklearn import config_context, get_config

from skclustsig._engine._isolation import Caught, isolated
from skclustsig._engine._random import child_seed

T = TypeVar("T")
Task = Callable[[np.random.Generator], T]

# Longer batches would hold up the progress bar, and run on after Ctrl-C.
_LONGEST_SECONDS = 0.25

# Pickling makes another object of this, which shows that a batch has travelled.
_HERE = object()


@dataclass
class Outcome:
    """What one draw gave: a value or an error, its warnings, and how long it took."""

    value: Any
    error: Exception | None
    warned: Caught
    seconds: float


@dataclass
class Batch:
    """The seeds of some draws, and the settings of the thread that asked for them."""

    seed: np.random.SeedSequence
    draws: range
    config: dict[str, Any] = field(default_factory=get_config)
    errstate: Any = field(default_factory=np.geterr)
    origin: object = _HERE


def run_batch(batch: Batch, task: Task[Any]) -> list[Outcome]:
    """Run ``task`` once for each draw of the batch."""
    outcomes = []
    # In NumPy 1, setting the defaults again undoes the errstate of other threads.
    is_set = batch.errstate == np.geterr()
    with (
        isolated(thread_only=batch.origin is _HERE) as caught,
        config_context(**batch.config),
        nullcontext() if is_set else np.errstate(**batch.errstate),
    ):
        for draw in batch.draws:
            value, error, start = None, None, time.perf_counter()
            try:
                value = task(np.random.default_rng(child_seed(batch.seed, draw)))
            except MemoryError:
                raise
            except Exception as exception:
                error = _portable(exception)
            seconds = time.perf_counter() - start
            outcomes.append(Outcome(value, error, caught.copy(), seconds))
            caught.clear()
    return outcomes


def _portable(error: Exception) -> Exception:
    """Return the error, or a stand-in if unpickling it would break a worker pool."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error)).with_traceback(error.__traceback__)
    return error


def split_draws(
    draws: range, n_workers: int, pace: float, shortest: float
) -> Iterator[range]:
    """Cut draws of ``pace`` seconds each into batches of ``shortest`` seconds or more.

    The batches shrink towards the end, so that the workers finish together.
    """
    share = math.ceil(len(draws) / n_workers)
    least = min(math.ceil(shortest / pace), share) if pace else 1
    most = math.ceil(_LONGEST_SECONDS / pace) if pace else 1
    while draws:
        # Whole waves of equal batches.
        size = min(max(len(draws) // (2 * n_workers), least), most)
        if len(draws) < (size + least) * n_workers:
            size = math.ceil(len(draws) / n_workers)
        for _ in range(n_workers):
            if draws:
                yield draws[:size]
            draws = draws[size:]
