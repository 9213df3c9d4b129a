"""What a fit asks of the evaluator, and what it gets back."""

from typing import NamedTuple

from qmcest._typing import FloatArray, IndexArray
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


class Batch(NamedTuple):
    """The answer to a request."""

    # (outputs + controls, points), or (outputs + controls, replicates, segments) sums.
    values: FloatArray
    record: Record  # of these points, to be added to any earlier one
