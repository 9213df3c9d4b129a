"""What the contracts have in common."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_choice, check_int, check_real
from qmcest.base._problem import Levels, Problem
from qmcest.base._traits import Values
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._conditional import ConditionalContract, steepest_direction
from qmcest.finance._model import Asset, Model, require_model
from qmcest.finance._monitoring import (
    ContinuousMonitoring,
    DiscreteMonitoring,
    Monitoring,
    Terms,
    control_payoffs,
)
from qmcest.finance._payoff import Payoff
from qmcest.measures._brownian import check_times
from qmcest.measures._constructions import CONSTRUCTIONS

SIGNS = {"call": 1.0, "put": -1.0}


class Options(TypedDict, total=False):
    """The keywords that all contracts take."""

    kind: str
    n_steps: int | None
    times: ArrayLike | None
    construction: str
    controls: str | Iterable[str] | None
    scheme: str


class Contract(Problem):
    """A payoff on a model, watched on dates or in continuous time."""

    def __init__(
        self,
        model: Model,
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
        final = payoff.needs == {payoffs.TERMINAL}
        self.model = require_model("model", model, Model if final else Asset)
        self.maturity = check_real("maturity", maturity, above=0)
        self.kind = check_choice("kind", kind, SIGNS)
        payoff = replace(payoff, sign=SIGNS[kind])
        self.n_steps = None if n_steps is None else check_int("n_steps", n_steps, low=1)
        self.times = None if times is None else check_times(times)
        self.construction = check_choice(
            "construction", construction, ("auto", *CONSTRUCTIONS)
        )
        self.scheme = check_choice("scheme", scheme, ("milstein", "euler"))
        auto = isinstance(controls, str) and controls == "auto"
        names = (
            self._auto_controls(payoff) if auto else _check_controls(controls, payoff)
        )
        self.controls = "auto" if auto else names

        name = type(self).__name__
        terms = Terms(name, model, self.maturity, payoff, construction, scheme)
        self._monitoring: Monitoring
        if n_steps is None and times is None:
            self._monitoring = ContinuousMonitoring(terms, () if auto else names)
        else:
            self._monitoring = DiscreteMonitoring(terms, self._dates(), names, auto)
            self.dimension = self._monitoring.dimension
        self._traits = self._monitoring.traits
        self._set_exact(self._monitoring.price)

    def _dates(self) -> FloatArray:
        if self.times is None:
            assert self.n_steps is not None
            return np.arange(1, self.n_steps + 1) * self.maturity / self.n_steps
        if self.n_steps is not None:
            raise ValueError(
                "Give n_steps for even dates or times for others, not both."
            )
        if not math.isclose(self.times[-1], self.maturity):
            raise ValueError(
                f"times must end at the maturity, {self.maturity:g}, but ends at "
                f"{self.times[-1]:g}."
            )
        return self.times

    def _auto_controls(self, payoff: Payoff) -> tuple[str, ...]:
        """Name the controls that suit the payoff, if their means are known."""
        if payoff.barrier:
            return ("european",)
        return ("geometric",) if payoff.statistic == payoffs.ARITHMETIC else ()

    def _check_single_level(self) -> None:
        self._monitoring.discrete()

    def _levels(self, version: int) -> Levels:
        return self._monitoring.levels(version)

    def _evaluate(self, block: FloatArray) -> Values:
        return self._monitoring.discrete().evaluate(block)

    def _has_boundary(self) -> bool:
        terms = self._monitoring.terms
        return isinstance(terms.model, BlackScholes) and not terms.payoff.looks_back

    def _steepest_direction(self) -> FloatArray:
        return steepest_direction(self._lognormal())

    def _mean_along(self, direction: FloatArray) -> Problem:
        if self._lognormal().terms.model._deterministic:
            return self  # it is the same all along any line
        return ConditionalContract(self, direction)

    def _lognormal(self) -> DiscreteMonitoring:
        """Return the dates and payoffs, if their means along a line have closed forms."""
        if not self._has_boundary():
            raise self._no_boundary()
        return self._monitoring.discrete()

    def _with_controls_for_lines(self) -> Problem:
        if self.controls != "auto" or self._traits.control_names != ("geometric",):
            return self
        # A line can settle the geometric average. What is left of the arithmetic one then
        # moves with its forward.
        return self.replace(controls="arithmetic_forward")


def _check_controls(controls: Any, payoff: Payoff) -> tuple[str, ...]:
    if isinstance(controls, str) or not isinstance(controls, Iterable):
        controls = [] if controls is None else [controls]
    named = control_payoffs(payoff)
    return tuple(check_choice("Each of controls", name, named) for name in controls)
