"""Payoffs as plain records, so that prices, controls and smoothing can all read them."""

from dataclasses import dataclass

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray


@dataclass(frozen=True)
class Barrier:
    """A level that switches a payoff on or off once the price reaches it."""

    level: float
    up: bool
    knock_in: bool

    @property
    def extreme(self) -> int:
        """The row of a summary that decides whether the level was reached."""
        return payoffs.MAXIMUM if self.up else payoffs.MINIMUM


@dataclass(frozen=True)
class Payoff:
    """A function of ``sign * (level - strike)``, where level summarizes the path.

    If the level is an extreme, this is a lookback: it pays the distance from there to
    the final price, and the strike serves only its controls.
    """

    level: int  # a row of a summary, such as payoffs.TERMINAL
    strike: float
    sign: float = 1.0  # -1 for a put
    shape: int = payoffs.VANILLA  # or BINARY, or FORWARD
    barrier: Barrier | None = None

    @property
    def looks_back(self) -> bool:
        """Whether the level is an extreme of the path."""
        return self.level in (payoffs.MINIMUM, payoffs.MAXIMUM)

    @property
    def needs(self) -> set[int]:
        """The rows of a summary that the payoff reads."""
        if self.looks_back:
            return {self.level, payoffs.TERMINAL}
        return {self.level, self.barrier.extreme} if self.barrier else {self.level}

    def pay(self, summary: FloatArray, discount: float, out: FloatArray) -> None:
        """Write the discounted payoff of each summarized path to `out`."""
        level, strike = summary[self.level], self.strike
        if self.looks_back:
            level, strike = summary[payoffs.TERMINAL] - level, 0.0
        payoffs.pay(level, strike, self.sign, self.shape, discount, out)
        if barrier := self.barrier:
            extreme = summary[barrier.extreme]
            payoffs.knock(extreme, barrier.level, barrier.up, barrier.knock_in, out)
