"""The Black-Scholes model."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from qmcest._kernels import milstein, payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.finance._closed_forms import (
    expected_extreme,
    expected_extreme_on_dates,
    expected_knock_out,
    expected_lognormal,
)
from qmcest.finance._model import Asset, Path
from qmcest.finance._payoff import Payoff
from qmcest.measures._constructions import evenly_spaced

# The closed form of a discrete lookback costs the square of the number of dates.
_MAX_LOOKBACK_DATES = 2**13


class BlackScholes(Asset):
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

    _continuous = True

    def __init__(
        self, spot: float, rate: float, volatility: float, dividend: float = 0.0
    ) -> None:
        self.spot = check_real("spot", spot, above=0)
        self.rate = check_real("rate", rate)
        self.volatility = check_real("volatility", volatility, low=0)
        self.dividend = check_real("dividend", dividend)
        self._start, self._growth = self.spot, self.rate - self.dividend
        self._deterministic = self.volatility == 0

    def _log_drift(self, times: FloatArray) -> FloatArray:
        """Return the mean of the log price at each date."""
        return math.log(self.spot) + (self._growth - self.volatility**2 / 2) * times

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> Path:
        milstein.walk_lognormal(
            times, w, self.spot, self._growth, self.volatility, n_milstein, prices
        )
        return Path(prices, prices[:-1], self.volatility)

    def _summarize(
        self, times: FloatArray, w: FloatArray, needs: set[int], scheme: str
    ) -> FloatArray:
        summary = np.empty((payoffs.N_SUMMARIES, w.shape[1]))
        arithmetic = payoffs.ARITHMETIC in needs
        extremes = payoffs.MAXIMUM in needs or payoffs.MINIMUM in needs
        drift = self._log_drift(times)
        payoffs.summarize_lognormal(
            drift, self.volatility, w, arithmetic, extremes, summary
        )
        return summary

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        if payoff.looks_back:
            if len(times) > _MAX_LOOKBACK_DATES or not evenly_spaced(times):
                return None
            extreme = expected_extreme_on_dates(
                self._growth, self.volatility, times, -payoff.sign
            )
            return self._lookback(payoff, times[-1], extreme)
        if barrier := payoff.barrier:
            # A path that ends in the money may have had to cross the barrier.
            side = 1 if barrier.up else -1
            if side != payoff.sign or side * (barrier.price - payoff.strike) > 0:
                return None
            plain = replace(payoff, barrier=None)
            return self._expected(plain, times) if barrier.knock_in else 0.0
        if payoff.statistic == payoffs.ARITHMETIC and len(times) > 1:
            if payoff.shape != payoffs.FORWARD:
                return None
            forward = self.spot * np.exp(self._growth * times).mean()
            return payoff.sign * (float(forward) - payoff.strike)
        if payoff.statistic == payoffs.TERMINAL:
            times = times[-1:]
        # The mean log price is normal. Of the d^2 pairs of dates, 2(d - k) + 1 have
        # date k as their earlier one, which is their covariance.
        d = len(times)
        variance = (
            self.volatility**2 * float(np.arange(2 * d - 1, 0, -2) @ times) / d**2
        )
        return expected_lognormal(payoff, self._log_drift(times).mean(), variance)

    def _expected_continuous(self, payoff: Payoff, maturity: float) -> float | None:
        start, end = self._log_drift(np.array([0.0, maturity])).tolist()
        variance = self.volatility**2 * maturity
        if payoff.looks_back:
            extreme = expected_extreme(self._growth * maturity, variance, -payoff.sign)
            return self._lookback(payoff, maturity, extreme)
        if payoff.statistic == payoffs.ARITHMETIC:
            if not self._deterministic:
                return None
            return expected_lognormal(
                payoff, start + math.log(exprel(end - start)), 0.0
            )
        if payoff.statistic == payoffs.GEOMETRIC:
            return expected_lognormal(payoff, (start + end) / 2, variance / 3)
        plain = expected_lognormal(payoff, end, variance)
        if payoff.barrier is None:
            return plain
        out = expected_knock_out(payoff, start, end, variance)
        return max(plain - out, 0.0) if payoff.barrier.knock_in else out

    def _lookback(self, payoff: Payoff, maturity: float, extreme: float) -> float:
        """Return a lookback's mean, from that of its extreme as a multiple of spot."""
        gain = payoff.sign * (math.exp(self._growth * maturity) - extreme)
        return self.spot * max(gain, 0.0)
