"""The check that a user's function treats each point on its own."""

import numpy as np

from qmcest.base._meter import metered
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator._chunks import PointSets
from qmcest.estimators._evaluator._record import (
    Record,
    check_same_kind,
    check_same_shape,
)

_N_POINTS = 3  # the lowest, the highest and the first


def check_rows_are_independent(
    problem: Problem, points: PointSets, record: Record
) -> int:
    """Evaluate a few recorded points in a batch of their own, compare, and count the work.

    A solver that takes a whole batch to a tolerance may well differ in the last digits
    that it promises. So only a change by a hundredth of the range is an error.
    """
    few = record.fingerprint.first(_N_POINTS)
    with metered() as meter:
        shape, values = few.evaluate(problem, points, record.exponents)
    check_same_shape(shape, record.shape)
    check_same_kind(
        record.is_complex ^ (len(values) != len(few.values)), record.is_complex
    )
    slack = record.spread / 100 + record.rounding(problem)
    same = np.abs(values - few.values) <= slack[:, np.newaxis]
    # A function with noise of its own differs even on the same batch.
    if same.all() or not np.array_equal(
        values, few.evaluate(problem, points, record.exponents)[1], True
    ):
        return meter.n_evaluations
    row, column = np.argwhere(~same)[0]
    raise ValueError(
        f"The integrand gave {few.values[row, column]:.6g} at a point in one batch and "
        f"{values[row, column]:.6g} at the same point in another, so its rows depend on "
        "each other. It gets an (n, d) array with one point in each row: give any sum, "
        "mean, norm or maximum axis=1."
    )
