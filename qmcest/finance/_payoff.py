"""Payoffs as plain records, so that prices, controls and smoothing can all read them."""

from dataclasses import dataclass

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray


@dataclass(frozen=True)
class Barrier:
    """A price that switches a payoff on or off once the path reaches it."""

    price: float
    up: bool
    knock_in: bool

    @property
    def extreme(self) -> int:
        """The row of a summary that decides whether the price was reached."""
        return payoffs.MAXIMUM if self.up else payoffs.MINIMUM


@dataclass(frozen=True)
class Payoff:
    """A function of ``sign * (statistic - strike)``, where statistic summarizes the path.

    If the statistic is an extreme, this is a lookback: it pays the distance from there to
    the final price, and the strike serves only its controls.
    """

    statistic: int  # a row of a summary, such as payoffs.TERMINAL
    strike: float
    sign: float = 1.0  # -1 for a put
    shape: int = payoffs.VANILLA  # or BINARY, or FORWARD
    barrier: Barrier | None = None

    @property
    def looks_back(self) -> bool:
        """Whether the statistic is an extreme of the path."""
        return self.statistic in (payoffs.MINIMUM, payoffs.MAXIMUM)

    @property
    def needs(self) -> set[int]:
        """The rows of a summary that the payoff reads."""
        if self.looks_back:
            return {self.statistic, payoffs.TERMINAL}
        return (
            {self.statistic, self.barrier.extreme} if self.barrier else {self.statistic}
        )

    def pay(self, summary: FloatArray, discount: float, out: FloatArray) -> None:
        """Write the discounted payoff of each summarized path to `out`."""
        statistic, strike = summary[self.statistic], self.strike
        if self.looks_back:
            statistic, strike = summary[payoffs.TERMINAL] - statistic, 0.0
        payoffs.pay(statistic, strike, self.sign, self.shape, discount, out)
        if barrier := self.barrier:
            extreme = summary[barrier.extreme]
            payoffs.knock(extreme, barrier.price, barrier.up, barrier.knock_in, out)
