"""What a round of a single-level fit tells the user."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, Value
from qmcest.base._parts import join_parts, join_sizes
from qmcest.base._problem import Problem
from qmcest.estimators._diagnosis import Doubt, Judgement
from qmcest.estimators._evaluator import Record
from qmcest.estimators._evaluator._record import (
    EPSILON,
    FUNCTION_ROUNDING,
    ROUNDING_UNITS,
)


@dataclass(frozen=True)
class Report:
    """The value of a problem and its error. Arrays have an entry for each real row."""

    shape: tuple[int, ...]
    integral: FloatArray
    error: FloatArray  # the part that more points would reduce
    doubt: NDArray[np.int8]  # a `Doubt` about that
    bias: FloatArray  # the rest
    rounding: FloatArray  # the part of the bias that a coarse floating-point type makes
    magnitude: FloatArray  # to which the rounding error of float64 is proportional
    one_signed: NDArray[np.bool_]  # the values cannot have cancelled
    is_complex: bool  # the rows are real parts and then imaginary ones

    def joined(self) -> "Report":
        """Return the report with an entry for each output, complex or not."""
        if not self.is_complex:
            return self
        worst, best = np.sort(self.doubt.reshape(2, -1), axis=0)[::-1]
        return Report(
            self.shape,
            join_parts(self.integral, True),
            join_sizes(self.error, True),
            np.where(worst > Doubt.NONE, worst, best),
            join_sizes(self.bias, True),
            join_sizes(self.rounding, True),
            join_sizes(self.magnitude, True),
            np.logical_and(*np.split(self.one_signed, 2)),
            False,
        )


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
        epsilon = np.minimum(record.epsilon * record.amplification, 1.0)
        rounding += ROUNDING_UNITS * epsilon * np.maximum(size, np.abs(integral))
    bias = problem._traits.bias
    if record.exponents is not None:
        bias = bias * np.abs(integral)
    return Report(
        record.shape,
        integral,
        error,
        doubt,
        bias + rounding,
        rounding,
        record.magnitude[:k],
        record.one_signed[:k],
        record.is_complex,
    )


def report_logs(
    means: Report, log_scale: Value, std_error: FloatArray
) -> FunctionReport:
    """Report the logs of some means, where a relative error r becomes -log(1 - r)."""
    met = means.integral > 0
    inverse = met / np.where(met, means.integral, 1.0)
    share = np.where(met, means.error + means.bias, 0.0) * inverse
    with np.errstate(divide="ignore"):
        value = np.log(np.maximum(means.integral, 0)) + log_scale
        # A mean of 0 is either exact, or has no relative accuracy at all.
        unmet = (means.error + means.bias > 0) | (means.integral < 0)
        whole = -np.log1p(-np.where(met, np.minimum(share, 1), 1.0 * unmet))
    size, bias = np.where(met, np.abs(value), 0.0), means.bias * inverse
    unbounded = (whole == np.inf) & (means.doubt <= Doubt.NONE)
    return FunctionReport(
        means.shape,
        value,
        whole - bias + EPSILON * size,
        np.where(unbounded, np.int8(Doubt.FEW_EVENTS), means.doubt),
        bias,
        means.rounding * inverse,
        size + means.magnitude * inverse,
        np.zeros(len(value), dtype=bool),
        False,
        np.diag(inverse),
        std_error * inverse,
    )


def excuse_constant_parts(
    record: Record, error: FloatArray, doubt: NDArray[np.int8]
) -> Judgement:
    """Believe a part of a complex output that moves only by rounding, if the other varies."""
    k = len(error)
    other = np.roll(np.arange(k), k // 2)
    spread, size = record.spread[:k], record.magnitude[:k]
    faint = (doubt == Doubt.NO_VARIATION) | (spread <= FUNCTION_ROUNDING * size[other])
    excused = faint & ~faint[other] & (doubt > Doubt.NONE)
    return Judgement(
        np.where(excused, spread + EPSILON * size, error),
        np.where(excused, np.int8(Doubt.NONE), doubt),
    )
