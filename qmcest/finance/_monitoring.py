"""The two ways to watch a path: on dates, or in continuous time."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest.base._problem import Level, Levels
from qmcest.base._traits import Flags, ProblemTraits, Values
from qmcest.base._underflow import SMALLEST, UNDERFLOW
from qmcest.finance._claims import Claim
from qmcest.finance._coupling import Conditioned, Coupled
from qmcest.finance._levels import KnownPrice, make_level
from qmcest.finance._model import Model
from qmcest.finance._paths import Motion, Paths, increments
from qmcest.finance._payoff import Payoff
from qmcest.finance._readers import Continuous, OnDates, Reader
from qmcest.finance._time_grid import (
    MOST_STEPS,
    Grid,
    coarsest_grid,
    level_paths,
    rows_of,
    single_level_steps,
    with_steps,
)
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._constructions import evenly_spaced

# PCA costs the square of the number of dates for each path. Past about this many, that
# product costs more than all the rest.
_MAX_PCA_DATES = 256

# A control whose mean is the price to this relative error, some 50 roundings, is taken to
# be the payoff itself.
_SAME_PRICE = 1e-14

_STEPPED = (
    "error_ leaves out the bias of the model's time steps, which are up to {:.3g} long. To "
    "bound the whole error, give this contract to MLQMCEstimator or AutoCubature, or see "
    "whether a smaller max_step moves the price."
)


class Terms(NamedTuple):
    """What a contract pays, and how its paths are made."""

    name: str  # of its class, for messages
    model: Model
    maturity: float
    payoff: Payoff | None  # None if it is not a built-in one
    construction: str
    scheme: str
    max_step: float | None = None
    payment: float | None = None

    @property
    def discount(self) -> float:
        """The value now of 1 on the day of payment."""
        return float(self.model._discount(self.payment or self.maturity))

    def is_constant(self, mean: float | None) -> bool:
        """Tell from the mean payoff, if known, whether every path pays the same."""
        if (payoff := self.payoff) is None or mean != 0:
            return self.model._deterministic
        worthless = payoff.floating or (payoff.barrier and not payoff.barrier.rebate)
        return self.model._deterministic or bool(worthless)


class Monitoring:
    """A contract as a problem: a single-level one or a multilevel one."""

    terms: Terms
    dates: FloatArray  # on which steps must end
    traits: ProblemTraits
    price: float | None = None  # in closed form

    def discrete(self) -> "DiscreteMonitoring":
        """Return the single-level form."""
        raise ValueError(
            f"This {self.terms.name} is monitored in continuous time. Give it n_steps or "
            "times for discrete dates, or price it with AutoCubature or MLQMCEstimator."
        )

    def levels(self, version: int) -> Levels:
        """Return the multilevel form, as a pickle format had it."""
        raise NotImplementedError

    def reader(self) -> Reader:
        """Return what reads the payoff from the paths of a level."""
        raise NotImplementedError


class DiscreteMonitoring(Monitoring):
    """A claim, read from paths that may have further steps between its dates."""

    def __init__(
        self, terms: Terms, claim: Claim, motion: Motion | None = None
    ) -> None:
        self.terms = terms
        self.claim = claim
        self.dates = claim.dates
        model, payoff = terms.model, terms.payoff
        self.motion = motion or motion_for(terms, claim.dates, [payoff])
        times = self.motion.times
        self.rows = (
            None if len(times) == len(self.dates) else rows_of(self.dates, times)
        )
        self.dimension = self.motion.dimension
        longest = increments(times).max()
        self.traits = ProblemTraits(
            gaussian=True,
            user_code=claim.user_code or model._user_code,
            control_means=claim.means,
            control_names=claim.names,
            constant=model._deterministic,
            caveat=_STEPPED.format(longest) if model.stepped else "",
        )
        if payoff is not None:
            self._use_closed_form(payoff)

    def _use_closed_form(self, payoff: Payoff) -> None:
        terms = self.terms
        model = terms.model
        barrier = payoff.barrier
        has_rebate = barrier and barrier.rebate
        mean = None if has_rebate else model._expected(payoff, self.dates)
        self.price = None if mean is None else terms.discount * mean
        matched = self.price is not None and bool(
            np.isclose(self.claim.means, self.price, rtol=_SAME_PRICE, atol=0).any()
        )
        smooth = not barrier and payoff.shape != payoffs.BINARY
        self.traits = replace(
            self.traits,
            continuous=model._continuous and smooth,
            matched=matched,
            constant=terms.is_constant(mean),
        )
        # Some path knocks any option in, so a price of 0 has come from underflow.
        if mean == 0 and barrier and barrier.knock_in and not model._deterministic:
            self.traits = replace(self.traits, bias=SMALLEST, bias_remedy=UNDERFLOW)

    def discrete(self) -> "DiscreteMonitoring":
        return self

    def on(self, motion: Motion) -> "DiscreteMonitoring":
        """Return the same claim, read from paths that other claims read too."""
        return DiscreteMonitoring(self.terms, self.claim, motion)

    def simulate(self, block: FloatArray) -> Paths:
        """Return the paths at the ends of all the steps, for a block of standard normals."""
        w = self.motion(block)
        return self.terms.model._simulate(self.motion.times, w, self.terms.scheme)

    def evaluate(self, block: FloatArray) -> Values:
        """Return the discounted payoffs on a block of standard normals."""
        rows = self.claim.pay(self.simulate(block).on(self.rows))
        return Values(rows[0], rows[1:])

    def reader(self) -> Reader:
        return OnDates(self.claim)

    def levels(self, version: int) -> Levels:
        terms = self.terms
        check_stepped(terms)
        grid = coarsest_grid(terms.model, self.dates, terms.max_step)
        return ContractLevels(terms, self.reader(), grid, self.traits.constant)


class ContinuousMonitoring(Monitoring):
    """A payoff on the whole path, which ever more time steps approach."""

    def __init__(self, terms: Terms, controls: tuple[str, ...]) -> None:
        assert terms.payoff is not None
        self.terms = terms
        self.payoff = terms.payoff
        self.dates = np.array([terms.maturity])
        self._controls = controls
        model = terms.model
        barrier = self.payoff.barrier
        if barrier and not barrier.knock_in and barrier.is_reached(model.spot):
            self.price = barrier.rebate
            self.traits = ProblemTraits(constant=True)
            return
        mean = model._expected_continuous(self.payoff, terms.maturity)
        self.traits = ProblemTraits(constant=terms.is_constant(mean))
        if mean is not None and (rebate := self._rebate()) is not None:
            self.price = terms.discount * mean + rebate

    def _rebate(self) -> float | None:
        """Return the present value of any rebate, or None if it has no closed form."""
        terms = self.terms
        barrier = self.payoff.barrier
        if not (barrier and barrier.rebate):
            return 0.0
        value = terms.model._passage(
            barrier, terms.maturity, discounted=not barrier.knock_in
        )
        if value is None:
            return None
        if barrier.knock_in:  # it is paid at the end, if the barrier was never reached
            value = terms.discount * (1 - value)
        return barrier.rebate * value

    def reader(self) -> Reader:
        terms = self.terms
        return Continuous(terms.model, self.payoff, terms.maturity, terms.discount)

    def levels(self, version: int) -> Levels:
        if self._controls:
            raise ValueError(
                "controls need discrete dates: in continuous time the coarser level is "
                "the control. Leave controls out, or give n_steps and use "
                "AdaptiveCVCubature."
            )
        terms = self.terms
        constant = bool(self.traits.constant)
        barrier = self.payoff.barrier
        specialized = terms.model._walks and not (barrier and barrier.rebate)
        reader = None if specialized else self.reader()
        # Fits that were stored in format 1 step every contract, from one step on level 0.
        known = self.price if constant and version > 1 else None
        grid = Grid((terms.maturity,), (terms.maturity,))
        if version > 1 and known is None:
            exact = reader is not None and reader.exact
            grid = coarsest_grid(terms.model, self.dates, terms.max_step, exact)
        return ContractLevels(terms, reader, grid, constant, known)


class ContractLevels(NamedTuple):
    """The levels of a contract, each of which halves the steps of the one before."""

    terms: Terms
    readers: Reader | list[Reader] | None  # None for the model's own Milstein levels
    grid: Grid  # the steps of level 0
    constant: Flags
    known_price: float | None = None  # if it is the same on every path
    scheme: int | None = None  # of the model, if not its best

    @property
    def unresolved(self) -> str:
        return self.grid.flaw

    def stepping(self, model: Model) -> Model:
        """Return the model, or a bumped one, with the scheme of these levels."""
        best = self.terms.model._best_scheme
        return model._with_scheme(best if self.scheme is None else self.scheme)

    def paths(self, level: int) -> BrownianMotion:
        """Return Brownian motion on the steps of a level."""
        given = self.terms.construction
        construction = "bridge" if given == "auto" else given
        return level_paths(self.grid.dates, level, construction)

    def level(self, level: int) -> Level:
        terms = self.terms
        payoff = terms.payoff
        model = self.stepping(terms.model)
        paths = self.paths(level)
        final = payoff is not None and payoff.needs == {payoffs.TERMINAL}
        made: Level
        if self.readers is None:
            assert payoff is not None
            made = make_level(model, payoff, terms.discount, paths, terms.scheme, level)
        elif payoff and final and model.stepped and model._lognormal_share is not None:
            made = Conditioned(model, payoff, terms.discount, paths, level)
        else:
            made = Coupled(model, self.readers, paths, terms.scheme, level)
        if np.any(self.constant):
            constant = self.constant | made._traits.constant
            made._traits = replace(made._traits, constant=constant)
        price = self.known_price
        return made if price is None else KnownPrice(price, made.dimension, level)

    def cost(self, level: int) -> float:
        return float(self.terms.model.n_factors * len(self.grid.dates) << level)

    def like(self, cost: float, dimension: int) -> Levels:
        return self.matching(
            cost, lambda levels: levels.level(0).dimension == dimension
        )

    def matching(self, cost: float, fits: Callable[[Self], bool]) -> Self:
        """Return levels with this cost on level 0, and with a scheme that `fits`."""
        n_steps = cost / self.terms.model.n_factors
        if not n_steps.is_integer() or n_steps > MOST_STEPS:
            return self
        grid = with_steps(self.grid, int(n_steps))
        for scheme in range(self.terms.model._n_schemes):
            levels = self._replace(grid=grid, scheme=scheme)
            if fits(levels):
                return levels
        return self


def check_stepped(terms: Terms) -> None:
    """Raise unless levels have anything to refine between discrete dates."""
    if not terms.model.stepped:
        raise ValueError(
            f"This {terms.name} has discrete dates, on which its model is exact, so it "
            "has no levels. Price it with AdaptiveCVCubature or ReplicatedRQMCCV, or "
            "leave out n_steps and times for continuous monitoring."
        )


def motion_for(terms: Terms, dates: FloatArray, read: list[Payoff | None]) -> Motion:
    """Return the Brownian motions of a single-level fit of some payoffs."""
    model, construction = terms.model, terms.construction
    times = single_level_steps(model, dates, terms.max_step)
    if construction == "auto":
        construction = _suitable_construction(read, times)
    return Motion(BrownianMotion(times, construction), model.n_factors, model._n_noises)


def _suitable_construction(read: list[Payoff | None], dates: FloatArray) -> str:
    # A user's payoff may read anything, so it gets a row that no summary has.
    needs = set().union(*(payoff.needs if payoff else {-1} for payoff in read))
    if needs == {payoffs.TERMINAL}:
        return "bridge"  # it settles the last price with the first coordinate alone
    if len(dates) <= _MAX_PCA_DATES:
        return "pca"
    # Only averages gain enough from the sine transform to pay for it.
    averages = needs <= {payoffs.ARITHMETIC, payoffs.GEOMETRIC}
    return "hybrid_pca" if averages and evenly_spaced(dates) else "bridge"
