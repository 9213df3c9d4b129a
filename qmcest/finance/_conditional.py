"""The mean of a Black-Scholes payoff along a line, in closed form."""

from dataclasses import replace
from typing import Any

import numpy as np

from qmcest._kernels import conditional, payoffs
from qmcest._typing import FloatArray
from qmcest.base._directions import project
from qmcest.base._pilot import flattened, pilot_inputs
from qmcest.base._traits import Flags, Values
from qmcest.base._underflow import SMALLEST, UNDERFLOW
from qmcest.base._wrapper import Wrapper
from qmcest.finance._average import Average
from qmcest.finance._monitoring import DiscreteMonitoring
from qmcest.finance._payoff import Payoff

# A movement below this share of the largest is a rounding error.
_NO_MOVEMENT = 1e-12


def steepest_direction(contract: DiscreteMonitoring) -> FloatArray:
    """Return the direction in which the statistic that decides the payoff rises fastest."""
    statistic, times = contract.payoffs[0].statistic, contract.paths.times
    weights = np.ones(len(times))
    if statistic == payoffs.TERMINAL:
        weights[:-1] = 0
    elif (
        statistic == payoffs.ARITHMETIC and "geometric" in contract.traits.control_names
    ):
        # Equal weights would leave that control constant. The first principal component
        # of the path is nearly as steep, and with the control it does better.
        weights = _principal_component(times)
    gradient = contract.paths._gradient(weights)
    return np.where(
        np.abs(gradient) > _NO_MOVEMENT * np.abs(gradient).max(), gradient, 0
    )


def _principal_component(times: FloatArray) -> FloatArray:
    """Return the leading eigenvector of min(s, t), by power iteration in O(d) steps."""
    steps, vector = np.diff(times, prepend=0.0), np.ones(len(times))
    for _ in range(20):  # on even dates each gains a digit
        vector = np.cumsum(steps * np.cumsum(vector[::-1])[::-1])
        vector /= vector[-1]
    return vector


class ConditionalContract(Wrapper):
    """The means of a contract and its controls along a direction."""

    def __init__(self, problem: Any, direction: FloatArray) -> None:
        super().__init__(problem)
        self.direction = direction
        self._contract: DiscreteMonitoring = problem._lognormal()
        paths = self._contract.paths
        self._drift = problem.model._log_drift(paths.times)
        self._volatility = problem.model.volatility
        self._slopes = self._volatility * _check_slopes(self._contract, direction)
        # Along a direction that moves every price, no jump is left.
        if self._slopes.min() > 0:
            self._traits = replace(self._traits, continuous=True)
        self._average = Average(self._drift, self._volatility, self._slopes)
        # The statistics that the direction alone decides. What the other inputs add to them
        # is rounding, and a regression on that would bias the estimate.
        w = paths._map(project(pilot_inputs(problem, 4), direction))
        self._settled = {
            statistic
            for statistic in (payoffs.TERMINAL, payoffs.GEOMETRIC)
            if np.abs(_log_statistic(statistic, w)).max()
            <= _NO_MOVEMENT * paths.times[-1] ** 0.5
        }
        if self._is_settled():
            bias = self._rounding_error(self._contract.payoffs[0], w)
            remedy = "The value is exact up to rounding. Loosen the tolerance."
            if bias < SMALLEST and not self._is_worthless():
                bias, remedy = SMALLEST, UNDERFLOW
            self._traits = replace(self._traits, bias=bias, bias_remedy=remedy)

    def _is_worthless(self) -> bool:
        """Tell whether the contract pays nothing on any path."""
        traits, payoff = self._contract.traits, self._contract.payoffs[0]
        void = traits.constant and not traits.bias
        return bool(void) or (payoff.strike == 0 and payoff.sign < 0)

    def _is_settled(self) -> bool:
        """Tell whether the mean payoff is the same on every line, by its form."""
        contract, payoff = self._contract, self._contract.payoffs[0]
        if contract.traits.constant or contract.dimension == 1:
            return True
        if payoff.barrier and contract.price is None:  # the barrier makes a difference
            return False
        certain = payoff.strike == 0 and (
            payoff.sign < 0 or payoff.shape == payoffs.BINARY
        )
        return certain or payoff.statistic in self._settled

    def _find_constant(self) -> Flags:
        # A barrier that is out of reach leaves a constant too.
        return self._is_settled() or flattened(
            self.problem, lambda block: self._evaluate(project(block, self.direction))
        )

    def _rounding_error(self, payoff: Payoff, w: FloatArray) -> float:
        """Bound the error of a constant mean, which comes from rounding log prices."""
        bumped = replace(payoff, strike=payoff.strike * (1 + 1e-6))
        value, moved = self._pay(payoff, w)[0], self._pay(bumped, w)[0]
        shift = 4 * np.finfo(float).eps * (1 + np.abs(self._drift).max())
        sensitivity = abs(value) + abs(moved - value) / 1e-6
        return float(self._contract.terms.discount * shift * sensitivity)

    def _evaluate(self, block: FloatArray) -> Values:
        contract = self._contract
        w = contract.paths._map(block)
        rows = np.array([self._pay(payoff, w) for payoff in contract.payoffs])
        rows *= contract.terms.discount
        return Values(rows[0], rows[1:])

    def _pay(self, payoff: Payoff, w: FloatArray) -> FloatArray:
        """Return the undiscounted mean payoff on the line through each Brownian path."""
        statistic, binary = payoff.statistic, payoff.shape == payoffs.BINARY
        if payoff.shape == payoffs.FORWARD:  # a call struck at 0, less the strike
            call = replace(payoff, strike=0.0, shape=payoffs.VANILLA)
            return self._pay(call, w) - payoff.strike
        if statistic == payoffs.ARITHMETIC:
            return self._average.pay(w, payoff.strike, payoff.sign, binary)
        centre = np.full(w.shape[1], _log_statistic(statistic, self._drift))
        if statistic not in self._settled:
            centre += self._volatility * _log_statistic(statistic, w)
        slope = abs(float(_log_statistic(statistic, self._slopes)))
        (lower, upper), out = self._alive(payoff, w), np.empty_like(centre)
        conditional.pay_lognormal(
            centre, slope, payoff.strike, payoff.sign, binary, lower, upper, out
        )
        return out

    def _alive(self, payoff: Payoff, w: FloatArray) -> FloatArray:
        """Return the (2, n) limits of the part of each line where any barrier allows pay."""
        limits = np.repeat([[-np.inf], [np.inf]], w.shape[1], axis=1)
        if barrier := payoff.barrier:
            # Higher paths are the ones that knock in upward, or escape a fall.
            limit = limits[0 if barrier.up == barrier.knock_in else 1]
            conditional.crossing(
                self._drift,
                self._volatility,
                self._slopes,
                w,
                barrier.price,
                barrier.up,
                limit,
            )
        return limits


def _log_statistic(statistic: int, log_prices: FloatArray) -> FloatArray:
    """Return the last of the log prices, or their mean for either kind of average."""
    return log_prices[-1] if statistic == payoffs.TERMINAL else log_prices.mean(axis=0)


def _check_slopes(contract: DiscreteMonitoring, direction: FloatArray) -> FloatArray:
    """Return the movement of the Brownian path along a direction, turned upward."""
    slopes = contract.paths._stretch(direction[:, np.newaxis].copy())[:, 0]
    slopes = slopes * np.sign(slopes[np.abs(slopes).argmax()])
    # A single lognormal statistic is monotone along any direction.
    needs_monotone = any(
        each.barrier
        or (each.statistic == payoffs.ARITHMETIC and each.shape != payoffs.FORWARD)
        for each in contract.payoffs
    )
    if needs_monotone and slopes.min() < -_NO_MOVEMENT * slopes.max():
        raise ValueError(
            "Along this direction some prices rise and others fall, so the boundary of "
            "the payoff is not monotone. Use direction='auto'."
        )
    return slopes
