"""Regions whose limits depend on the earlier coordinates."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest._validation import as_real_array
from qmcest.base._measure import Mapped, Measure, warn_of_other_inputs
from qmcest.measures._intervals import ends_to_median, tail_power, to_interval

Limit: TypeAlias = float | Callable[[FloatArray], Any]


class Region(Measure):
    """The points with each coordinate between limits that the earlier ones set.

    This gives the plain iterated integral, with the first coordinate outermost. Where a
    lower limit is above the upper one the region is empty: that part counts as 0, and not
    with a minus sign as in :func:`scipy.integrate.nquad`.

    Parameters
    ----------
    limits : list of (lower, upper)
        A pair for each coordinate. A limit of coordinate ``j`` is a number, or a function
        from the ``(n, j)`` array of the coordinates before it to ``n`` numbers. Infinite
        limits are mapped as in :class:`Box`.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    The area between a parabola and a line:

    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Region
    >>> domain = Region([(0, 1), (lambda x: x[:, 0] ** 2, lambda x: x[:, 0])])
    >>> problem = Integral(lambda x: np.ones(len(x)), domain)
    >>> round(AdaptiveCVCubature(atol=1e-6, random_state=0).fit_predict(problem), 4)
    0.1667
    """

    def __init__(self, limits: Iterable[tuple[Limit, Limit]]) -> None:
        pairs = list(limits) if isinstance(limits, Iterable) else []
        if not pairs:
            raise ValueError(
                "limits must be a list with a (lower, upper) pair for each coordinate, "
                f"got {limits!r:.80}."
            )
        self.limits = tuple(_check_pair(j, pair) for j, pair in enumerate(pairs))
        self.dimension = len(self.limits)
        self._empty = any(lower == upper for lower, upper in self.limits)
        self._n_infinite = sum(a == -np.inf or b == np.inf for a, b in self.limits)

    def _transform(self, block: FloatArray) -> Mapped:
        logs = np.zeros(block.shape[1])
        power = tail_power(self._n_infinite)
        # Only points inside the region so far go on, since limits may be undefined outside.
        inside: Any = slice(None)
        for j, u in enumerate(ends_to_median(block)):
            lower, upper = (
                _evaluate(f"limits[{j}][{side}]", limit, block[:j, inside])
                for side, limit in enumerate(self.limits[j])
            )
            if not np.all(lower < upper):
                lower, upper, rows = np.broadcast_arrays(
                    lower, upper, np.arange(len(u))[inside]
                )
                kept = lower < upper
                logs[rows[~kept]] = -np.inf
                if not kept.any():
                    break
                lower, upper = lower[kept], upper[kept]
                inside = rows[kept]
            u[inside], log_slope = to_interval(u[inside], lower, upper, power)
            logs[inside] += log_slope
        return Mapped(block, logs)

    def _aligned(self) -> Measure:
        if self._n_infinite or any(callable(x) for pair in self.limits for x in pair):
            warn_of_other_inputs(
                "the place of each coordinate between its limits, with the Jacobian included",
                "The variance can be divided only among independent variables, as in a "
                "finite Box.",
            )
        return self


def _check_pair(j: int, pair: Any) -> tuple[Limit, Limit]:
    try:
        lower, upper = (x if callable(x) else _as_number(x) for x in pair)
    except (TypeError, ValueError):
        raise ValueError(
            f"limits[{j}] must be a (lower, upper) pair of numbers or functions, got "
            f"{pair!r:.80}. For one coordinate, write [(lower, upper)]."
        ) from None
    if not (callable(lower) or callable(upper)) and lower > upper:
        raise ValueError(f"limits[{j}] runs from {lower} down to {upper}. Swap them.")
    return lower, upper


def _as_number(value: Any) -> float:
    if np.isnan(number := as_real_array("limits", value).item()):
        raise ValueError("A limit must not be NaN.")
    return float(number)


def _evaluate(name: str, limit: Limit, earlier: FloatArray) -> Value:
    """Evaluate a limit on a copy of the (j, n) block of the earlier coordinates."""
    if not callable(limit):
        return limit
    j, n = earlier.shape
    hint = (
        f"{name} gets one (n, {j}) array of the coordinates before it, with a point in "
        "each row, so the first is x[:, 0]. The outermost coordinate comes first."
    )
    try:
        values = as_real_array(f"The result of {name}", limit(earlier.copy().T))
        # A scalar result may be a constant, or a reduction that lacks axis=1. Only a
        # constant is the same for the first point alone.
        constant = values.ndim == 0 and np.array_equal(
            values, limit(earlier[:, :1].copy().T), equal_nan=True
        )
    except (IndexError, TypeError, ValueError) as error:
        error.add_note(hint)
        raise
    if not constant and values.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"For {n} points {name} must return shape ({n},), got {values.shape}. {hint}"
        )
    if (undefined := np.isnan(values)).any():
        raise ValueError(
            f"{name} is NaN at {earlier[:, undefined.argmax()].tolist()}. Narrow the earlier "
            "limits to where it is defined, or clip it, as in sqrt(maximum(..., 0))."
        )
    return values.item() if constant else values.reshape(n)
