"""The automatic estimator."""

import copy
import os
from numbers import Integral
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.pipeline import make_pipeline

from qmcest._description import as_plain
from qmcest._format import FORMAT_VERSION
from qmcest._random import as_key, derive_key
from qmcest._typing import RandomState, Value
from qmcest._validation import check_bool, check_int
from qmcest._warnings import warn
from qmcest.base._problem import Problem, as_levels, as_problem
from qmcest.estimators._auto._candidates import FIRST_ROUND, candidates
from qmcest.estimators._auto._journal import Entries, Journal
from qmcest.estimators._auto._race import Race
from qmcest.estimators._auto._trial import Trial
from qmcest.estimators._base import BaseCubature
from qmcest.estimators._docs import with_shared_docs
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._multilevel import MLQMCEstimator
from qmcest.estimators._rules import ERRORS_IN_BOUND
from qmcest.estimators._run import CannotResumeError, State
from qmcest.estimators._tolerance import Tolerance

# Makes the default budgets of the two kinds of fit the same.
_STEPS_PER_SAMPLE = 2**8

_LEVELS_CONTEXT = (
    " These figures are from MLQMCEstimator, whose error and tolerance are a third of "
    "AutoCubature's. To raise its max_cost, raise max_samples."
)
_RACE_CONTEXT = (
    " That was the run of '{name}', the best pipeline in trials_. With the trials it took "
    "{spent:,} of the {budget:,} evaluations in max_samples. If no pipeline helps, see the "
    "manual's page on hard integrals for ways to rewrite the problem."
)


@with_shared_docs
class AutoCubature(BaseCubature[State]):
    """Integrate any problem to a tolerance, with a pipeline that is chosen for it.

    It starts as :class:`AdaptiveCVCubature` does, and ends there if that is cheap.
    Otherwise it tries the transformers and samplers that can apply, for up to a quarter of
    the least predicted cost, and runs the best of them on fresh points. The choice rests
    on counts of evaluations and never on the clock, so a seed gives the same result again.
    A multilevel problem, or a contract on a stepped model, goes to :class:`MLQMCEstimator`.

    Parameters
    ----------
    atol, rtol : float or array_like of shape (n_outputs,), default=None
        The fit ends when ``error_ <= max(atol, rtol * abs(integral_))`` for every
        output, with the defaults of :class:`AdaptiveCVCubature`.
    max_samples : int, default=2**24
        The budget, in evaluations of the integrand, trials included. For a multilevel
        problem, ``max_cost`` is 256 times this. If it runs out there is a
        :class:`~sklearn.exceptions.ConvergenceWarning`.
    batch_size : int, default=None
        The most points in one call of the integrand, outside pilot runs. None suits the
        CPU's cache.
    warm_start : bool, default=False
        Whether `fit` goes on from the last finished round of `best_pipeline_`, which must
        have been fitted on the same problem. If that would be costly, others are tried.
    %(running)s

    Attributes
    ----------
    integral_ : float or ndarray of shape (n_outputs,)
        The estimate.
    error_ : float or ndarray of shape (n_outputs,)
        A bound on its error, meant to hold 99 times in 100. For a multilevel problem it
        is three times the root mean square error.
    n_samples_ : int
        The number of points behind the estimate.
    n_evaluations_ : int
        The evaluations of the integrand in all, with every pilot and trial.
    converged_ : bool
        Whether the tolerance was met, by an error that can be trusted.
    history_ : list of dict
        That of the estimator in `best_pipeline_`.
    best_pipeline_ : sklearn.pipeline.Pipeline
        The fitted pipeline that gave the estimate. It can be kept, and fitted on problems
        of the same kind.
    trials_ : list of dict
        For each candidate: its ``"pipeline"``, its ``"n_evaluations"``, its last
        ``"integral"`` and ``"error"``, the ``"predicted_cost"`` of a whole fit in
        evaluations, and in words the ``"outcome"``. If one disagrees with the estimate,
        there is a warning too, and `converged_` is False.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AutoCubature, Integral
    >>> peak = Integral(lambda x: np.exp(-200 * ((x - 0.4) ** 2).sum(axis=1)), 6)
    >>> estimator = AutoCubature(rtol=0.01, random_state=0).fit(peak)
    >>> print(f"{estimator.integral_:.1e}")
    3.9e-06
    >>> list(estimator.best_pipeline_.named_steps)
    ['importancesampling', 'adaptivecvcubature']
    """

    _stored_types: ClassVar = {}
    _key: int | None

    def __init__(
        self,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        *,
        max_samples: int = 2**24,
        batch_size: int | None = None,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.atol = atol
        self.rtol = rtol
        self.max_samples = max_samples
        self.batch_size = batch_size
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Problem, y: None = None) -> Self:
        """Choose a pipeline, and add points until the error is within the tolerance.

        Parameters
        ----------
        X : problem
            What to integrate: any single-level or multilevel problem.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        tolerance = Tolerance.check(self.atol, self.rtol)
        check_int("max_samples", self.max_samples, low=FIRST_ROUND)
        warm = check_bool("warm_start", self.warm_start) and hasattr(self, "integral_")
        multilevel = _is_multilevel(X)
        if warm and multilevel != isinstance(self.best_pipeline_[-1], MLQMCEstimator):
            raise CannotResumeError("X is a different problem")
        if warm and self._has_other_seed(self._key):
            raise CannotResumeError("random_state has changed")
        key = self._peek_key()
        try:
            if multilevel:
                self._fit_levels(X, tolerance, warm)
            else:
                self._fit_single_level(X, warm)
        finally:
            if hasattr(self, "integral_") and not hasattr(self, "_key"):
                self._key = key
                self._note_generator()
        return self

    def _fit_single_level(self, X: Problem, warm: bool) -> None:
        evaluator, seed = self._evaluator(), self._seed()
        journal = None
        if file := self._checkpoint():
            seeded = self.random_state is not None
            journal = Journal(file, Entries(int(seed), seeded, as_plain(X)))
            evaluator.memory, seed = journal, journal.seed
        settings = self._shared("atol", "rtol", "max_samples")
        key = derive_key(as_key(seed), self.n_evaluations_ if warm else 0)
        made = candidates(as_problem(X), key, self.n_jobs, self.verbose)
        trials = [Trial(each, X) for each in made]
        if warm:
            first = self._resumed(X, trials, settings)
            trials = [first, *(x for x in trials if x.name != first.name)]
        else:
            trials[0].start(seed, settings)
            self._forget()
        race = Race(trials, settings, key, self.max_samples)
        try:
            with evaluator:
                race.run(evaluator)
        finally:
            self._publish_race(race)
            if journal:
                journal.close()
        assert race.chosen.run is not None
        race.chosen.run.context = _RACE_CONTEXT.format(
            name=race.chosen.name, spent=race.spent, budget=self.max_samples
        )
        race.chosen.run.warn()
        for trial in trials:
            if trial.crashed:
                warn(f"The trial of '{trial.name}' was given up. {trial.failure}")
            if dissent := race.dissent(trial):
                warn(
                    f"A trial of '{trial.name}' puts the result in doubt. {dissent} One of "
                    "the two has missed part of the integral, such as a narrow peak. See "
                    "trials_, and fit again with a tighter tolerance."
                )

    def _resumed(
        self, X: Problem, trials: list[Trial], settings: dict[str, Any]
    ) -> Trial:
        *steps, estimator = (step for _, step in self.best_pipeline_.steps)
        known = [x.candidate for x in trials if x.name == self._best_name]
        if not known:
            raise CannotResumeError("X is a different problem")
        trial = Trial(known[0]._replace(steps=tuple(steps)), self._transformed(X))
        trial.resume(copy.copy(estimator), settings, self.n_evaluations_)
        return trial

    def _publish_race(self, race: Race) -> None:
        if not race.fall_back():
            return
        trial = race.chosen
        self._keep(trial.name, *trial.candidate.steps, trial.fitted())
        self.n_evaluations_ = race.spent
        self.converged_ &= not any(map(race.dissent, race.trials))
        self.trials_ = [each.summary(race.outcome(each)) for each in race.trials]

    def _fit_levels(self, X: Problem, tolerance: Tolerance, warm: bool) -> None:
        if warm:
            estimator = copy.copy(self.best_pipeline_[-1])
        else:
            unseeded = self.checkpoint is not None and self.random_state is None
            estimator = MLQMCEstimator(random_state=None if unseeded else self._seed())
            self._forget()
        estimator.set_params(
            rmse=tolerance.absolute / ERRORS_IN_BOUND,
            rel_rmse=tolerance.relative / ERRORS_IN_BOUND,
            max_cost=self.max_samples * _STEPS_PER_SAMPLE,
            warm_start=warm,
            **self._shared("checkpoint"),
        )
        try:
            run = estimator._fit(X)
        finally:
            if hasattr(estimator, "integral_"):
                self._keep(
                    "Multilevel, Sobol",
                    estimator.set_params(warm_start=False, checkpoint=None),
                )
                self.error_ = ERRORS_IN_BOUND * self.error_
                self.trials_ = [
                    {
                        "pipeline": self._best_name,
                        "n_evaluations": self.n_evaluations_,
                        "integral": self.integral_,
                        "error": self.error_,
                        "predicted_cost": float(self.n_evaluations_),
                        "outcome": "Chosen. Only this estimator takes levels.",
                    }
                ]
        run.context = _LEVELS_CONTEXT
        run.warn()

    def _keep(self, name: str, *steps: Any) -> None:
        self.best_pipeline_, self._best_name = make_pipeline(*steps), name
        fitted = steps[-1]
        self.integral_, self.error_ = fitted.integral_, fitted.error_
        self.n_samples_, self.n_evaluations_ = fitted.n_samples_, fitted.n_evaluations_
        self.converged_, self.history_ = fitted.converged_, fitted.history_

    def _seed(self) -> Any:
        """Return a seed that the chosen estimator can keep, as a generator is not."""
        seed = self.random_state
        return seed if isinstance(seed, Integral) else as_key(seed)

    def _shared(self, *names: str) -> dict[str, Any]:
        names = (*names, "batch_size", "n_jobs", "verbose")
        return {name: getattr(self, name) for name in names}

    def _transformed(self, X: Any) -> Any:
        for _, step in self.best_pipeline_.steps[:-1]:
            X = step.transform(X)
        return X

    def _apply(
        self, X: Any, evaluator: Evaluator, with_error: bool
    ) -> tuple[Value, Value]:
        estimator = self.best_pipeline_[-1]
        value, error = estimator._apply(self._transformed(X), evaluator, with_error)
        is_multilevel = isinstance(estimator, MLQMCEstimator)
        return value, error * (ERRORS_IN_BOUND if is_multilevel else 1)


def _is_multilevel(X: Any) -> bool:
    """Tell whether a problem has only levels, or a bias that only its levels remove."""
    try:
        caveat = as_problem(X)._traits.caveat
    except ValueError:
        return True
    try:
        return bool(caveat and as_levels(X, FORMAT_VERSION))
    except ValueError:  # it has been transformed
        return False
