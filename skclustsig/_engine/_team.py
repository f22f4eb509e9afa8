"""Threads that share the steps of one search, which may start further steps.

A step that no thread has taken runs in the thread that asks for its result. So with one
thread nothing is done that is not needed, and with more, the idle ones work ahead. A
step must depend on its arguments alone: then the results do not depend on the threads.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import count, islice
from typing import Any, Generic, TypeVar

from skclustsig._engine._batches import Settings
from skclustsig._engine._isolation import Warned

S = TypeVar("S")
T = TypeVar("T")


class Step(Generic[T]):
    """A call; and its outcome, if another thread made it."""

    value: T

    def __init__(self, call: Callable[[], T]) -> None:
        self.call = call
        self.is_taken = self.is_done = False
        self.error: BaseException | None = None
        self.warned: list[Warned] = []


class Team:
    """The thread that asks for results, and ``size - 1`` more, started on first use."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._waiting: deque[Step[Any]] = deque()
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()
        self._is_closed = False

    def start(self, function: Callable[..., T], *args: Any) -> Step[T]:
        """Offer a call to the idle threads."""
        step = Step(partial(function, *args))
        if self.size > 1:
            with self._changed:
                self._start_threads()
                self._waiting.append(step)
                self._changed.notify()
        return step

    def result(self, step: Step[T]) -> T:
        """Return what a step gives, with its warnings or its error. Ask only once."""
        if self.withdraw(step):
            return step.call()
        self._work_until(lambda: step.is_done)
        for warned in step.warned:
            warned.issue()
        if step.error is not None:
            raise step.error
        return step.value

    def withdraw(self, step: Step[Any]) -> bool:
        """Keep the other threads from a step; return False if that comes too late."""
        if self.size == 1:
            return True
        with self._changed:
            was_taken, step.is_taken = step.is_taken, True
        return not was_taken

    def map(self, function: Callable[[S], T], items: Iterable[S]) -> list[T]:
        """Return the function's value for each item."""
        steps = [self.start(function, item) for item in items]
        return [self.result(step) for step in steps]

    def ahead(self, function: Callable[[S], T], items: Iterable[S]) -> Iterator[T]:
        """Yield the values in order, to a loop that may stop early.

        The longer the loop has gone on, the further the other threads work ahead.
        """
        steps = (self.start(function, item) for item in items)
        started: deque[Step[T]] = deque()
        try:
            for n_done in count():
                n_ahead = (self.size - 1) * (1 + n_done // 2)
                started.extend(islice(steps, 1 + n_ahead - len(started)))
                if not started:
                    return
                yield self.result(started.popleft())
        finally:
            for step in started:
                self.withdraw(step)

    def close(self) -> None:
        """End the threads, each as soon as its step next calls on the team."""
        with self._changed:
            self._is_closed = True
            self._waiting.clear()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _start_threads(self) -> None:
        if self._is_closed:
            raise CancelledError
        if not self._threads:
            self._settings = Settings.current()
        while len(self._threads) < self.size - 1:
            thread = threading.Thread(target=self._serve, daemon=True)
            thread.start()
            self._threads.append(thread)

    def _serve(self) -> None:
        with suppress(CancelledError):
            self._work_until(lambda: False)

    def _work_until(self, is_over: Callable[[], bool]) -> None:
        """Take the oldest waiting steps, which are the largest as a rule."""
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: is_over() or self._is_closed or self._waiting
                )
                if is_over():
                    return
                if self._is_closed:
                    raise CancelledError
                step = self._waiting.popleft()
            if self.withdraw(step):
                self._run(step)

    def _run(self, step: Step[Any]) -> None:
        try:
            with self._settings.applied() as step.warned:
                step.value = step.call()
        except BaseException as error:
            step.error = error
            if isinstance(error, KeyboardInterrupt):
                raise
        finally:
            with self._changed:
                step.is_done = True
                self._changed.notify_all()


#: For work that is itself one of many, such as a draw.
ALONE = Team(1)
