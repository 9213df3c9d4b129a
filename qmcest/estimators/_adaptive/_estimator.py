"""The adaptive estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._memory import memory_limit, require_memory
from qmcest._typing import RandomState, Value
from qmcest._validation import check_choice, check_int
from qmcest._warnings import warn
from qmcest.estimators._adaptive._rounds import AdaptiveState, Method, Rounds
from qmcest.estimators._base import Origin, as_value, cannot_resume
from qmcest.estimators._controls import (
    check_coef,
    controlled,
)
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._evaluator._record import check_same_shape
from qmcest.estimators._regressor import ControlVariateRegressor, check_regressor
from qmcest.estimators._single_level import SingleLevelCubature
from qmcest.estimators._tolerance import Tolerance
from qmcest.estimators._verdict import FIT_INSTEAD, RAISE_BUDGET
from qmcest.problems._base import Problem, check_problem
from qmcest.samplers._base import Sampler

_FEWEST_SAMPLES = 2**6  # leaves two coefficients in the band
_MOST_SAMPLES = 2**32  # the kappa map has 32 bits


class AdaptiveCVCubature(SingleLevelCubature[AdaptiveState]):
    """Integrate to a tolerance by doubling one point set, with control variates.

    The error is read from the Walsh or Fourier spectrum of the values, so no point is
    spent on replicates. This is the estimator to try first.

    Parameters
    ----------
    atol, rtol : float, default=None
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
    batch_size : int, default=None
        The most points in one call of the integrand. None suits the CPU's cache.
    warm_start : bool, default=False
        Whether `fit` goes on from the last finished round of the previous fit, which
        must have been of the same problem.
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
        A bound on its error, meant to hold 99 times in 100.
    n_samples_ : int
        The number of points evaluated.
    converged_ : bool
        Whether the tolerance was met, by an error that can be trusted.
    coef_ : ndarray of shape (n_controls,) or (n_outputs, n_controls)
        The control coefficients. Only for a problem with controls.
    history_ : list of dict
        The ``"n_samples"``, ``"integral"`` and ``"error"`` after each round.

    See Also
    --------
    ReplicatedRQMCCV : Confidence intervals from any sampler, in constant memory.

    References
    ----------
    Da Li, "Reliable quasi-Monte Carlo with control variates", MSc thesis, Illinois
    Institute of Technology, 2016.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    >>> estimator = AdaptiveCVCubature(atol=1e-5, random_state=0).fit(problem)
    >>> round(estimator.integral_, 4), estimator.error_ < 1e-5
    (5.0732, True)
    """

    _state_type = AdaptiveState
    _settings = ("error_bound", "coef", "regressor", "min_samples")

    def __init__(
        self,
        atol: float | None = None,
        rtol: float | None = None,
        *,
        sampler: str | Sampler = "sobol",
        error_bound: str = "robust",
        coef: str | ArrayLike = "updated",
        regressor: Any = "l2",
        min_samples: int = 2**10,
        max_samples: int = 2**24,
        batch_size: int | None = None,
        warm_start: bool = False,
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
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Problem, y: None = None) -> Self:
        """Double the points until the error is within the tolerance.

        Parameters
        ----------
        X : problem
            What to integrate, such as an :class:`Integral` or an option.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        problem = check_problem(X)
        tolerance = Tolerance.check(self.atol, self.rtol)
        origin, state = self._begin(problem)
        problem = problem._as_of(origin.version)
        rounds = Rounds(problem, origin, self._check_method(problem, origin))
        if state and not state.record.recognizes(problem, rounds.points):
            raise cannot_resume()

        with self._evaluator() as evaluator:
            if state is None:
                self._forget()
                state = rounds.advance(None, evaluator)
            while True:
                verdict = state.judge(problem, tolerance)
                self._publish(state, verdict, evaluator)
                limit = self._limit(state, rounds)
                if verdict.finished or limit:
                    break
                state = rounds.advance(state, evaluator)
            self._warn_of_doubts(state, rounds)
        verdict.warn_if_short(limit)
        return self

    def _check_method(self, problem: Problem, origin: Origin) -> Method:
        bound = check_choice("error_bound", self.error_bound, ("robust", "cone"))
        coef = check_coef(self.coef, ("updated", "initial"), problem)
        check_regressor(self.regressor)
        fewest = check_int("min_samples", self.min_samples, low=_FEWEST_SAMPLES)
        first_size = 1 << (fewest - 1).bit_length()
        require_memory(
            _peak_bytes(first_size, 1 + len(problem._control_means)),
            f"min_samples={fewest:,}",
            "Lower it, or use ReplicatedRQMCCV, whose memory does not grow.",
        )
        if check_int("max_samples", self.max_samples) < first_size:
            raise ValueError(
                f"max_samples must be at least {first_size:,}, the power of 2 that "
                f"min_samples calls for, got {self.max_samples}."
            )
        traits = origin.sampler._traits(problem.dimension)
        if traits.spectrum is None:
            raise ValueError(
                "sampler must be a base-2 digital sequence with a digital randomization, "
                f"or an extensible lattice, and {origin.sampler!r} is neither. "
                "ReplicatedRQMCCV takes any randomized sampler."
            )
        origin.sampler._check_size(first_size, problem.dimension, "min_samples")
        first_size = origin.sampler._rule_size(
            first_size, problem.dimension, self.max_samples
        )
        regressor = ControlVariateRegressor(self.regressor, fit_intercept=False)
        return Method(first_size, bound == "robust", coef, regressor)

    def _limit(self, state: AdaptiveState, rounds: Rounds) -> str:
        """Say what stands in the way of another doubling, if anything."""
        n = 2 * state.n
        if n > self.max_samples:
            return RAISE_BUDGET
        if n > rounds.traits.max_points:
            return "The sampler has no more points; Sobol() has 2**52."
        size = _peak_bytes(n, len(state.spectra)) * state.spectra.itemsize // 8
        if size > memory_limit() or n > _MOST_SAMPLES:
            return (
                f"Another doubling needs about {size / 1e9:,.1f} GB of memory. Use "
                "ReplicatedRQMCCV, whose memory does not grow."
            )
        return ""

    def _warn_of_doubts(self, state: AdaptiveState, rounds: Rounds) -> None:
        if not rounds.traits.randomized and rounds.method.robust:
            warn(
                "The sampler is not randomized, so the estimate is biased and error_ "
                "may not hold. Use its default randomization."
            )
        if state.n > rounds.traits.useful_points:
            warn(
                f"The lattice's vector is too small for {state.n:,} points: it stops "
                "improving, and error_ may not hold. Give Lattice the n_points that the "
                "vector was made for, or use its default vector."
            )
        if any((output.limits[0] > output.limits[1]).any() for output in state.outputs):
            warn(
                "The integrand is outside the cone that error_bound='cone' assumes, so "
                "error_ may not hold. Use error_bound='robust'."
            )
        rounds.check_control_means(state)

    def _apply(
        self, X: Any, evaluator: Evaluator, with_error: bool
    ) -> tuple[Value, Value]:
        fitted = self._state
        problem = check_problem(X)._as_of(fitted.origin.version)
        fitted.check_fits(problem)
        robust = fitted.origin.settings["error_bound"] == "robust"
        method = Method(
            int(fitted.sizes[0]), robust, fitted.coef, ControlVariateRegressor()
        )
        rounds, shape = Rounds(problem, fitted.origin, method), fitted.record.shape
        if not with_error:
            sums, record = evaluator.sums(
                problem, rounds.points, range(1), (0, fitted.n)
            )
            check_same_shape(record.shape, shape)
            means = sums.ravel() / fitted.n
            return as_value(controlled(means, fitted.coef, problem), shape), np.nan
        state = rounds.advance(None, evaluator)
        check_same_shape(state.record.shape, shape)
        while state.n < fitted.n:
            state = rounds.advance(state, evaluator)
        verdict = state.judge(problem, None)
        self._warn_of_doubts(state, rounds)
        verdict.warn_if_short(FIT_INSTEAD)
        return as_value(verdict.integral, shape), as_value(verdict.error, shape)


def _peak_bytes(n: int, rows: int) -> int:
    """Return the memory of a round that ends with `n` points in real spectra."""
    return n * (22 * rows + 32)
