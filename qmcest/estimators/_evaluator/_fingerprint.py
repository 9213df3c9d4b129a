"""A few points and values, by which a problem is recognized."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._logs import with_exponents
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator._chunks import Chunk, PointSets

_PICKS = np.arange(-2, 22)


@dataclass(frozen=True)
class Fingerprint:
    """The points where the first output was lowest and highest, then the first ones."""

    where: NDArray[np.int64]  # (2, points): replicate and index
    values: FloatArray  # (outputs + controls, points)

    @classmethod
    def of(cls, values: FloatArray, chunk: Chunk) -> Self:
        """Pick from the (rows, size) values of a chunk."""
        (replicates, indices), first = chunk, values[0]
        picks = _PICKS[: 2 + len(first)].copy()
        picks[0], picks[1] = first.argmin(), first.argmax()
        where = np.empty((2, len(picks)), dtype=np.int64)
        rows, columns = np.divmod(picks, len(indices), where[0], where[1])
        rows += replicates.start
        columns += indices.start
        return cls(where, values.take(picks, axis=1))

    def after(self, earlier: "Fingerprint") -> "Fingerprint":
        """Combine with the fingerprint of the points that came before."""
        where, values = earlier.where, earlier.values
        for k, sign in enumerate((-1, 1)):
            if sign * self.values.item(k) > sign * values.item(k):
                where, values = where.copy(), values.copy()
                where[:, k], values[:, k] = self.where[:, k], self.values[:, k]
        return Fingerprint(where, values)

    def first(self, n: int) -> "Fingerprint":
        """Keep only `n` of the points."""
        return Fingerprint(self.where[:, :n], self.values[:, :n])

    def evaluate(
        self, problem: Problem, points: PointSets, exponents: FloatArray | None
    ) -> tuple[tuple[int, ...], FloatArray]:
        """Return the shape of a problem's outputs, and its values on these points."""
        block = np.hstack([points.point(*at) for at in self.where.T.tolist()])
        values = problem._evaluate(problem._inputs(block))
        if exponents is not None and len(exponents) == len(values.output_rows()):
            values = with_exponents(values, exponents)
        return values.outputs.shape[:-1], values.rows()
