"""Values that the user has worked out, standing in for a problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcest._memory import require_memory
from qmcest._typing import FloatArray
from qmcest.base._cube import BLOCK_COORDINATES
from qmcest.base._function import coarse_epsilon
from qmcest.base._measure import Mapped, Measure
from qmcest.base._meter import report
from qmcest.base._parts import as_number_array
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls
from qmcest.estimators._evaluator import Request
from qmcest.estimators._run import FitConfiguration


@dataclass(frozen=True)
class Question:
    """What an estimator remembers from `ask` to `tell`. It never holds the domain."""

    configuration: FitConfiguration
    dimension: int
    n_points: int  # that are waiting for their values
    finished: bool = False
    log_weights: FloatArray | None = None
    mass: float = 1.0
    empty: bool = False  # the domain is, so the integral is 0


def points_of(request: Request, measure: Measure) -> Mapped:
    """Return the points of a request in the domain, in the order of their evaluation."""
    d, n = measure.dimension, request.chunk.size
    require_memory(
        16 * d * n, f"Asking for {n:,} points in {d:,} dimensions", "Use fit."
    )
    parts = [
        measure._transform(measure._inputs(request.points.block(part)))
        for part in request.chunk.split(max(BLOCK_COORDINATES // d, 32))
    ]
    logs = [part.log_weights for part in parts if part.log_weights is not None]
    points = np.hstack([part.points for part in parts])
    return Mapped(points, np.concatenate(logs) if logs else None, parts[0].mass)


class Told(Problem):
    """Hands out told values in order, whatever points it is given."""

    def __init__(self, dimension: int, empty: bool) -> None:
        self.dimension = dimension
        self._traits = ProblemTraits(user_code=True, constant=empty)

    def take(
        self, values: Any, question: Question, shape: tuple[int, ...] | None
    ) -> None:
        """Check the answer to a question, where earlier values had some shape."""
        array, n = as_number_array("values", values), question.n_points
        wanted = f"({n},) or ({n}, ...)" if shape is None else str((n, *shape))
        fits = shape is None or array.shape[1:] == shape
        if array.shape[:1] != (n,) or not (fits and array.size):
            raise ValueError(
                f"values must have shape {wanted}, with a row for each point that ask "
                f"gave, got {array.shape}. {_STILL_OPEN}"
            )
        weights = Mapped(np.empty(0), question.log_weights, question.mass)
        with np.errstate(over="ignore"):
            self._values = weights.weigh(np.moveaxis(array, 0, -1))
        if not (finite := np.isfinite(self._values).reshape(-1, n).all(axis=0)).all():
            row = int(finite.argmin())
            raise ValueError(
                f"values must be finite, but row {row} is {array[row]}. {_STILL_OPEN}"
            )
        self._done, self._epsilon = 0, coarse_epsilon(values)

    def _evaluate(self, block: FloatArray) -> Values:
        start, self._done = self._done, self._done + block.shape[1]
        report(self, block.shape[1], self._epsilon)
        return without_controls(self._values[..., start : self._done])


_STILL_OPEN = "Nothing is lost: tell the values of the same points again."
