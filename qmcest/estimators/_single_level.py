"""What the runs of the two single-level estimators have in common."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qmcest._typing import FloatArray, Value
from qmcest._warnings import warn
from qmcest.base._logs import shifted
from qmcest.base._parts import join_parts, join_sizes
from qmcest.base._problem import Problem
from qmcest.estimators._criterion import StoppingCriterion
from qmcest.estimators._diagnosis import Jumps
from qmcest.estimators._evaluator import Batch, PointSets, Request
from qmcest.estimators._evaluator._record import EPSILON, Record
from qmcest.estimators._function_of_means import (
    Combination,
    LinearError,
    report_function,
)
from qmcest.estimators._report import (
    FunctionReport,
    Report,
    excuse_constant_parts,
    report_logs,
    report_means,
)
from qmcest.estimators._run import (
    CannotResumeError,
    FitConfiguration,
    Progress,
    Run,
    State,
    as_value,
)
from qmcest.estimators._tolerance import Tolerance


@dataclass(frozen=True)
class SingleLevelState(State):
    """The rule that a fit has learned, and how its estimate has moved."""

    dimension: int
    record: Record
    coef: FloatArray  # (outputs, controls)
    doubt: NDArray[np.int8]  # about the latest error of each output
    sizes: NDArray[np.int64]  # the points in all, after each round
    history: FloatArray  # (rounds, 2, outputs): the integral and its sampling error
    # For each round, if the value is not the means that all the above refers to.
    reports: tuple[FunctionReport, ...] = field(default=(), kw_only=True)

    @property
    def n_points(self) -> int:
        return int(self.sizes[-1])

    def shifted(self, shift: FloatArray) -> Self:
        """Multiply what is held of each output, but for the record, by a power of 2."""
        return replace(self, history=shifted(self.history, shift, axis=2))

    def check_fits(self, problem: Problem) -> None:
        """Raise unless this rule can be applied to a problem."""
        dimension, n_controls = problem.dimension, problem._traits.n_controls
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


def _with_parts_excused(state: S) -> S:
    history = state.history.copy()
    history[-1, 1], doubt = excuse_constant_parts(
        state.record, history[-1, 1], state.doubt
    )
    return replace(state, history=history, doubt=doubt)


class Goal(NamedTuple):
    """When a single-level run stops."""

    tolerance: Tolerance | None  # None for a fixed size
    max_samples: int
    # For a run that applies a fitted rule: the record of that fit.
    fitted: Record | None = None


class SingleLevelRun(Run[S]):
    """A run on one problem of a fixed dimension, in rounds of growing size."""

    points: PointSets

    def __init__(
        self, problem: Problem, configuration: FitConfiguration, goal: Goal
    ) -> None:
        self.problem, self.configuration, self.goal = problem, configuration, goal
        self.traits = configuration.sampler._traits(problem.dimension)
        self._judged: tuple[S, StoppingCriterion] | None = None

    @cached_property
    def jumps(self) -> Jumps:
        """The search for jumps on these points."""
        return Jumps(self.points)

    def next_round(self) -> Request:
        """Return the first round or the one after the state, even if none is needed."""
        raise NotImplementedError

    def advance(self, old: S | None, values: FloatArray, record: Record) -> S:
        """Return the state after `old`, from the new values and the record of them all."""
        raise NotImplementedError

    def obstacle(self, state: S) -> str:
        """Say what stands in the way of another round, if anything."""
        raise NotImplementedError

    def deviations(self, state: S) -> FloatArray:
        """Return (outputs, n) draws of the joint error of the means, on any scale."""
        raise NotImplementedError

    def control_means(self, state: S) -> FloatArray:
        """Return what the controls have averaged."""
        raise NotImplementedError

    def std_error(self, state: S) -> FloatArray:
        """Return the standard errors of the means, or NaN if there are none."""
        return np.full(len(state.coef), np.nan)

    def judge(self, state: S, sums: Combination) -> LinearError:
        """Return the errors of some weighted sums of the outputs."""
        raise NotImplementedError

    def resume(self, state: S) -> None:
        """Go on from an earlier state."""
        if bool(state.reports) != bool(self.problem._traits.readout):
            raise CannotResumeError("only one of the two problems is a plain integral")
        if state.reports:
            old, new = state.reports[-1], self._report_function(state)
            slack = EPSILON * old.magnitude + np.nan_to_num(old.error, posinf=0) / 100
            same = (old.shape, old.is_complex) == (new.shape, new.is_complex)
            if not (same and np.allclose(old.integral, new.integral, 0, slack, True)):
                raise CannotResumeError(
                    "X is a different problem: its function has changed"
                )
            state = replace(state, reports=(*state.reports[:-1], new))
        elif state.record.is_complex:
            state = _with_parts_excused(state)
        self.state = state

    def recognizes(self, n: int) -> bool:
        assert self.state is not None
        return self.state.record.recognizes_sample(self.problem, self.points, n)

    def request(self) -> Request | None:
        if self.state is None:
            return self.next_round()
        applying = self.goal.fitted is not None
        if (self.criterion.finished and not applying) or self.obstacle(self.state):
            return None
        request, reports = self.next_round(), self.state.reports
        return request._replace(gradient=reports[-1].jacobian) if reports else request

    def update(self, batch: Batch) -> None:
        if self.goal.fitted is not None:
            batch.record.check_like(self.goal.fitted)
        old, values = self.state, batch.values
        record = batch.record.after(old.record if old else None)
        if (shift := batch.record.shift_to(record)) is not None:
            values = shifted(values, shift)
        if old and (shift := old.record.shift_to(record)) is not None:
            old, self.jumps = old.shifted(shift), Jumps(self.points)
        state = self.advance(old, values, record)
        if self.problem._traits.readout:
            earlier = old.reports if old else ()
            state = replace(state, reports=(*earlier, self._report_function(state)))
        elif record.is_complex:
            state = _with_parts_excused(state)
        self.state = state

    def _report_means(self, state: S) -> Report:
        integral, error = state.history[-1]
        report = report_means(self.problem, state.record, integral, error, state.doubt)
        if not self.problem._traits.measures_bias:
            return report
        return replace(report, bias=report.bias + np.abs(self.control_means(state)))

    def _report_function(self, state: S) -> FunctionReport:
        means = self._report_means(state)
        if self.problem._traits.logarithmic:
            return report_logs(means, state.record.log_scale, self.std_error(state))
        return report_function(
            self.problem,
            state.record,
            state.coef,
            means,
            self.deviations(state),
            partial(self.judge, state),
        )

    @property
    def criterion(self) -> StoppingCriterion:
        """The latest round, held against the tolerance."""
        state = self.state
        assert state is not None
        if self._judged is None or self._judged[0] is not state:
            report = state.reports[-1] if state.reports else self._report_means(state)
            criterion = StoppingCriterion(
                self.problem, report.joined(), int(state.sizes[-1]), self.goal.tolerance
            )
            self._judged = state, criterion
        return self._judged[1]

    def progress(self) -> Progress:
        criterion, shape = self.criterion, self.criterion.shape
        integral, error = (
            as_value(x, shape) for x in (criterion.integral, criterion.error)
        )
        return Progress(integral, error, criterion.target)

    def attributes(self) -> dict[str, Any]:
        state, criterion = self.state, self.criterion
        assert state is not None
        integral, error, _ = self.progress()
        fitted = {
            "integral_": integral,
            "error_": error,
            "n_samples_": criterion.n_samples,
            "n_evaluations_": state.record.n_evaluations,
            "converged_": criterion.converged,
            "history_": [
                {"n_samples": n, "integral": a, "error": b}
                for n, (a, b) in zip(
                    state.sizes.tolist(), self._rounds(state), strict=True
                )
            ],
        }
        if self.problem._traits.n_regressors:
            coef = join_parts(state.coef, state.record.is_complex)
            fitted["coef_"] = coef.reshape(*state.record.shape, -1).copy()
        return fitted

    def _rounds(self, state: S) -> Iterator[tuple[Value, Value]]:
        """Yield the value and the whole error after each round."""
        for each in map(Report.joined, state.reports):
            yield (
                as_value(each.integral, each.shape),
                as_value(each.error + each.bias, each.shape),
            )
        if not state.reports:
            shape, is_complex = state.record.shape, state.record.is_complex
            bias = self.criterion.bias
            for integral, error in state.history:
                yield (
                    as_value(join_parts(integral, is_complex), shape),
                    as_value(join_sizes(error, is_complex) + bias, shape),
                )

    def warn(self) -> None:
        assert self.state is not None
        if self.goal.fitted is not None:
            remedy = "Fit this problem itself, with a tolerance."
        elif self.goal.tolerance is None:
            remedy = "Raise n_points, or give atol or rtol so that the design can grow."
        else:
            remedy = self.obstacle(self.state)
        self.criterion.warn_if_short(remedy, self.context)
        if caveat := self.problem._traits.caveat:
            warn(caveat)
