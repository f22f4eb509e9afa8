"""A line of progress, so that a long fit does not look stuck."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

_QUIET_SECONDS = 10.0

_local = threading.local()


@dataclass
class Progress:
    """Where a fit stands. The fit writes it, and the thread that shows it reads it."""

    label: str = ""
    done: int = 0
    total: int = 0

    def __str__(self) -> str:
        draws = f"{self.done}/{self.total} draws" if self.total else ""
        return ": ".join(filter(None, [self.label, draws])) or "working"


def _is_watched() -> bool:
    """Tell whether this fit runs in the foreground of a terminal or a notebook."""
    if (
        threading.current_thread() is not threading.main_thread()
        or multiprocessing.current_process().name != "MainProcess"
    ):
        return False
    if any(c.__module__.startswith("ipykernel") for c in type(sys.stderr).__mro__):
        return True
    with suppress(AttributeError, ValueError):  # There is no stream, or it is closed.
        return sys.stderr.isatty()
    return False


def _show(state: Progress, ended: threading.Event, verbose: int) -> None:
    began, line = time.monotonic(), ""
    ended.wait(0 if verbose else _QUIET_SECONDS)
    while (is_running := not ended.is_set()) or verbose:
        news = f"skclustsig, {time.monotonic() - began:.0f} s: {state}"
        line = news[:79].ljust(len(line))
        print("\r" + line, end="" if is_running else "\n", file=sys.stderr, flush=True)
        if not is_running:
            return
        ended.wait(1)
    if line:  # Nobody asked for it, so it goes.
        print("\r" + " " * len(line), end="\r", file=sys.stderr, flush=True)


@contextmanager
def progress(verbose: int = 0) -> Iterator[Progress]:
    """Show progress on stderr: at once if ``verbose``, else after ten seconds.

    Unasked, it appears only in a terminal or a notebook. A fit within a fit writes to
    the outer one's line.
    """
    if state := getattr(_local, "shown", None):
        yield state
        return
    state, ended = Progress(), threading.Event()
    if not (verbose or _is_watched()):
        yield state
        return
    # A thread, as one draw or the final fit can itself take minutes.
    thread = threading.Thread(target=_show, args=(state, ended, verbose), daemon=True)
    thread.start()
    try:
        _local.shown = state
        yield state
    finally:
        _local.shown = None
        ended.set()
        thread.join()
