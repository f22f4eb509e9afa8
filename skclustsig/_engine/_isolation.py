"""Run code on one native thread, with its warnings collected instead of shown.

Thread limits and warning filters belong to the whole process. Saving and restoring
them, as ``catch_warnings`` does, leaves them changed when two threads overlap. So each
change here is undone by itself, when the last thread leaves.
"""

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

from joblib.parallel import get_active_backend
from threadpoolctl import LibController, ThreadpoolController

# From Python 3.14, catch_warnings can give each thread filters of its own.
_FILTERS_BY_CONTEXT = bool(getattr(sys.flags, "context_aware_warnings", False))

# Unlike Microsoft's OpenMP, these keep a limit for each thread on Windows too.
_OPENMP_BY_THREAD = ("libgomp", "libiomp", "libomp")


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
    #: How many modules there were when this thread last lowered its limits.
    n_modules = 0


class _Process:
    lock = threading.Lock()
    n_isolated = 0
    n_limited = 0
    limits: dict[LibController, int] = {}  # noqa: RUF012
    filter_lists: dict[int, Any] = {}  # noqa: RUF012
    show: Any = None
    #: The native libraries by path, and how many modules there were at the last search.
    pools: dict[str, LibController] = {}  # noqa: RUF012
    n_modules = 0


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


@contextmanager
def _filter_of_this_context() -> Iterator[None]:
    context = warnings.catch_warnings(action="always", category=_AnyIsolatedWarning)
    context.__enter__()
    try:
        yield
    finally:
        # This hook still belongs to the process, and another thread may have set it.
        show = warnings.showwarning
        context.__exit__(None, None, None)
        warnings.showwarning = show


def _add_shared_filter() -> None:
    if _FILTER not in warnings.filters[:1]:
        warnings.simplefilter("always", _AnyIsolatedWarning)
    _Process.filter_lists[id(warnings.filters)] = warnings.filters


def _remove_shared_filter() -> None:
    # Other threads' catch_warnings may have swapped the list, and will swap it back.
    _Process.filter_lists[id(warnings.filters)] = warnings.filters
    for filters in _Process.filter_lists.values():
        with suppress(ValueError):
            filters.remove(_FILTER)
    _Process.filter_lists = {}


def _pools() -> Iterable[LibController]:
    # Finding the libraries takes milliseconds, far longer than a small draw. A new one
    # nearly always comes with an import.
    if _Process.n_modules != (n_modules := len(sys.modules)):
        for pool in ThreadpoolController().lib_controllers:
            _Process.pools.setdefault(pool.filepath, pool)
        _Process.n_modules = n_modules
    return _Process.pools.values()


def _is_shared(pool: LibController) -> bool:
    """Tell whether the library has one limit for the process, not one for a thread."""
    layer = getattr(pool, "threading_layer", "")
    if sys.platform == "win32" and "openmp" in (pool.user_api, layer):
        return pool.prefix not in _OPENMP_BY_THREAD
    return layer == "pthreads"


def _set_threads(pool: LibController, n_threads: int) -> None:
    pool.set_num_threads(n_threads)
    # From threadpoolctl 3.8, a thread that sets OpenBLAS's limit shuts out the others.
    if hasattr(pool, "clear_controlling_thread"):
        pool.clear_controlling_thread()


def _lower_limits() -> None:
    _thread.n_modules = len(sys.modules)
    for pool in _pools():
        if (n_threads := pool.get_num_threads() or 1) > 1:
            _set_threads(pool, 1)
            # If the call was ignored, the limit is another thread's to put back.
            if pool.get_num_threads() == 1:
                owner = _Process if _is_shared(pool) else _thread
                owner.limits.setdefault(pool, n_threads)


def _limit() -> None:
    _Process.n_limited += 1
    _lower_limits()


def _lift() -> None:
    _Process.n_limited -= 1
    shared = {} if _Process.n_limited else _Process.limits
    for pool, n_threads in (shared | _thread.limits).items():
        _set_threads(pool, n_threads)


@contextmanager
def isolated(*, looks_afresh: bool = False) -> Iterator[list[Warned]]:
    """Limit BLAS and OpenMP to one thread, and yield the list that gets the warnings.

    One thread keeps sums in one order, so that results do not depend on ``n_jobs``.
    It also avoids oversubscription, and OpenMP's deadlock in a forked worker.
    ``looks_afresh`` also finds a library that came without an import, as by ctypes.
    """
    outer = _thread.caught, getattr(_thread, "limits", {})
    caught: list[Warned] = []
    with _Process.lock:
        if looks_afresh and _thread.caught is None:
            _Process.n_modules = 0
        _pools()  # It may warn, and so raise: before anything is changed.
        _thread.caught, _thread.limits = caught, {}
        _Process.n_isolated += 1
        # The public showwarning will not do. Any thread's catch_warnings, which
        # scikit-learn enters all the time, would drop our hook or bring it back.
        if _Process.n_isolated == 1:
            _Process.show = vars(warnings)["_showwarnmsg"]
            vars(warnings)["_showwarnmsg"] = _collect
        if not _FILTERS_BY_CONTEXT:
            _add_shared_filter()
        _limit()
    try:
        with _filter_of_this_context() if _FILTERS_BY_CONTEXT else nullcontext():
            yield caught
    finally:
        with _Process.lock:
            _lift()
            _thread.caught, _thread.limits = outer
            _Process.n_isolated -= 1
            if not _Process.n_isolated:
                vars(warnings)["_showwarnmsg"] = _Process.show
                _remove_shared_filter()
                _Process.limits = {}


def limit_new_libraries() -> None:
    """Extend the limit of the innermost `isolated` to what was imported within it."""
    if _thread.n_modules != len(sys.modules):
        with _Process.lock:
            _lower_limits()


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
