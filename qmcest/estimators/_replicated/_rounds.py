"""One round of replicated RQMC: from new sums to an estimate and its interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from qmcest._memory import require_memory
from qmcest._typing import FloatArray, IndexArray
from qmcest.base._logs import shifted
from qmcest.base._parts import join_parts, join_sizes
from qmcest.base._problem import Problem
from qmcest.base._traits import regressions
from qmcest.estimators._controls import (
    check_control_means,
    controlled,
    fixed_coefficients,
)
from qmcest.estimators._criterion import RAISE_BUDGET
from qmcest.estimators._diagnosis import Diagnosis, Jumps, read_row
from qmcest.estimators._evaluator import PointSets, Request
from qmcest.estimators._evaluator._record import EPSILON, Record
from qmcest.estimators._function_of_means import Combination, LinearError
from qmcest.estimators._regressor import ControlVariateRegressor
from qmcest.estimators._replicated._design import Design, Segments, cut
from qmcest.estimators._replicated._interval import (
    Controls,
    Interval,
    mean_interval,
    regressed_interval,
)
from qmcest.estimators._replicated._tally import Tally, joined, missing
from qmcest.estimators._rules import ALPHA, unseen_event
from qmcest.estimators._run import FitConfiguration, as_value
from qmcest.estimators._single_level import (
    Goal,
    SingleLevelRun,
    SingleLevelState,
    record_round,
)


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
    rule: str | None  # by which the coefficients are fitted, or were
    coef: ControlVariateRegressor | FloatArray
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

    def shifted(self, shift: FloatArray) -> Self:
        sums, std_error = shifted(self.sums, shift), shifted(self.std_error, shift)
        return replace(super().shifted(shift), sums=sums, std_error=std_error)


class ReplicatedRun(SingleLevelRun[ReplicatedState]):
    """Carries a problem from each state to a larger one, and reads tallies."""

    def __init__(
        self,
        problem: Problem,
        configuration: FitConfiguration,
        goal: Goal,
        method: Method,
    ) -> None:
        super().__init__(problem, configuration, goal)
        self.method, self.rule = method, method.rule
        self.n_regressors = problem._traits.n_regressors
        # Fits that were stored in format 1 have no such setting, and no tent map.
        tent = configuration.settings.get("tent", False) and self.traits.lattice
        self.points = PointSets(
            configuration.sampler,
            problem.dimension,
            configuration.key,
            method.first.n_points,
            tent and not problem._traits.periodic,
        )

    def resume(self, state: ReplicatedState) -> None:
        if state.alpha != self.method.alpha:  # it has gained or lost its tolerance
            history = state.history.copy()
            if state.record.count:
                history[-1, 1] = self.interval(state.tally, state.coef)[0].half_width
            else:  # format 1 kept too little for the allowances, so they are scaled
                history[-1, 1] *= ndtri(self.method.alpha / 2) / ndtri(state.alpha / 2)
            state = replace(state, history=history, alpha=self.method.alpha)
        super().resume(state)

    def next_round(self) -> Request:
        old, design = self.state.tally if self.state else None, self._next_design()
        edges = self._segments(design).edges
        require_memory(
            64 * self.problem._traits.n_rows * design.n_replicates * (len(edges) - 1),
            f"n_replicates={design.n_replicates:,}",
            "Use fewer replicates with more n_points.",
        )
        chunk, edges = missing(old, design.n_replicates, edges)
        earlier = old.record if old else None
        return Request(
            self.problem,
            self.points,
            chunk,
            edges,
            earlier,
            sampled=True,
            checked=not old,
        )

    def obstacle(self, state: ReplicatedState) -> str:
        too_many = self._next_design().n_samples > self.goal.max_samples
        return RAISE_BUDGET if too_many else ""

    def advance(
        self, old: ReplicatedState | None, values: FloatArray, record: Record
    ) -> ReplicatedState:
        design = self._next_design()
        edges = self._segments(design).edges
        tally = Tally(
            edges, joined(old.tally, values, edges) if old else values, record
        )
        coef = self._fit_coefficients(tally)
        (integral, std_error, error), doubt = self.interval(tally, coef)
        return ReplicatedState(
            self.configuration,
            self.problem.dimension,
            record,
            coef,
            doubt,
            *record_round(old, design.n_samples, integral, error),
            tally.edges,
            tally.sums,
            std_error,
            self.method.alpha,
        )

    def attributes(self) -> dict[str, Any]:
        state = self.state
        assert state is not None
        replicates = controlled(state.tally.means, state.coef, self.problem).T
        std_error, shape = state.std_error, self.criterion.shape
        is_complex = state.record.is_complex
        if state.reports:
            report = state.reports[-1]
            is_complex = report.is_complex
            changes = (replicates - state.history[-1, 0]) @ report.jacobian.T
            std_error, replicates = report.std_error, report.integral + changes
        return super().attributes() | {
            "std_error_": as_value(join_sizes(std_error, is_complex), shape),
            "replicates_": join_parts(replicates.T, is_complex).T.reshape(-1, *shape),
        }

    def deviations(self, state: ReplicatedState) -> FloatArray:
        means = controlled(
            self._independent_means(state.tally).T, state.coef, self.problem
        )
        return means - means.mean(axis=1, keepdims=True)

    def control_means(self, state: ReplicatedState) -> FloatArray:
        return state.tally.means[len(state.coef) :].mean(axis=1)

    def std_error(self, state: ReplicatedState) -> FloatArray:
        return state.std_error

    def judge(self, state: ReplicatedState, sums: Combination) -> LinearError:
        tally = Tally(state.edges, sums.rows(state.sums), sums.record)
        diagnosis = sums.diagnosis(self.method.alpha)
        # The controls of many outputs may be more than there are replicates.
        plain = self.problem._traits.control_edges is not None
        interval = self._about_mean(tally, sums.coef, plain)
        interval, doubt = self._widened(tally, interval, diagnosis, Jumps(self.points))
        _, std_error, error = interval.around(sums.means)
        return LinearError(error, doubt, std_error)

    def warn(self) -> None:
        assert self.state is not None
        self._check_control_means(self.state.tally)
        super().warn()

    def _next_design(self) -> Design:
        if self.state is None:
            return self.method.first
        return self.state.tally.design.grown(self.traits)

    def interval(
        self, tally: Tally, coef: FloatArray
    ) -> tuple[Interval, NDArray[np.int8]]:
        """Aggregate the replicates, and return an interval and the doubts about it."""
        tails = [read_row(tally.record, row) for row in range(len(coef))]
        diagnosis = Diagnosis(
            self.problem, tally.record, tails, coef, self.method.alpha
        )
        interval = self._about_mean(tally, coef)
        interval, doubt = self._widened(tally, interval, diagnosis, self.jumps)
        if self.problem._traits.measures_bias:
            biases = self._independent_means(tally)[:, len(coef) :]
            doubt_of_bias = mean_interval(biases, self.method.alpha).half_width
            interval.half_width[:] += doubt_of_bias
        replicates = controlled(tally.means, coef, self.problem).T
        return interval.around(AGGREGATES[self.method.aggregate](replicates)), doubt

    def _about_mean(
        self, tally: Tally, coef: FloatArray, plain: bool = False
    ) -> Interval:
        """Return the interval about the mean. If `plain`, take the coefficients as given."""
        k, alpha, traits = len(coef), self.method.alpha, self.problem._traits
        units = self._independent_means(tally)
        if not plain and (self.rule == "replicates" or tally.design.n_replicates == 1):
            controls = Controls(units[:, k:], traits.control_means)
            return regressed_interval(units[:, :k], alpha, controls, traits)
        replicates = controlled(units.T, coef, self.problem).T
        share = len(replicates) / len(self._rows(tally)) if self.rule else 0
        return mean_interval(replicates, alpha, spent=self.n_regressors * share)

    def _widened(
        self, tally: Tally, interval: Interval, diagnosis: Diagnosis, jumps: Jumps
    ) -> tuple[Interval, NDArray[np.int8]]:
        """Add the allowances of the shared rules to an interval."""
        alpha, (count, n) = self.method.alpha, tally.design
        skewed = -ndtri(alpha / 2) * diagnosis.inflation * interval.std_error
        error = np.maximum(interval.half_width, skewed)
        # All the replicates may fall on one side of a jump within its slice.
        share = min(unseen_event(1.0, count, alpha), 1) / n
        error, doubt = diagnosis.judge(error, jumps, share)
        return interval._replace(half_width=error), doubt

    def _check_control_means(self, tally: Tally) -> None:
        """Warn of each control whose own interval is far from its given mean."""
        if self.n_regressors:
            units = self._independent_means(tally)[:, tally.record.n_outputs :]
            seen, _, errors = mean_interval(units, ALPHA)
            check_control_means(self.problem, tally.record, seen, errors.item)

    def _segments(self, design: Design) -> Segments:
        return cut(design, self.rule, self.traits, self.n_regressors)

    def _fit_coefficients(self, tally: Tally) -> FloatArray:
        k, rule, traits = tally.record.n_outputs, self.method.coef, self.problem._traits
        if isinstance(rule, np.ndarray):
            return fixed_coefficients(rule, k, traits)
        outputs, controls = np.hsplit(self._rows(tally), [k])
        coef = np.zeros((k, traits.n_controls))
        for served, own in regressions(traits):
            coef[served, own] = rule._solve(controls[:, own], outputs[:, served])
        return coef

    def _rows(self, tally: Tally) -> FloatArray:
        """Return the means that the rule fits coefficients to, one in each row."""
        segments = self._segments(tally.design)
        if self.rule == "internal":
            means = tally.block_means(segments.blocks)
        elif len(segments.picks):
            means = tally.sums[:, :, tally.edges.searchsorted(segments.picks)]
        else:
            means = tally.means
        return self._without_rounding(means.reshape(len(means), -1).T, tally)

    def _independent_means(self, tally: Tally) -> FloatArray:
        """Return the means of the replicates, or of the blocks of a single one, as rows."""
        if tally.design.n_replicates == 1:
            return self._rows(tally)
        return self._without_rounding(tally.means.T, tally)

    def _without_rounding(self, rows: FloatArray, tally: Tally) -> FloatArray:
        """Make a control constant if the points integrate it exactly, up to rounding.

        A regression on those rounding errors would give it a huge coefficient.
        """
        k = tally.record.n_outputs
        exact = np.ptp(rows, axis=0) <= EPSILON * tally.record.magnitude
        exact[:k] = False
        return np.where(exact, rows[0], rows)
