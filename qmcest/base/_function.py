"""Safe calls of a user's function on a block of points."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_function
from qmcest.base._meter import report
from qmcest.base._parts import as_number_array


def coarse_epsilon(values: Any) -> float:
    """Return the epsilon of a floating-point type that is coarser than float64, or 0."""
    kind = np.asarray(values).dtype
    coarse = kind.kind in "fc" and np.finfo(kind).bits < 64
    return float(np.finfo(kind).eps) if coarse else 0.0


class UserFunction:
    """A user's function from (n, d) points to (n, ...) values.

    Parameters
    ----------
    name : str
        What messages call it.
    function : callable
        The function.
    vectorized : bool or None
        False if it takes one point at a time; None if the user has no such choice.
    args : tuple
        What it gets after the points.
    real : bool
        Whether complex values are refused.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        vectorized: bool | None = None,
        args: tuple[Any, ...] = (),
        real: bool = True,
    ) -> None:
        self.name, self.function = name, check_function(name, function)
        self.pointwise, self.args = vectorized is False, args
        self.hint = f"{name} gets an (n, d) array with one point in each row"
        self.hint += ", so the first coordinate is x[:, 0]."
        if vectorized:
            self.hint += " If it takes one point at a time, pass vectorized=False."
        self.takes_rows, self.real = self.pointwise, real

    def __call__(self, block: FloatArray) -> FloatArray:
        """Map a (d, n) block, which may be overwritten, to (..., n) values."""
        d, n = block.shape
        report(self, n)
        if self.takes_rows:
            return _points_last(self._values(block.T))
        first = block[:, :1].copy()
        values = self._values(block.T)
        # By accident, x[0] has the right length on a square block, and a column times a
        # row looks like n outputs. A batch of another size tells.
        if n == d or values.shape[:2] == (n, n):
            size = min({2, 3, 4} - {n, d})
            other = self._values(np.repeat(first, size, axis=1).T)
            if other.shape[1:] != values.shape[1:]:
                raise ValueError(
                    f"{self.name} returned shape {values.shape} for {n} points and "
                    f"{other.shape} for {size}, so it mixes the rows of its points, as a "
                    f"product of shapes (n,) and (n, 1) does. {self.hint}"
                )
        self.takes_rows = n > 1
        return _points_last(values)

    def _explain_signature(self, dimension: int) -> None:
        """Raise if the function wants more arguments than it gets, as one for nquad does."""
        try:
            signature = inspect.signature(self.function, follow_wrapped=False)
        except (TypeError, ValueError):
            return
        names = [
            p.name
            for p in signature.parameters.values()
            if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
        ]
        if len(names) <= 1 + len(self.args):
            return
        rest = ", *args" if self.args else ""
        spread = "*p" if self.pointwise else "*p.T"
        remedy = "Give the values of the others as Integral(f, domain, args=(...))."
        if len(names) - len(self.args) == dimension:
            remedy = (
                "If they are the coordinates, as for scipy.integrate.nquad, pass "
                f"lambda p{rest}: {self.name}({spread}{rest}) in its place. If they are "
                "parameters, give their values in the args of Integral."
            )
        raise TypeError(
            f"{self.name} takes the arguments ({', '.join(names)}), but it gets all the "
            f"coordinates in one array. {remedy}"
        ) from None

    def _convert(self, result: Any) -> FloatArray:
        """Convert a result to double precision, and note how precise it was."""
        convert = as_real_array if self.real else as_number_array
        values = convert(f"The result of {self.name}", result)
        if values.ndim > 1 and len(values):
            check_size(f"The outputs of {self.name}", values[0].size, "outputs", low=0)
        if values is not result:
            report(self, 0, coarse_epsilon(result))
        return values

    def _values(self, points: FloatArray) -> FloatArray:
        try:
            if self.pointwise:
                rows = np.ascontiguousarray(points)
                result = [self.function(point, *self.args) for point in rows]
            else:
                result = self.function(points, *self.args)
        except MemoryError as error:
            error.add_note(f"{self.name} got {len(points):,} points. Lower batch_size.")
            raise
        except (IndexError, TypeError, ValueError) as error:
            self._explain_signature(points.shape[1])
            if not self.takes_rows:
                error.add_note(self.hint)
            raise
        values = self._convert(result)
        n = len(points)
        if values.ndim and len(values) == n and values.size:
            return values
        if self.pointwise:
            raise ValueError(
                f"{self.name} must return a number or an array for each point, got "
                f"shape {values.shape[1:]}."
            )
        raise ValueError(
            f"For {n} points {self.name} must return shape ({n},) or ({n}, ...), got "
            f"{values.shape}. {self.hint}"
        )


def _points_last(values: FloatArray) -> FloatArray:
    return values.T if values.ndim <= 2 else np.moveaxis(values, 0, -1)
