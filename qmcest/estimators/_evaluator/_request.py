"""What a fit asks of the evaluator, and what it gets back."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qmcest._typing import FloatArray, IndexArray
from qmcest.base._meter import metered
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._record import Record


class Request(NamedTuple):
    """The points of one round, and what to keep of their values."""

    problem: Problem
    points: PointSets
    chunk: Chunk
    # The strictly increasing indices between which each replicate is summed. None keeps
    # every value, of one replicate.
    edges: IndexArray | None
    earlier: Record | None = None  # of the points before these
    sampled: bool = False  # whether the record is to keep its first values
    checked: bool = False  # whether a user's function is tried in a second batch
    note: str = ""  # added to any error
    # The (sums, outputs) weights by which outliers are picked, if there is a readout.
    gradient: FloatArray | None = None
    n_rows: int = 0  # of outputs and controls, if that is known and there is no record

    @property
    def signature(self) -> tuple[int, ...]:
        """What tells it from the other requests of a fit."""
        points, (replicates, indices) = self.points, self.chunk
        cuts = -1 if self.edges is None else zlib.crc32(self.edges.astype("<i8").data)
        limits = replicates.start, replicates.stop, indices.start, indices.stop
        return points.key, points.dimension, points.size, points.tent, *limits, cuts

    def is_same(self, other: "Request") -> bool:
        """Tell whether another asks for the same values."""
        return self.problem is other.problem and self.signature == other.signature


class Batch(NamedTuple):
    """The answer to a request."""

    # (outputs + controls, points), or (outputs + controls, replicates, segments) sums.
    values: FloatArray
    record: Record  # of these points, to be added to any earlier one


@dataclass(frozen=True)
class Partial:
    """The answer to the first points of a request, or to all."""

    signature: tuple[int, ...]
    block_size: int  # the rest must be summed in the same blocks
    done: int
    values: FloatArray
    record: Record

    def is_of(self, request: Request) -> bool:
        """Tell whether it has the points of a request, and the values of its problem."""
        with metered():  # the few points that show it are not counted
            return self.signature == request.signature and self.record.recognizes(
                request.problem, request.points
            )


class Memory(Protocol):
    """Keeps the finished chunks of rounds, so that an interruption does not lose them."""

    durable: bool  # it outlives the process, so it should hear of each slow call

    def recall(self, request: Request) -> Partial | None:
        """Return what has been done of a request."""

    def keep(self, partial: Partial) -> None:
        """Note more of a round."""
