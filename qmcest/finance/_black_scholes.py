"""The Black-Scholes model."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from qmcest._kernels import milstein, payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.finance._closed_forms import (
    expected_excess,
    expected_extreme,
    expected_extreme_on_dates,
    expected_knock_out,
    expected_lognormal,
    expected_passage,
)
from qmcest.finance._curve import (
    Curve,
    Term,
    breaks_of,
    check_term,
    integral,
    same_term,
)
from qmcest.finance._model import MilsteinPath, Model
from qmcest.finance._paths import Paths, increments
from qmcest.finance._payoff import Barrier, Payoff
from qmcest.measures._constructions import evenly_spaced

# The closed form of a discrete lookback costs the square of the number of dates. The limit
# is a choice, which gives up `exact` on more dates to keep the constructor quick.
_MAX_LOOKBACK_DATES = 2**13


class BlackScholes(Model):
    """Geometric Brownian motion under the risk-neutral measure.

    It is simulated exactly on any dates, also with curves.

    Parameters
    ----------
    spot : float
        The price now.
    rate : float or Curve
        The continuously compounded interest rate.
    volatility : float or Curve
        The standard deviation of the log return over one unit of time.
    dividend : float or Curve, default=0.0
        The continuous dividend yield.

    References
    ----------
    The model is from [Black1973]_. The closed form of a discrete lookback rests on
    [Spitzer1956]_.

    Examples
    --------
    >>> from qmcest.finance import BlackScholes, EuropeanOption
    >>> model = BlackScholes(spot=100, rate=0.05, volatility=0.2)
    >>> round(EuropeanOption(model, strike=100, maturity=1, n_steps=1).exact, 4)
    10.4506
    """

    stepped = False
    _continuous = True
    _martingale = True
    _lognormal_share = 1.0
    _discontinuous_in = ()
    _last_moments: tuple[bytes, Any] = (b"", None)

    def __init__(
        self, spot: float, rate: Term, volatility: Term, dividend: Term = 0.0
    ) -> None:
        self.spot = check_real("spot", spot, above=0)
        self.rate = check_term("rate", rate)
        self.volatility = check_term("volatility", volatility, low=0)
        self.dividend = check_term("dividend", dividend)
        terms = self.rate, self.volatility, self.dividend
        self._walks = not any(isinstance(term, Curve) for term in terms)
        self._deterministic = same_term(self.volatility, 0.0)

    @cached_property
    def _constants(self) -> tuple[float, float]:
        """The rate of growth and the volatility, if there are no curves."""
        return self._log_growth(1.0), integral(self.volatility, 1.0)

    def _log_drift(self, times: FloatArray) -> FloatArray:
        """Return the mean of the log price at each date."""
        variances = integral(self.volatility, times, 2)
        return math.log(self.spot) + (self._log_growth(times) - variances / 2)

    def _moments(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the log drift and each step's variance, cached for the next block."""
        key = times.tobytes()
        cached_key, moments = self._last_moments
        if key != cached_key:
            variances = np.maximum(increments(integral(self.volatility, times, 2)), 0)
            moments = self._log_drift(times), variances[:, np.newaxis]
            self._last_moments = key, moments
        return moments

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        motion = np.ascontiguousarray(w[:, 0])
        drift, variances = self._moments(times)
        if not isinstance(self.volatility, Curve):
            return Paths(motion, True, variances, drift, self.volatility, motion=motion)
        scales = np.sqrt(variances / increments(times)[:, np.newaxis])
        logs = (scales * increments(motion)).cumsum(axis=0)
        return Paths(logs, True, variances, drift, motion=motion)

    def _known_breaks(self) -> FloatArray:
        return breaks_of(self.rate, self.volatility, self.dividend)

    def _coarsest_step(self) -> float | None:
        return None if self._walks else math.inf

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> MilsteinPath:
        growth, volatility = self._constants
        milstein.walk_lognormal(
            times, w, self.spot, growth, volatility, n_milstein, prices
        )
        return MilsteinPath(prices, prices[:-1], volatility)

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        if payoff.looks_back:
            even = len(times) <= _MAX_LOOKBACK_DATES and evenly_spaced(times)
            if not (payoff.floating and self._walks and even):
                return None
            extreme = expected_extreme_on_dates(*self._constants, times, -payoff.sign)
            return self._lookback(payoff, times[-1], extreme)
        if barrier := payoff.barrier:
            # There is a closed form only if every path that ends in the money has reached
            # the barrier.
            side = 1 if barrier.up else -1
            if side != payoff.sign or side * (barrier.price - payoff.strike) > 0:
                return None
            plain = replace(payoff, barrier=None)
            return self._expected(plain, times) if barrier.knock_in else 0.0
        if payoff.statistic == payoffs.ARITHMETIC and (
            len(times) > 1 or payoff.share < 1
        ):
            return super()._expected(payoff, times)
        if payoff.statistic == payoffs.TERMINAL:
            times = times[-1:]
        # The mean log price is normal. Of the d^2 pairs of dates, 2(d - k) + 1 have
        # date k as their earlier one, whose variance is their covariance.
        d = len(times)
        variances = integral(self.volatility, times, 2)
        variance = float(np.arange(2 * d - 1, 0, -2) @ variances) / d**2
        mean = payoff.past_log + payoff.share * self._log_drift(times).mean()
        return expected_lognormal(payoff, mean, payoff.share**2 * variance)

    def _expected_continuous(self, payoff: Payoff, maturity: float) -> float | None:
        if payoff.statistic == payoffs.GEOMETRIC:
            return expected_lognormal(payoff, *self._mean_log_price(maturity))
        if not self._walks or payoff.needs == {payoffs.TERMINAL}:
            return super()._expected_continuous(payoff, maturity)
        start, end = self._log_drift(np.array([0.0, maturity])).tolist()
        growth = self._log_growth(maturity)
        variance = integral(self.volatility, maturity, 2)
        if payoff.floating:
            extreme = expected_extreme(growth, variance, -payoff.sign)
            return self._lookback(payoff, maturity, extreme)
        if payoff.looks_back:
            level = payoff.strike / self.spot
            return self.spot * expected_excess(growth, variance, payoff.sign, level)
        if payoff.barrier is None:
            if not self._deterministic:
                return None
            log_average = start + math.log(exprel(end - start))
            return expected_lognormal(payoff, log_average, 0.0)
        plain = expected_lognormal(payoff, end, variance)
        out = expected_knock_out(payoff, start, end, variance)
        return max(plain - out, 0.0) if payoff.barrier.knock_in else out

    def _mean_log_price(self, maturity: float) -> tuple[float, float]:
        """Return the mean and the variance of the log price's average over time."""
        breaks = self._known_breaks()
        edges = np.array([0.0, *breaks[breaks < maturity], maturity])
        # The noise at time t enters the average with the weight 1 - t / maturity. These are
        # the integrals of its square over each piece.
        weights = -np.diff((1 - edges / maturity) ** 3) * maturity / 3
        squares = np.diff(integral(self.volatility, edges, 2)) / np.diff(edges)
        mean = np.trapezoid(self._log_drift(edges), edges) / maturity
        return float(mean), float(weights @ squares)

    def _passage(
        self, barrier: Barrier, maturity: float, discounted: bool
    ) -> float | None:
        if not self._walks:
            return None
        if barrier.is_reached(self.spot):
            return 1.0
        start, end = self._log_drift(np.array([0.0, maturity])).tolist()
        side = 1 if barrier.up else -1
        return expected_passage(
            side * (math.log(barrier.price) - start),
            side * (end - start),
            integral(self.volatility, maturity, 2),
            integral(self.rate, maturity) if discounted else 0.0,
        )

    def _lookback(self, payoff: Payoff, maturity: float, extreme: float) -> float:
        """Return a lookback's mean, from that of its extreme as a multiple of spot."""
        gain = payoff.sign * (math.exp(self._log_growth(maturity)) - extreme)
        return self.spot * max(gain, 0.0)
