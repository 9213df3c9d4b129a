"""What the contracts have in common."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._limits import check_size
from qmcest._typing import FloatArray, Value
from qmcest._validation import check_choice, check_real
from qmcest.base._problem import Levels, Problem
from qmcest.base._traits import Values
from qmcest.finance._claims import SummaryClaim, control_payoffs
from qmcest.finance._conditional import ConditionalContract, steepest_direction
from qmcest.finance._model import Model
from qmcest.finance._monitoring import (
    ContinuousMonitoring,
    DiscreteMonitoring,
    Monitoring,
    Terms,
)
from qmcest.finance._payoff import Payoff
from qmcest.finance._rare_jumps import unseen_jumps
from qmcest.finance._user_model import as_asset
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
    max_step: float | None
    payment: float | None


class ModelProblem(Problem):
    """A problem whose values are read from the paths of a model."""

    model: Model
    maturity: float
    _monitoring: Monitoring

    def _set_stepping(self, max_step: Any, construction: Any, scheme: Any) -> None:
        self.max_step = (
            None if max_step is None else check_real("max_step", max_step, above=0)
        )
        self.construction = check_choice(
            "construction", construction, ("auto", *CONSTRUCTIONS)
        )
        self.scheme = check_choice("scheme", scheme, ("milstein", "euler"))

    def _make_terms(self, model: Model, payoff: Payoff | None, payment: float) -> Terms:
        return Terms(
            name=type(self).__name__,
            model=model,
            maturity=self.maturity,
            payoff=payoff,
            construction=self.construction,
            scheme=self.scheme,
            max_step=self.max_step,
            payment=payment,
        )

    def _watch(self, monitoring: Monitoring) -> None:
        """Take the traits, the dimension and the exact price from a monitoring."""
        self._monitoring = monitoring
        self._traits = monitoring.traits
        if isinstance(monitoring, DiscreteMonitoring):
            self.dimension = monitoring.dimension
        self._set_exact(monitoring.price)

    def _check_single_level(self) -> None:
        self._monitoring.discrete()

    def _levels(self, version: int) -> Levels:
        return self._monitoring.levels(version)

    def _evaluate(self, block: FloatArray) -> Values:
        return self._monitoring.discrete().evaluate(block)

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        dated = self._monitoring.discrete()
        return unseen_jumps(self, dated.terms.model, dated.motion, chance)

    def _has_boundary(self) -> bool:
        terms = self._monitoring.terms
        lognormal = terms.model._lognormal_share is not None
        return lognormal and terms.payoff is not None and not terms.payoff.looks_back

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


class Contract(ModelProblem):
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
        max_step: float | None = None,
        payment: float | None = None,
    ) -> None:
        admitted = as_asset(model, whole_path=payoff.needs != {payoffs.TERMINAL})
        self.model = model
        self.maturity = check_real("maturity", maturity, above=0)
        self.payment = check_payment(payment, self.maturity)
        paid = self.payment or self.maturity
        admitted._check_range(paid)
        self.kind = check_choice("kind", kind, SIGNS)
        self.n_steps = (
            None if n_steps is None else check_size("n_steps", n_steps, "dates")
        )
        self.times = None if times is None else check_times(times)
        self._set_stepping(max_step, construction, scheme)
        dates = None if n_steps is None and times is None else self._dates()
        payoff = self._on_dates(replace(payoff, sign=SIGNS[kind]), dates)
        auto = isinstance(controls, str) and controls == "auto"
        names = () if auto else _check_controls(controls, payoff)
        self.controls = "auto" if auto else names

        terms = self._make_terms(admitted, payoff, paid)
        if dates is None:
            self._watch(ContinuousMonitoring(terms, names))
            return
        claim = SummaryClaim(admitted, dates, paid, payoff, names)
        for name in self._auto_controls(payoff) if auto else ():
            claim = SummaryClaim(admitted, dates, paid, payoff, [name], optional=True)
            if claim.names:
                break
        self._watch(DiscreteMonitoring(terms, claim))

    def _on_dates(self, payoff: Payoff, dates: FloatArray | None) -> Payoff:
        """Return the payoff, once its dates are known."""
        return payoff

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
        """Name controls that suit the payoff. The first whose mean is known is taken."""
        if payoff.barrier:
            return ("european",)
        arithmetic = payoff.statistic == payoffs.ARITHMETIC
        return ("geometric", "arithmetic_forward") if arithmetic else ()

    def _with_controls_for_lines(self) -> Problem:
        if self.controls != "auto" or self._traits.control_names != ("geometric",):
            return self
        # Preintegration can leave the geometric option constant, and so useless as a
        # control. The variation that is left of the arithmetic one follows its forward.
        return self.replace(controls="arithmetic_forward")


def check_payment(payment: Any, maturity: float) -> float | None:
    """Accept None, or a date that is not before the maturity."""
    return None if payment is None else check_real("payment", payment, low=maturity)


def _check_controls(controls: Any, payoff: Payoff) -> tuple[str, ...]:
    if isinstance(controls, str) or not isinstance(controls, Iterable):
        controls = [] if controls is None else [controls]
    named = control_payoffs(payoff)
    return tuple(check_choice("Each of controls", name, named) for name in controls)
