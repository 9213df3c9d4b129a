"""Multilevel fits and predictions, step by step."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from qmcest._warnings import warn
from qmcest.estimators._evaluator import Batch, Request
from qmcest.estimators._evaluator._record import check_same_shape
from qmcest.estimators._multilevel._criterion import (
    LevelCriterion,
    doubt,
    is_bias_dominated,
)
from qmcest.estimators._multilevel._hierarchy import LevelHierarchy, MultilevelState
from qmcest.estimators._run import Progress, Run

_RAISE_LEVEL = "Raise max_level, with warm_start=True to keep the work so far."


class _Steps(Run[MultilevelState]):
    """A run that takes one step on some level in each round."""

    def __init__(self, hierarchy: LevelHierarchy) -> None:
        self.hierarchy, self.configuration = hierarchy, hierarchy.state.configuration
        self.state = hierarchy.state if hierarchy.estimates else None

    def next_level(self) -> int | None:
        """Return the level to open or to double, or None to stop."""
        raise NotImplementedError

    def request(self) -> Request | None:
        while (level := self.next_level()) is not None:
            if request := self.hierarchy.request(level):
                self._level = level
                return request
            self.hierarchy.step(level)
            self.state = self.hierarchy.state
        return None

    def update(self, batch: Batch) -> None:
        self.hierarchy.step(self._level, batch)
        self.state = self.hierarchy.state

    def progress(self) -> Progress:
        integral, error = self.hierarchy.read("integral", "error")
        return Progress(integral, error, np.array(self.hierarchy.targets()))


class MultilevelRun(_Steps):
    """Takes steps while any output needs one."""

    def __init__(self, hierarchy: LevelHierarchy, criterion: LevelCriterion) -> None:
        super().__init__(hierarchy)
        self._criterion, self._obstacle = criterion, ""

    def next_level(self) -> int | None:
        hierarchy, criterion = self.hierarchy, self._criterion
        if not hierarchy.estimates:
            return 0
        wanted = map(criterion.next_level, hierarchy.estimates, hierarchy.targets())
        level = next((level for level in wanted if level is not None), None)
        if level is None:  # which falls short only if the levels have run out
            self._obstacle = _RAISE_LEVEL
        else:
            self._obstacle = hierarchy.obstacle(level, criterion.max_cost)
        return None if self._obstacle else level

    def recognizes(self, n: int) -> bool:
        return self.hierarchy.recognizes_sample(n)

    def attributes(self) -> dict[str, Any]:
        hierarchy, names = self.hierarchy, ("integral", "error", "std_error", "bias")
        first, values = hierarchy.estimates[0], hierarchy.read(*names)
        return {f"{name}_": x for name, x in zip(names, values, strict=True)} | {
            "n_samples_per_level_": np.array([each.n_samples for each in first.levels]),
            "n_samples_": first.n_samples,
            "n_evaluations_": hierarchy.n_evaluations,
            "cost_": first.cost,
            "converged_": not self._shortfall(),
            "history_": hierarchy.history(self._criterion.min_level),
        }

    def warn(self) -> None:
        levels = (estimate.uncoupled_level() for estimate in self.hierarchy.outputs)
        if self.hierarchy.user_code and (level := next(filter(None, levels), None)):
            warn(
                f"The coarse values of level {level} do not have the mean of the fine "
                f"values of level {level - 1}, so the levels do not add up to the right "
                "value. Test level_function with qmcest.diagnostics.check_levels."
            )
        if message := self._shortfall():
            warn(message + self.context, ConvergenceWarning)

    def _shortfall(self) -> str:
        """Say why the fit has not converged, if it has not."""
        hierarchy = self.hierarchy
        integral, error = map(np.ravel, hierarchy.read("integral", "error"))
        pairs = zip(hierarchy.estimates, hierarchy.targets(), strict=True)
        return hierarchy.first_reason(
            self._criterion.shortfall(
                each,
                target,
                hierarchy.bias_remedy
                if is_bias_dominated(each, target)
                else hierarchy.tolerance.advice(integral, error, k) or self._obstacle,
            )
            for k, (each, target) in enumerate(pairs)
        )


class Replay(_Steps):
    """Takes the steps of an earlier fit on another problem."""

    def __init__(self, hierarchy: LevelHierarchy, fitted: MultilevelState) -> None:
        super().__init__(hierarchy)
        self._fitted = fitted

    def next_level(self) -> int | None:
        left = self._fitted.steps[len(self.hierarchy.state.steps) :]
        return left[0] if left else None

    def update(self, batch: Batch) -> None:
        check_same_shape(batch.record.shape[1:], self._fitted.shape)
        super().update(batch)

    def warn(self) -> None:
        unresolved = self.hierarchy.levels.unresolved
        estimates = self.hierarchy.estimates
        doubts = (unresolved or doubt(each, "Fit it instead.") for each in estimates)
        if message := self.hierarchy.first_reason(doubts):
            warn(message, ConvergenceWarning)
