"""The base of transformed problems."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest.base._problem import Problem
from qmcest.base._traits import Flags


class Wrapper(Problem):
    """A problem with the value and the control means of the one that it wraps.

    It has the same traits, except for the `changes`.
    """

    def __init__(
        self, problem: Problem, dimension: int | None = None, **changes: Any
    ) -> None:
        self.problem, self.exact = problem, problem.exact
        self.dimension = dimension or problem.dimension
        self._traits = replace(problem._traits, **changes)

    def _identity(self) -> dict[str, Any]:
        # A learned array has other rounding errors on another CPU. It does not change the
        # mean, so the values at a fit's remembered points are test enough.
        arguments = super()._identity().items()
        return {name: x for name, x in arguments if not isinstance(x, np.ndarray)}

    def _is_constant(self) -> Flags:
        return self._constant

    @cached_property
    def _constant(self) -> Flags:
        return self._find_constant()

    def _find_constant(self) -> Flags:
        return self.problem._is_constant()

    def _around(self, problem: Problem) -> Problem:
        """Return the same transformation of another problem."""
        return self if problem is self.problem else self.replace(problem=problem)

    def _as_of(self, version: int) -> Problem:
        return self._around(self.problem._as_of(version))

    def _untransformed(self) -> Problem:
        return self.problem._untransformed()

    def _aligned(self) -> Problem:
        return self._around(self.problem._aligned())

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return self.problem._unseen_mass(low, high, chance)

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(block)
