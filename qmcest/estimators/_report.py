"""What a round of a single-level fit tells the user."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator import Record


@dataclass(frozen=True)
class Report:
    """The value of a problem and its error. Arrays have an entry for each output."""

    shape: tuple[int, ...]
    integral: FloatArray
    error: FloatArray  # the part that more points would reduce
    doubt: NDArray[np.int8]  # a `Doubt` about that
    bias: FloatArray  # the rest
    rounding: FloatArray  # the part of the bias that a coarse floating-point type makes
    magnitude: FloatArray  # to which the rounding error of float64 is proportional
    one_signed: NDArray[np.bool_]  # the values cannot have cancelled


@dataclass(frozen=True)
class FunctionReport(Report):
    """The same for a value that is a function of the problem's means."""

    jacobian: FloatArray  # (outputs, means)
    std_error: FloatArray  # NaN if the estimator has none


def report_means(
    problem: Problem,
    record: Record,
    integral: FloatArray,
    error: FloatArray,
    doubt: NDArray[np.int8],
) -> Report:
    """Report the means of a problem's outputs as they are."""
    k = len(integral)
    rounding = np.zeros(k)
    if record.epsilon:  # as EPSILON, but single values need not round at random
        size = np.abs(record.sample.values[:k]).mean(axis=1)
        rounding += 4 * record.epsilon * np.maximum(size, np.abs(integral))
    return Report(
        record.shape,
        integral,
        error,
        doubt,
        problem._traits.bias + rounding,
        rounding,
        record.magnitude[:k],
        record.one_signed[:k],
    )
