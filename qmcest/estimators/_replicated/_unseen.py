"""Allowances for what all the replicates may have missed. Their spread cannot show it."""

import numpy as np

from qmcest._typing import FloatArray
from qmcest.estimators._evaluator._record import EPSILON

ROUNDING = 1e-10


def unseen_bound(size: FloatArray, trials: int, alpha: float) -> FloatArray:
    """Bound what an event of some size adds to a mean, if so many trials can miss it."""
    return size * np.log(2 / alpha) / trials


def tie_bound(replicates: FloatArray, alpha: float, rounding: FloatArray) -> FloatArray:
    """Bound the error when most replicates agree, which Student's t then understates."""
    distance = np.abs(replicates - np.median(replicates, axis=0))
    tied = np.mean(distance <= rounding, axis=0) > 0.5
    return tied * unseen_bound(distance.max(axis=0), len(replicates), alpha)


def hidden_jump(
    std_error: FloatArray,
    values: FloatArray,
    block_means: FloatArray,
    block_length: int,
    spread: FloatArray,
    size: FloatArray,
    *,
    patient: bool,
) -> FloatArray:
    """Return the height of a jump that may lie between the points, for each output.

    Replicates that agree may be exact. Or they may all have put the same number of
    points on each side of a jump, which shows in one of two ways.

    Parameters
    ----------
    std_error : ndarray of shape (outputs,)
        What the spread of the replicates gives.
    values : ndarray of shape (outputs, points)
        A few single values, less the controls.
    block_means : ndarray of shape (outputs, replicates, blocks)
        The means of parts of each replicate, less the controls.
    block_length : int
        The points in each of those.
    spread, size : ndarray of shape (outputs,)
        The range of the output, and the size of the numbers that went into `values`.
    patient : bool
        Whether there are enough points to believe that the controls are perfect.
    """
    # The integrand is flat in places, so single values repeat.
    equal = np.diff(np.sort(values), axis=1) <= ROUNDING * size[:, np.newaxis]
    flat = equal.any(axis=1) & ~(patient & equal.all(axis=1))
    jump = np.where(flat & (std_error <= EPSILON * size), spread, 0.0)

    # From blocks to whole replicates, the spread falls faster than the power 1.5 that a
    # smooth integrand allows.
    _, n_replicates, n_blocks = block_means.shape
    if n_replicates > 1 and n_blocks > 1:
        scale = np.where(size > 0, size, 1)
        among = (block_means / scale[:, np.newaxis, np.newaxis]).std(axis=2)
        typical = np.median(among, axis=1) * scale
        sudden = std_error * n_replicates**0.5 * n_blocks**1.75 < typical
        jump = np.maximum(jump, sudden * np.minimum(3 * block_length * typical, spread))
    return jump
