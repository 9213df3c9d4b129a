"""What is kept of a problem's values besides their sums, in bounded memory."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from qmcest._kernels import extremes
from qmcest._typing import FloatArray, Value
from qmcest.base._logs import LOG_2, shifted, with_exponents
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator._chunks import Chunk, PointSets
from qmcest.estimators._evaluator._fingerprint import Fingerprint
from qmcest.estimators._evaluator._outliers import Outliers
from qmcest.estimators._evaluator._sample import Sample
from qmcest.estimators._rules import N_EXTREMES

# The rounding error of a mean, in units of its type's epsilon: a few operations' worth.
ROUNDING_UNITS = 4
# The same in float64, as a share of the largest value.
EPSILON = ROUNDING_UNITS * float(np.finfo(float).eps)
# A function that is constant on paper varies by up to this share of its size.
FUNCTION_ROUNDING = 2**6 * EPSILON
# Another CPU or block size may move a value by this share of the range.
_PORTABILITY = 1e-10

Extremes = TypeVar("Extremes", FloatArray, FloatArray | None)


@dataclass(frozen=True)
class Record:
    """The extreme and the first values. Rows are the outputs and then the controls."""

    shape: tuple[int, ...]  # of one point's outputs
    count: int  # of the values that `extremes` was picked from
    extremes: FloatArray  # (2, rows, N_EXTREMES): the smallest and the largest
    fingerprint: Fingerprint
    sample: Sample
    # The extremes of what the `slopes` of a full sample leave of later outputs, if any.
    mismatches: FloatArray | None
    n_evaluations: int  # of the integrand, or of the user's function that had the most
    epsilon: float  # of the floating-point type in which the values were computed
    outliers: Outliers | None = None  # for a problem with a readout
    is_complex: bool = False  # if so, outputs have rows of real and imaginary parts
    # If the values are held scaled down, as in `base._logs`: the exponent of each row.
    exponents: FloatArray | None = None

    def after(self, earlier: "Record | None") -> "Record":
        """Combine with the record of the points that came before."""
        if earlier is None:
            return self
        self.check_like(earlier)
        if self.exponents is None or earlier.exponents is None:
            return self._after(earlier)
        exponents = np.maximum(self.exponents, earlier.exponents)
        return self._rescaled(exponents)._after(earlier._rescaled(exponents))

    def of_part(self, chunk: Chunk, values: FloatArray) -> "Record":
        """Return the record of some of these points, none of which is in the sample."""
        return replace(
            self,
            count=chunk.size,
            extremes=pick_extremes(values),
            fingerprint=Fingerprint.of(values, chunk),
            n_evaluations=self.n_evaluations * chunk.size // self.count,
        )

    def shift_to(self, later: "Record") -> FloatArray | None:
        """Return any shift that brings these values to the scale of a later record."""
        if self.exponents is None or later.exponents is None:
            return None
        return shift if (shift := self.exponents - later.exponents).any() else None

    @property
    def log_scale(self) -> Value:
        """The log of the factor by which each row is scaled down."""
        return 0.0 if self.exponents is None else LOG_2 * self.exponents

    @property
    def amplification(self) -> Value:
        """The factor on the rounding error of values that were computed as their logs."""
        if self.exponents is None:
            return 1.0
        return np.maximum(np.abs(self.log_scale), 1.0)

    def _rescaled(self, exponents: FloatArray) -> "Record":
        assert self.exponents is not None
        if not (shift := self.exponents - exponents).any():
            return self
        fingerprint, sample = self.fingerprint, self.sample
        return replace(
            self,
            extremes=shifted(self.extremes, shift, axis=1),
            fingerprint=replace(fingerprint, values=shifted(fingerprint.values, shift)),
            sample=replace(sample, values=shifted(sample.values, shift)),
            outliers=self.outliers and self.outliers.shifted(shift),
            exponents=exponents,
        )

    def _after(self, earlier: "Record") -> "Record":
        return Record(
            self.shape,
            self.count + earlier.count,
            merge_extremes(self.extremes, earlier.extremes),
            self.fingerprint.after(earlier.fingerprint),
            self.sample.after(earlier.sample),
            merge_extremes(self.mismatches, earlier.mismatches),
            self.n_evaluations + earlier.n_evaluations,
            max(self.epsilon, earlier.epsilon),
            self.outliers and self.outliers.after(earlier.outliers),
            self.is_complex,
            self.exponents,
        )

    def check_like(self, earlier: "Record") -> None:
        """Raise unless the outputs have the shape and the kind of some earlier ones."""
        check_same_shape(self.shape, earlier.shape)
        check_same_kind(self.is_complex, earlier.is_complex)

    def kept_outputs(self) -> FloatArray:
        """Return the outputs at the points of the sample and at the outliers."""
        first = self.sample.values[: self.n_outputs]
        return np.hstack([first, self.outliers.values]) if self.outliers else first

    @property
    def n_outputs(self) -> int:
        """The number of rows that are outputs."""
        return math.prod(self.shape) * (1 + self.is_complex)

    @property
    def low(self) -> FloatArray:
        """The least value of each row."""
        return self.extremes[0, :, 0]

    @property
    def high(self) -> FloatArray:
        """The greatest value of each row."""
        return self.extremes[1, :, 0]

    @cached_property
    def magnitude(self) -> FloatArray:
        """The largest absolute value of each row."""
        return np.maximum(-self.low, self.high)

    @cached_property
    def spread(self) -> FloatArray:
        """The range of each row."""
        return self.high - self.low

    @property
    def varied(self) -> NDArray[np.bool_]:
        """Whether each row has changed by more than rounding."""
        return self.spread > FUNCTION_ROUNDING * self.magnitude

    @property
    def one_signed(self) -> NDArray[np.bool_]:
        """Whether each row has kept to one side of 0."""
        return (self.low >= 0) | (self.high <= 0)

    def recognizes(self, problem: Problem, points: PointSets) -> bool:
        """Tell whether a problem gives the recorded values at the recorded points."""
        shape, values = self.fingerprint.evaluate(problem, points, self.exponents)
        return shape == self.shape and self._agree(
            problem, values, self.fingerprint.values
        )

    def recognizes_sample(self, problem: Problem, points: PointSets, n: int) -> bool:
        """Do the same for the first `n` points, as far as their values were kept."""
        sample, done = replace(self.sample, values=self.sample.values[:, :n]), 0
        for block in sample.blocks(points):
            recorded = sample.values[:, done : done + block.shape[1]]
            done += block.shape[1]
            values = problem._evaluate(problem._inputs(block))
            if self.exponents is not None:
                values = with_exponents(values, self.exponents)
            if not self._agree(problem, values.rows(), recorded):
                return False
        return True

    def _agree(
        self, problem: Problem, values: FloatArray, recorded: FloatArray
    ) -> bool:
        if values.shape != recorded.shape:
            return False
        slack = self.rounding(problem)[:, np.newaxis]
        return bool((np.abs(values - recorded) <= slack).all())

    def rounding(self, problem: Problem) -> FloatArray:
        """Return how far each row may move when a point is evaluated again."""
        share = (2 * FUNCTION_ROUNDING + 16 * self.epsilon) * self.amplification
        slack = _PORTABILITY * self.spread + share * self.magnitude
        slack[: self.n_outputs] = problem._propagate_rounding(slack[: self.n_outputs])
        if problem._traits.measures_bias:  # it takes differences
            slack += np.resize(2**6 * problem._traits.bias, len(slack))
        return slack


def function_rounding(epsilon: float) -> float:
    """Return `FUNCTION_ROUNDING` for values that may come from a coarser type."""
    return max(FUNCTION_ROUNDING, ROUNDING_UNITS * epsilon)


def pick_extremes(values: FloatArray, earlier: FloatArray | None = None) -> FloatArray:
    """Return the smallest and the largest values of each row, or NaN if not all finite.

    Those that could not enter some `earlier` extremes are left out.
    """
    kept = np.empty((2, len(values), N_EXTREMES))
    if not extremes.collect(values, earlier, kept):
        kept[...] = np.nan
    return kept


def merge_extremes(a: Extremes, b: FloatArray | None) -> Extremes | FloatArray:
    """Return the extremes of two sets of values, either of which may be missing."""
    if a is None or b is None:
        return a if b is None else b
    kept = np.empty_like(a)
    extremes.combine(a, b, kept)
    return kept


def unexplained(values: FloatArray, slopes: FloatArray) -> FloatArray:
    """Return the outputs among (outputs + controls, n) values, less their controls."""
    k = slopes.shape[0]
    return values[:k] - slopes @ values[k:]


def check_same_kind(is_complex: bool, expected: bool) -> None:
    """Raise unless a problem's values are real, or complex, as they were before."""
    if is_complex != expected:
        raise ValueError(
            "The integrand gave real values at some points and complex ones at others. "
            "Make them complex everywhere, as with .astype(complex)."
        )


def check_same_shape(shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    """Raise unless a problem has as many outputs as it had before."""
    if shape != expected:
        raise ValueError(
            f"The integrand must always have the same outputs, but each point gave "
            f"shape {expected} before and gives shape {shape} now."
        )
