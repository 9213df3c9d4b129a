"""Running a function over chunks: here, in threads, or on any joblib backend."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Map = Callable[[Callable[[Any], T], Iterable[Any]], Iterator[T]]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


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
                self._limit = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


@contextmanager
def open_workers(n_jobs: int | None) -> Iterator[Map]:
    """Yield a lazy, ordered `map` on the workers that joblib's settings call for."""
    backend, configured = get_active_backend(prefer="threads")
    n_jobs = configured if n_jobs is None else n_jobs
    with serial_blas, ExitStack() as stack:
        if n_jobs is None or n_jobs == 1:
            yield map
        elif isinstance(backend, ThreadingBackend):
            yield stack.enter_context(_threads(effective_n_jobs(n_jobs)))
        else:
            lazy = getattr(backend, "supports_return_generator", False)
            parallel = Parallel(n_jobs, return_as="generator" if lazy else "list")
            stack.enter_context(parallel)
            yield lambda task, items: _on_backend(parallel, task, items)


@contextmanager
def _threads(n_threads: int) -> Iterator[Map]:
    # joblib's own thread pool polls for results every 10 ms, longer than most rounds.
    pool = ThreadPoolExecutor(n_threads, thread_name_prefix="qmcest")

    def run(task: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
        pending: deque[Future[T]] = deque()
        for item in items:
            pending.append(pool.submit(task, item))
            if len(pending) > 4 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    try:
        yield run
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait


def _on_backend(
    parallel: Parallel, task: Callable[[Any], T], items: Iterable[Any]
) -> Iterator[T]:
    yield from parallel(delayed(_in_worker)(task, item) for item in items)


def _in_worker(task: Callable[[Any], T], item: Any) -> T:
    with serial_blas:
        return task(item)
