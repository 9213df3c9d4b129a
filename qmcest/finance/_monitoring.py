"""The two ways to watch a path: on dates, or in continuous time."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest.base._problem import Level, Levels
from qmcest.base._traits import ProblemTraits, Values
from qmcest.base._underflow import SMALLEST, UNDERFLOW
from qmcest.finance._levels import KnownPrice, make_level
from qmcest.finance._model import Model
from qmcest.finance._payoff import Payoff
from qmcest.finance._time_grid import Grid, coarsest_grid, level_paths, with_steps
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._constructions import evenly_spaced

# Past this many dates the dense product of PCA costs more than all the rest.
_MAX_PCA_DATES = 256


class Terms(NamedTuple):
    """What a contract pays, and how its paths are made."""

    name: str  # of its class, for messages
    model: Model
    maturity: float
    payoff: Payoff
    construction: str
    scheme: str

    @property
    def discount(self) -> float:
        """The value now of 1 at maturity."""
        return math.exp(-self.model.rate * self.maturity)

    def is_constant(self, mean: float | None) -> bool:
        """Tell from the mean payoff, if known, whether every path pays the same."""
        worthless = mean == 0 and (
            self.payoff.barrier is not None or self.payoff.looks_back
        )
        return self.model._deterministic or worthless


class Monitoring:
    """A contract as a problem: a single-level one or a multilevel one."""

    terms: Terms
    traits: ProblemTraits
    price: float | None  # in closed form

    def discrete(self) -> "DiscreteMonitoring":
        """Return the single-level form."""
        raise ValueError(
            f"This {self.terms.name} is monitored in continuous time. Give it n_steps or "
            "times for discrete dates, or price it with MLQMCEstimator."
        )

    def levels(self, version: int) -> Levels:
        """Return the multilevel form, as a pickle format had it."""
        raise ValueError(
            f"This {self.terms.name} has discrete dates, so it has no levels. Price it "
            "with AdaptiveCVCubature or ReplicatedRQMCCV, or leave out n_steps and times "
            "for continuous monitoring."
        )


class DiscreteMonitoring(Monitoring):
    """A payoff and its controls, all read from one set of paths on some dates.

    Controls whose means are not known are left out if `optional`, and else refused.
    """

    def __init__(
        self, terms: Terms, dates: FloatArray, controls: tuple[str, ...], optional: bool
    ) -> None:
        self.terms, model, named = terms, terms.model, control_payoffs(terms.payoff)
        means = {name: model._expected(named[name], dates) for name in controls}
        names = tuple(name for name in controls if means[name] is not None)
        if not optional and (
            unknown := [name for name in controls if name not in names]
        ):
            raise ValueError(
                f"controls cannot include {unknown[0]!r}: its mean on this model's "
                "simulated paths is not known exactly, so it would bias the price. "
                "Leave it out."
            )
        self.payoffs = [terms.payoff, *(named[name] for name in names)]
        self._needs = set().union(*(each.needs for each in self.payoffs))
        construction = terms.construction
        if construction == "auto":
            construction = _suitable_construction(terms.payoff, dates)
        self.paths = BrownianMotion(dates, construction)
        self.dimension = len(dates) * model._n_factors

        mean, barrier = model._expected(terms.payoff, dates), terms.payoff.barrier
        self.price = None if mean is None else terms.discount * mean
        known = np.array([means[name] for name in names], dtype=float)
        self.traits = ProblemTraits(
            gaussian=True,
            continuous=model._continuous
            and not barrier
            and terms.payoff.shape != payoffs.BINARY,
            control_means=terms.discount * known,
            control_names=names,
            matched=mean is not None and bool(np.isclose(known, mean, 1e-14, 0).any()),
            constant=terms.is_constant(mean),
        )
        # Some path knocks any option in, so a price of 0 has come from underflow.
        if mean == 0 and barrier and barrier.knock_in and not model._deterministic:
            self.traits = replace(self.traits, bias=SMALLEST, bias_remedy=UNDERFLOW)

    def discrete(self) -> "DiscreteMonitoring":
        return self

    def evaluate(self, block: FloatArray) -> Values:
        """Return the discounted payoffs on a block of standard normals."""
        terms, dates = self.terms, self.paths.times
        w = self.paths._map(block.reshape(len(dates), -1))
        summary = terms.model._summarize(dates, w, self._needs, terms.scheme)
        rows = np.empty((len(self.payoffs), block.shape[1]))
        for payoff, row in zip(self.payoffs, rows, strict=True):
            payoff.pay(summary, terms.discount, row)
        return Values(rows[0], rows[1:])


class ContinuousMonitoring(Monitoring):
    """A payoff on the whole path, which ever more time steps approach."""

    def __init__(self, terms: Terms, controls: tuple[str, ...]) -> None:
        self.terms, self._controls = terms, controls
        mean = terms.model._expected_continuous(terms.payoff, terms.maturity)
        self.price = None if mean is None else terms.discount * mean
        self.traits = ProblemTraits(constant=terms.is_constant(mean))

    def levels(self, version: int) -> Levels:
        if self._controls:
            raise ValueError(
                "controls need discrete dates: in continuous time the coarser level is "
                "the control. Leave controls out, or give n_steps and use "
                "AdaptiveCVCubature."
            )
        terms, constant = self.terms, bool(self.traits.constant)
        # Fits that were stored in format 1 step every contract, from one step on level 0.
        known = self.price if constant and version > 1 else None
        grid = Grid((terms.maturity,))
        if version > 1 and known is None:
            grid = coarsest_grid(terms.model, terms.maturity)
        return ContractLevels(terms, grid, constant, known)


class ContractLevels(NamedTuple):
    """The levels of a contract, each of which halves the steps of the one before."""

    terms: Terms
    grid: Grid  # the steps of level 0
    constant: bool
    known_price: float | None  # if it is the same on every path

    @property
    def unresolved(self) -> str:
        return self.grid.flaw

    def level(self, level: int) -> Level:
        _, model, _, payoff, construction, scheme = self.terms
        construction = "bridge" if construction == "auto" else construction
        paths = level_paths(self.grid.dates, level, construction)
        made = make_level(model, payoff, paths, scheme, level, self.constant)
        price = self.known_price
        return made if price is None else KnownPrice(price, made.dimension, level)

    def cost(self, level: int) -> float:
        return float(self.terms.model._n_factors * len(self.grid.dates) << level)

    def at_cost(self, cost: float) -> Levels:
        n_steps = cost / self.terms.model._n_factors
        if not n_steps.is_integer():
            return self
        return self._replace(grid=with_steps(self.grid, int(n_steps)))


def _suitable_construction(payoff: Payoff, dates: FloatArray) -> str:
    if payoff.needs == {payoffs.TERMINAL}:
        return "bridge"  # it settles the last price with the first coordinate alone
    if len(dates) <= _MAX_PCA_DATES:
        return "pca"
    # Only averages gain enough from the sine transform to pay for it.
    average = payoff.statistic in (payoffs.ARITHMETIC, payoffs.GEOMETRIC)
    return "hybrid_pca" if average and evenly_spaced(dates) else "bridge"


def control_payoffs(payoff: Payoff) -> dict[str, Payoff]:
    """Return the named controls of a payoff. They have its strike."""
    plain = replace(payoff, barrier=None)
    forward = replace(plain, sign=1.0, shape=payoffs.FORWARD)
    return {
        "geometric": replace(plain, statistic=payoffs.GEOMETRIC),
        "european": replace(plain, statistic=payoffs.TERMINAL, shape=payoffs.VANILLA),
        "spot": replace(forward, statistic=payoffs.TERMINAL, strike=0.0),
        "arithmetic_forward": replace(forward, statistic=payoffs.ARITHMETIC),
        "geometric_forward": replace(forward, statistic=payoffs.GEOMETRIC),
    }
