"""One candidate on one problem: its fit so far, and the cost predicted from that."""

import copy
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from qmcest.base._meter import metered
from qmcest.base._problem import Problem, as_problem
from qmcest.estimators._auto._candidates import Candidate
from qmcest.estimators._criterion import StoppingCriterion
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._run import drive
from qmcest.estimators._single_level import SingleLevelRun, SingleLevelState

# These are choices, as in `_race`.
# The rate is read from so many doublings, and an assumed one counts as so many more.
_MEASURED, _ASSUMED = 3, 2
_SLOWEST_RATE = 0.5  # that of random points
# A higher rate than 1 is assumed only once the error has fallen by this factor.
_ONSET = 16.0
# Too few events, or a heavy tail, seldom clear up in less than five doublings.
_DOUBTED = 32
_CHECKS = 2**6  # room for the evaluations that only check a user's function


class Trial:
    """A candidate's latest run. Costs are in evaluations of the integrand.

    Attributes
    ----------
    spent : int
        All that the candidate has cost: pilots, earlier runs and this one.
    cost, reach : int
        That of its latest run, and of its longest.
    predicted : float
        What a run from nothing would cost to meet the tolerance.
    failure : str
        Why it is out of the running, if it is.
    """

    def __init__(self, candidate: Candidate, X: Problem) -> None:
        self.candidate, self.name, self.problem = candidate, candidate.name, X
        self.estimator: Any = None
        self.run: SingleLevelRun[Any] | None = None
        self.spent, self.failure = 0, ""
        self.predicted = math.inf
        self.doubted, self.lacks_events = True, False
        self.finished = self.converged = self.crashed = False
        self.cost = self.reach = 0
        self._promised = 0.0
        self.per_point: float = candidate.per_point
        self.results: list[tuple[Any, Any]] = []  # the last value and error of each run
        self._latest: tuple[Any, ...] = (math.nan, math.nan)

    @property
    def first_cost(self) -> float:
        """The cost of the first round of a run."""
        return self.candidate.first * self.per_point

    @property
    def next_cost(self) -> float:
        """The cost of one more round, or of starting."""
        return self.cost or self.candidate.pilot + self.first_cost

    @property
    def is_out_of_points(self) -> bool:
        """Whether the run needs another round, for which its sampler is too short."""
        assert self.run is not None
        criterion = self.run.criterion
        return (
            not criterion.finished and criterion.n_samples == self.run.traits.max_points
        )

    def prepare(self) -> None:
        """Fit the steps. One that warns, or changes nothing, has no place."""
        with metered() as meter, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            try:
                for step in self.candidate.steps:
                    before = self.problem
                    self.problem = step.fit(before).transform(before)
                    if self.problem is before:
                        self.failure = f"{type(step).__name__} had nothing to gain."
            finally:
                counts = [
                    vars(x).get("n_evaluations_", 0) for x in self.candidate.steps
                ]
                self.spent += sum(counts) or meter.n_evaluations or self.candidate.pilot
        if caught:
            self.failure = str(caught[0].message)
        evaluations = as_problem(self.problem)._traits.evaluations
        self.per_point = evaluations if evaluations > 1 else self.per_point

    def start(self, seed: Any, settings: dict[str, Any], promise: bool = False) -> None:
        """Begin a run on new points.

        An error often stalls for a doubling or two. So a run that has been chosen for its
        `promise` is taken at its word, until it has spent as much as was predicted.
        """
        self.estimator = copy.copy(self.candidate.estimator)
        vars(self.estimator).update(settings, random_state=seed)
        self.run, self.cost = self.estimator._start(self.problem), 0
        self.finished, self._promised = False, self.predicted if promise else 0.0

    def limit(self, left: int) -> None:
        """Hold the run to so many more evaluations."""
        assert self.run is not None
        # The few that only check a user's function must not cost a whole doubling.
        points = (self.cost + left + _CHECKS) / self.per_point
        most = min(int(points), self.run.traits.max_points)
        self.run.goal = self.run.goal._replace(max_samples=most)

    def resume(self, estimator: Any, settings: dict[str, Any], spent: int) -> None:
        """Go on with the run of a fitted estimator."""
        self.estimator = estimator
        self.cost, self.spent = estimator.n_evaluations_, spent
        vars(estimator).update(settings, warm_start=True)
        self.run = estimator._start(self.problem)
        estimator.warm_start = False
        self._read()

    def advance(self, evaluator: Evaluator) -> None:
        """Take one more round."""
        assert self.run is not None
        before = self.cost
        with metered() as meter:  # which sees any pilot that the error rules call for
            state = next(drive(self.run, evaluator), None)
        if state is not None:
            self.cost = state.record.n_evaluations
        self.spent += self.cost - before + meter.n_evaluations
        self._read(replace=before > 0)

    def attempt(self, action: Callable[[], None]) -> bool:
        """Do something, note any error that it raises, and tell if there was none."""
        try:
            action()
        except Exception as error:
            self.failure = f"It raised {type(error).__name__}: {error}"
            # These two say that the candidate does not suit. Others come from elsewhere.
            self.crashed = not isinstance(error, ValueError | ArithmeticError)
            return False
        return True

    def fitted(self) -> Any:
        """Return the estimator, with the attributes of its finished rounds."""
        self.estimator._publish(self.run)
        return self.estimator

    def summary(self, outcome: str) -> dict[str, Any]:
        """Return an entry of ``trials_``."""
        return {
            "pipeline": self.name,
            "n_evaluations": self.spent,
            "integral": self._latest[0],
            "error": self._latest[1],
            "predicted_cost": self.predicted if self.results else math.nan,
            "outcome": outcome,
        }

    def _read(self, replace: bool = False) -> None:
        """Take in the latest round, which may `replace` the result of the one before."""
        run = self.run
        assert run is not None
        assert run.state is not None
        criterion = run.criterion
        self._latest = run.progress()
        self.converged = criterion.converged
        self.per_point = self.cost / criterion.n_samples
        self.finished = criterion.finished or bool(run.obstacle(run.state))
        error = criterion.error + (np.inf if criterion.doubted else 0)
        self.results[len(self.results) - replace :] = [(criterion.integral, error)]
        if self.cost >= self.reach:  # or an earlier run knew better
            self.reach, self.doubted = self.cost, criterion.doubted
            self.lacks_events = criterion.lacks_events
            self.predicted = self.cost * _growth(
                criterion, run.state, self.candidate.rate
            )
            beyond = self.predicted > self.per_point * run.traits.max_points
            if beyond and self.candidate.rate == 1:  # so no late spurt will save it
                self.predicted = math.inf
            if self.cost < self._promised:
                self.predicted = min(self.predicted, self._promised)


@np.errstate(all="ignore")
def _growth(
    criterion: StoppingCriterion, state: SingleLevelState, rate: float
) -> float:
    """Predict the factor by which the points must grow, for the output furthest behind."""
    if criterion.converged:
        return 1.0
    assert criterion.target is not None
    room = np.maximum(criterion.target - criterion.bias, 0)
    excess = np.nan_to_num(
        (criterion.error - criterion.bias) / room, nan=1, posinf=np.inf
    )
    k = int(excess.argmax())
    errors = [x.joined().error[k] for x in state.reports] or state.history[:, 1, k]
    errors = errors[-1 - _MEASURED :]
    gain = np.nan_to_num(np.log2(errors[0] / errors[-1]), posinf=0, neginf=0)
    near, far = (
        max((gain + _ASSUMED * each) / (len(errors) - 1 + _ASSUMED), _SLOWEST_RATE)
        for each in (1.0, rate)
    )
    first, rest = np.clip(excess[k], 1, _ONSET), max(excess[k] / _ONSET, 1)
    # Doubling overshoots, by the root of 2 on average.
    growth = math.sqrt(2) * first ** (1 / near) * rest ** (1 / far)
    return float(max(growth, _DOUBTED if criterion.doubted else 1))
