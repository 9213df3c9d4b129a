"""The pipelines that can apply to a problem, and what is expected of each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from qmcest.base._problem import Problem
from qmcest.base._transformer import Transformer
from qmcest.estimators._adaptive import AdaptiveCVCubature
from qmcest.estimators._replicated import ReplicatedRQMCCV
from qmcest.preprocessing._active_subspace import ActiveSubspace
from qmcest.preprocessing._importance._transformer import ImportanceSampling, pilot_size
from qmcest.preprocessing._periodization import Periodization, suits
from qmcest.preprocessing._preintegration import Preintegration

FIRST_ROUND = 2**10
# So few gradients find the leading axes, and only those matter to a net.
_GRADIENTS = 16
# Beyond this dimension a rotation costs more than most integrands.
_MOST_ROTATED = 512
# The evaluations of a user's boundary in the search for a direction, and on one line.
_DIRECTION, _LINE = 2**15, 200
# Two first looks, a search for modes, and two rounds on two components.
_IMPORTANCE_PILOTS = 8
_THOROUGH = 16  # times the pilot points, for a second try
# A run this long may have had bad luck, and a variant costs little beside it.
_SECOND_CHANCE = 2**18


class Candidate(NamedTuple):
    """An unfitted pipeline, and a model of its cost in evaluations."""

    name: str
    steps: tuple[Transformer, ...]
    estimator: Any
    pilot: int = 0  # to fit the steps
    per_point: int = 1
    rate: float = 1.0  # its error falls as n**-rate, if it suits the integrand
    first: int = FIRST_ROUND  # the points of its first round
    for_doubts: bool = False  # it goes first when no error can be believed
    wait: int = 0  # otherwise, until the best run has had so many evaluations
    # Its weight makes even a constant vary, which would hide that too little was seen.
    masks_events: bool = False


def candidates(
    problem: Problem, key: int, n_jobs: int | None, verbose: int
) -> Iterator[Candidate]:
    """Yield the plain fit, and then the others, those that may gain the most first."""
    d, traits = problem.dimension, problem._traits
    net, lattice = AdaptiveCVCubature(), AdaptiveCVCubature(sampler="lattice")

    def importance(name: str, n: int, wait: int = 0) -> Candidate:
        step = ImportanceSampling(n, n_jobs=n_jobs, verbose=verbose, random_state=key)
        pilot = _IMPORTANCE_PILOTS * n
        return Candidate(name, (step,), net, pilot, 2, for_doubts=True, wait=wait)

    yield Candidate("Sobol", (), net)
    if problem._has_boundary() and not traits.user_code:  # so it has closed forms
        for name, estimator in (("Lattice", lattice), ("Sobol", net)):
            steps = (Preintegration(controls="auto"),)
            yield Candidate(f"Preintegration, {name}", steps, estimator)
    yield importance("ImportanceSampling, Sobol", pilot_size(d))
    if not traits.periodic:
        yield from _periodized(d, lattice)
    if traits.gaussian and 1 < d <= _MOST_ROTATED:
        rotation = ActiveSubspace(n_samples=_GRADIENTS)
        yield Candidate("ActiveSubspace, Sobol", (rotation,), net, 4 * _GRADIENTS * d)
    yield Candidate("Lattice", (), lattice)
    if problem._has_boundary() and traits.user_code:
        steps = (Preintegration(),)
        yield Candidate("Preintegration, Sobol", steps, net, _DIRECTION, _LINE)
    name = "ImportanceSampling with more pilots, Sobol"
    yield importance(name, _THOROUGH * pilot_size(d), _SECOND_CHANCE)


def _periodized(d: int, lattice: AdaptiveCVCubature) -> Iterator[Candidate]:
    # The adaptive bound reads a spectrum some doublings back, which at the highest rates
    # costs far more than replicates do. Those need many points to rule out a jump.
    shifts = ReplicatedRQMCCV(sampler="lattice", n_replicates=8, n_points=2**11)
    for order, estimator, first, wait in (
        (2, lattice, FIRST_ROUND, 0),
        (5, shifts, 2**14, 0),
        (6, shifts, 2**14, _SECOND_CHANCE),
    ):
        if suits(d, "polynomial", order):
            yield Candidate(
                f"Periodization of order {order}, Lattice",
                (Periodization("polynomial", order),),
                estimator,
                rate=1 + order / 2,
                first=first,
                masks_events=True,
                wait=wait,
            )
