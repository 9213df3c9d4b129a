"""Small trial runs, on fixed points so that a refit learns the same again.

Whatever they suggest, the transformed problem has the same value, so fixing their
points does not bias an estimate.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._cube import BLOCK_COORDINATES
from qmcest.base._problem import Problem
from qmcest.base._traits import Values

# Values that differ by less than this share of their size count as equal.
_SAME = 1e-9
# An average that cancels keeps this share of the size of its terms, as rounding error.
_CANCELLED = 1e-14
_FIRST_POINTS = 64  # on which the problem itself must vary
# An average that is the same on this many points counts as constant.
_MOST_POINTS = 2**16


def pilot_inputs(problem: Problem, n: int, seed: int = 0) -> FloatArray:
    """Return a (d, n) block of independent inputs."""
    return problem._inputs(np.random.default_rng(seed).random((problem.dimension, n)))


def outputs_of(problem: Problem, block: FloatArray) -> FloatArray:
    """Return the (k, n) outputs on a block of inputs, which is kept."""
    return problem._evaluate(block.copy()).output_rows()


def central_differences(
    function: Callable[[FloatArray], FloatArray],
    points: FloatArray,
    step: float,
    axes: FloatArray | None = None,
) -> FloatArray:
    """Return the (k, d, n) changes of a function across ``points +- step * axis``.

    The function maps a (d, m) block to (m,) or (k, m) values. The axes are the columns
    of a matrix, or else the coordinates.
    """
    d, n = points.shape
    size, parts = max(1, BLOCK_COORDINATES // (2 * d)), []
    for first in range(0, d * n, size):
        axis, point = np.divmod(np.arange(first, min(first + size, d * n)), n)
        shift = np.arange(d)[:, np.newaxis] == axis if axes is None else axes[:, axis]
        centre, shift = points[:, point], step * shift
        block = np.ascontiguousarray(np.hstack([centre + shift, centre - shift]))
        above, below = np.hsplit(np.atleast_2d(function(block)), 2)
        with np.errstate(invalid="ignore"):
            parts.append(above - below)
    changes = np.hstack(parts).reshape(-1, d, n)
    return np.where(np.isfinite(changes), changes, 0.0)


def flattened(
    problem: Problem,
    average: Callable[[FloatArray], Values],
    varies: bool | NDArray[np.bool_] = False,
) -> NDArray[np.bool_]:
    """Tell for each output of a problem whether it varies while an average of it does not.

    An output that never varied may hide a rare event, of which the estimator must still
    warn. `varies` marks those that are known to vary, if only rarely.
    """
    inputs = pilot_inputs(problem, _FIRST_POINTS)
    plain = outputs_of(problem, inputs)
    first = average(inputs[:, :1].copy()).output_rows()
    largest = np.abs(plain).max(axis=1)
    slack = _SAME * np.abs(first) + _CANCELLED * largest[:, np.newaxis]
    same = varies | (np.ptp(plain, axis=1) > _SAME * largest)
    n, size = 1, 8
    while same.any() and n < _MOST_POINTS:
        values = average(pilot_inputs(problem, size, seed=n)).output_rows()
        same &= (np.abs(values - first) <= slack).all(axis=1)
        n += size
        size = min(8 * size, max(32, BLOCK_COORDINATES // max(problem.dimension, 4)))
    return same
