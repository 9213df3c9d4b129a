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
    """A function of ``sign * (level - strike)``, where level summarizes the path."""

    level: int  # payoffs.TERMINAL, ARITHMETIC or GEOMETRIC
    strike: float
    sign: float = 1.0  # -1 for a put
    shape: int = payoffs.VANILLA  # or BINARY, or FORWARD
    barrier: Barrier | None = None

    @property
    def needs(self) -> set[int]:
        """The rows of a summary that the payoff reads."""
        return {self.level, self.barrier.extreme} if self.barrier else {self.level}

    def pay(self, summary: FloatArray, discount: float, out: FloatArray) -> None:
        """Write the discounted payoff of each summarized path to `out`."""
        level = summary[self.level]
        payoffs.pay(level, self.strike, self.sign, self.shape, discount, out)
        if barrier := self.barrier:
            extreme = summary[barrier.extreme]
            payoffs.knock(extreme, barrier.level, barrier.up, barrier.knock_in, out)
