"""Running a function over chunks: here, in threads, or on any joblib backend."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from qmcest._validation import check_int

T = TypeVar("T")
Map = Callable[[Callable[[Any], T], Iterable[Any]], Iterator[T]]


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _SerialBlas:
    """Holds BLAS to one thread for as long as any evaluation in this process runs.

    Workers would otherwise oversubscribe the cores. The limit holds without workers
    too, because BLAS may round differently with another number of threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._before = [blas.get_num_threads() for blas in _blas_libraries()]
                for blas in _blas_libraries():
                    blas.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for blas, count in zip(_blas_libraries(), self._before, strict=True):
                    blas.set_num_threads(count)


serial_blas = _SerialBlas()


def check_n_jobs(n_jobs: int | None) -> int | None:
    """Accept a number of workers, as joblib counts them."""
    if (
        n_jobs is not None
        and (n_jobs := check_int("n_jobs", n_jobs, low=-(2**16))) == 0
    ):
        raise ValueError("n_jobs must not be 0. Use 1 for one core, or -1 for all.")
    return n_jobs


@contextmanager
def open_workers(n_jobs: int | None) -> Iterator[Map]:
    """Yield a lazy, ordered `map` on the workers that joblib's settings call for."""
    if n_jobs is None:  # asked without a preference, which would hide the setting
        backend, n_jobs = get_active_backend()
        n_jobs = n_jobs or backend.default_n_jobs
    if n_jobs == 1:
        with serial_blas:
            yield map
        return
    backend, _ = get_active_backend(prefer="threads")
    with serial_blas, ExitStack() as stack:
        if isinstance(backend, ThreadingBackend):
            yield stack.enter_context(_threads(backend.effective_n_jobs(n_jobs)))
        else:
            lazy = getattr(backend, "supports_return_generator", False)
            parallel = Parallel(n_jobs, return_as="generator" if lazy else "list")
            stack.enter_context(parallel)
            yield lambda task, items: _on_backend(parallel, task, items)


@contextmanager
def _threads(n_threads: int) -> Iterator[Map]:
    """Yield a `map` on threads that nothing has to wait for after Ctrl-C.

    joblib's own pool polls for results every 10 ms, longer than most rounds, and a
    ThreadPoolExecutor holds up the interpreter's exit until its tasks have ended.
    """
    jobs: SimpleQueue[tuple[Future[Any], Callable[[Any], Any], Any] | None] = (
        SimpleQueue()
    )
    pending: deque[Future[Any]] = deque()

    def work() -> None:
        for future, task, item in iter(jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task(item))
                except BaseException as error:
                    future.set_exception(error)

    def run(task: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        for item in items:
            pending.append(Future())
            jobs.put((pending[-1], task, item))
            if len(pending) > 4 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    try:
        for _ in range(n_threads):
            threading.Thread(target=work, name="qmcest", daemon=True).start()
        yield run
    finally:
        for future in pending:
            future.cancel()
        for _ in range(n_threads):
            jobs.put(None)


def _on_backend(
    parallel: Parallel, task: Callable[[Any], T], items: Iterable[Any]
) -> Iterator[T]:
    yield from parallel(delayed(_in_worker)(task, item) for item in items)


def _in_worker(task: Callable[[Any], T], item: Any) -> T:
    with serial_blas:
        return task(item)
