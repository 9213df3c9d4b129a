"""The block evaluator that every estimator runs on.

A request is a range of point indices in some replicates. It is cut into chunks, the
units that workers get, and a chunk is evaluated in blocks that stay in cache. The cuts
never depend on the workers, and results are combined in order, so the bits of a result
do not depend on them either.
"""

from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._evaluator import Evaluator, noting
from qmcest.estimators._evaluator._record import Record
from qmcest.estimators._evaluator._request import Batch, Request

__all__ = ["Batch", "Chunk", "Evaluator", "PointSets", "Record", "Request", "noting"]
