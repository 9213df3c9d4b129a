"""The mean of a payoff along a line on which the log prices are linear, in closed form.

The line lies among the inputs of the price's own factor. Its slopes are the same on all
paths, unless the volatility is random.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from qmcest._kernels import conditional, payoffs
from qmcest._typing import FloatArray
from qmcest.base._directions import project
from qmcest.base._pilot import flattened, pilot_inputs
from qmcest.base._traits import Flags, Values
from qmcest.base._underflow import SMALLEST, UNDERFLOW
from qmcest.base._wrapper import Wrapper
from qmcest.finance._average import Average, sum_over_dates
from qmcest.finance._closed_forms import lognormal_means
from qmcest.finance._monitoring import DiscreteMonitoring
from qmcest.finance._paths import Paths, increments
from qmcest.finance._payoff import Barrier, Payoff

# A movement below this share of the largest counts as a rounding error, and so do
# volatilities that differ by less than the second. Both are choices well above rounding.
_NO_MOVEMENT = 1e-12
_SAME_VOLATILITY = 1e-9
# On even dates the second eigenvalue of min(s, t) is about 1/9 of the first, so each power
# iteration gains nearly a digit.
_POWER_ITERATIONS = 20
# The relative step of a finite difference in the strike. It sizes a bound on rounding, so
# it need not be accurate.
_STRIKE_BUMP = 1e-6
# Stands in for a slope of 0. Any tiny value by which a gap can be divided would do.
_LEAST_SLOPE = 1e-150


def steepest_direction(contract: DiscreteMonitoring) -> FloatArray:
    """Return the direction in which the statistic that decides the payoff rises fastest."""
    assert contract.terms.payoff is not None
    statistic = contract.terms.payoff.statistic
    motion = contract.motion
    on_dates = np.ones(len(contract.dates))
    if statistic == payoffs.TERMINAL:
        on_dates[:-1] = 0
    elif statistic == payoffs.ARITHMETIC and "geometric" in contract.claim.names:
        # Equal weights would leave that control constant. The first principal component
        # of the path is nearly as steep, and with the control it does better.
        on_dates = _principal_component(contract.dates)
    weights = np.zeros(len(motion.times))
    weights[slice(None) if contract.rows is None else contract.rows] = on_dates
    scales = _fixed_volatilities(contract)
    if scales is not None and np.ptp(scales) > _SAME_VOLATILITY:
        # Turn weights on the log prices into weights on the Brownian motion.
        weights = -np.diff(scales * weights[::-1].cumsum()[::-1], append=0.0)
    gradient = np.zeros(motion.dimension)
    gradient[motion.first_factor] = motion.paths._gradient(weights)
    sizes = np.abs(gradient)
    return np.where(sizes > _NO_MOVEMENT * sizes.max(), gradient, 0)


def _fixed_volatilities(contract: DiscreteMonitoring) -> FloatArray | None:
    """Return the volatility over each step, if that is the same on all paths."""
    # On two paths, a single column shows that the volatility is not random.
    paths = contract.simulate(np.zeros((contract.dimension, 2)))
    scales = _volatilities(contract, paths)
    return scales[:, 0] if scales.shape[1] == 1 else None


def _volatilities(contract: DiscreteMonitoring, paths: Paths) -> FloatArray:
    """Return what multiplies each step of the price's own factor."""
    share = contract.terms.model._lognormal_share
    assert share is not None
    assert paths.variances is not None
    return np.sqrt(
        paths.variances * (share / increments(contract.motion.times))[:, np.newaxis]
    )


def _principal_component(times: FloatArray) -> FloatArray:
    """Return the leading eigenvector of min(s, t), by power iteration in O(d) steps."""
    steps = increments(times)
    vector = np.ones(len(times))
    for _ in range(_POWER_ITERATIONS):
        vector = np.cumsum(steps * np.cumsum(vector[::-1])[::-1])
        vector /= vector[-1]
    return vector


class Lines(NamedTuple):
    """On the dates, log prices are those of the `paths` plus the slopes times a normal."""

    paths: Paths
    slopes: FloatArray  # (dates, n), or one column for all

    @property
    def arguments(self) -> tuple[FloatArray, float, FloatArray, FloatArray]:
        """The drift, volatility, slopes and motion: the kernels' first arguments."""
        w = self.paths.values
        slopes = self.slopes
        if slopes.shape != w.shape:
            slopes = slopes.repeat(w.shape[1], axis=1)
        return self.paths.offsets, self.paths.scale, slopes, w


class ConditionalContract(Wrapper):
    """The means of a contract and its controls along a direction."""

    def __init__(self, problem: Any, direction: FloatArray) -> None:
        super().__init__(problem)
        self.direction = direction
        self._contract: DiscreteMonitoring = problem._lognormal()
        self._claim: Any = self._contract.claim
        self._steps = _check_direction(self._contract, direction)
        # These two are set only if the slopes are the same on all paths.
        self._slopes: FloatArray | None = None
        self._average: Average | None = None
        pilot = project(pilot_inputs(problem, 4), direction)
        lines = self._lines(self._contract.simulate(pilot))
        if lines.slopes.shape[1] == 1:
            paths = lines.paths
            self._slopes = lines.slopes
            self._average = Average(paths.offsets, paths.scale, lines.slopes[:, 0])
        # Along a direction that moves every price, no jump of the payoff is left.
        if self._contract.terms.model._continuous and lines.slopes.min() > 0:
            self._traits = replace(self._traits, continuous=True)
        # The statistics that the direction alone decides. What the other inputs add to them
        # is rounding, and a regression on that would bias the estimate.
        noise = _NO_MOVEMENT * self._contract.dates[-1] ** 0.5
        self._settled = {
            statistic
            for statistic in (payoffs.TERMINAL, payoffs.GEOMETRIC)
            if self._contract.motion.n_factors == 1
            and np.abs(_log_statistic(statistic, lines.paths.values)).max() <= noise
        }
        if self._is_settled():
            bias = self._rounding_error(self._claim.payoffs[0], lines)
            remedy = "The value is exact up to rounding. Loosen the tolerance."
            if bias < SMALLEST and not self._is_worthless():
                bias, remedy = SMALLEST, UNDERFLOW
            self._traits = replace(self._traits, bias=bias, bias_remedy=remedy)

    def _lines(self, paths: Paths) -> Lines:
        contract, slopes = self._contract, self._slopes
        if slopes is None:
            slopes = (_volatilities(contract, paths) * self._steps).cumsum(axis=0)
            slopes = slopes if contract.rows is None else slopes[contract.rows]
        return Lines(paths.on(contract.rows), slopes)

    def _is_worthless(self) -> bool:
        """Tell whether the contract pays nothing on any path."""
        traits = self._contract.traits
        if traits.constant and not traits.bias:
            return True
        payoff = self._claim.payoffs[0]
        return payoff.sign < 0 and payoff.strike <= payoff.past

    def _is_settled(self) -> bool:
        """Tell whether the mean payoff is the same on every line, by its form."""
        contract = self._contract
        payoff = self._claim.payoffs[0]
        if contract.traits.constant or contract.dimension == 1:
            return True
        if payoff.barrier and contract.price is None:  # the barrier makes a difference
            return False
        if payoff.statistic in self._settled:
            return True
        # If the statistic always exceeds the strike, only a vanilla call still varies.
        least = payoff.past if payoff.statistic == payoffs.ARITHMETIC else 0.0
        bounded = payoff.sign < 0 or payoff.shape == payoffs.BINARY
        return bounded and payoff.strike <= least

    def _find_constant(self) -> Flags:
        # A barrier that is out of reach leaves a constant too.
        return self._is_settled() or flattened(
            self.problem, lambda block: self._evaluate(project(block, self.direction))
        )

    def _rounding_error(self, payoff: Payoff, lines: Lines) -> float:
        """Bound the error of a constant mean, which comes from rounding log prices."""
        bumped = replace(payoff, strike=payoff.strike * (1 + _STRIKE_BUMP))
        value, moved = self._pay(payoff, lines)[0], self._pay(bumped, lines)[0]
        # Allow for four roundings of a log price, which is a choice.
        shift = 4 * np.finfo(float).eps * (1 + np.abs(lines.paths.offsets).max())
        sensitivity = abs(value) + abs(moved - value) / _STRIKE_BUMP
        return float(self._claim.discount * shift * sensitivity)

    def _evaluate(self, block: FloatArray) -> Values:
        rows = self.rows_on(self._contract.simulate(block))
        return Values(rows[0], rows[1:])

    def rows_on(self, paths: Paths) -> FloatArray:
        """Return the means of the payoff and of its controls, on lines through some paths."""
        claim = self._claim
        lines = self._lines(paths)
        rows = np.array([self._pay(payoff, lines) for payoff in claim.payoffs])
        rows *= claim.discount
        if (barrier := claim.payoffs[0].barrier) and barrier.rebate:
            rows[0] += claim.rebates(_survival(barrier, lines))
        return rows

    def _pay(self, payoff: Payoff, lines: Lines) -> FloatArray:
        """Return the undiscounted mean payoff on each line."""
        statistic, sign = payoff.statistic, payoff.sign
        binary = payoff.shape == payoffs.BINARY
        paths = lines.paths
        if payoff.shape == payoffs.FORWARD:  # a call struck at 0, less the strike
            call = replace(payoff, strike=0.0, shape=payoffs.VANILLA)
            return self._pay(call, lines) - payoff.strike
        if statistic == payoffs.ARITHMETIC:
            strike = (payoff.strike - payoff.past) / payoff.share
            if self._average:
                mean = self._average.pay(paths.values, strike, sign, binary)
            else:
                mean = sum_over_dates(*lines.arguments, strike, sign, binary)
            return mean if binary else payoff.share * mean
        n = paths.values.shape[1]
        centre = np.full(n, _log_statistic(statistic, paths.offsets))
        if statistic not in self._settled:
            centre += paths.scale * _log_statistic(statistic, paths.values)
        centre = payoff.past_log + payoff.share * centre
        slope = payoff.share * np.abs(_log_statistic(statistic, lines.slopes))
        return lognormal_means(payoff, centre, slope, *_alive(payoff.barrier, lines))


def _alive(barrier: Barrier | None, lines: Lines) -> FloatArray:
    """Return the (2, n) limits of the part of each line where the option is switched on."""
    limits = np.repeat([[-np.inf], [np.inf]], lines.paths.values.shape[1], axis=1)
    if barrier:
        # Higher paths are the ones that knock in upward, or escape a fall.
        limit = limits[0 if barrier.up == barrier.knock_in else 1]
        conditional.crossing(*lines.arguments, barrier.price, barrier.up, limit)
    return limits


def _survival(barrier: Barrier, lines: Lines) -> FloatArray:
    """Return the (dates, n) chances that a barrier has not yet been reached."""
    gaps = (np.log(barrier.price) - lines.paths.levels()) * (1 if barrier.up else -1)
    return ndtr(np.minimum.accumulate(gaps / np.maximum(lines.slopes, _LEAST_SLOPE)))


def _log_statistic(statistic: int, log_prices: FloatArray) -> FloatArray:
    """Return the last of the log prices, or their mean for either kind of average."""
    return log_prices[-1] if statistic == payoffs.TERMINAL else log_prices.mean(axis=0)


def _check_direction(contract: DiscreteMonitoring, direction: FloatArray) -> FloatArray:
    """Return the steps of the price's own factor along a direction, turned upward."""
    motion, claim = contract.motion, contract.claim
    if np.abs(np.delete(direction, motion.first_factor)).max(initial=0) > _NO_MOVEMENT:
        raise ValueError(
            "direction must move the price's own Brownian motion alone, and not its "
            "variance or its jumps. Use direction='auto', before any rotation."
        )
    path = motion.paths._stretch(direction[motion.first_factor, np.newaxis])
    steps = increments(path * np.sign(path[np.abs(path).argmax()]))
    # Under a random volatility any one step may come to outweigh the others.
    scales = _fixed_volatilities(contract)
    slopes = steps if scales is None else (scales * steps[:, 0]).cumsum()
    # A single lognormal statistic is monotone along any direction.
    needs_monotone = any(
        each.barrier
        or (each.statistic == payoffs.ARITHMETIC and each.shape != payoffs.FORWARD)
        for each in claim.payoffs  # type: ignore[attr-defined]
    )
    if needs_monotone and slopes.min() < -_NO_MOVEMENT * slopes.max():
        raise ValueError(
            "Along this direction some prices rise and others fall, so the boundary of "
            "the payoff is not monotone. Use direction='auto'."
        )
    return steps
