"""Payoffs as plain records, so that prices, controls and smoothing can all read them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray


@dataclass(frozen=True)
class Barrier:
    """A price that switches a payoff on or off once the path reaches it."""

    price: float
    up: bool
    knock_in: bool
    rebate: float = 0.0  # paid on being knocked out, or at the end if never knocked in

    @property
    def extreme(self) -> int:
        """The row of a summary that decides whether the price was reached."""
        return payoffs.MAXIMUM if self.up else payoffs.MINIMUM

    def is_reached(self, prices: Any) -> Any:
        """Tell which prices lie on the barrier or beyond it."""
        return prices >= self.price if self.up else prices <= self.price

    def rebates(
        self, alive: FloatArray, discounts: FloatArray, last: float
    ) -> FloatArray:
        """Value the rebate, from the (dates, n) chances that the barrier is not yet reached.

        The `discounts` are those of the dates, and the `last` that of the day of payment.
        """
        if self.knock_in:
            return self.rebate * last * alive[-1]
        return self.rebate * (discounts @ -np.diff(alive, axis=0, prepend=1.0))


@dataclass(frozen=True)
class Payoff:
    """A function of ``sign * (statistic - strike)``, where statistic summarizes the path.

    A `floating` lookback pays the distance from its extreme to the final price instead, and
    its strike serves only its controls.
    """

    statistic: int  # a row of a summary, such as payoffs.TERMINAL
    strike: float
    sign: float = 1.0  # -1 for a put
    shape: int = payoffs.VANILLA  # or BINARY, or FORWARD
    barrier: Barrier | None = None
    floating: bool = False
    # An average that has begun: the share of its fixings that is still to come, and what
    # the others add to the mean price and to the mean log price.
    share: float = 1.0
    past: float = 0.0
    past_log: float = 0.0

    @property
    def looks_back(self) -> bool:
        """Whether the statistic is an extreme of the path."""
        return self.statistic in (payoffs.MINIMUM, payoffs.MAXIMUM)

    @property
    def is_plain(self) -> bool:
        """Whether it has no barrier, no floating strike and no past fixings."""
        return not (self.barrier or self.floating or self.share < 1)

    @property
    def needs(self) -> set[int]:
        """The rows of a summary that the payoff reads."""
        if self.floating:
            return {self.statistic, payoffs.TERMINAL}
        if self.barrier:
            return {self.statistic, self.barrier.extreme}
        return {self.statistic}

    def with_past(self, statistic: Any) -> Any:
        """Return the statistic over all the fixings, from that over those to come."""
        if self.share == 1:
            return statistic
        if self.statistic == payoffs.GEOMETRIC:
            return math.exp(self.past_log) * statistic**self.share
        return self.past + self.share * statistic

    def pay(self, summary: FloatArray, discount: float, out: FloatArray) -> None:
        """Write the discounted payoff of each summarized path to `out`."""
        statistic = self.with_past(summary[self.statistic])
        strike = self.strike
        if self.floating:
            statistic = summary[payoffs.TERMINAL] - statistic
            strike = 0.0
        payoffs.pay(statistic, strike, self.sign, self.shape, discount, out)
        if barrier := self.barrier:
            extreme = summary[barrier.extreme]
            payoffs.knock(extreme, barrier.price, barrier.up, barrier.knock_in, out)
