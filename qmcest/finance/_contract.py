"""What the contracts have in common."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest._validation import check_choice, check_int, check_real
from qmcest.finance._levels import KnownPrice, make_level
from qmcest.finance._model import Asset, Model, check_model
from qmcest.finance._payoff import Payoff
from qmcest.finance._time_grid import Grid, coarsest_grid, level_paths, with_steps
from qmcest.measures._brownian import BrownianMotion, check_times
from qmcest.measures._constructions import CONSTRUCTIONS, evenly_spaced
from qmcest.problems._base import Values
from qmcest.problems._multilevel import Level, Multilevel
from qmcest.problems._underflow import SMALLEST, UNDERFLOW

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


class Contract(Multilevel):
    """A payoff and its controls, all read from one set of paths.

    With dates it is a single-level problem, and without them a multilevel one.
    """

    _gaussian = True
    # What a pickle from release 0.1 has. Its level 0 is always one step.
    _version = 1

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
        self.model = check_model("model", model, Model if final else Asset)
        self.maturity = check_real("maturity", maturity, above=0)
        self.kind = check_choice("kind", kind, SIGNS)
        payoff = replace(payoff, sign=SIGNS[kind])
        self.n_steps = None if n_steps is None else check_int("n_steps", n_steps, low=1)
        self.times = None if times is None else check_times(times)
        self.construction = check_choice(
            "construction", construction, ("auto", *CONSTRUCTIONS)
        )
        self.scheme = check_choice("scheme", scheme, ("milstein", "euler"))
        self._discount = math.exp(-model.rate * self.maturity)
        self._dates = self._monitoring_dates()
        self._control_names = self._name_controls(controls, payoff)
        self.controls = "auto" if _is_auto(controls) else self._control_names
        named = _control_payoffs(payoff)
        self._payoffs = [payoff, *(named[name] for name in self._control_names)]
        self._needs = set().union(*(each.needs for each in self._payoffs))
        if self._dates is None:
            price = model._expected_continuous(payoff, self.maturity)
        else:
            price = model._expected(payoff, self._dates)
            self._monitor(self._dates)
        self.exact = None if price is None else self._discount * price
        self._matched = self.exact is not None and any(
            math.isclose(mean, self.exact, rel_tol=1e-14)
            for mean in self._control_means
        )
        worthless = price == 0 and (payoff.barrier is not None or payoff.looks_back)
        self._constant = model._deterministic or worthless
        if worthless and self._dates is not None and _can_pay(payoff, model):
            self._bias, self._bias_remedy = SMALLEST, UNDERFLOW
        self._version = 2

    def _monitoring_dates(self) -> FloatArray | None:
        if self.n_steps is not None and self.times is not None:
            raise ValueError(
                "Give n_steps for even dates or times for others, not both."
            )
        if self.n_steps is not None:
            return _even_dates(self.maturity, self.n_steps)
        if self.times is not None and not math.isclose(self.times[-1], self.maturity):
            raise ValueError(
                f"times must end at the maturity, {self.maturity:g}, but ends at "
                f"{self.times[-1]:g}."
            )
        return self.times

    def _auto_controls(self, payoff: Payoff) -> tuple[str, ...]:
        """Name the controls that suit the payoff, if their means are known."""
        if payoff.barrier:
            return ("european",)
        return ("geometric",) if payoff.level == payoffs.ARITHMETIC else ()

    def _name_controls(
        self, controls: str | Iterable[str] | None, payoff: Payoff
    ) -> tuple[str, ...]:
        named, dates = _control_payoffs(payoff), self._dates

        def known(name: str) -> bool:
            if dates is None:
                return False
            return self.model._expected(named[name], dates) is not None

        if _is_auto(controls):
            return tuple(filter(known, self._auto_controls(payoff)))
        if isinstance(controls, str) or not isinstance(controls, Iterable):
            controls = [] if controls is None else [controls]  # type: ignore[list-item]
        names = tuple(
            check_choice("Each of controls", name, named) for name in controls
        )
        if dates is not None and (unknown := [n for n in names if not known(n)]):
            raise ValueError(
                f"controls cannot include {unknown[0]!r}: its mean on this model's "
                "simulated paths is not known exactly, so it would bias the price. "
                "Leave it out."
            )
        return names

    def _monitor(self, dates: FloatArray) -> None:
        """Set the contract up as a single-level problem."""
        construction = self.construction
        if construction == "auto":
            construction = _suitable_construction(self._payoffs[0], dates)
        self._paths = BrownianMotion(dates, construction)
        self.dimension = len(dates) * self.model._n_factors
        means = [self.model._expected(each, dates) for each in self._payoffs[1:]]
        self._control_means = self._discount * np.array(means, dtype=float)

    def _check_single_level(self) -> None:
        if self._dates is None:
            raise ValueError(
                f"This {type(self).__name__} is monitored in continuous time. Give it "
                "n_steps or times for discrete dates, or price it with MLQMCEstimator."
            )

    def _check_multilevel(self) -> None:
        if self._dates is not None:
            raise ValueError(
                f"This {type(self).__name__} has discrete dates, so it has no levels. "
                "Price it with AdaptiveCVCubature or ReplicatedRQMCCV, or leave out "
                "n_steps and times for continuous monitoring."
            )
        if self._control_names:
            raise ValueError(
                "controls need discrete dates: in continuous time the coarser level is "
                "the control. Leave controls out, or give n_steps and use "
                "AdaptiveCVCubature."
            )

    def _as_of(self, version: int) -> Self:
        if self._dates is not None:
            return self
        twin = copy(self)
        twin._version = version
        vars(twin).pop("_grid", None)  # an SDE's functions may read data that changes
        return twin

    def _at_cost(self, cost: float) -> Self:
        twin, n_steps = copy(self), cost / self.model._n_factors
        if n_steps.is_integer():
            twin._grid = with_steps(self._grid, int(n_steps))
        return twin

    @cached_property
    def _grid(self) -> Grid:
        """The steps of level 0."""
        if self._version == 1 or self._known_price is not None:
            return Grid((self.maturity,))
        return coarsest_grid(self.model, self.maturity)

    @property
    def _known_price(self) -> float | None:
        """The price, if the payoff is the same on every path."""
        known = self._version > 1 and self._constant and self.exact is not None
        return cast(float, self.exact) if known else None

    def _unresolved(self) -> str:
        return self._grid.flaw

    def _cost(self, level: int) -> float:
        return float(self.model._n_factors * len(self._grid.dates) << level)

    def _level(self, level: int) -> Level:
        construction = "bridge" if self.construction == "auto" else self.construction
        paths = level_paths(self._grid.dates, level, construction)
        made = make_level(self.model, self._payoffs[0], paths, self.scheme, level)
        price = self._known_price
        return made if price is None else KnownPrice(price, made.dimension, level)

    def _evaluate(self, block: FloatArray) -> Values:
        dates = self._paths.times
        w = self._paths._map(block.reshape(len(dates), -1))
        summary = self.model._summarize(dates, w, self._needs, self.scheme)
        rows = np.empty((len(self._payoffs), block.shape[1]))
        for payoff, row in zip(self._payoffs, rows, strict=True):
            payoff.pay(summary, self._discount, row)
        return Values(rows[0], rows[1:])


def _can_pay(payoff: Payoff, model: Model) -> bool:
    """Tell whether a price of 0 on discrete dates must have come from underflow."""
    knocks_in = payoff.barrier is not None and payoff.barrier.knock_in
    return knocks_in and not model._deterministic


def _suitable_construction(payoff: Payoff, dates: FloatArray) -> str:
    if payoff.needs == {payoffs.TERMINAL}:
        return "bridge"  # it settles the last price with the first coordinate alone
    if len(dates) <= _MAX_PCA_DATES:
        return "pca"
    # Only averages gain enough from the sine transform to pay for it.
    average = payoff.level in (payoffs.ARITHMETIC, payoffs.GEOMETRIC)
    return "hybrid_pca" if average and evenly_spaced(dates) else "bridge"


def _even_dates(maturity: float, n_steps: int) -> FloatArray:
    return np.arange(1, n_steps + 1) * maturity / n_steps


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
