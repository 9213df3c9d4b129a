"""The base of transformed problems."""

from copy import copy
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, Value
from qmcest.problems._base import Problem

Constant: TypeAlias = bool | NDArray[np.bool_]

_CARRIED = (
    "dimension",
    "exact",
    "_gaussian",
    "_control_means",
    "_control_names",
    "_matched",
    "_user_code",
    "_periodic",
    "_bias",
    "_bias_remedy",
)


class Wrapper(Problem):
    """A problem with the value and the control means of the one that it wraps.

    It takes over everything that estimators may assume, except for the `changes`.
    """

    def __init__(self, problem: Problem, **changes: Any) -> None:
        self.problem = problem
        vars(self).update({name: getattr(problem, name) for name in _CARRIED} | changes)

    @cached_property
    def _constant(self) -> Constant:  # type: ignore[override]
        # Finding out may take a pilot run, so it waits until an estimator asks.
        return self._find_constant()

    def _find_constant(self) -> Constant:
        """Tell whether all the outputs, or which of them, are constant by construction."""
        return self.problem._constant

    def _as_of(self, version: int) -> Self:
        if (inner := self.problem._as_of(version)) is self.problem:
            return self
        twin = copy(self)
        vars(twin)["problem"] = inner
        return twin

    def _unseen_mass(self, low: FloatArray, high: FloatArray) -> Value:
        return self.problem._unseen_mass(low, high)

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(block)
