"""Threads that share the steps of one search, which may start further steps.

A step that no thread has taken runs in the thread that asks for its result. So with one
thread nothing is done that is not needed, and with more, the idle ones work ahead. A
step must depend on its arguments alone: then the results do not depend on the threads.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from itertools import count, islice
from typing import Any, Generic, TypeVar

from skclustsig._engine._batches import Settings, T
from skclustsig._engine._isolation import Warned

S = TypeVar("S")

# Needless steps take turns at the GIL too, so few threads begin with such steps.
_MOST_AHEAD = 3


class Step(Generic[T]):
    """A call; and its outcome, if another thread made it."""

    value: T

    def __init__(self, call: Callable[[], T]) -> None:
        self.call = call
        self.is_taken = self.is_done = False
        self.error: BaseException | None = None
        self.warned: list[Warned] = []


class Team:
    """The thread that asks for results, and up to ``size - 1`` more."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._waiting: deque[Step[Any]] = deque()
        self._threads: list[threading.Thread] = []
        self._lock = threading.Lock()
        # Threads with nothing to do; and those that await a step, and help meanwhile.
        self._idle, self._awaiting = (threading.Condition(self._lock) for _ in range(2))
        self._n_idle, self._is_closed = 0, False

    def start(self, function: Callable[..., T], *args: Any) -> Step[T]:
        """Offer a call to the idle threads."""
        step = Step(partial(function, *args))
        if self.size > 1:
            with self._lock:
                if self._is_closed:
                    raise CancelledError
                self._waiting.append(step)
                self._wake_one()
        return step

    def result(self, step: Step[T]) -> T:
        """Return what a step gives, with its warnings or its error. Ask only once."""
        if self.withdraw(step):
            return step.call()
        self._help_until_done(step)
        for warned in step.warned:
            warned.issue()
        if step.error is not None:
            raise step.error
        return step.value

    def withdraw(self, step: Step[Any]) -> bool:
        """Keep the other threads from a step; return False if that comes too late."""
        if self.size == 1:
            return True
        with self._lock:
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
                n_ahead = min(self.size - 1, _MOST_AHEAD) * (1 + n_done // 2)
                started.extend(islice(steps, 1 + n_ahead - len(started)))
                if not started:
                    return
                yield self.result(started.popleft())
        finally:
            for step in started:
                self.withdraw(step)

    def close(self) -> None:
        """End the threads, each as soon as its step next calls on the team."""
        with self._lock:
            self._is_closed = True
            self._waiting.clear()
            self._idle.notify_all()
            self._awaiting.notify_all()
        for thread in self._threads:
            thread.join()

    def _wake_one(self) -> None:
        if self._n_idle:
            self._n_idle -= 1
            self._idle.notify()
        elif len(self._threads) < self.size - 1:
            if not self._threads:
                self._settings = Settings.current()
            thread = threading.Thread(target=self._serve, daemon=True)
            thread.start()
            self._threads.append(thread)
        else:
            self._awaiting.notify()

    def _serve(self) -> None:
        """Take the oldest waiting steps, which are the largest as a rule."""
        while True:
            with self._lock:
                while not (self._waiting or self._is_closed):
                    self._n_idle += 1
                    self._idle.wait()
                if self._is_closed:
                    return
                step = self._waiting.popleft()
            self._run(step)

    def _help_until_done(self, awaited: Step[Any]) -> None:
        while True:
            with self._lock:
                while not (awaited.is_done or self._waiting or self._is_closed):
                    self._awaiting.wait()
                if awaited.is_done:
                    return
                if self._is_closed:
                    raise CancelledError
                step = self._waiting.popleft()
            self._run(step)
            if isinstance(step.error, KeyboardInterrupt):  # That cannot wait its turn.
                raise step.error

    def _run(self, step: Step[Any]) -> None:
        if not self.withdraw(step):
            return
        try:
            with self._settings.applied() as step.warned:
                step.value = step.call()
        except BaseException as error:
            step.error = error
        finally:
            with self._lock:
                step.is_done = True
                self._awaiting.notify_all()


#: For work that is itself one of many, such as a draw.
ALONE = Team(1)
