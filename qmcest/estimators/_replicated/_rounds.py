"""One round of replicated RQMC: from new sums to an estimate and its interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray
from qmcest.estimators._base import Origin
from qmcest.estimators._controls import (
    WRONG_MEAN,
    controlled,
    fixed_coefficients,
    warn_of_wrong_mean,
)
from qmcest.estimators._evaluator import Evaluator, PointSets
from qmcest.estimators._evaluator._record import EPSILON
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._replicated._design import Design, Segments, cut
from qmcest.estimators._replicated._interval import (
    Controls,
    Interval,
    mean_interval,
)
from qmcest.estimators._replicated._tally import Tally, extend
from qmcest.estimators._replicated._unseen import hidden_jump, tie_bound, unseen_bound
from qmcest.estimators._single_level import SingleLevelState, record_round
from qmcest.problems._base import FEWEST_EVENTS, PATIENCE, Problem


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
        return Tally(self.edges, self.sums, self.record)

    @property
    def evident(self) -> NDArray[np.bool_]:
        """Whether enough replicates have seen each output leave its usual value."""
        record, k = self.record, len(self.coef)
        means, slack = self.tally.means[:k].T, EPSILON * record.magnitude[:k]
        above = (means > record.low[:k] + slack).sum(axis=0)
        below = (means < record.high[:k] - slack).sum(axis=0)
        return np.minimum(above, below) >= min(FEWEST_EVENTS, len(means) / 2)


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
            tally.record,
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
        record, k, alpha = tally.record, len(coef), self.method.alpha
        size = record.magnitude[:k] + np.abs(coef) @ record.magnitude[k:]
        replicates = controlled(tally.means, coef, self.problem).T
        units = self._independent_means(tally)
        if self.rule == "replicates" or len(replicates) == 1:
            controls = Controls(units[:, k:], self.problem._control_means)
            interval = mean_interval(units[:, :k], alpha, EPSILON * size, controls)
        else:
            spent = (
                self.n_controls * len(replicates) / len(self._rows(tally))
                if self.rule
                else 0
            )
            interval = mean_interval(replicates, alpha, EPSILON * size, spent=spent)

        blocks = self._segments(tally.design).blocks
        jump = hidden_jump(
            interval.std_error,
            controlled(
                np.unique(record.fingerprint.values, axis=1), coef, self.problem
            ),
            controlled(tally.block_means(blocks), coef, self.problem),
            blocks[1],
            record.spread[:k],
            size,
            patient=tally.design.n_samples >= PATIENCE,
        )
        floor = unseen_bound(jump, tally.design.n_samples, alpha)
        if self.rule and self.n_controls:  # they can match a few rare values exactly
            floor = np.maximum(floor, tie_bound(units[:, :k], alpha, EPSILON * size))
        return interval.at_least(floor).around(
            AGGREGATES[self.method.aggregate](replicates)
        )

    def check_control_means(self, tally: Tally) -> None:
        """Warn of each control whose own interval is far from its given mean."""
        if not self.n_controls:
            return
        record, k, alpha = tally.record, tally.record.n_outputs, 0.01
        units = self._independent_means(tally)[:, k:]
        seen, _, errors = mean_interval(units, alpha, EPSILON * record.magnitude[k:])
        errors += (
            unseen_bound(record.spread[k:], tally.design.n_samples, alpha) / WRONG_MEAN
        )
        for j in np.flatnonzero(record.varied[k:]).tolist():
            warn_of_wrong_mean(self.problem, j, seen[j], errors[j])

    def _segments(self, design: Design) -> Segments:
        return cut(design, self.rule, self.traits, self.n_controls)

    def _fit_coefficients(self, tally: Tally) -> FloatArray:
        k, coef = tally.record.n_outputs, self.method.coef
        if not isinstance(coef, str):
            return fixed_coefficients(coef, k, self.n_controls)
        rows = self._rows(tally)
        return self.method.regressor._solve(rows[:, k:], rows[:, :k])

    def _rows(self, tally: Tally) -> FloatArray:
        """Return the means that the rule fits coefficients to, one in each row."""
        segments = self._segments(tally.design)
        if self.rule == "internal":
            means = tally.block_means(segments.blocks)
        elif len(segments.picks):
            means = tally.sums[:, :, tally.edges.searchsorted(segments.picks)]
        else:
            means = tally.means
        return means.reshape(len(means), -1).T

    def _independent_means(self, tally: Tally) -> FloatArray:
        """Return the means of the replicates, or of the blocks of a single one, as rows."""
        return tally.means.T if tally.design.n_replicates > 1 else self._rows(tally)
