"""The replicated estimator."""

import os
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from qmcest._limits import check_size
from qmcest._typing import RandomState
from qmcest._validation import check_bool, check_choice, check_int, check_real
from qmcest.base._problem import Problem, as_problem
from qmcest.estimators._controls import check_coef
from qmcest.estimators._docs import with_shared_docs
from qmcest.estimators._keeping import Unfinished
from qmcest.estimators._regressor import ControlVariateRegressor, check_regressor
from qmcest.estimators._replicated._design import Design, check_design
from qmcest.estimators._replicated._rounds import (
    AGGREGATES,
    Method,
    ReplicatedRun,
    ReplicatedState,
)
from qmcest.estimators._run import FitConfiguration
from qmcest.estimators._single_level import Goal
from qmcest.estimators._stepping import SingleLevelCubature
from qmcest.estimators._told import Question
from qmcest.estimators._tolerance import Tolerance
from qmcest.samplers._base import Sampler


@with_shared_docs
class ReplicatedRQMCCV(SingleLevelCubature[ReplicatedState]):
    """Confidence intervals from independent replicates of any randomized sampler.

    The best control coefficient under randomized QMC is not the Monte Carlo one, so by
    default it is fitted to the means of the replicates. Memory does not grow with the
    number of points.

    Parameters
    ----------
    atol, rtol : float or array_like of shape (n_outputs,), default=None
        If either is given, the replicates grow until
        ``error_ <= max(atol, rtol * abs(integral_))`` for every output. If both are
        None, the design is fixed at `n_replicates` by `n_points`.
    sampler : str or Sampler, default="sobol"
        Any randomized sampler, or one of ``"sobol"``, ``"lattice"``, ``"halton"``,
        ``"faure"`` and ``"iid"``.
    n_replicates : int, default=16
        The number of independent randomizations. It doubles only when the sampler
        cannot add points to them.
    n_points : int, default=2**10
        The points in each replicate, or in its first round. Any number will do, but a
        power of the sampler's base is best, and growth goes through those.
    coef : {"replicates", "pooled", "internal"} or array_like, default="replicates"
        How the control coefficients are chosen.

        - ``"replicates"``: regress the means of the replicates. This needs two more
          replicates than controls, and is better with six more.
        - ``"pooled"``: regress single points, at most 32,768 of them, which gives the
          Monte Carlo coefficient.
        - ``"internal"``: regress the means of 16 or more consecutive blocks of each
          replicate. This works with one replicate too, whose blocks then give the
          error. That is conservative with ``Sobol("owen")``, and mostly so otherwise.
        - An array of shape ``(n_controls,)`` or ``(n_outputs, n_controls)``: fixed.
    regressor : {"l2", "l1"} or scikit-learn linear regressor, default="l2"
        How coefficients are fitted; see :class:`ControlVariateRegressor`.
    aggregate : {"mean", "median", "trimmed"}, default="mean"
        How the replicates are combined; ``"trimmed"`` averages the middle half. The
        last two can be far more accurate on smooth integrands, but are biased on
        skewed replicates, so their interval always contains that of the mean.
    confidence : float, default=0.99
        The chance that ``integral_ +- error_`` holds the true value.
    tent : bool, default=True
        Whether to fold a lattice by the tent map, which makes the integrand periodic.
        It has no effect on other samplers, or on a problem that is known to be periodic.
        False gives the points of release 0.1, and may suit an integrand that is periodic
        or even already.
    max_samples : int, default=2**28
        The budget, in points over all replicates. If it runs out there is a
        :class:`~sklearn.exceptions.ConvergenceWarning`.
    %(blocks)s
    %(running)s

    Attributes
    ----------
    integral_ : float or ndarray of shape (n_outputs,)
        The estimate.
    error_ : float or ndarray of shape (n_outputs,)
        The half-width of its confidence interval.
    std_error_ : float or ndarray of shape (n_outputs,)
        Its standard error.
    replicates_ : ndarray of shape (n_replicates,) or (n_replicates, n_outputs)
        The estimate from each replicate, corrected by the controls.
    n_samples_ : int
        The number of points evaluated, over all replicates.
    %(n_evaluations)s
    converged_ : bool
        Whether the tolerance, if any, was met, and the error can be trusted.
    coef_ : ndarray of shape (n_controls,) or (n_outputs, n_controls)
        The control coefficients. Only for a problem with controls.
    history_ : list of dict
        The ``"n_samples"``, ``"integral"`` and ``"error"`` after each round.

    See Also
    --------
    AdaptiveCVCubature : Usually needs fewer points, from one Sobol' set or lattice.

    References
    ----------
    The rules for the coefficients are from [Hickernell2005]_.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import Integral, ReplicatedRQMCCV
    >>> problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    >>> estimator = ReplicatedRQMCCV(random_state=0).fit(problem)
    >>> round(estimator.integral_, 3), estimator.n_samples_
    (5.073, 16384)
    """

    _stored_types: ClassVar = {
        "_unfinished": Unfinished,
        "_state": ReplicatedState,
        "_question": Question,
    }
    _settings = (
        "n_replicates",
        "n_points",
        "coef",
        "regressor",
        "aggregate",
        "confidence",
        "tent",
    )

    def __init__(
        self,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        *,
        sampler: str | Sampler = "sobol",
        n_replicates: int = 16,
        n_points: int = 2**10,
        coef: str | ArrayLike = "replicates",
        regressor: Any = "l2",
        aggregate: str = "mean",
        confidence: float = 0.99,
        tent: bool = True,
        max_samples: int = 2**28,
        batch_size: int | None = None,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.atol = atol
        self.rtol = rtol
        self.sampler = sampler
        self.n_replicates = n_replicates
        self.n_points = n_points
        self.coef = coef
        self.regressor = regressor
        self.aggregate = aggregate
        self.confidence = confidence
        self.tent = tent
        self.max_samples = max_samples
        self.batch_size = batch_size
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _open(self, problem: Problem, configuration: FitConfiguration) -> ReplicatedRun:
        fixed = self.atol is None and self.rtol is None
        tolerance = None if fixed else Tolerance.check(self.atol, self.rtol)
        method = self._check_method(problem, configuration, fixed)
        goal = Goal(tolerance, self.max_samples)
        return ReplicatedRun(problem, configuration, goal, method)

    def _check_method(
        self, problem: Problem, configuration: FitConfiguration, fixed: bool
    ) -> Method:
        coef = check_coef(self.coef, ("replicates", "pooled", "internal"), problem)
        check_regressor(self.regressor)
        check_choice("aggregate", self.aggregate, AGGREGATES)
        check_bool("tent", self.tent)
        alpha = 1 - check_real("confidence", self.confidence, above=0)
        if alpha <= 0:
            raise ValueError(
                f"confidence must be below 1, such as 0.99, got {self.confidence}."
            )
        design = Design(
            check_size("n_replicates", self.n_replicates, "replicates"),
            check_int("n_points", self.n_points, low=1),
        )
        check_design(
            design,
            coef if isinstance(coef, str) else None,
            configuration.sampler,
            problem,
        )
        if design.n_samples > check_int("max_samples", self.max_samples):
            raise ValueError(
                f"max_samples must be at least n_replicates * n_points, which is "
                f"{design.n_samples:,}, got {self.max_samples}."
            )
        most = self.max_samples // design.n_replicates
        design = design._replace(
            n_points=configuration.sampler._rule_size(
                design.n_points, problem.dimension, most
            )
        )
        # A fit that may stop early favours a round whose spread is small by chance.
        # Mostly two rounds are in question, so each gets half the allowed misses.
        alpha = alpha if fixed else alpha / 2
        if isinstance(coef, str):
            regressor = ControlVariateRegressor(self.regressor)
            return Method(design, coef, regressor, self.aggregate, alpha)
        return Method(design, None, coef, self.aggregate, alpha)

    def _replay(self, X: Any, with_error: bool) -> ReplicatedRun:
        fitted = self._state
        configuration, design = fitted.configuration, fitted.tally.design
        problem = as_problem(X)._as_of(configuration.version)
        settings = configuration.settings
        fitted.check_fits(problem)
        rule = settings["coef"] if isinstance(settings["coef"], str) else None
        method = Method(design, rule, fitted.coef, settings["aggregate"], fitted.alpha)
        goal = Goal(None, design.n_samples, fitted.record)
        return ReplicatedRun(problem, configuration, goal, method)
