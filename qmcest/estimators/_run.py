"""The protocol of a fit in progress, and the one loop that drives it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from qmcest._format import FORMAT_VERSION
from qmcest._typing import FloatArray, Value
from qmcest.estimators._evaluator import Batch, Evaluator, Request
from qmcest.samplers._base import Sampler


@dataclass(frozen=True)
class FitConfiguration:
    """What a fit started from, and what resuming it must keep."""

    sampler: Sampler
    key: int
    settings: dict[str, Any]  # the estimator's, as plain data
    problem: Any  # its arguments, as plain data
    version: int = FORMAT_VERSION  # points are mapped as they were then


@dataclass(frozen=True)
class State:
    """All that a fit has learned after a whole round. It never holds the problem."""

    configuration: FitConfiguration

    @property
    def n_points(self) -> int:
        """How many points have been evaluated."""
        raise NotImplementedError


S = TypeVar("S", bound=State)


class Progress(NamedTuple):
    """Where a fit stands."""

    integral: Value
    error: Value
    target: FloatArray | None  # for each output, unless the design is fixed


class Run(Generic[S]):
    """A fit in progress, which asks for values and is given them.

    It replaces its state after each round and never changes it, so whatever interrupts a
    round leaves the last one whole.
    """

    configuration: FitConfiguration
    state: S | None = None
    # Added to any warning that it fell short, if the user knows it only through another fit.
    context = ""

    def request(self) -> Request | None:
        """Return the next round, or None if the fit is to stop."""
        raise NotImplementedError

    def update(self, batch: Batch) -> None:
        """Take in the answer to the last request."""
        raise NotImplementedError

    def foresee(self, batch: Batch) -> Request | None:
        """Return the request that will follow an `update`, if it is worth starting early."""
        return None

    def recognizes(self, n: int) -> bool:
        """Tell whether up to `n` points of the state that it resumes give what they gave."""
        raise NotImplementedError

    def progress(self) -> Progress:
        """Return the estimate so far."""
        raise NotImplementedError

    def attributes(self) -> dict[str, Any]:
        """Return the estimator's fitted attributes."""
        raise NotImplementedError

    def warn(self) -> None:
        """Warn of whatever puts the result in doubt, once the fit has stopped."""


def drive(run: Run[S], evaluator: Evaluator) -> Iterator[S]:
    """Evaluate what a run asks for until it stops, and yield its state after each round."""
    while (request := run.request()) is not None:
        batch = evaluator.run(request)
        if evaluator.n_threads and (following := run.foresee(batch)):
            evaluator.start_early(following)
        run.update(batch)
        del batch  # its values need not outlast the round
        assert run.state is not None
        yield run.state
        if evaluator.verbose:
            evaluator.report(*run.progress())


class CannotResumeError(ValueError):
    """A warm start would mix two different fits."""

    def __init__(
        self,
        reason: str = "X is a different problem: it gives other values at the same points",
    ) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return (
            f"warm_start=True cannot resume the last fit, because {self.reason}. Undo the "
            "change, or set warm_start=False to start afresh."
        )


def as_value(array: FloatArray, shape: tuple[int, ...]) -> Value:
    """Return one number for each output as a scalar, or as an array of one's own."""
    return array.reshape(shape).copy() if shape else array.item(0)
