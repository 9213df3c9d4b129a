"""The public problem, and its levels."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest._validation import check_real
from qmcest.base._problem import Level, Levels, Problem, has_own_values
from qmcest.base._traits import Flags, ProblemTraits, Values
from qmcest.finance._book import Book
from qmcest.finance._contract import ModelProblem
from qmcest.finance._coupling import Coupled
from qmcest.finance._greeks._differences import Differences
from qmcest.finance._monitoring import ContractLevels
from qmcest.finance._rare_jumps import unseen_jumps
from qmcest.finance._readers import Walk

# The range of `bump` is a choice. Smaller bumps meet a payoff's kinks on too few paths, and
# with larger ones the nodes span too much of the price's spread to measure their own bias.
_MIN_BUMP = 0.02
_MAX_BUMP = 3

_REMEDY = (
    "That is the bias of its finite bumps. Lower bump, which takes more points, or loosen "
    "the tolerance. If a lower bump makes it larger, it is rounding, or the price has no "
    "such derivative here."
)


class Greeks(Problem):
    """The derivatives of a price, with an output for each.

    Each is a difference of bumped payoffs on the same path, so it gets its own error bar
    and tolerance. Payoffs are first smoothed as far as the model allows. The bias of the
    bumps is measured on those paths too, and is part of ``error_``.

    Parameters
    ----------
    contract : contract or Book
        Any option on a model. Its controls are not used. For a book the outputs have the
        shape ``(n_contracts, n_names)``.
    names : list of str, default=("delta", "gamma", "vega")
        Plain derivatives, per unit of the parameter.

        - ``"price"``.
        - ``"delta"``, ``"gamma"``: in the spot. Several spots move in proportion to the
          first, and ``"models__1__spot"`` moves one alone.
        - ``"vega"``: in the volatility, which for Heston is ``sqrt(v0)``.
        - ``"rho"``: in the interest rate.
        - ``"theta"``: in time, as the dates and the curves all come nearer.
        - Any argument of the model, such as ``"kappa"``. A curve shifts in parallel, and
          so do correlations. Heston's own two are ``"model__rho"`` and ``"model__theta"``.
    bump : float, default=1.0
        A factor from 0.02 to 3 on the bumps, which are chosen from the spread of the paths.
        Lower it if a fit warns of their bias.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import AsianOption, BlackScholes, Greeks
    >>> option = AsianOption(BlackScholes(100, 0.05, 0.2), 100, 1, n_steps=12)
    >>> fit = AdaptiveCVCubature(rtol=1e-3, random_state=0).fit(Greeks(option))
    >>> [float(f"{value:.2g}") for value in fit.integral_]
    [0.59, 0.031, 23.0]
    """

    def __init__(
        self,
        contract: Problem,
        names: str | Iterable[str] = ("delta", "gamma", "vega"),
        *,
        bump: float = 1.0,
    ) -> None:
        plain = contract._untransformed() if isinstance(contract, Problem) else contract
        if not isinstance(plain, ModelProblem | Book) or has_own_values(plain):
            raise TypeError(
                "contract must be an option on a model, or a Book of them, got "
                f"{contract!r:.80}. Write a payoff of your own as a PathOption."
            )
        self.contract = contract
        self.names = _check_names(names)
        self.bump = check_real("bump", bump)
        if not _MIN_BUMP <= self.bump <= _MAX_BUMP:
            raise ValueError(
                f"bump is a factor on the usual bumps, from {_MIN_BUMP} to {_MAX_BUMP}, "
                f"got {bump}."
            )
        self._book = book = plain if isinstance(plain, Book) else Book([plain])
        self._shape: tuple[int, ...] = (len(self.names),)
        if isinstance(plain, Book):
            self._shape = (len(book.names), len(self.names))
        self._differences = differences = Differences(book, self.names, self.bump)
        size = math.prod(self._shape)
        self._traits = ProblemTraits(
            gaussian=True,
            continuous=differences.continuous,
            user_code=book._traits.user_code,
            control_means=np.zeros(size),
            control_names=("integrand",) * size,
            control_edges=np.zeros(size + 1, dtype=np.intp),
            measures_bias=True,
            conditioned=True,
            constant=differences.constant,
            bias=differences.rounding,
            bias_remedy=_REMEDY,
            caveat=book._traits.caveat,
        )
        if book._members:
            self.dimension = book.dimension

    def _check_single_level(self) -> None:
        self._book._check_single_level()

    def _evaluate(self, block: FloatArray) -> Values:
        part = self._book._parts[0]
        w = part.motion(block)
        no_uniforms = block[:0]
        prices = []
        for scenario in self._differences.scenarios:
            times, moved = scenario.motions(part.motion.times, w)
            paths = scenario.model._simulate(times, moved, part.terms.scheme)
            walk = Walk(times, paths, no_uniforms, {})
            prices.append(np.array([each.pay(walk) for each in scenario.readers]))
        values, biases = self._differences.combine(prices)
        return Values(values.reshape(*self._shape, -1), biases)

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        book = self._book
        return unseen_jumps(self, book._terms.model, book._parts[0].motion, chance)

    def _levels(self, version: int) -> Levels:
        plain: Any = self._book._levels(version)
        return _Levels(self, plain)


class _Levels(NamedTuple):
    """The levels of some Greeks, on the steps of the `plain` contracts' levels."""

    greeks: Greeks
    plain: ContractLevels

    @property
    def unresolved(self) -> str:
        return self.plain.unresolved

    def level(self, level: int) -> Level:
        return _Level(self.greeks, self.plain, level)

    def cost(self, level: int) -> float:
        return self.plain.cost(level)

    def like(self, cost: float, dimension: int) -> Levels:
        def fits(plain: ContractLevels) -> bool:
            return _Level(self.greeks, plain, 0).dimension == dimension

        return self._replace(plain=self.plain.matching(cost, fits))


class _Level(Level):
    """The same differences of the fine and of the coarse payoffs."""

    def __init__(self, greeks: Greeks, plain: ContractLevels, level: int) -> None:
        self._differences = greeks._differences
        self._shape = greeks._shape
        scheme = plain.terms.scheme
        paths = plain.paths(level)
        self._parts = [
            Coupled(plain.stepping(x.model), x.readers, paths, scheme, level)
            for x in self._differences.scenarios
        ]
        self.dimension = self._parts[0].dimension
        exact: Flags = self._differences.exact & (level > 0)
        self._traits = replace(
            greeks._traits,
            gaussian=False,
            user_code=self._parts[0]._traits.user_code,
            constant=self._differences.constant | exact,
        )

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return unseen_jumps(self, self._parts[0].model, self._parts[0].motion, chance)

    def _evaluate(self, block: FloatArray) -> Values:
        first = self._parts[0]
        w, u = first.inputs(block)
        scenarios = self._differences.scenarios
        pairs = [
            part.pair_on(*scenario.motions(first.motion.times, w), u)
            for part, scenario in zip(self._parts, scenarios, strict=True)
        ]
        fine, _ = self._differences.combine([fine for fine, _ in pairs])
        changes = [fine if coarse is None else fine - coarse for fine, coarse in pairs]
        corrections, biases = self._differences.combine(changes)
        outputs = np.array([corrections, fine]).reshape(2, *self._shape, -1)
        return Values(outputs, biases)


def _check_names(names: Any) -> tuple[str, ...]:
    single = isinstance(names, str) or not np.iterable(names)
    listed = [names] if single else list(names)
    if not listed or not all(isinstance(name, str) for name in listed):
        raise TypeError(
            f"names must be a list of names such as 'delta', got {names!r:.80}."
        )
    return tuple(listed)
