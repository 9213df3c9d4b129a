"""One round of replicated RQMC: from new sums to an estimate and its interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray
from qmcest.estimators._base import Origin
from qmcest.estimators._controls import controlled, fixed_coefficients
from qmcest.estimators._evaluator import Evaluator, PointSets
from qmcest.estimators._evaluator._witness import EPSILON, ROUNDING
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._replicated._design import Design, Segments, cut
from qmcest.estimators._replicated._interval import (
    Controls,
    Interval,
    mean_interval,
    unseen_bound,
)
from qmcest.estimators._replicated._tally import Tally, extend
from qmcest.estimators._single_level import SingleLevelState, record_round
from qmcest.problems._base import PATIENCE, Problem


def _trimmed_mean(replicates: FloatArray) -> FloatArray:
    count = len(replicates)
    return np.sort(replicates, axis=0)[count // 4 : count - count // 4].mean(axis=0)


AGGREGATES: dict[str, Callable[[FloatArray], Any]] = {
    "mean": partial(np.mean, axis=0),
    "median": partial(np.median, axis=0),
    "trimmed": _trimmed_mean,
}


class Method(NamedTuple):
    """The estimator's parameters that shape a round."""

    first: Design
    coef: str | FloatArray
    regressor: ControlVariateRegressor
    aggregate: str
    alpha: float  # the chance that one round's interval misses


@dataclass(frozen=True)
class ReplicatedState(SingleLevelState):
    """The sums of all the values so far, and how they were read."""

    edges: IndexArray
    sums: FloatArray
    std_error: FloatArray
    alpha: float

    @property
    def tally(self) -> Tally:
        """The values alone."""
        return Tally(self.edges, self.sums, self.witness)


class Rounds:
    """Carries a problem from each state to a larger one, and reads tallies."""

    def __init__(self, problem: Problem, origin: Origin, method: Method) -> None:
        self.problem, self.origin, self.method = problem, origin, method
        self.rule = method.coef if isinstance(method.coef, str) else None
        self.n_controls = len(problem._control_means)
        self.traits = origin.sampler._traits(problem.dimension)
        size = method.first.n_points
        self.points = PointSets(origin.sampler, problem.dimension, origin.key, size)

    def next_design(self, old: ReplicatedState | None) -> Design:
        """Return the size of the round after `old`."""
        return old.tally.design.grown(self.traits) if old else self.method.first

    def advance(
        self, old: ReplicatedState | None, evaluator: Evaluator
    ) -> ReplicatedState:
        """Evaluate the first design, or extend to the next one."""
        design = self.next_design(old)
        tally = self.evaluate(old.tally if old else None, design, evaluator)
        coef = self._fit_coefficients(tally)
        integral, std_error, error = self.interval(tally, coef)
        return ReplicatedState(
            self.origin,
            self.problem.dimension,
            tally.witness,
            coef,
            *record_round(old, design.n_samples, integral, error),
            tally.edges,
            tally.sums,
            std_error,
            self.method.alpha,
        )

    def reread(self, state: ReplicatedState) -> ReplicatedState:
        """Redo the last interval, for a fit that has gained or lost its tolerance."""
        history = state.history.copy()
        history[-1, 1] = self.interval(state.tally, state.coef).half_width
        return replace(state, history=history, alpha=self.method.alpha)

    def evaluate(
        self, old: Tally | None, design: Design, evaluator: Evaluator
    ) -> Tally:
        """Evaluate the points of `design` that `old` lacks."""
        edges = self._segments(design).edges
        return extend(
            old, design.n_replicates, edges, self.problem, self.points, evaluator
        )

    def interval(self, tally: Tally, coef: FloatArray) -> Interval:
        """Aggregate the replicates, and find an interval about the result."""
        design, witness, k, alpha = (
            tally.design,
            tally.witness,
            len(coef),
            self.method.alpha,
        )
        size = witness.magnitude[:k] + np.abs(coef) @ witness.magnitude[k:]
        replicates = controlled(tally.means, coef, self.problem).T
        if self.rule == "replicates" or design.n_replicates == 1:
            units = self._independent_means(tally)
            controls = Controls(units[:, k:], self.problem._control_means)
            interval = mean_interval(units[:, :k], alpha, EPSILON * size, controls)
        else:
            spent = (
                self.n_controls / len(self._segments(design).rows) if self.rule else 0
            )
            interval = mean_interval(replicates, alpha, EPSILON * size, spent=spent)

        values = controlled(witness.distinct_values, coef, self.problem)
        hidden = _may_hide_a_jump(interval, values, size)
        if (
            design.n_samples >= PATIENCE
        ):  # by now, believe that the controls are perfect
            hidden &= np.ptp(values, axis=1) > ROUNDING * size
        unseen = unseen_bound(hidden * witness.spread[:k], design.n_samples, alpha)
        estimate = AGGREGATES[self.method.aggregate](replicates)
        return interval.around(estimate).widened(unseen)

    def control_interval(self, tally: Tally) -> Interval:
        """Return an interval for the mean of each control, from its own values."""
        witness, k, alpha = tally.witness, tally.witness.n_outputs, 0.01
        size = witness.magnitude[k:]
        interval = mean_interval(
            self._independent_means(tally)[:, k:], alpha, EPSILON * size
        )
        hidden = _may_hide_a_jump(interval, witness.distinct_values[k:], size)
        jump = np.where(witness.varied[k:], hidden * witness.spread[k:], np.inf)
        return interval.widened(unseen_bound(jump, tally.design.n_samples, alpha))

    def _segments(self, design: Design) -> Segments:
        return cut(design, self.rule, self.traits, self.n_controls)

    def _fit_coefficients(self, tally: Tally) -> FloatArray:
        k, coef = tally.witness.n_outputs, self.method.coef
        if not isinstance(coef, str):
            return fixed_coefficients(coef, k, self.n_controls)
        rows = tally.sums[:, :, self._segments(tally.design).rows]
        rows = rows.reshape(len(rows), -1).T
        return self.method.regressor._solve(rows[:, k:], rows[:, :k])

    def _independent_means(self, tally: Tally) -> FloatArray:
        """Return the means of the replicates, or of the blocks of a single one, as rows."""
        if tally.design.n_replicates > 1:
            return tally.means.T
        return tally.sums[:, 0, self._segments(tally.design).rows].T / tally.edges[1]


def _may_hide_a_jump(
    interval: Interval, values: FloatArray, size: FloatArray
) -> NDArray[np.bool_]:
    """Tell where the replicates agree, and a few single values repeat too.

    Replicates may agree because the rule is exact. But an integrand that is flat in
    places may as well have a jump between the points, or beyond them.
    """
    repeats = np.diff(np.sort(values), axis=1) <= ROUNDING * size[:, np.newaxis]
    return (interval.std_error <= EPSILON * size) & repeats.any(axis=1)
