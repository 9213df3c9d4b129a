"""The adaptive estimator."""

import os
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qmcest._memory import require_memory
from qmcest._typing import RandomState
from qmcest._validation import check_choice, check_int
from qmcest.base._parts import join_parts
from qmcest.base._problem import Problem, as_problem
from qmcest.estimators._adaptive._bases import Spectrum
from qmcest.estimators._adaptive._cone import order
from qmcest.estimators._adaptive._rounds import (
    AdaptiveRun,
    AdaptiveState,
    Method,
    peak_bytes,
)
from qmcest.estimators._controls import (
    check_coef,
    controlled,
)
from qmcest.estimators._docs import with_shared_docs
from qmcest.estimators._evaluator import Batch, Chunk, PointSets, Request
from qmcest.estimators._keeping import Unfinished
from qmcest.estimators._regressor import ControlVariateRegressor, check_regressor
from qmcest.estimators._run import FitConfiguration, Progress, Run, as_value
from qmcest.estimators._single_level import Goal
from qmcest.estimators._stepping import SingleLevelCubature
from qmcest.estimators._told import Question
from qmcest.estimators._tolerance import Tolerance
from qmcest.samplers._base import Sampler

_FEWEST_SAMPLES = 2**6  # leaves two coefficients in the band


@with_shared_docs
class AdaptiveCVCubature(SingleLevelCubature[AdaptiveState]):
    """Integrate to a tolerance by doubling one point set, with control variates.

    The error is read from the Walsh or Fourier spectrum of the values, so no point is
    spent on replicates.

    Parameters
    ----------
    atol, rtol : float or array_like of shape (n_outputs,), default=None
        The fit ends when ``error_ <= max(atol, rtol * abs(integral_))`` for every
        output. One left at None plays no part. If both are None, both are 1e-3, and an
        integrand of one sign must also be known to a tenth of its integral.
    sampler : {"sobol", "lattice"} or Sampler, default="sobol"
        A digital sequence in base 2, or an extensible lattice.
    error_bound : {"robust", "cone"}, default="robust"
        ``"cone"`` is the published bound, which assumes a steadily decaying spectrum
        and often fails on integrands with jumps. ``"robust"`` also measures the noise
        in the spectrum, and allows for jumps, heavy tails and rare events.
    coef : {"updated", "initial"} or array_like, default="updated"
        Refit the control coefficients at each doubling, which needs no further
        evaluation; fit them once; or fix them, with shape ``(n_controls,)`` or
        ``(n_outputs, n_controls)``.
    regressor : {"l2", "l1"} or scikit-learn linear regressor, default="l2"
        How coefficients are fitted; see :class:`ControlVariateRegressor`.
    min_samples : int, default=2**10
        The points of the first round, rounded up to a power of 2. At least 64.
    max_samples : int, default=2**24
        The budget. If it runs out there is a
        :class:`~sklearn.exceptions.ConvergenceWarning`.
    %(blocks)s
    %(running)s

    Attributes
    ----------
    integral_ : float or ndarray of shape (n_outputs,)
        The estimate.
    error_ : float or ndarray of shape (n_outputs,)
        A bound on its error, meant to hold 99 times in 100.
    n_samples_ : int
        The number of points evaluated.
    %(n_evaluations)s
    converged_ : bool
        Whether the tolerance was met, by an error that can be trusted.
    coef_ : ndarray of shape (n_controls,) or (n_outputs, n_controls)
        The control coefficients. Only for a problem with controls.
    history_ : list of dict
        The ``"n_samples"``, ``"integral"`` and ``"error"`` after each round.

    See Also
    --------
    AutoCubature : Starts in the same way, and turns to a pipeline if that pays.
    ReplicatedRQMCCV : Confidence intervals from any sampler, in constant memory.

    References
    ----------
    The cone bound is from [Hickernell2016]_ and [JimenezRugama2016]_, and the fit of the
    controls from [Li2016]_.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    >>> estimator = AdaptiveCVCubature(atol=1e-5, random_state=0).fit(problem)
    >>> round(estimator.integral_, 4), estimator.error_ < 1e-5
    (5.0732, True)
    """

    _stored_types: ClassVar = {
        "_unfinished": Unfinished,
        "_state": AdaptiveState,
        "_question": Question,
    }
    _settings = ("error_bound", "coef", "regressor", "min_samples")

    def __init__(
        self,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        *,
        sampler: str | Sampler = "sobol",
        error_bound: str = "robust",
        coef: str | ArrayLike = "updated",
        regressor: Any = "l2",
        min_samples: int = 2**10,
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
        self.sampler = sampler
        self.error_bound = error_bound
        self.coef = coef
        self.regressor = regressor
        self.min_samples = min_samples
        self.max_samples = max_samples
        self.batch_size = batch_size
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _open(self, problem: Problem, configuration: FitConfiguration) -> AdaptiveRun:
        tolerance = Tolerance.check(self.atol, self.rtol)
        method = self._check_method(problem, configuration)
        return AdaptiveRun(
            problem, configuration, Goal(tolerance, self.max_samples), method
        )

    def _check_method(
        self, problem: Problem, configuration: FitConfiguration
    ) -> Method:
        bound = check_choice("error_bound", self.error_bound, ("robust", "cone"))
        coef = check_coef(self.coef, ("updated", "initial"), problem)
        check_regressor(self.regressor)
        fewest = check_int("min_samples", self.min_samples, low=_FEWEST_SAMPLES)
        first_size = 1 << (fewest - 1).bit_length()
        require_memory(
            peak_bytes(first_size, problem._traits.n_rows),
            f"min_samples={fewest:,}",
            "Lower it, or use ReplicatedRQMCCV, whose memory does not grow.",
        )
        if check_int("max_samples", self.max_samples) < first_size:
            raise ValueError(
                f"max_samples must be at least {first_size:,}, the power of 2 that "
                f"min_samples calls for, got {self.max_samples}."
            )
        traits = configuration.sampler._traits(problem.dimension)
        if traits.spectrum is None:
            raise ValueError(
                "sampler must be a base-2 digital sequence with a digital randomization, "
                f"or an extensible lattice, and {configuration.sampler!r} is neither. "
                "ReplicatedRQMCCV takes any randomized sampler."
            )
        configuration.sampler._check_size(first_size, problem.dimension, "min_samples")
        first_size = configuration.sampler._rule_size(
            first_size, problem.dimension, self.max_samples
        )
        regressor = ControlVariateRegressor(self.regressor, fit_intercept=False)
        return Method(first_size, bound == "robust", coef, regressor)

    def _replay(self, X: Any, with_error: bool) -> Run[Any]:
        fitted = self._state
        configuration = fitted.configuration
        problem = as_problem(X)._as_of(configuration.version)
        fitted.check_fits(problem)
        robust = configuration.settings["error_bound"] == "robust"
        method = Method(
            int(fitted.sizes[0]), robust, fitted.coef, ControlVariateRegressor()
        )
        goal = Goal(None, fitted.n, fitted.record)
        run = AdaptiveRun(problem, configuration, goal, method)
        if with_error or fitted.reports or problem._traits.readout:
            return run
        return _Average(problem, run.points, fitted)


def ordered_spectra(
    fit: AdaptiveCVCubature, k: int
) -> tuple[Spectrum, Spectrum | None]:
    """Return the spectrum of output `k`, and of any residual, each in its order."""
    state = fit._state
    f, h = state.spectra[k], state.spectra[state.record.n_outputs :]
    kappa, coef = state.outputs[k].kappa, state.coef[k]
    return (f[order(f)], (f - coef @ h)[kappa]) if len(h) else (f[kappa], None)


class _Average(Run[AdaptiveState]):
    """Applies a fitted rule in one round of sums, which gives no error."""

    def __init__(
        self, problem: Problem, points: PointSets, fitted: AdaptiveState
    ) -> None:
        self._problem, self._points, self._fitted = problem, points, fitted

    def request(self) -> Request | None:
        if self.state:
            return None
        n = self._fitted.n
        chunk = Chunk(range(1), range(n))
        return Request(self._problem, self._points, chunk, np.array([0, n]))

    def update(self, batch: Batch) -> None:
        self.state = fitted = self._fitted
        batch.record.check_like(fitted.record)
        means = controlled(batch.values.ravel() / fitted.n, fitted.coef, self._problem)
        self._value = as_value(
            join_parts(means, fitted.record.is_complex), fitted.record.shape
        )

    def progress(self) -> Progress:
        return Progress(self._value, self._value * np.nan, None)
