"""The threads of BLAS during a fit."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _SerialBlas:
    """Holds BLAS to one thread for as long as anything in this process asks for that.

    Workers would otherwise oversubscribe the cores. The limit holds without workers
    too, because BLAS may round differently with another number of threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                counts = ((blas, blas.get_num_threads()) for blas in _libraries())
                self._before = [(blas, count) for blas, count in counts if count > 1]
                for blas, _ in self._before:
                    blas.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for blas, count in self._before:
                    blas.set_num_threads(count)

    @contextmanager
    def released(self) -> Iterator[None]:
        """Give up the caller's own hold, for a user's function. Other threads keep theirs."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


serial_blas = _SerialBlas()
