"""The multilevel estimator."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from qmcest._memory import require_memory
from qmcest._typing import RandomState, Value
from qmcest._validation import check_choice, check_int, check_real
from qmcest._warnings import warn
from qmcest.estimators._base import BaseCubature
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._evaluator._record import check_same_shape
from qmcest.estimators._multilevel._criterion import (
    DEFAULT_MAX_COST,
    StoppingCriterion,
    doubt,
)
from qmcest.estimators._multilevel._estimate import RULES
from qmcest.estimators._multilevel._hierarchy import LevelHierarchy, MultilevelState
from qmcest.estimators._tolerance import Tolerance
from qmcest.problems._multilevel import Multilevel, check_multilevel
from qmcest.samplers._base import Sampler

_DEEPEST = 200  # keeps 2**level and its powers within floating point


class MLQMCEstimator(BaseCubature[MultilevelState]):
    """Reach a root mean square error on a problem that needs a discretization.

    The value is that of the coarsest level plus the corrections from each level to the
    next. Each correction has its own independent replicates of a point set. The points
    are doubled where that removes the most variance per unit cost, and levels are
    added until the bias is small.

    Parameters
    ----------
    rmse, rel_rmse : float, default=None
        The fit ends when ``error_ <= max(rmse, rel_rmse * abs(integral_))`` for every
        output. One left at None plays no part. If both are None, both are 1e-3.
    sampler : str or Sampler, default="sobol"
        Any randomized sampler. Coordinates past its last dimension are pseudo-random;
        :class:`~qmcest.samplers.Padded` sets a lower threshold. A lattice is folded by
        the tent map.
    n_replicates : int, default=32
        The independent point sets on each level.
    stopping : {"robust", "giles"}, default="robust"
        ``"giles"`` is the published rule, which takes the bias to halve on each level
        and can overshoot `rmse`. ``"robust"`` measures how fast the bias falls, and
        allows for rare values and for the noise in the estimates of both bias and
        variance. It takes at least 1024 points on level 0, and 512 on level 1.
    min_level, max_level : int, default=2 and 20
        Limits on the finest level. A contract takes ``2**level`` times the steps of
        level 0, which has one unless the model needs more.
    max_cost : float, default=2**32
        The budget, in the unit of `cost_`. If it or `max_level` ends the fit early,
        there is a :class:`~sklearn.exceptions.ConvergenceWarning`. A fit whose values
        are too rare to judge ends sooner, at ``max(max_cost, 2**32) / 512``.
    batch_size : int, default=None
        The most points in one call of the problem. None suits the CPU's cache.
    warm_start : bool, default=False
        Whether `fit` reuses all the work of the previous fit, which must have been of
        the same problem.
    n_jobs : int, default=None
        The number of workers, as in joblib: threads, unless
        :class:`joblib.parallel_config` says otherwise. It does not change the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomization of the points.

    Attributes
    ----------
    integral_ : float or ndarray of shape (n_outputs,)
        The estimate.
    error_ : float or ndarray of shape (n_outputs,)
        Its root mean square error, ``hypot(std_error_, bias_)``. This is not a bound.
    std_error_ : float or ndarray of shape (n_outputs,)
        The standard deviation of the estimate.
    bias_ : float or ndarray of shape (n_outputs,)
        The estimated size of the finest level's bias.
    n_samples_ : int
        The number of points in the estimate.
    n_samples_per_level_ : ndarray of shape (n_levels,)
        The points on each level, in all replicates together.
    cost_ : float
        The cost of all those points. For a contract, the number of fine time steps.
    converged_ : bool
        Whether the tolerance was met.
    history_ : list of dict
        The ``"level"``, ``"n_samples"``, ``"cost"``, ``"integral"``, ``"error"``,
        ``"std_error"`` and ``"bias"`` for each finest level that was tried.

    See Also
    --------
    MultilevelIntegral : A multilevel problem from a level function.
    qmcest.diagnostics.check_levels : Means, variances and rates by level.

    References
    ----------
    M. B. Giles and B. J. Waterhouse, "Multilevel quasi-Monte Carlo path simulation",
    Advanced Financial Modelling, 2009.

    Examples
    --------
    >>> from qmcest import MLQMCEstimator
    >>> from qmcest.finance import AsianOption, BlackScholes
    >>> option = AsianOption(BlackScholes(100, 0.05, 0.2), strike=100, maturity=1)
    >>> estimator = MLQMCEstimator(rmse=1e-3, random_state=0).fit(option)
    >>> round(estimator.integral_, 2), estimator.error_ < 1e-3
    (5.76, True)
    """

    _state_type = MultilevelState
    _settings = ("n_replicates", "stopping")

    def __init__(
        self,
        rmse: float | None = None,
        rel_rmse: float | None = None,
        *,
        sampler: str | Sampler = "sobol",
        n_replicates: int = 32,
        stopping: str = "robust",
        min_level: int = 2,
        max_level: int = 20,
        max_cost: float = DEFAULT_MAX_COST,
        batch_size: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.rmse = rmse
        self.rel_rmse = rel_rmse
        self.sampler = sampler
        self.n_replicates = n_replicates
        self.stopping = stopping
        self.min_level = min_level
        self.max_level = max_level
        self.max_cost = max_cost
        self.batch_size = batch_size
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Multilevel, y: None = None) -> Self:
        """Add points and levels until the error is within the tolerance.

        Parameters
        ----------
        X : problem
            A :class:`MultilevelIntegral`, or an option without discrete dates.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        problem = check_multilevel(X)
        tolerance = Tolerance.check(self.rmse, self.rel_rmse, ("rmse", "rel_rmse"))
        self._check_parameters()
        with self._evaluator() as evaluator:
            hierarchy = self._start(problem, tolerance, evaluator)
            try:
                obstacle = self._refine(hierarchy, evaluator)
            finally:
                self._publish(hierarchy)
        self._warn_of_doubts(hierarchy, obstacle)
        return self

    def _refine(self, hierarchy: LevelHierarchy, evaluator: Evaluator) -> str:
        """Take steps while any output needs one. Return what would stop the next."""
        if not hierarchy.estimates:
            hierarchy.step(0)
        criterion = self._criterion(hierarchy.problem)
        while True:
            targets = hierarchy.targets()
            if self.verbose:
                integral, error = hierarchy.read("integral", "error")
                evaluator.report(integral, error, np.array(targets))
            wanted = map(criterion.next_level, hierarchy.estimates, targets)
            level = next((level for level in wanted if level is not None), None)
            if level is None:
                return "Raise max_level, with warm_start=True to keep the work so far."
            if obstacle := hierarchy.obstacle(level, self.max_cost):
                return obstacle
            hierarchy.step(level)

    def _criterion(self, problem: Multilevel) -> StoppingCriterion:
        return StoppingCriterion(
            self.min_level, self.max_level, self.max_cost, problem._unresolved()
        )

    def _check_parameters(self) -> None:
        check_choice("stopping", self.stopping, RULES)
        count = check_int("n_replicates", self.n_replicates, low=2)
        require_memory(2**10 * count, f"n_replicates={count:,}", "Lower it.")
        lowest = check_int("min_level", self.min_level)
        if check_int("max_level", self.max_level, high=_DEEPEST) < lowest:
            raise ValueError(
                f"max_level must be at least min_level, {lowest}, got {self.max_level}."
            )

    def _check_budget(self, problem: Multilevel) -> None:
        first = self.n_replicates * problem._cost(0)
        if self.max_cost != math.inf and check_real("max_cost", self.max_cost) < first:
            raise ValueError(
                f"max_cost must be at least {first:g}, the cost of one point in each "
                f"replicate of level 0, got {self.max_cost:g}."
            )

    def _start(
        self, problem: Multilevel, tolerance: Tolerance, evaluator: Evaluator
    ) -> LevelHierarchy:
        """Return the levels, with the increments of the last fit if this resumes it."""
        origin, old = self._begin(problem)
        problem = problem._as_of(origin.version)
        if old is None:
            self._forget()
        self._check_budget(problem)
        if old is None:
            return LevelHierarchy(
                problem, MultilevelState(origin, tolerance, (), ()), evaluator
            )
        value = np.asarray(self.integral_)
        looser = (tolerance.target(value) > old.tolerance.target(value)).all()
        state = old if looser else replace(old, tolerance=tolerance)
        hierarchy = LevelHierarchy(problem, state, evaluator)
        hierarchy.check_same_problem()
        if looser:  # taking the steps afresh would give accuracy away
            hierarchy.repeat(old.steps)
            hierarchy.tolerance = tolerance
        return hierarchy

    def _publish(self, hierarchy: LevelHierarchy) -> None:
        """Keep the finished steps, and set the fitted attributes from them."""
        if not hierarchy.estimates:
            return
        self._state = hierarchy.state
        self.integral_, self.error_ = hierarchy.read("integral", "error")
        self.std_error_, self.bias_ = hierarchy.read("std_error", "bias")
        first = hierarchy.estimates[0]
        self.n_samples_per_level_ = np.array([each.n_samples for each in first.levels])
        self.n_samples_, self.cost_ = first.n_samples, first.cost
        self.converged_ = not self._shortfall(hierarchy)
        self.history_ = hierarchy.history(self.min_level)

    def _shortfall(self, hierarchy: LevelHierarchy, obstacle: str = "") -> str:
        """Say why the fit has not converged, if it has not."""
        pairs = zip(hierarchy.estimates, hierarchy.targets(), strict=True)
        criterion = self._criterion(hierarchy.problem)
        return hierarchy.first_reason(
            criterion.shortfall(each, target, obstacle) for each, target in pairs
        )

    def _warn_of_doubts(self, hierarchy: LevelHierarchy, obstacle: str) -> None:
        levels = (estimate.uncoupled_level() for estimate in hierarchy.estimates)
        if hierarchy.problem._user_code and (level := next(filter(None, levels), None)):
            warn(
                f"The coarse values of level {level} do not have the mean of the fine "
                f"values of level {level - 1}, so the levels do not add up to the right "
                "value. Test level_function with qmcest.diagnostics.check_levels."
            )
        if message := self._shortfall(hierarchy, obstacle):
            warn(message, ConvergenceWarning)

    def _apply(
        self, X: Any, evaluator: Evaluator, with_error: bool
    ) -> tuple[Value, Value]:
        fitted = self._state
        problem = check_multilevel(X)._as_of(fitted.origin.version)
        first = fitted.increments[0][0]
        if first.cost <= first.dimension:  # as for a contract, whose cost is its steps
            problem = problem._at_cost(first.cost)
        hierarchy = LevelHierarchy(problem, replace(fitted, increments=()), evaluator)
        hierarchy.check_dimensions(fitted)
        hierarchy.step(0)
        check_same_shape(hierarchy.state.shape, fitted.shape)
        hierarchy.repeat(fitted.steps[1:])
        doubts = (
            problem._unresolved() or doubt(each, "Fit it instead.")
            for each in hierarchy.estimates
        )
        if with_error and (message := hierarchy.first_reason(doubts)):
            warn(message, ConvergenceWarning)
        value, error = hierarchy.read("integral", "error")
        return value, error
