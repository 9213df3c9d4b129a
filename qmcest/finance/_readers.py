"""What a contract pays on a path with more steps than dates, or in continuous time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest.finance._bridges import Bridges
from qmcest.finance._claims import Claim
from qmcest.finance._model import Model
from qmcest.finance._paths import Paths, increments, log_prices
from qmcest.finance._payoff import Payoff
from qmcest.finance._time_grid import rows_of

T = TypeVar("T")


class Walk(NamedTuple):
    """The paths of one block, for all the readers."""

    times: FloatArray
    paths: Paths
    uniforms: FloatArray  # a row for each fine step, if any reader takes them
    # The last result of each function that readers share, with its arguments.
    memory: dict[Any, tuple[Any, Any]]
    bulges: FloatArray | None = None  # of coarse paths, as `Model._coarsen` gives them
    shift: float = 0.0  # is to be added to the log of the spot, and so of every price

    def shared(self, function: Callable[..., T], key: Any, *arguments: Any) -> T:
        """Return ``function(self, *arguments)``, unless the last call had the same key."""
        if function not in self.memory or self.memory[function][0] != key:
            self.memory[function] = key, function(self, *arguments)
        return self.memory[function][1]


class Reader:
    """Reads a discounted payoff from a walk."""

    takes_uniforms = False  # to draw the extremes between the steps
    takes_bulges = False  # to see a coarse path halfway through its steps
    user_code = False
    exact = False  # its mean is the same on any steps
    constant = False  # it is the same on every path

    def pay(self, walk: Walk) -> FloatArray:
        """Return the (n,) values."""
        raise NotImplementedError


class OnDates(Reader):
    """Reads the prices on the dates of a claim."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self.user_code = claim.user_code
        self.exact = not claim.model.stepped

    def pay(self, walk: Walk) -> FloatArray:
        paths = walk.paths.on(rows_of(self.claim.dates, walk.times))
        return self.claim.alone(paths.shifted(walk.shift))


class Continuous(Reader):
    """Reads the whole path up to a maturity, which is the end of a step."""

    def __init__(
        self, model: Model, payoff: Payoff, maturity: float, discount: float
    ) -> None:
        self.model = model
        self.payoff = payoff
        self.maturity = maturity
        self.discount = discount
        self.takes_uniforms = payoff.looks_back
        self.takes_bulges = payoff.looks_back or payoff.barrier is not None
        barrier = payoff.barrier
        final = payoff.needs == {payoffs.TERMINAL}
        # Bridges give the exact law of an extreme, but not the time of a knock-out, which
        # discounts its rebate.
        timed = barrier is not None and barrier.rebate > 0 and not barrier.knock_in
        bridged = model._continuous and self.takes_bulges and not timed
        self.exact = not model.stepped and (final or bridged)

    def pay(self, walk: Walk) -> FloatArray:
        walk = walk._replace(paths=walk.paths.shifted(walk.shift))
        payoff = self.payoff
        count = rows_of([self.maturity], walk.times).item() + 1  # steps to the maturity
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
        elif payoff.shape == payoffs.BINARY and self._smooths_last_step(walk.paths):
            return self._smoothed_digital(walk, count, out)
        payoff.pay(summary, self.discount, out)
        return out

    def _smooths_last_step(self, paths: Paths) -> bool:
        """Tell whether to integrate a digital over its last step, taken as normal."""
        return not (paths.logarithmic or paths.variances is None)

    def _smoothed_digital(self, walk: Walk, count: int, out: FloatArray) -> FloatArray:
        assert walk.paths.variances is not None
        mean = self._levels(walk, count)[-2]
        noise = np.sqrt(walk.paths.variances[count - 1])
        strike, sign = self.payoff.strike, self.payoff.sign
        payoffs.pay_normal(mean, noise, strike, sign, True, self.discount, out)
        return out

    def _average(self, walk: Walk, count: int) -> FloatArray:
        """Apply the trapezoidal rule to the price, or to its log."""
        weights = trapezoid(walk.times[:count])
        levels = self._levels(walk, count)
        logarithmic = walk.paths.logarithmic
        if self.payoff.statistic == payoffs.ARITHMETIC:
            return weights @ Paths(levels, logarithmic).prices()
        return np.exp(weights @ (levels if logarithmic else log_prices(levels)))

    def _levels(self, walk: Walk, count: int) -> FloatArray:
        """Return the prices or their logs from time 0 on."""
        paths, spot = walk.paths, self.model.spot
        levels = np.empty((count + 1, paths.values.shape[1]))
        levels[0] = math.log(spot) + walk.shift if paths.logarithmic else spot
        levels[1:] = paths.on(slice(count)).levels()
        return levels

    def _bridges(self, walk: Walk, count: int) -> Bridges:
        paths, bulges = walk.paths, walk.bulges
        return Bridges(
            self._levels(walk, count),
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


def trapezoid(times: FloatArray) -> FloatArray:
    """Return the weights of an average over time, from time 0 on."""
    halves = increments(times) / (2 * times[-1])
    return np.append(halves, 0) + np.append(0, halves)
