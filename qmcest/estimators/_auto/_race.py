"""Choosing a pipeline: trials on growing budgets, beside one run that is to answer."""

from functools import partial
from itertools import count
from typing import Any

import numpy as np

from qmcest._random import derive_key
from qmcest.estimators._auto._trial import Trial
from qmcest.estimators._evaluator import Evaluator

# The first three are choices. They decide the cost of an answer, and never its error bar.
# All that is spent on choosing stays within this share of the least predicted cost.
_OVERHEAD = 0.25
# A new candidate starts once that takes at most this many times the best one's points.
_NEWCOMER = 4.0
# Another takes over if it predicts this share of what the chosen run has still to do.
_TAKEOVER = 0.5
# Each of two error bars misses 1 time in 100, but hardly ever by its own length again.
_DISAGREEMENT = 2.0


class Race:
    """Drives the first of some trials, and turns to the others when that pays.

    Choosing the least of several error estimates favours one that is too small by chance.
    So the run that gives the answer begins after its pipeline has been chosen. Trials go
    on beside it, and one that is clearly better takes over, again on fresh points.

    Attributes
    ----------
    chosen : Trial
        The one whose run is to give the answer.
    """

    def __init__(
        self, trials: list[Trial], settings: dict[str, Any], key: int, budget: int
    ) -> None:
        self.trials, self.chosen = trials, trials[0]
        self._settings, self._budget = settings, budget
        self._fresh = False  # the chosen run began after a choice
        self._seeds = (derive_key(key, k) for k in count())

    @property
    def spent(self) -> int:
        """The evaluations of all the trials."""
        return sum(each.spent for each in self.trials)

    def run(self, evaluator: Evaluator) -> None:
        """Go on until the chosen run ends. An error of the first trial's is the problem's."""
        while not self.chosen.finished:
            if self.chosen.cost:
                held = self._hold_trials(evaluator)
                leader = self._leader()
                if leader is not self.chosen or (held and not self._fresh):
                    self._choose(leader)
            chosen = self.chosen
            chosen.limit(self._budget - self.spent)
            if chosen is self.trials[0]:
                chosen.advance(evaluator)
            elif not chosen.attempt(partial(chosen.advance, evaluator)):
                self._choose(self._best())
            if chosen.finished and chosen.is_out_of_points:
                self._pass_on()

    def _pass_on(self) -> None:
        """Leave the rest of the budget to another, if that may be enough."""
        self.chosen.failure = "Its sampler had no more points."
        others = [each for each in self.trials if each.results and not each.failure]
        if any(each.predicted <= self._budget - self.spent for each in others):
            self._choose(self._best())
        else:
            self.chosen.failure = ""

    def _choose(self, trial: Trial) -> None:
        """Start a trial afresh, unless only the run in hand fits the budget."""
        if self.chosen.failure or self.spent + trial.first_cost <= self._budget:
            trial.start(next(self._seeds), self._settings, trial is not self.chosen)
            self.chosen, self._fresh = trial, True

    def _best(self) -> Trial:
        running = (each for each in self.trials if each.results and not each.failure)
        return min(running, key=lambda each: each.predicted)

    def _leader(self) -> Trial:
        """Return the chosen trial, unless another is clearly better."""
        best, chosen = self._best(), self.chosen
        # A long run is not given up for one that has too little budget left to pass it.
        can_pass = min(best.predicted, chosen.cost) <= self._budget - self.spent
        better = best.predicted < _TAKEOVER * (chosen.predicted - chosen.cost)
        return best if can_pass and better else chosen

    def _hold_trials(self, evaluator: Evaluator) -> bool:
        """Take the rounds of trials that are due, and tell if any gave a result."""
        held = False
        while trial := self._next_trial():
            with np.errstate(all="ignore"):  # it may go where the plain fit does not
                trial.attempt(partial(self._advance, trial, evaluator))
            held = held or bool(trial.results)
        return held

    def _advance(self, trial: Trial, evaluator: Evaluator) -> None:
        if trial.run is None:
            trial.prepare()
            if trial.failure:
                return
            trial.start(next(self._seeds), self._settings)
        trial.advance(evaluator)

    def _next_trial(self) -> Trial | None:
        leader = self._leader()
        left = min(_OVERHEAD * leader.predicted, self._budget / 2) - self.spent
        if self._fresh and leader is self.chosen:  # so its points are not thrown away
            left += (1 - _OVERHEAD) * leader.cost
        for trial in self.trials:
            resting = trial.failure or trial.finished or trial in (leader, self.chosen)
            if trial.candidate.masks_events and self.trials[0].lacks_events:
                continue
            if not resting and trial.next_cost <= left and _is_due(trial, leader):
                return trial
        return None

    def fall_back(self) -> bool:
        """After an interruption, choose a run that has had a round. Tell if there is one."""
        begun = [each for each in self.trials if each.cost and not each.failure]
        if begun and self.chosen not in begun:
            self.chosen = min(begun, key=lambda each: each.predicted)
        return bool(begun)

    def dissent(self, trial: Trial) -> str:
        """Say if a believed result of a trial is far from the answer."""
        value, error = self.chosen.results[-1]
        for other, own in trial.results:
            with np.errstate(invalid="ignore"):
                gaps = np.abs(other - value) > _DISAGREEMENT * (own + error)
            if gaps.any():
                k = int(gaps.argmax())
                return (
                    f"It gave {other[k]:.6g} +- {own[k]:.2g}, which disagrees with the "
                    f"answer, {value[k]:.6g} +- {error[k]:.2g}."
                )
        return ""

    def outcome(self, trial: Trial) -> str:
        """Say why a trial won or lost."""
        if trial is self.chosen:
            short = "" if trial.converged else "It fell short of the tolerance."
            return f"Chosen. {self.dissent(trial) or short}".strip()
        if reason := self.dissent(trial) or trial.failure:
            return reason
        if not trial.results:
            return (
                "Not tried: it was too costly for the budget, or for the likely gain."
            )
        if trial.doubted:
            return "Its error could not be trusted."
        return "It did not predict a clearly lower cost."


def _is_due(trial: Trial, leader: Trial) -> bool:
    """Tell whether a trial has had less than its share of points, beside the leader.

    The share falls only as the root of its predicted cost, which is uncertain.
    """
    if trial.run is not None:
        share = (leader.predicted / trial.predicted) ** 0.5
        return 2 * trial.cost <= share * leader.reach
    remedy = leader.doubted and trial.candidate.for_doubts
    return remedy or leader.reach >= max(
        trial.next_cost / _NEWCOMER, trial.candidate.wait
    )
