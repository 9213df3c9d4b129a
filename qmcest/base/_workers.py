"""Running a function over chunks: here, in threads, or on any joblib backend."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from functools import partial
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, parallel_config
from joblib.parallel import SequentialBackend, ThreadingBackend, get_active_backend

from qmcest._limits import check_size
from qmcest.base._blas import serial_blas
from qmcest.base._parcels import Parcel, Sender, unpack

T = TypeVar("T")
Map = Callable[[Callable[[Any], T], Iterable[Any]], Iterator[T]]

# A backend that returns all its results at once gets them in waves of about so many seconds.
_WAVE = 4.0
_QUEUED = 4  # tasks for each worker, so that none waits while results are taken in
_open = threading.local()  # the backend that this thread has open, and its map


def check_n_jobs(n_jobs: int | None) -> int | None:
    """Accept a number of workers, as joblib counts them."""
    if n_jobs is None:
        return None
    if (n_jobs := check_size("n_jobs", n_jobs, "workers", low=-(2**16))) == 0:
        raise ValueError("n_jobs must not be 0. Use 1 for one core, or -1 for all.")
    return n_jobs


@contextmanager
def open_workers(n_jobs: int | None) -> Iterator[Map]:
    """Yield a lazy, ordered `map` on the workers that joblib's settings call for."""
    backend = None
    if n_jobs != 1:
        backend, n_jobs = _settings(n_jobs)
    with serial_blas, ExitStack() as stack:
        if backend is None or n_jobs == 1 or isinstance(backend, SequentialBackend):
            yield map
        elif isinstance(backend, ThreadingBackend):
            threads = Threads(backend.effective_n_jobs(n_jobs))
            yield stack.enter_context(closing(threads))
        elif vars(_open).get("backend") is backend:
            yield _open.map  # a second user would shut the backend's pool on the first
        else:
            lazy = getattr(backend, "supports_return_generator", False)
            parallel = Parallel(n_jobs, return_as="generator" if lazy else "list")
            wave = None if lazy else _QUEUED * backend.effective_n_jobs(n_jobs)
            sender = Sender(backend, stack)
            stack.enter_context(parallel)
            stack.callback(vars(_open).clear)
            _open.backend = backend
            _open.map = partial(_on_backend, parallel, sender, wave)
            yield _open.map


def _settings(n_jobs: int | None) -> tuple[Any, int | None]:
    """Return the backend and the number of workers. Threads are only the default."""
    with parallel_config() as config:
        prefer, given = config["prefer"], config["n_jobs"]
    prefer = "processes" if prefer == "processes" else "threads"
    backend, _ = get_active_backend(prefer=prefer)
    if n_jobs is None:  # joblib forgets the setting wherever it falls back on threads
        is_set = isinstance(given, int | np.integer)
        n_jobs = int(given) if is_set else backend.default_n_jobs
    return backend, check_n_jobs(n_jobs)


class Threads:
    """A `map` on threads, which starts at once and which nothing has to wait for.

    joblib's own pool polls for results every 10 ms, longer than most rounds. After Ctrl-C,
    a ThreadPoolExecutor holds up the interpreter's exit until its tasks have ended.
    """

    def __init__(self, n_threads: int) -> None:
        self.n_threads, self._n_started = n_threads, 0
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]
        self._jobs = SimpleQueue()
        self._pending: deque[Future[Any]] = deque()

    def __call__(self, task: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        """Start on some items, and give up whatever is left of the last call."""
        self._cancel()
        rest = iter(items)
        for item in islice(rest, _QUEUED * self.n_threads):
            self._submit(task, item)
        return self._results(task, rest)

    def close(self) -> None:
        """Let each thread end after the task that it is on."""
        self._cancel()
        for _ in range(self._n_started):
            self._jobs.put(None)

    def _results(self, task: Callable[[Any], T], rest: Iterator[Any]) -> Iterator[T]:
        for item in rest:
            self._submit(task, item)
            yield self._pending.popleft().result()
        while self._pending:
            yield self._pending.popleft().result()

    def _submit(self, task: Callable[[Any], Any], item: Any) -> None:
        self._pending.append(Future())
        # The context holds NumPy's error state.
        self._jobs.put((self._pending[-1], partial(copy_context().run, task, item)))
        if self._n_started < min(len(self._pending), self.n_threads):
            self._start_thread()

    def _cancel(self) -> None:
        while self._pending:
            self._pending.pop().cancel()

    def _start_thread(self) -> None:
        self._n_started += 1
        try:
            threading.Thread(target=self._work, name="qmcest", daemon=True).start()
        except RuntimeError as error:
            raise RuntimeError(
                f"n_jobs asks for {self.n_threads:,} threads, but the system gives only "
                f"{self._n_started - 1:,}. Lower it."
            ) from error

    def _work(self) -> None:
        for future, job in iter(self._jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    with serial_blas:
                        result = job()
                    future.set_result(result)
                except BaseException as error:
                    future.set_exception(error)


def _on_backend(
    parallel: Parallel,
    sender: Sender,
    wave: int | None,
    task: Callable[[Any], T],
    items: Iterable[Any],
) -> Iterator[T]:
    parcels, errors = sender.pack(task), np.geterr()
    calls = (delayed(_in_worker)(parcels, errors, item) for item in items)
    if wave is None:
        yield from parallel(calls)
        return
    while some := list(islice(calls, wave)):
        start = time.monotonic()
        yield from parallel(some)
        wave *= 4 if 4 * (time.monotonic() - start) < _WAVE else 1


def _in_worker(parcels: list[Parcel], errors: Any, item: Any) -> Any:
    # A function for "call" or "log" stays at home, so those become warnings.
    modes: Any = {k: "warn" if x in ("call", "log") else x for k, x in errors.items()}
    with serial_blas, np.errstate(**modes):
        return unpack(parcels)(item)
