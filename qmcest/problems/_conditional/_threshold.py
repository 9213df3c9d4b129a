"""A function over one side of a boundary."""

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._function import UserFunction
from qmcest.base._logs import log_sizes
from qmcest.base._measure import Measure
from qmcest.base._parts import split_parts
from qmcest.base._traits import Sizes, Values
from qmcest.problems._controls import UserControls
from qmcest.problems._domain import OnDomain


class Threshold(OnDomain):
    """The integral of ``f(x) * (boundary(x) > 0)`` over a measure.

    This is the part of `ThresholdIntegral` that the modules of this package use. It stands
    apart because that class imports them.
    """

    def __init__(
        self,
        f: UserFunction,
        boundary: UserFunction,
        measure: Measure,
        controls: UserControls,
    ) -> None:
        self._f = f
        self._boundary = boundary
        self._measure = measure
        self.dimension = measure.dimension
        self._controls = controls
        self._traits = controls.traits(measure)

    def _evaluate(self, block: FloatArray) -> Values:
        return self._values_and_heights(block)[0]

    def _sizes(self, block: FloatArray) -> Sizes:
        values, heights = self._values_and_heights(block)
        return Sizes(log_sizes(values), heights)

    def _values_and_heights(self, block: FloatArray) -> tuple[Values, FloatArray]:
        mapped = self._measure._transform(block)
        x = mapped.points
        heights = self._height(x).copy()
        inside = heights > 0
        controls = mapped.weigh(self._controls(x))
        if not inside.any():
            zeros = self._zeros(x).repeat(len(inside), axis=-1)
            return Values(zeros, controls), heights
        values = self._f(x.compress(inside, axis=1))
        outputs = np.zeros((*values.shape[:-1], len(inside)), values.dtype)
        outputs[..., inside] = values
        return Values(mapped.weigh(outputs), controls), heights

    def _height(self, x: FloatArray) -> FloatArray:
        """Return the boundary's values on a block of mapped points, left unchanged."""
        height = self._boundary(x.copy())
        if height.size != x.shape[1]:
            raise ValueError(
                f"boundary must return one value for each point, got {len(height)}. "
                "For several conditions, return their minimum."
            )
        if np.isnan(height).any():
            point = x[:, np.isnan(height).argmax()]
            raise ValueError(
                f"boundary gave NaN at the point {format_point(point)}. Make it return a "
                "number everywhere."
            )
        return height.ravel()

    def _zeros(self, x: FloatArray) -> FloatArray:
        """Return zeros like the values at one point, even if `f` is undefined at these."""
        with np.errstate(all="ignore"):
            return np.zeros_like(self._f(x[:, :1].copy()))

    def _rows(self, x: FloatArray) -> FloatArray:
        """Return the values of `f` as real rows."""
        return split_parts(self._f(x).reshape(-1, x.shape[1]))


def format_point(point: FloatArray) -> str:
    """Write a point for a message."""
    return np.array2string(point, separator=", ", floatmode="unique", threshold=32)
