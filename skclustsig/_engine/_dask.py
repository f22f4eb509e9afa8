"""Give a task to each Dask worker once, so that its batches carry only seeds.

Left to itself, joblib sends a callable with every batch. Scattering avoids that, but
scattered data dies with its worker, and draws all batches to the workers that have it.
A worker plugin does neither, and the scheduler hands it to workers that join later.
"""

import io
import pickle
from contextlib import suppress
from typing import Any
from uuid import uuid4
from weakref import WeakValueDictionary

import joblib
import numpy as np

from skclustsig._engine._batches import Batch, Outcome, Task, run_batch

# Smaller arrays travel inside the pickle of each task that holds them.
_SHARED_BYTES = 1_000
_ATTEMPTS = 5

# When a cluster is down to one thread, joblib runs the batches in the client.
_own_tasks: dict[str, Task[Any]] = {}


class ClusterStore:
    """The parcels that one fit has given to the workers of ``client``.

    A parcel holds a task and those of its arrays that no earlier parcel has. It stays
    while one of them lives in this process, so finished tests do not pile up.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._latest = ""
        self._names: set[str] = set()
        self._parcel_of: dict[str, str] = {}
        self._alive: WeakValueDictionary[str, Any] = WeakValueDictionary()

    def put(self, task: Task[Any]) -> str:
        """Send ``task``, and return its name for `run_stored`, valid until the next."""
        import cloudpickle  # Comes with Dask.

        _own_tasks.pop(self._latest, None)
        name = self._latest = f"skclustsig-{uuid4().hex}"
        arrays: dict[str, Any] = {}

        def locate(obj: Any) -> tuple[str, str] | None:
            if type(obj) is not np.ndarray or obj.nbytes < _SHARED_BYTES:
                return None
            if obj.dtype.hasobject and not all(type(v) is str for v in obj.flat):
                return None  # It may hold what only cloudpickle can hash.
            key = joblib.hash(obj)
            arrays[key] = self._alive.setdefault(key, obj)
            return self._parcel_of.setdefault(key, name), key

        class Pickler(cloudpickle.Pickler):
            persistent_id = staticmethod(locate)

        file = io.BytesIO()
        Pickler(file).dump(task)
        new = {key: a for key, a in arrays.items() if self._parcel_of[key] == name}
        self._keep_only({self._parcel_of[key] for key in self._alive} | {name})
        arrays.clear()  # A class is a reference cycle, and would keep them alive.
        self._names.add(name)
        _own_tasks[name] = task
        self._register(name, _parcel(file.getvalue(), new))
        return name

    def close(self) -> None:
        """Take everything off the workers."""
        _own_tasks.pop(self._latest, None)
        self._keep_only(set())

    def _register(self, name: str, parcel: Any) -> None:
        # The broadcast fails if a worker has just died.
        for _ in range(_ATTEMPTS - 1):
            with suppress(OSError):
                self._client.register_plugin(parcel, name=name)
                return
        self._client.register_plugin(parcel, name=name)

    def _keep_only(self, names: set[str]) -> None:
        for name in self._names - names:
            # A worker that has died, or that the parcel never reached, holds nothing.
            with suppress(OSError, KeyError, ValueError):
                self._client.unregister_worker_plugin(name)
        self._names &= names
        self._parcel_of = {k: n for k, n in self._parcel_of.items() if n in names}


def _parcel(task: bytes, arrays: dict[str, Any]) -> Any:
    from distributed import WorkerPlugin

    # Local, so that a worker does not import this package in its event loop.
    class Parcel(WorkerPlugin):
        def __init__(self, task: bytes, arrays: dict[str, Any]) -> None:
            self.task, self.arrays = task, arrays

    return Parcel(task, arrays)


def run_stored(batch: Batch, name: str) -> list[Outcome]:
    """Run a batch of the task that `ClusterStore.put` has sent."""
    from distributed import get_worker

    if name in _own_tasks:
        return run_batch(batch, _own_tasks[name])

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: tuple[str, str]) -> Any:
            parcel: Any = get_worker().plugins[place[0]]
            return parcel.arrays[place[1]]

    parcel: Any = get_worker().plugins[name]
    return run_batch(batch, Unpickler(io.BytesIO(parcel.task)).load())
