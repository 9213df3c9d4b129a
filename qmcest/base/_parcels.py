"""Sending a task to other processes, so that what a user gave travels once to each.

A task is pickled without its heavy parts: the user's own objects and large arrays. Those
go into parcels of their own the first time that they are met, and later tasks only refer
to them. A worker opens each parcel once.
"""

import io
import pickle
import tempfile
import threading
import uuid
from collections import OrderedDict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from joblib.parallel import LokyBackend, MultiprocessingBackend

_LIGHT = 2**16  # so many bytes may as well go along with every call
_LIBRARIES = ("qmcest", "numpy", "builtins", "copyreg", "functools", "cloudpickle")
# A worker keeps the parcels of so many fits.
_KEPT = 2

# The name of each parcel's fit and its number, then its bytes or a file that holds them.
Parcel = tuple[str, int, Any]


class Sender:
    """Packs the tasks of one fit for a joblib backend."""

    def __init__(self, backend: Any, stack: ExitStack) -> None:
        self._backend, self._stack, self._name = backend, stack, uuid.uuid4().hex
        self._parcels: list[Parcel] = []
        self._places: dict[int, tuple[int, int]] = {}
        # Holding them also keeps their ids from being reused.
        self._heavy: list[list[Any]] = []
        self._count = 0

    def pack(self, task: Any) -> list[Parcel]:
        """Return the parcels that `unpack` needs to make a task again."""
        new: list[Any] = []

        def place_of(part: Any) -> tuple[int, int] | None:
            if not _is_heavy(part):
                return None
            if id(part) not in self._places:
                self._places[id(part)] = len(self._heavy), len(new)
                new.append(part)
            return self._places[id(part)]

        class Pickler(cloudpickle.Pickler):
            persistent_id = staticmethod(place_of)

        Pickler(stream := io.BytesIO()).dump(task)
        if new:
            self._heavy.append(new)
            self._parcels.append(self._post(cloudpickle.dumps(new)))
        return [*self._parcels, self._post(stream.getvalue())]

    def _post(self, data: bytes) -> Parcel:
        """Put large data where every worker can fetch it, if the backend has such a place."""
        self._count += 1
        content: Any = data
        if len(data) > _LIGHT and hasattr(self._backend, "client"):  # Dask's
            content = self._backend.client.scatter(data, broadcast=True, hash=False)
        elif len(data) > _LIGHT and isinstance(
            self._backend, LokyBackend | MultiprocessingBackend
        ):
            folder = tempfile.TemporaryDirectory(prefix="qmcest")
            content = Path(self._stack.enter_context(folder), "parcel")
            content.write_bytes(data)
        return self._name, self._count, content


def _is_heavy(part: Any) -> bool:
    if isinstance(part, np.ndarray):
        return part.nbytes > _LIGHT
    owner = part if callable(part) and hasattr(part, "__name__") else type(part)
    module = getattr(owner, "__module__", None) or "builtins"
    return not isinstance(part, type) and module.partition(".")[0] not in _LIBRARIES


_opened: OrderedDict[str, dict[Any, Any]] = OrderedDict()
_lock = threading.Lock()


def unpack(parcels: list[Parcel]) -> Any:
    """Return the task in some parcels, opening only those that are new to this process."""
    *heavy, (name, number, content) = parcels
    with _lock:
        known = _opened.setdefault(name, {})
        _opened.move_to_end(name)
        while len(_opened) > _KEPT:
            _opened.popitem(last=False)
        for _, key, data in heavy:
            if key not in known:
                known[key] = pickle.loads(_read(data))

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: Any) -> Any:
                return known[heavy[place[0]][1]][place[1]]

        if known.get("task", (None,))[0] != number:
            known["task"] = number, Unpickler(io.BytesIO(_read(content))).load()
        return known["task"][1]


def _read(content: Any) -> bytes:
    return content.read_bytes() if isinstance(content, Path) else content
