"""The multilevel estimator."""

import math
import os
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qmcest._description import as_plain
from qmcest._format import FORMAT_VERSION
from qmcest._limits import check_size
from qmcest._memory import require_memory
from qmcest._typing import RandomState
from qmcest._validation import check_choice, check_int, check_real
from qmcest.base._problem import Levels, as_levels
from qmcest.estimators._base import BaseCubature
from qmcest.estimators._docs import with_shared_docs
from qmcest.estimators._keeping import Unfinished
from qmcest.estimators._multilevel._criterion import (
    DEFAULT_MAX_COST,
    LevelCriterion,
)
from qmcest.estimators._multilevel._estimate import RULES
from qmcest.estimators._multilevel._hierarchy import LevelHierarchy, MultilevelState
from qmcest.estimators._multilevel._runs import MultilevelRun, Replay
from qmcest.estimators._tolerance import Tolerance
from qmcest.samplers._base import Sampler

_DEEPEST = 200  # keeps 2**level and its powers within floating point
_BYTES_PER_REPLICATE = 2**10


@with_shared_docs
class MLQMCEstimator(BaseCubature[MultilevelState]):
    """Reach a root mean square error on a problem that needs a discretization.

    The value is that of the coarsest level plus the corrections from each level to the
    next. Each correction has its own independent replicates of a point set. The points
    are doubled where that removes the most variance per unit cost, and levels are
    added until the bias is small.

    Parameters
    ----------
    rmse, rel_rmse : float or array_like of shape (n_outputs,), default=None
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
    %(blocks)s
    %(running)s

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
    %(n_evaluations)s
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
    The algorithm is that of [Giles2009b]_, which builds on [Giles2008b]_. The payoffs
    between steps are those of [Giles2008a]_.

    Examples
    --------
    >>> from qmcest import MLQMCEstimator
    >>> from qmcest.finance import AsianOption, BlackScholes
    >>> option = AsianOption(BlackScholes(100, 0.05, 0.2), strike=100, maturity=1)
    >>> estimator = MLQMCEstimator(rmse=1e-3, random_state=0).fit(option)
    >>> round(estimator.integral_, 2), estimator.error_ < 1e-3
    (5.76, True)
    """

    _stored_types: ClassVar = {"_unfinished": Unfinished, "_state": MultilevelState}
    _settings = ("n_replicates", "stopping")

    def __init__(
        self,
        rmse: ArrayLike | None = None,
        rel_rmse: ArrayLike | None = None,
        *,
        sampler: str | Sampler = "sobol",
        n_replicates: int = 32,
        stopping: str = "robust",
        min_level: int = 2,
        max_level: int = 20,
        max_cost: float = DEFAULT_MAX_COST,
        batch_size: int | None = None,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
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
        self.checkpoint = checkpoint
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _start(self, X: Any) -> MultilevelRun:
        tolerance = Tolerance.check(self.rmse, self.rel_rmse, ("rmse", "rel_rmse"))
        self._check_parameters()
        configuration, old = self._begin(as_plain(X))
        levels = as_levels(X, configuration.version)
        self._check_budget(levels)
        criterion = LevelCriterion(
            self.min_level, self.max_level, self.max_cost, levels.unresolved
        )
        if old is None:
            state = MultilevelState(configuration, tolerance, (), ())
            return MultilevelRun(LevelHierarchy(levels, state), criterion)
        hierarchy = LevelHierarchy(levels, replace(old, tolerance=tolerance))
        hierarchy.check_same_problem()
        value = np.ravel(self.__dict__.get("integral_", []))
        # Taking the steps afresh would give accuracy away with a looser tolerance, or with
        # the same one if an earlier release chose them.
        is_current = configuration.version == FORMAT_VERSION
        looser = np.greater if is_current else np.greater_equal
        before = old.tolerance
        if value.size and looser(tolerance.target(value), before.target(value)).all():
            hierarchy = LevelHierarchy(levels, old)
            hierarchy.repeat(old.steps)
            hierarchy.tolerance = tolerance
        else:
            hierarchy.step(0)
        return MultilevelRun(hierarchy, criterion)

    def _check_parameters(self) -> None:
        check_choice("stopping", self.stopping, RULES)
        count = check_size("n_replicates", self.n_replicates, "replicates", low=2)
        require_memory(
            _BYTES_PER_REPLICATE * count, f"n_replicates={count:,}", "Lower it."
        )
        lowest = check_size("min_level", self.min_level, "level", low=0)
        if check_int("max_level", self.max_level, high=_DEEPEST) < lowest:
            raise ValueError(
                f"max_level must be at least min_level, {lowest}, got {self.max_level}."
            )

    def _check_budget(self, levels: Levels) -> None:
        first = self.n_replicates * levels.cost(0)
        if self.max_cost != math.inf and check_real("max_cost", self.max_cost) < first:
            raise ValueError(
                f"max_cost must be at least {first:g}, the cost of one point in each "
                f"replicate of level 0, got {self.max_cost:g}."
            )

    def _replay(self, X: Any, with_error: bool) -> Replay:
        fitted = self._state
        first = fitted.increments[0][0]
        levels = as_levels(X, fitted.configuration.version).like(
            first.cost, first.dimension
        )
        hierarchy = LevelHierarchy(levels, replace(fitted, increments=()))
        hierarchy.check_dimensions(fitted)
        return Replay(hierarchy, fitted)
