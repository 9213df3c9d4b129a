"""Heston's model of stochastic volatility."""

import math
from functools import cached_property

import numpy as np

from qmcest._kernels import heston, payoffs
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.finance._curve import Term, breaks_of, check_term
from qmcest.finance._exact_variance import ExactVariance, Parameters
from qmcest.finance._fourier import expected_heston
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths
from qmcest.finance._payoff import Payoff

# The schemes divide by xi, so a smaller one is raised to this. The value is a choice: it
# trades the change in the model against the rounding errors that the division magnifies.
_LEAST_XI = 1e-6


class Heston(Model):
    r"""A price whose variance follows a square-root process.

    .. math::

       dS = (r - q) S \, dt + \sqrt{V} S \, dW_1, \qquad
       dV = \kappa (\theta - V) \, dt + \xi \sqrt{V} \, dW_2

    Feller's condition need not hold. On dates, a contract takes Andersen's
    quadratic-exponential steps, one to each date unless it has a `max_step`.
    :class:`~qmcest.MLQMCEstimator` refines the steps until their bias is small too.
    European and digital options have an ``exact`` price.

    Parameters
    ----------
    spot : float
        The price now.
    rate : float or Curve
        The continuously compounded interest rate.
    v0 : float
        The variance now, which is the square of the volatility.
    kappa, theta : float
        The speed at which the variance reverts, and the level that it reverts to.
    xi : float
        The volatility of the variance.
    rho : float
        The correlation of the two Brownian motions.
    dividend : float or Curve, default=0.0
        The continuous dividend yield.

    References
    ----------
    The model is from [Heston1993]_, its steps from [Andersen2008]_, and the integral for
    ``exact`` from [Lewis2001]_.

    Examples
    --------
    >>> from qmcest import MLQMCEstimator
    >>> from qmcest.finance import EuropeanOption, Heston
    >>> model = Heston(100, 0, v0=0.09, kappa=1, theta=0.09, xi=1, rho=-0.3)
    >>> call = EuropeanOption(model, strike=100, maturity=5)
    >>> price = MLQMCEstimator(rmse=0.02, random_state=0).fit_predict(call)
    >>> round(price), round(call.exact, 4)
    (22, 21.7953)
    """

    n_factors = 2  # the price's own, and that of the variance
    _martingale = True
    _n_schemes = 2  # quadratic-exponential steps, and `ExactVariance`
    # These decide whether a step takes the quadratic or the exponential branch.
    _discontinuous_in = ("v0", "kappa", "theta", "xi")

    def __init__(
        self,
        spot: float,
        rate: Term,
        v0: float,
        kappa: float,
        theta: float,
        xi: float,
        rho: float,
        dividend: Term = 0.0,
    ) -> None:
        self.spot = check_real("spot", spot, above=0)
        self.rate = check_term("rate", rate)
        self.v0 = check_real("v0", v0, low=0)
        self.kappa = check_real("kappa", kappa, low=0)
        self.theta = check_real("theta", theta, low=0)
        self.xi = check_real("xi", xi, low=0)
        self.rho = check_real("rho", rho)
        if abs(self.rho) > 1:
            raise ValueError(f"rho must be from -1 to 1, got {self.rho:g}.")
        self.dividend = check_term("dividend", dividend)
        self._deterministic = self.v0 == 0 and self.kappa * self.theta == 0
        # Without noise in the variance, there is nothing to be correlated with.
        self._correlation = self.rho if self.xi else 0.0
        self._lognormal_share = 1 - self._correlation**2
        self._leverage = self.rho * self.xi
        # Above one degree of freedom the volatility is a semimartingale, which steps that
        # Brownian increments drive can follow. They suit QMC far better.
        self._best_scheme = 0 if self._parameters.df > 1 else 1

    @property
    def _parameters(self) -> Parameters:
        xi = max(self.xi, _LEAST_XI)
        return Parameters(self.v0, self.kappa, self.theta, xi, self._correlation)

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        logs, variances = (empty_block(len(times), w.shape[2]) for _ in range(2))
        heston.quadratic_exponential(times, w, *self._parameters, logs, variances)
        drift = math.log(self.spot) + self._log_growth(times)
        return Paths(logs, True, variances, drift, motion=w[:, 0])

    def _driver(self, w: FloatArray) -> FloatArray:
        rho = self._correlation
        return math.sqrt(1 - rho**2) * w[:, 0] + rho * w[:, 1]

    def _from_driver(self, w: FloatArray) -> FloatArray:
        rho = self._correlation
        own = math.sqrt(1 - rho**2)
        return np.array([[own, -rho], [rho, own]]) @ w

    def _known_breaks(self) -> FloatArray:
        return breaks_of(self.rate, self.dividend)

    def _longest_step(self) -> float:
        # On a step of about twice this, the mean of the next price is infinite, so the
        # martingale correction does not exist.
        return 1 / self._leverage if self._leverage > 0 else math.inf

    def _coarsest_step(self) -> float:
        # The shorter of two time scales: the variance reverts at the rate kappa, and its
        # noise moves the price at the rate xi.
        rate = max(self.kappa, self.xi)
        return 1 / rate if rate else math.inf

    def _with_scheme(self, number: int) -> Model:
        return self._exact_variance if number else self

    @cached_property
    def _exact_variance(self) -> Model:
        return ExactVariance(self, self._parameters)

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        if payoff.shape == payoffs.FORWARD or payoff.needs != {payoffs.TERMINAL}:
            return super()._expected(payoff, times)
        forward = self.spot * math.exp(self._log_growth(times[-1]))
        return expected_heston(payoff, forward, float(times[-1]), self._parameters)
