"""What the contracts on one asset have in common."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_choice, check_int, check_real
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._payoff import Payoff
from qmcest.measures._brownian import BrownianMotion, check_times
from qmcest.measures._constructions import CONSTRUCTIONS
from qmcest.problems._base import Problem, Values

SIGNS = {"call": 1.0, "put": -1.0}

# Past this many dates the dense product of PCA costs more than all the rest.
_MAX_PCA_DATES = 256


class Options(TypedDict, total=False):
    """The keywords that all contracts take."""

    kind: str
    n_steps: int | None
    times: ArrayLike | None
    construction: str
    controls: str | Iterable[str] | None
    scheme: str


class Contract(Problem):
    """A payoff and its controls, all read from one set of paths."""

    _gaussian = True

    def __init__(
        self,
        model: BlackScholes,
        maturity: float,
        payoff: Payoff,
        *,
        kind: str = "call",
        n_steps: int | None = None,
        times: ArrayLike | None = None,
        construction: str = "auto",
        controls: str | Iterable[str] | None = "auto",
        scheme: str = "milstein",
    ) -> None:
        if not isinstance(model, BlackScholes):
            raise TypeError(f"model must be a BlackScholes model, got {model!r:.80}.")
        self.model = model
        self.maturity = check_real("maturity", maturity, above=0)
        self.kind = check_choice("kind", kind, SIGNS)
        payoff = replace(payoff, sign=SIGNS[kind])
        self.n_steps = None if n_steps is None else check_int("n_steps", n_steps, low=1)
        self.times = None if times is None else check_times(times)
        self.construction = check_choice(
            "construction", construction, ("auto", *CONSTRUCTIONS)
        )
        self.scheme = check_choice("scheme", scheme, ("milstein", "euler"))
        self._control_names = _name_controls(controls, payoff)
        self.controls = "auto" if _is_auto(controls) else self._control_names
        named = _control_payoffs(payoff)
        self._payoffs = [payoff, *(named[name] for name in self._control_names)]
        self._needs = set().union(*(each.needs for each in self._payoffs))
        self._discount = math.exp(-model.rate * self.maturity)
        self._dates = self._monitoring_dates()
        if self._dates is not None:
            self._monitor(self._dates)

    def _monitoring_dates(self) -> FloatArray | None:
        if self.n_steps is not None and self.times is not None:
            raise ValueError(
                "Give n_steps for even dates or times for others, not both."
            )
        if self.n_steps is not None:
            return np.arange(1, self.n_steps + 1) * self.maturity / self.n_steps
        if self.times is not None and not math.isclose(self.times[-1], self.maturity):
            raise ValueError(
                f"times must end at the maturity, {self.maturity:g}, but ends at "
                f"{self.times[-1]:g}."
            )
        return self.times

    def _monitor(self, dates: FloatArray) -> None:
        """Set the contract up as a single-level problem."""
        construction = self.construction
        if construction == "auto":
            # The bridge settles the last price with the first coordinate alone.
            simple = self._payoffs[0].needs == {payoffs.TERMINAL}
            construction = "bridge" if simple or len(dates) > _MAX_PCA_DATES else "pca"
        self._paths = BrownianMotion(dates, construction)
        self.dimension = len(dates)
        price, *means = (self.model._expected(each, dates) for each in self._payoffs)
        self.exact = None if price is None else self._discount * price
        self._control_means = self._discount * np.array(means, dtype=float)
        worthless = price == 0 and self._payoffs[0].barrier is not None
        self._constant = self.model.volatility == 0 or worthless

    def _check_single_level(self) -> None:
        if self._dates is None:
            raise ValueError(
                f"This {type(self).__name__} is monitored in continuous time. Give it "
                "n_steps or times for discrete dates, or price it with MLQMCEstimator."
            )

    def _evaluate(self, block: FloatArray) -> Values:
        w = self._paths._map(block)
        summary = self.model._summarize(self._paths.times, w, self._needs)
        rows = np.empty((len(self._payoffs), w.shape[1]))
        for payoff, row in zip(self._payoffs, rows, strict=True):
            payoff.pay(summary, self._discount, row)
        return Values(rows[0], rows[1:])


def _control_payoffs(payoff: Payoff) -> dict[str, Payoff]:
    """Return the named controls of a payoff. They have its strike."""
    plain = replace(payoff, barrier=None)
    forward = replace(plain, sign=1.0, shape=payoffs.FORWARD)
    return {
        "geometric": replace(plain, level=payoffs.GEOMETRIC),
        "european": replace(plain, level=payoffs.TERMINAL, shape=payoffs.VANILLA),
        "spot": replace(forward, level=payoffs.TERMINAL, strike=0.0),
        "arithmetic_forward": replace(forward, level=payoffs.ARITHMETIC),
        "geometric_forward": replace(forward, level=payoffs.GEOMETRIC),
    }


def _is_auto(controls: object) -> bool:
    return isinstance(controls, str) and controls == "auto"


def _name_controls(
    controls: str | Iterable[str] | None, payoff: Payoff
) -> tuple[str, ...]:
    if _is_auto(controls):
        if payoff.barrier:
            return ("european",)
        return ("geometric",) if payoff.level == payoffs.ARITHMETIC else ()
    if controls is None:
        return ()
    if isinstance(controls, str) or not isinstance(controls, Iterable):
        controls = [controls]
    known = _control_payoffs(payoff)
    return tuple(check_choice("Each of controls", name, known) for name in controls)
