"""Run code on one native thread, with its warnings collected instead of shown.

Thread limits and warning filters belong to the whole process. Saving and restoring
them, as ``catch_warnings`` does, leaves them changed when two threads overlap. So each
change here is undone by itself, when the last thread leaves.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from joblib.parallel import get_active_backend
from threadpoolctl import LibController, ThreadpoolController


class Warned(NamedTuple):
    """A warning, in a form that pickles whatever its class takes as arguments."""

    category: type[Warning]
    text: str
    filename: str
    lineno: int
    module: str

    def issue(self) -> None:
        """Put it through the user's filters, as if from where it arose."""
        category = self.category
        if category.__str__ is not Warning.__str__:  # That would need its attributes.
            category = type(
                category.__name__, (category,), {"__str__": Warning.__str__}
            )
        message = Warning.__new__(category, self.text)
        warnings.warn_explicit(message, category, *self[2:])


class _Thread(threading.local):
    caught: list[Warned] | None = None
    #: Whether our filter, and not one ahead of it, passed the warning at hand.
    is_ours = False
    #: The limits of this thread alone that the innermost `isolated` has lowered.
    limits: dict[LibController, int]


class _Process:
    lock = threading.Lock()
    n_isolated = 0
    n_limited = 0
    limits: dict[LibController, int] = {}  # noqa: RUF012
    filter_lists: dict[int, Any] = {}  # noqa: RUF012
    show: Any = None


_thread = _Thread()


class _MatchesIfIsolated(type):
    def __subclasscheck__(cls, category: type) -> bool:
        _thread.is_ours = _thread.caught is not None and category is not ResourceWarning
        return _thread.is_ours


class _AnyIsolatedWarning(Warning, metaclass=_MatchesIfIsolated):
    """As a filter's category, it matches in isolated threads and in no others."""


_FILTER = ("always", None, _AnyIsolatedWarning, None, 0)


def _collect(warning: warnings.WarningMessage) -> None:
    is_ours, _thread.is_ours = _thread.is_ours, False
    if not is_ours or _thread.caught is None:
        return _Process.show(warning)
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename != warning.filename:
        frame = frame.f_back
    place = warning.filename, warning.lineno, frame.f_globals.get("__name__", "")
    _thread.caught.append(Warned(warning.category, str(warning.message), *place))


@cache
def _pools() -> list[LibController]:
    # Finding the libraries takes milliseconds, far longer than a small draw.
    return ThreadpoolController().lib_controllers


def _set_threads(pool: LibController, n_threads: int) -> None:
    pool.set_num_threads(n_threads)
    # From threadpoolctl 3.8, a thread that sets OpenBLAS's limit shuts out the others.
    if hasattr(pool, "clear_controlling_thread"):
        pool.clear_controlling_thread()


def _limit() -> None:
    _Process.n_limited += 1
    for pool in _pools():
        if (n_threads := pool.get_num_threads() or 1) > 1:
            is_shared = getattr(pool, "threading_layer", "") == "pthreads"
            (_Process if is_shared else _thread).limits.setdefault(pool, n_threads)
            _set_threads(pool, 1)


def _lift() -> None:
    _Process.n_limited -= 1
    shared = {} if _Process.n_limited else _Process.limits
    for pool, n_threads in (shared | _thread.limits).items():
        _set_threads(pool, n_threads)


@contextmanager
def isolated() -> Iterator[list[Warned]]:
    """Limit BLAS and OpenMP to one thread, and yield the list that gets the warnings.

    One thread keeps sums in one order, so that results do not depend on ``n_jobs``.
    It also avoids oversubscription, and OpenMP's deadlock in a forked worker.
    """
    outer = _thread.caught, getattr(_thread, "limits", {})
    caught: list[Warned] = []
    with _Process.lock:
        _thread.caught, _thread.limits = caught, {}
        _Process.n_isolated += 1
        # Unlike showwarning, this hook is not saved and put back by catch_warnings.
        if _Process.n_isolated == 1:
            _Process.show = vars(warnings)["_showwarnmsg"]
            vars(warnings)["_showwarnmsg"] = _collect
        if _FILTER not in warnings.filters[:1]:
            warnings.simplefilter("always", _AnyIsolatedWarning)
        _Process.filter_lists[id(warnings.filters)] = warnings.filters
        _limit()
    try:
        yield caught
    finally:
        with _Process.lock:
            _lift()
            _thread.caught, _thread.limits = outer
            _Process.n_isolated -= 1
            if not _Process.n_isolated:
                vars(warnings)["_showwarnmsg"] = _Process.show
                _Process.filter_lists[id(warnings.filters)] = warnings.filters
                for filters in _Process.filter_lists.values():
                    with suppress(ValueError):
                        filters.remove(_FILTER)
                _Process.limits, _Process.filter_lists = {}, {}


@contextmanager
def all_threads() -> Iterator[None]:
    """Lift the limit of the innermost `isolated`, for the one large fit on all rows."""
    # The threads of a loop around the fit have the cores already.
    in_thread = threading.current_thread() is not threading.main_thread()
    if _thread.caught is None or (in_thread and get_active_backend()[0].nesting_level):
        yield
        return
    with _Process.lock:
        _lift()
    try:
        yield
    finally:
        with _Process.lock:
            _limit()
