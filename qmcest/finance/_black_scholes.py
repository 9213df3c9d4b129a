"""The Black-Scholes model."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from qmcest._description import Description
from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.finance._payoff import Payoff


class BlackScholes(Description):
    """Geometric Brownian motion under the risk-neutral measure.

    Parameters
    ----------
    spot : float
        The price now.
    rate : float
        The continuously compounded interest rate.
    volatility : float
        The standard deviation of the log return over one unit of time.
    dividend : float, default=0.0
        The continuous dividend yield.

    Examples
    --------
    >>> from qmcest.finance import BlackScholes, EuropeanOption
    >>> model = BlackScholes(spot=100, rate=0.05, volatility=0.2)
    >>> round(EuropeanOption(model, strike=100, maturity=1, n_steps=1).exact, 4)
    10.4506
    """

    def __init__(
        self, spot: float, rate: float, volatility: float, dividend: float = 0.0
    ) -> None:
        self.spot = check_real("spot", spot, above=0)
        self.rate = check_real("rate", rate)
        self.volatility = check_real("volatility", volatility, low=0)
        self.dividend = check_real("dividend", dividend)

    def _log_drift(self, times: FloatArray) -> FloatArray:
        """Return the mean of the log price at each date."""
        growth = self.rate - self.dividend - self.volatility**2 / 2
        return math.log(self.spot) + growth * times

    def _summarize(
        self, times: FloatArray, w: FloatArray, needs: set[int]
    ) -> FloatArray:
        """Summarize the prices along a block of Brownian paths, in the rows needed."""
        summary = np.empty((payoffs.N_SUMMARIES, w.shape[1]))
        arithmetic = payoffs.ARITHMETIC in needs
        extremes = payoffs.MAXIMUM in needs or payoffs.MINIMUM in needs
        drift = self._log_drift(times)
        payoffs.summarize_lognormal(
            drift, self.volatility, w, arithmetic, extremes, summary
        )
        return summary

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        """Return the undiscounted mean of a payoff, or None if it has no closed form."""
        if barrier := payoff.barrier:
            # A path that ends in the money may have had to cross the barrier.
            side = 1 if barrier.up else -1
            if side != payoff.sign or side * (barrier.level - payoff.strike) > 0:
                return None
            plain = replace(payoff, barrier=None)
            return self._expected(plain, times) if barrier.knock_in else 0.0
        if payoff.level == payoffs.ARITHMETIC and len(times) > 1:
            if payoff.shape != payoffs.FORWARD:
                return None
            forward = self.spot * np.exp((self.rate - self.dividend) * times).mean()
            return payoff.sign * (float(forward) - payoff.strike)
        if payoff.level == payoffs.TERMINAL:
            times = times[-1:]
        # The mean log price is normal. Of the d^2 pairs of dates, 2(d - k) + 1 have
        # date k as their earlier one, which is their covariance.
        d = len(times)
        variance = (
            self.volatility**2 * float(np.arange(2 * d - 1, 0, -2) @ times) / d**2
        )
        return expected_lognormal(payoff, self._log_drift(times).mean(), variance)


def expected_lognormal(payoff: Payoff, mean: float, variance: float) -> float:
    """Return the mean of a payoff on a level whose logarithm is normal."""
    forward, strike, sign = math.exp(mean + variance / 2), payoff.strike, payoff.sign
    if payoff.shape == payoffs.FORWARD:
        return sign * (forward - strike)
    spread = math.sqrt(variance)
    if spread > 0 and strike > 0:
        distance = (mean - math.log(strike)) / spread
    else:
        distance = sign * (math.inf if sign * (forward - strike) > 0 else -math.inf)
    chance = float(ndtr(sign * distance))
    if payoff.shape == payoffs.BINARY:
        return chance
    return sign * (forward * float(ndtr(sign * (distance + spread))) - strike * chance)
