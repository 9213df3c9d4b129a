"""Timing and tables for the benchmarks."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np


def best_times(*calls: Callable[[], object], seconds: float = 2.0) -> list[float]:
    """Return the least time of each call.

    The calls take turns, at least three times and for about `seconds` in all, so that
    a slow spell of the machine falls on all of them.
    """
    best = [np.inf] * len(calls)
    rounds, deadline = 0, time.perf_counter() + seconds
    while rounds < 3 or time.perf_counter() < deadline:
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[k] = min(best[k], time.perf_counter() - start)
        rounds += 1
    return best


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that tracemalloc sees during a call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


@dataclass
class Table:
    """Measured figures. The note gives the method, in reStructuredText."""

    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        cells = [
            [str(cell) or "n/a" for cell in row] for row in (self.header, *self.rows)
        ]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rule = "  ".join("=" * width for width in widths)
        head, *body = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        title = [self.title, "~" * len(self.title), "", self.note, ""]
        return "\n".join([*title, rule, head, rule, *body, rule, ""])
