"""Safe calls of a user's function on a block of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_function


class UserFunction:
    """A user's function from (n, d) points to (n,) or (n, k) values.

    Parameters
    ----------
    name : str
        What messages call it.
    function : callable
        The function.
    vectorized : bool or None
        False if it takes one point at a time; None if the user has no such choice.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], vectorized: bool | None = None
    ) -> None:
        self.name, self.function = name, check_function(name, function)
        self.pointwise = vectorized is False
        self.hint = f"{name} gets an (n, d) array with one point in each row"
        self.hint += ", so the first coordinate is x[:, 0]."
        if vectorized:
            self.hint += " If it takes one point at a time, pass vectorized=False."
        self.takes_rows = self.pointwise

    def __call__(self, block: FloatArray) -> FloatArray:
        """Map a (d, n) block, which may be overwritten, to (n,) or (k, n) values."""
        d, n = block.shape
        if n != d or self.takes_rows:
            values = self._values(block.T)
        else:
            # On a square block x[0] has the right length by accident.
            probe = np.repeat(block[:, :1], d + 1 if d < 3 else 2, axis=1)
            values = self._values(block.T)
            self._values(probe.T)
        self.takes_rows = True
        return values.T

    def _values(self, points: FloatArray) -> FloatArray:
        if self.pointwise:
            result = [self.function(point) for point in np.ascontiguousarray(points)]
        else:
            try:
                result = self.function(points)
            except (IndexError, TypeError, ValueError) as error:
                if not self.takes_rows:
                    error.add_note(self.hint)
                raise
        values = as_real_array(f"The result of {self.name}", result)
        n = len(points)
        if values.ndim in (1, 2) and len(values) == n and values.size:
            return values
        if self.pointwise:
            raise ValueError(
                f"{self.name} must return a number or a vector for each point, got "
                f"shape {values.shape[1:]}."
            )
        raise ValueError(
            f"For {n} points {self.name} must return shape ({n},) or ({n}, k), got "
            f"{values.shape}. {self.hint}"
        )
