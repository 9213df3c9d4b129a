"""What the two single-level estimators have in common."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qmcest._typing import FloatArray
from qmcest.estimators._base import BaseCubature, State, as_value
from qmcest.estimators._evaluator import Evaluator, Record
from qmcest.estimators._tolerance import Tolerance
from qmcest.estimators._verdict import Verdict
from qmcest.problems._base import Problem


@dataclass(frozen=True)
class SingleLevelState(State):
    """The rule that a fit has learned, and how its estimate has moved."""

    dimension: int
    record: Record
    coef: FloatArray  # (outputs, controls)
    doubt: NDArray[np.int8]  # about the latest error of each output
    sizes: NDArray[np.int64]  # the points in all, after each round
    history: FloatArray  # (rounds, 2, outputs): the integral and its sampling error

    def judge(self, problem: Problem, tolerance: Tolerance | None) -> Verdict:
        """Hold the latest round against a tolerance, if there is one."""
        (integral, error), n_samples = self.history[-1], int(self.sizes[-1])
        return Verdict(
            problem, self.record, n_samples, integral, error, self.doubt, tolerance
        )

    def check_fits(self, problem: Problem) -> None:
        """Raise unless this rule can be applied to a problem."""
        dimension, n_controls = problem.dimension, len(problem._control_means)
        if (dimension, n_controls) != (self.dimension, self.coef.shape[1]):
            raise ValueError(
                f"X has dimension {dimension} and {n_controls} controls, but the rule "
                f"was fitted with dimension {self.dimension} and {self.coef.shape[1]} "
                "controls. Call fit for a problem of another shape."
            )


def record_round(
    old: SingleLevelState | None, size: int, integral: ArrayLike, error: ArrayLike
) -> tuple[NDArray[np.int64], FloatArray]:
    """Return the `sizes` and `history` of a state, with one more round than `old`."""
    sizes, history = np.array([size], dtype=np.int64), np.array([[integral, error]])
    if old is None:
        return sizes, history
    return np.concatenate([old.sizes, sizes]), np.concatenate([old.history, history])


S = TypeVar("S", bound=SingleLevelState)


class SingleLevelCubature(BaseCubature[S]):
    """Base of the estimators that take one problem of a fixed dimension."""

    def _publish(self, state: S, verdict: Verdict, evaluator: Evaluator) -> None:
        """Keep a finished round, and set the fitted attributes from it."""
        shape, bias = state.record.shape, verdict.bias
        self._state = state
        self.integral_ = as_value(verdict.integral, shape)
        self.error_ = as_value(verdict.error, shape)
        self.n_samples_ = verdict.n_samples
        self.converged_ = verdict.converged
        rounds = state.history + np.outer([0, 1], bias)
        self.history_: list[dict[str, Any]] = [
            {"n_samples": size, "integral": integral, "error": error}
            for size, (integral, error) in zip(
                state.sizes.tolist(),
                rounds if shape else rounds[..., 0].tolist(),
                strict=True,
            )
        ]
        self.__dict__.pop("coef_", None)
        if state.coef.size:
            self.coef_ = state.coef.reshape(*shape, -1).copy()
        evaluator.report(self.integral_, self.error_, verdict.target)
