"""Many contracts on the same paths."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qmcest._description import same
from qmcest._kernels import payoffs
from qmcest._limits import check_size
from qmcest._memory import require_memory
from qmcest._typing import FloatArray, Value
from qmcest.base._directions import unit_vector
from qmcest.base._problem import Levels, Problem, has_own_values
from qmcest.base._traits import Flags, ProblemTraits, Values
from qmcest.base._wrapper import Wrapper
from qmcest.finance._claims import Claim, SummaryClaim
from qmcest.finance._contract import ModelProblem
from qmcest.finance._monitoring import (
    ContractLevels,
    DiscreteMonitoring,
    Monitoring,
    check_stepped,
    motion_for,
)
from qmcest.finance._paths import Paths
from qmcest.finance._rare_jumps import unseen_jumps
from qmcest.finance._time_grid import coarsest_grid, merge_dates


class Book(Problem):
    """Contracts on one model, priced on shared paths, with an output for each.

    They may differ in kind, dates and maturity, and each keeps its own controls. The paths
    pass through all their dates, by the least of their `max_step`. A book that holds a
    contract in continuous time is a problem for :class:`~qmcest.MLQMCEstimator`.

    Parameters
    ----------
    contracts : list or dict of contracts
        The options. The keys of a dict are their names.

    Attributes
    ----------
    names : list
        The name of each contract, or its position: an index for a table of the results.
    exact : ndarray or None
        The prices, if they all have closed forms.

    See Also
    --------
    Greeks : Takes a book too.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import AsianOption, BlackScholes, Book
    >>> model = BlackScholes(100, 0.05, 0.2)
    >>> book = Book({k: AsianOption(model, k, 1, n_steps=12) for k in (90, 100, 110)})
    >>> prices = AdaptiveCVCubature(1e-3, random_state=0).fit_predict(book)
    >>> dict(zip(book.names, prices.round(1).tolist()))
    {90: 12.9, 100: 6.2, 110: 2.3}
    """

    def __init__(self, contracts: Iterable[Problem] | Mapping[Any, Problem]) -> None:
        if not isinstance(contracts, Iterable):
            raise TypeError(
                f"contracts must be a list or a dict, got {contracts!r:.80}."
            )
        if hasattr(contracts, "items"):
            entries = dict(contracts.items())
            self.contracts: Any = entries
        else:
            entries = dict(enumerate(contracts))
            self.contracts = tuple(entries.values())
        self.names = list(entries)
        self._held = _check_contracts(entries)
        self._monitorings = [each._monitoring for each in self._held]
        prices = [each.exact for each in self._held]
        self._set_exact(None if None in prices else np.array(prices))

        terms = [each.terms for each in self._monitorings]
        chosen = (x.construction for x in terms if x.construction != "auto")
        self._dates = merge_dates([each.dates for each in self._monitorings])
        self._terms = terms[0]._replace(
            name="Book",
            payoff=None,
            construction=next(chosen, "auto"),
            max_step=min((x.max_step for x in terms if x.max_step), default=None),
        )
        self._members: list[Member] = []
        if all(isinstance(each, DiscreteMonitoring) for each in self._monitorings):
            self._share_paths()

    def _share_paths(self) -> None:
        """Put discrete contracts on one Brownian motion, and group them by their dates."""
        read = [each.terms.payoff for each in self._monitorings]
        motion = motion_for(self._terms, self._dates, read)
        self._members = [Member(x.discrete().on(motion)) for x in self._monitorings]
        self._parts = [each._monitoring.discrete() for each in self._members]
        self.dimension = motion.dimension
        self._traits = _joint_traits(self._members)
        count = len(self._parts)
        groups = defaultdict(list)
        for k, part in enumerate(self._parts):
            own = self._traits.controls_of(k)
            rows = [k, *range(count + own.start, count + own.stop)]
            groups[part.dates.tobytes()].append((part, rows))
        self._groups = [SameDates(each) for each in groups.values()]

    def _check_single_level(self) -> None:
        if not self._members:
            for each in self._monitorings:
                each.discrete()

    def _evaluate(self, block: FloatArray) -> Values:
        paths = self._parts[0].simulate(block)
        out = np.empty((self._traits.n_rows, block.shape[1]))
        for group in self._groups:
            group.pay(paths, out)
        return Values(out[: len(self._parts)], out[len(self._parts) :])

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return unseen_jumps(self, self._terms.model, self._parts[0].motion, chance)

    def _levels(self, version: int) -> Levels:
        terms = self._terms
        if self._members:
            check_stepped(terms)
        readers = [each.reader() for each in self._monitorings]
        exact = all(each.exact for each in readers)
        return ContractLevels(
            terms,
            readers,
            coarsest_grid(terms.model, self._dates, terms.max_step, exact),
            np.array([each.traits.constant for each in self._monitorings]),
        )

    def _has_boundary(self) -> bool:
        return all(each._has_boundary() for each in self._held)

    def _steepest_direction(self) -> FloatArray:
        self._check_boundaries()
        directions = (unit_vector(x._steepest_direction()) for x in self._members)
        return sum(directions, np.zeros(self.dimension))

    def _mean_along(self, direction: FloatArray) -> Problem:
        self._check_boundaries()
        if self._terms.model._deterministic:
            return self
        return ConditionalBook(self, direction)

    def _check_boundaries(self) -> None:
        for each in self._held:
            each._lognormal()

    def _with_controls_for_lines(self) -> Problem:
        return Book([each._with_controls_for_lines() for each in self._held])


class Member(ModelProblem):
    """A contract on the paths of its book."""

    def __init__(self, monitoring: Monitoring) -> None:
        self._watch(monitoring)


class SameDates:
    """Contracts on the same dates, which share one summary of the paths.

    Each comes with the rows of the output for its payoff and its controls. All the plain
    payoffs are paid in one call of a kernel.
    """

    def __init__(self, entries: list[tuple[DiscreteMonitoring, list[int]]]) -> None:
        self._first = entries[0][0]
        self._needs = set().union(*(part.claim.needs for part, _ in entries))
        self._others: list[tuple[Claim, list[int]]] = []
        kinds, terms = [], []
        for part, rows in entries:
            claim = part.claim
            if isinstance(claim, SummaryClaim) and all(
                x.is_plain for x in claim.payoffs
            ):
                for payoff, row in zip(claim.payoffs, rows, strict=True):
                    kinds.append((payoff.statistic, payoff.shape, row))
                    terms.append((payoff.strike, payoff.sign, claim.discount))
            else:
                self._others.append((claim, rows))
        self._kinds = np.array(kinds, dtype=np.intp).reshape(-1, 3)
        self._terms = np.array(terms, dtype=float).reshape(-1, 3)

    def pay(self, paths: Paths, out: FloatArray) -> None:
        """Write the payoffs and the controls."""
        dated = paths.on(self._first.rows)
        summary = None
        if self._needs:
            summary = self._first.terms.model._summarize(dated, self._needs)
            payoffs.pay_many(summary, self._kinds, self._terms, out)
        for claim, rows in self._others:
            out[rows] = claim.pay(dated, summary)


class ConditionalBook(Wrapper):
    """The means of all the contracts along one direction."""

    def __init__(self, problem: Book, direction: FloatArray) -> None:
        super().__init__(problem)
        self.direction = direction
        self._simulate = problem._parts[0].simulate
        self._members: Any = [x._mean_along(direction) for x in problem._members]
        self._traits = _joint_traits(self._members)

    def _find_constant(self) -> Flags:
        return np.array([np.all(each._is_constant()) for each in self._members])

    def _evaluate(self, block: FloatArray) -> Values:
        paths = self._simulate(block)
        rows = [each.rows_on(paths) for each in self._members]
        return Values(np.array([x[0] for x in rows]), np.vstack([x[1:] for x in rows]))


def _joint_traits(members: Sequence[Problem]) -> ProblemTraits:
    every = [each._traits for each in members]
    edges = np.cumsum([0, *(each.n_controls for each in every)])
    what = f"A book of {len(every):,} contracts"
    # A rough allowance of four floats for each pair of an output and a control.
    require_memory(4 * 8 * len(every) * int(edges[-1]), what, "Split it.")
    return replace(
        every[0],
        continuous=all(each.continuous for each in every),
        user_code=any(each.user_code for each in every),
        control_means=np.concatenate([each.control_means for each in every]),
        control_names=tuple(
            f"{name} of contract {k}"
            for k, each in enumerate(every)
            for name in each.control_names
        ),
        control_edges=edges,
        matched=np.array([each.matched for each in every]),
        constant=np.array([each.constant for each in every]),
        bias=np.array([each.bias for each in every]),
        bias_remedy=max(every, key=lambda each: float(each.bias)).bias_remedy,
    )


def _check_contracts(entries: dict[Any, Any]) -> list[ModelProblem]:
    held = list(entries.values())
    if not held:
        raise ValueError("contracts must hold at least one contract.")
    check_size("The number of contracts", len(held), "outputs")
    for name, each in entries.items():
        if not isinstance(each, ModelProblem) or has_own_values(each):
            raise TypeError(
                f"contracts[{name!r}] must be an option on a model, such as an AsianOption "
                f"or a PathOption, got {each!r:.80}. Transformers and Greeks go around the "
                "whole book."
            )
        if not same(each.model, held[0].model):
            raise ValueError(
                f"contracts must be on one model, but contracts[{name!r}] is on "
                f"{each.model!r:.200} and the first on {held[0].model!r:.200}. Make a Book "
                "for each, or write them as PathOptions on one Correlated model."
            )
        if each.scheme != held[0].scheme:
            raise ValueError("contracts must have one scheme, since they share paths.")
    return held
