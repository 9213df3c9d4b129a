"""A count of the calls to users' functions, however deep inside a problem they are."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Meter:
    """What the functions that a piece of work called have reported."""

    def __init__(self) -> None:
        self._points: Counter[int] = Counter()
        # Of the coarsest floating-point type, unless that is float64.
        self.epsilon = 0.0

    @property
    def n_evaluations(self) -> int:
        """The points given to the function that got the most."""
        return max(self._points.values(), default=0)


_RUNNING: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered() -> Iterator[Meter]:
    """Collect the reports that this thread makes."""
    token = _RUNNING.set(meter := Meter())
    try:
        yield meter
    finally:
        _RUNNING.reset(token)


def report(function: object, n_points: int, epsilon: float = 0.0) -> None:
    """Note a call of a function, and the precision of its result."""
    if meter := _RUNNING.get():
        meter._points[id(function)] += n_points
        meter.epsilon = max(meter.epsilon, epsilon)
