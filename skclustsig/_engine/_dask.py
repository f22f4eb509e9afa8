"""Give a task to each Dask worker once, so that its batches carry only seeds.

joblib would scatter it, and scattered data dies with its worker. A worker plugin does
not: the scheduler hands it to each worker that joins.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from skclustsig._engine._batches import T, Task

# The client's own copies: it draws itself when a cluster is down to one thread.
_tasks: dict[str, Task[Any]] = {}


def _run_stored(name: str, rng: np.random.Generator) -> Any:
    from distributed import get_worker

    return (_tasks.get(name) or vars(get_worker().plugins[name])["task"])(rng)


@contextmanager
def stored_on_workers(task: Task[T], client: Any) -> Iterator[Task[T]]:
    """Yield a stand-in for ``task`` that pickles to a few bytes."""
    from distributed import WorkerPlugin

    name, plugin = f"skclustsig-{uuid4().hex}", WorkerPlugin()
    _tasks[name] = vars(plugin)["task"] = task
    try:
        # The broadcast fails if a worker has just died.
        for attempts_left in reversed(range(5)):
            with suppress(OSError) if attempts_left else nullcontext():
                client.register_plugin(plugin, name=name)
                break
        yield partial(_run_stored, name)
    finally:
        del _tasks[name]
        with suppress(OSError, KeyError, ValueError):
            client.unregister_worker_plugin(name)
