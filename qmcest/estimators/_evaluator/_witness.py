"""A small record of what a problem's values looked like."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.problems._base import Problem

_N_FIRST = 22

# Values that differ by less than this share of their size may differ by rounding alone.
ROUNDING = 1e-10
# The rounding error of a mean, as a share of the largest value.
EPSILON = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Witness:
    """The range of the values so far, and a few points to recognize the problem by.

    Rows are the outputs and then the controls. The points are those where the first
    output was lowest and highest, followed by the first ones evaluated.
    """

    shape: tuple[int, ...]  # of the integral: () or (k,)
    low: FloatArray  # (rows,)
    high: FloatArray  # (rows,)
    where: NDArray[np.int64]  # (2, points): replicate and index
    values: FloatArray  # (rows, points)

    @classmethod
    def of(cls, values: FloatArray, shape: tuple[int, ...], chunk: Chunk) -> Self:
        """Record the (rows, size) values of a chunk."""
        picks = np.arange(-2, min(_N_FIRST, values.shape[1]))
        picks[0], picks[1] = values[0].argmin(), values[0].argmax()
        where = np.empty((2, len(picks)), dtype=np.int64)
        np.divmod(picks, len(chunk.indices), where[0], where[1])
        where += ((chunk.replicates.start,), (chunk.indices.start,))
        picked = values.take(picks, axis=1)
        if len(values) == 1:
            return cls(shape, picked[:, 0], picked[:, 1], where, picked)
        return cls(shape, values.min(axis=1), values.max(axis=1), where, picked)

    @property
    def n_outputs(self) -> int:
        """The number of rows that are outputs."""
        return self.shape[0] if self.shape else 1

    @property
    def magnitude(self) -> FloatArray:
        """The largest absolute value of each row."""
        return np.maximum(-self.low, self.high)

    @property
    def spread(self) -> FloatArray:
        """The range of each row."""
        return self.high - self.low

    @property
    def varied(self) -> NDArray[np.bool_]:
        """Whether each row has changed by more than rounding."""
        return self.spread > ROUNDING * self.magnitude

    @property
    def distinct_values(self) -> FloatArray:
        """The recorded values, with each point once."""
        columns = {at: k for k, at in enumerate(zip(*self.where.tolist(), strict=True))}
        return self.values[:, list(columns.values())]

    def after(self, earlier: "Witness | None") -> "Witness":
        """Combine with the record of the points that came before."""
        if earlier is None:
            return self
        check_same_shape(self.shape, earlier.shape)
        where, values = earlier.where, earlier.values
        for k, new in enumerate(
            (self.low[0] < earlier.low[0], self.high[0] > earlier.high[0])
        ):
            if new:
                where, values = where.copy(), values.copy()
                where[:, k], values[:, k] = self.where[:, k], self.values[:, k]
        low, high = (
            np.minimum(self.low, earlier.low),
            np.maximum(self.high, earlier.high),
        )
        return Witness(self.shape, low, high, where, values)

    def recognizes(self, problem: Problem, points: PointSets) -> bool:
        """Tell whether a problem gives the recorded values at the recorded points."""
        block = np.hstack([points.point(*at) for at in self.where.T.tolist()])
        outputs, controls = problem._evaluate(problem._inputs(block))
        values = np.vstack([outputs, controls])
        if outputs.shape[:-1] != self.shape or values.shape != self.values.shape:
            return False
        # Another CPU or block size may round differently.
        slack = ROUNDING * self.spread + 1e-13 * self.magnitude
        return bool((np.abs(values - self.values) <= slack[:, np.newaxis]).all())


def check_same_shape(shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    """Raise unless a problem has as many outputs as it had before."""
    if shape != expected:
        raise ValueError(
            f"The integrand must always have the same outputs, but each point gave "
            f"shape {expected} before and gives shape {shape} now."
        )
