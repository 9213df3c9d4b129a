"""What a contract pays on a path with more steps than dates, or in continuous time."""

import math
from typing import NamedTuple

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest.finance._bridges import Bridges
from qmcest.finance._claims import Claim
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths, increments, log_prices
from qmcest.finance._payoff import Payoff
from qmcest.finance._time_grid import rows_of


class Walk(NamedTuple):
    """The paths of one level."""

    times: FloatArray
    paths: Paths
    uniforms: FloatArray  # a row for each fine step, if any reader takes them
    bulges: FloatArray | None = None  # of coarse paths, as `Model._coarsen` gives them


class Reader:
    """Reads a discounted payoff from a walk."""

    takes_uniforms = takes_bulges = user_code = False

    def pay(self, walk: Walk) -> FloatArray:
        """Return the (n,) values."""
        raise NotImplementedError


class OnDates(Reader):
    """Reads the prices on the dates of a claim."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.user_code = claim, claim.user_code

    def pay(self, walk: Walk) -> FloatArray:
        return self.claim.alone(walk.paths.on(rows_of(self.claim.dates, walk.times)))


class Continuous(Reader):
    """Reads the whole path up to a maturity, which is the end of a step."""

    def __init__(
        self, model: Model, payoff: Payoff, maturity: float, discount: float
    ) -> None:
        self.model, self.payoff = model, payoff
        self.maturity, self.discount = maturity, discount
        self.takes_uniforms = payoff.looks_back
        self.takes_bulges = payoff.looks_back or payoff.barrier is not None

    def pay(self, walk: Walk) -> FloatArray:
        payoff, count = self.payoff, rows_of([self.maturity], walk.times).item() + 1
        final = walk.paths.on(slice(count - 1, count))
        summary = self.model._summarize(final, {payoffs.TERMINAL})
        out = np.empty(summary.shape[1])
        if payoff.barrier:
            return self._knocked(walk, count, summary, out)
        if payoff.looks_back:
            up = payoff.statistic == payoffs.MAXIMUM
            extreme = self._bridges(walk, count).extreme(walk.uniforms, up)
            summary[payoff.statistic] = (
                np.exp(extreme) if walk.paths.logarithmic else extreme
            )
        elif payoff.statistic != payoffs.TERMINAL:
            summary[payoff.statistic] = self._average(walk, count)
        elif payoff.shape == payoffs.BINARY and self._hides_last_step(walk.paths):
            return self._smoothed_digital(walk, count, out)
        payoff.pay(summary, self.discount, out)
        return out

    def _hides_last_step(self, paths: Paths) -> bool:
        """Tell whether a digital is better read a step early, with that step's noise."""
        return not (paths.logarithmic or paths.variances is None)

    def _smoothed_digital(self, walk: Walk, count: int, out: FloatArray) -> FloatArray:
        assert walk.paths.variances is not None
        mean = self._levels(walk.paths, count)[-2]
        noise = np.sqrt(walk.paths.variances[count - 1])
        strike, sign = self.payoff.strike, self.payoff.sign
        payoffs.pay_normal(mean, noise, strike, sign, True, self.discount, out)
        return out

    def _average(self, walk: Walk, count: int) -> FloatArray:
        """Apply the trapezoidal rule to the price, or to its log."""
        halves = increments(walk.times[:count]) / (2 * self.maturity)
        weights, paths = halves + np.append(halves[1:], 0), walk.paths.on(slice(count))
        if self.payoff.statistic == payoffs.ARITHMETIC:
            return halves[0] * self.model.spot + weights @ paths.prices()
        logs = paths.levels() if paths.logarithmic else log_prices(paths.values)
        return np.exp(
            halves[0] * log_prices(np.array(self.model.spot)) + weights @ logs
        )

    def _levels(self, paths: Paths, count: int) -> FloatArray:
        """Return the prices or their logs from time 0 on."""
        levels = np.empty((count + 1, paths.values.shape[1]))
        levels[0] = math.log(self.model.spot) if paths.logarithmic else self.model.spot
        levels[1:] = paths.on(slice(count)).levels()
        return levels

    def _bridges(self, walk: Walk, count: int) -> Bridges:
        paths, bulges = walk.paths, walk.bulges
        return Bridges(
            self._levels(paths, count),
            0.0 if paths.variances is None else paths.variances[:count],
            self.model._leverage * increments(walk.times[:count, np.newaxis]),
            None if bulges is None else bulges[:count],
        )

    def _knocked(
        self, walk: Walk, count: int, summary: FloatArray, out: FloatArray
    ) -> FloatArray:
        barrier = self.payoff.barrier
        assert barrier is not None
        level = math.log(barrier.price) if walk.paths.logarithmic else barrier.price
        alive = self._bridges(walk, count).survival(level, barrier.up)
        strike, sign, shape = self.payoff.strike, self.payoff.sign, self.payoff.shape
        payoffs.pay(summary[payoffs.TERMINAL], strike, sign, shape, self.discount, out)
        out *= 1 - alive[-1] if barrier.knock_in else alive[-1]
        if barrier.rebate:
            middles = walk.times[:count] - increments(walk.times[:count]) / 2
            out += barrier.rebates(alive, self.model._discount(middles), self.discount)
        return out
