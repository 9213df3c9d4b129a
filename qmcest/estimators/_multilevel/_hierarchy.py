"""The levels of a fit in progress."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from qmcest._typing import FloatArray, Value
from qmcest.base._problem import Levels
from qmcest.base._traits import Readout, flag_of
from qmcest.estimators._criterion import name_of_output
from qmcest.estimators._evaluator import Batch, Request, noting
from qmcest.estimators._evaluator._record import check_same_shape
from qmcest.estimators._multilevel._estimate import RULES, Estimate
from qmcest.estimators._multilevel._function import LinearizedLevels
from qmcest.estimators._multilevel._sampling import (
    Increment,
    LevelSampler,
    added_points,
)
from qmcest.estimators._multilevel._statistics import add_increment
from qmcest.estimators._run import CannotResumeError, State, as_value
from qmcest.estimators._tolerance import Tolerance

_RECORDED = ("integral", "error", "std_error", "bias")


@dataclass(frozen=True)
class MultilevelState(State):
    """All the increments ever evaluated, and the order in which the last fit used them.

    That order depends on the tolerance. A resumed fit therefore takes its steps afresh,
    and evaluates only the increments that are not here.
    """

    tolerance: Tolerance  # the tightest so far
    increments: tuple[tuple[Increment, ...], ...]  # by level, then by doubling
    steps: tuple[int, ...]  # the level that each step opened or doubled

    @property
    def n_points(self) -> int:
        return sum(each.record.count for level in self.increments for each in level)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the integral."""
        return self.increments[0][0].shape


class LevelHierarchy:
    """Opens and doubles levels, from stored increments where it can."""

    def __init__(self, levels: Levels, state: MultilevelState) -> None:
        self.levels = levels
        self.state, self.tolerance = replace(state, steps=()), state.tolerance
        self.n_replicates = int(state.configuration.settings["n_replicates"])
        self.outputs: list[Estimate] = []  # one for each output of the levels
        self.estimates: list[Estimate] = []  # the same, or those of a readout of them
        self.shape: tuple[int, ...] = ()  # of the estimates
        self._gradient: FloatArray | None = None  # of the readout
        self._jumps = np.empty(0)  # in its linearization
        self.rounds: list[list[Estimate]] = []  # those from just before each new level
        self._samplers: list[LevelSampler] = []

    def check_same_problem(self) -> None:
        """Raise unless the stored increments came from this problem."""
        for level, increments in enumerate(self.state.increments):
            if not self._sampler(level).recognizes(len(increments) - 1, increments[-1]):
                raise CannotResumeError()

    def recognizes_sample(self, n: int) -> bool:
        """Tell whether up to `n` stored points of level 0 give what they gave."""
        return self._sampler(0).recognizes_sample(self.state.increments[0], n)

    def check_dimensions(self, fitted: MultilevelState) -> None:
        """Raise unless the problem can take the points of a fit."""
        for level in range(max(fitted.steps) + 1):
            d = self._sampler(level).problem.dimension
            if d != (expected := fitted.increments[level][0].dimension):
                raise ValueError(
                    f"X must have the dimension of the fitted problem, {expected} on "
                    f"level {level}, but it has {d}. Fit it instead."
                )

    def obstacle(self, level: int, max_cost: float) -> str:
        """Say what stands in the way of a step on a level, if anything."""
        doubling = self.state.steps.count(level)
        spent = self.estimates[0].cost
        n = added_points(doubling)
        if spent + self.n_replicates * n * self.levels.cost(level) > max_cost:
            return "Raise max_cost, with warm_start=True to keep the work so far."
        if doubling and 2 * n > self._sampler(level).traits.max_points:
            return "The sampler has no more points. Raise n_replicates, or use Sobol()."
        return ""

    def request(self, level: int) -> Request | None:
        """Return what a step on a level must evaluate, unless that is stored."""
        doubling = self.state.steps.count(level)
        if doubling < len([*self.state.increments, ()][level]):
            return None
        request = self._sampler(level).request(doubling)
        if self.state.increments:
            request = request._replace(n_rows=len(self.state.increments[0][0].means))
        if self._gradient is None:
            return request
        # The corrections and the fine values are each linearized.
        return request._replace(gradient=block_diag(self._gradient, self._gradient))

    def step(self, level: int, batch: Batch | None = None) -> None:
        """Double the points of a level, or open it with one in each replicate."""
        state, old = self.state, self.estimates
        doubling, increments = state.steps.count(level), [*state.increments, ()]
        if batch is not None:
            increments[level] += tuple(self._sampler(level).increments(doubling, batch))
            if state.increments:
                with noting(self._sampler(level).note):
                    check_same_shape(increments[level][-1].shape, state.shape)
        increment = increments[level][doubling]
        jumps = [0.0] * increment.n_outputs
        if level == 0:
            jumps = self._sampler(0).hidden(increments[0][: doubling + 1]).tolist()
        new = [
            self._estimate(k, level, increment, jump) for k, jump in enumerate(jumps)
        ]
        state = MultilevelState(
            state.configuration,
            state.tolerance,
            tuple(filter(None, increments)),
            (*state.steps, level),
        )
        estimates, shape = new, state.shape
        if readout := self._sampler(0).problem._traits.readout:
            estimates, shape = self._apply(readout, state, new)
        self.state, self.outputs = state, new
        self.estimates, self.shape = estimates, shape
        if doubling == 0 and level > 0:
            self.rounds.append(old)

    def _apply(
        self, readout: Readout, state: MultilevelState, outputs: list[Estimate]
    ) -> tuple[list[Estimate], tuple[int, ...]]:
        """Return the estimates of a readout of the outputs after a step, and their shape."""
        linear = LinearizedLevels(readout, state.shape, outputs)
        used = [
            state.increments[level][: state.steps.count(level)]
            for level in range(outputs[0].finest + 1)
        ]
        self._gradient = linear.tangent.jacobian
        if state.steps[-1] == 0:
            self._jumps = self._sampler(0).jumps(used[0], self._gradient)
        return linear.estimates(used, self._jumps), linear.tangent.shape

    def repeat(self, steps: tuple[int, ...]) -> None:
        """Take the steps of an earlier fit."""
        for level in steps:
            self.step(level)

    def targets(self) -> list[float]:
        """Return the largest error allowed for each output."""
        integrals = np.array([estimate.integral for estimate in self.estimates])
        signed = self.tolerance.default and np.array(
            [estimate.one_signed for estimate in self.estimates]
        )
        return self.tolerance.target(integrals, signed).tolist()

    @property
    def n_evaluations(self) -> int:
        """The evaluations that went into the steps so far."""
        used = enumerate(self.state.increments)
        return sum(
            each.record.n_evaluations
            for level, increments in used
            for each in increments[: self.state.steps.count(level)]
        )

    @property
    def user_code(self) -> bool:
        """Whether the levels are a user's own."""
        return self._sampler(0).problem._traits.user_code

    @property
    def bias_remedy(self) -> str:
        """How to reduce any bias that no level removes."""
        return self._sampler(0).problem._traits.bias_remedy

    def read(self, *names: str) -> list[Value]:
        """Return attributes of the estimates, each in the shape of the integral."""
        return [self._gather(self.estimates, name) for name in names]

    def first_reason(self, reasons: Iterable[str]) -> str:
        """Given a complaint or "" for each output, return the first with its subject."""
        for k, reason in enumerate(reasons):
            if reason:
                subject = name_of_output(k, self.shape) if self.shape else "The problem"
                return f"{subject} {reason}"
        return ""

    def history(self, min_level: int) -> list[dict[str, Any]]:
        """Describe the estimates that each finest level from `min_level` on gave."""
        return [
            {"level": first.finest, "n_samples": first.n_samples, "cost": first.cost}
            | {name: self._gather([first, *others], name) for name in _RECORDED}
            for first, *others in (*self.rounds[int(min_level) :], self.estimates)
        ]

    def _gather(self, estimates: list[Estimate], name: str) -> Value:
        values = np.array([getattr(estimate, name) for estimate in estimates])
        return as_value(values, self.shape)

    def _estimate(
        self, k: int, level: int, increment: Increment, jump: float
    ) -> Estimate:
        """Return the estimate of output `k`, with one more increment."""
        levels = self.outputs[k].levels.copy() if self.outputs else []
        traits = self._sampler(level).problem._traits
        old = levels[level] if level < len(levels) else None
        new = add_increment(old, increment, k, flag_of(traits.constant, k))
        floor = (
            traits.bias.item(k) if isinstance(traits.bias, np.ndarray) else traits.bias
        )
        levels[level : level + 1] = [new._replace(jump=jump, floor=floor)]
        rule = RULES[self.state.configuration.settings["stopping"]]
        return rule(levels, any_order=traits.user_code)

    def _sampler(self, level: int) -> LevelSampler:
        if level == len(self._samplers):
            configuration = self.state.configuration
            self._samplers.append(
                LevelSampler(
                    self.levels,
                    level,
                    configuration.sampler,
                    configuration.key,
                    self.n_replicates,
                )
            )
        return self._samplers[level]
