"""Run code on one native thread, with its warnings collected instead of shown."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

Caught = list[tuple[type[Warning], str]]

_local = threading.local()


@cache
def _thread_pools(user_api: str) -> ThreadpoolController:
    # Finding the libraries takes milliseconds, far longer than a small replicate.
    return ThreadpoolController().select(user_api=user_api)


class _ProcessState:
    """BLAS limits and warning filters, which all threads of a process share.

    The first thread to enter sets them and the last to leave restores them. Were each
    to save and restore its own, overlapping threads would leave them changed.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._undo.enter_context(_thread_pools("blas").limit(limits=1))
                self._filters = list(warnings.filters)
                self._undo.enter_context(warnings.catch_warnings())
                # The caller's filters, which a worker lacks, apply on reissue.
                warnings.simplefilter("always")
                warnings.simplefilter("ignore", ResourceWarning)
                self._show = warnings.showwarning
                warnings.showwarning = self._route
            self._users += 1

    def __exit__(self, *exc_info: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo.close()

    def _route(self, message: Any, category: Any, *args: Any, **kwargs: Any) -> None:
        caught = getattr(_local, "caught", None)
        if caught is not None:
            caught.append((category, str(message)))
        elif (action := self._action(str(message), category)) == "error":
            raise message
        elif action != "ignore":
            self._show(message, category, *args, **kwargs)

    def _action(self, text: str, category: type[Warning]) -> str:
        """Return what the user's filters ask, for a thread that is outside any fit."""
        for action, pattern, kind, module, _ in self._filters:
            matches = pattern is None or pattern.match(text)
            if matches and module is None and issubclass(category, kind):
                return action
        return "default"


_process_state = _ProcessState()


@contextmanager
def isolated(*, thread_only: bool = False) -> Iterator[Caught]:
    """Limit BLAS and OpenMP to one thread, and yield the list that gets the warnings.

    One thread keeps sums in one order, so that results do not depend on ``n_jobs``.
    It also avoids oversubscription, and OpenMP's deadlock in a forked worker.

    ``thread_only`` is for a thread that works inside another's ``isolated``. It may
    outlive an interrupted fit, and must not then keep the process's state changed.
    """
    outer = getattr(_local, "caught", None)
    caught: Caught = []
    _local.caught = caught
    process = nullcontext() if thread_only else _process_state
    try:
        # OpenMP's limit belongs to the calling thread.
        with process, _thread_pools("openmp").limit(limits=1):
            yield caught
    finally:
        _local.caught = outer
