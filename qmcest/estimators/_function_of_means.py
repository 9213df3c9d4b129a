"""The error of a function of a single-level fit's means.

The linearized integrands are formed from what the fit holds, and the estimator judges
them as it would any others. The remainder of the linearization is then added.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, Value
from qmcest.base._parts import join_parts
from qmcest.base._problem import Problem
from qmcest.estimators._diagnosis import Diagnosis, Doubt, read_row, unseen_mass
from qmcest.estimators._evaluator import Record
from qmcest.estimators._evaluator._record import EPSILON, pick_extremes
from qmcest.estimators._linearization import Linearization
from qmcest.estimators._report import FunctionReport, Report, excuse_constant_parts
from qmcest.estimators._rules import ALPHA, unseen_event


class Combination:
    """Weighted sums of a fit's outputs, as outputs of their own with the same controls."""

    def __init__(
        self, problem: Problem, record: Record, coef: FloatArray, tangent: Linearization
    ) -> None:
        self.weights, k = tangent.jacobian, record.n_outputs
        self.coef, self.means = self.weights @ coef, self.weights @ tangent.means
        self.record = self._combine(record)
        noise = tangent.resolution(
            record.spread[:k],
            record.magnitude[:k] * record.amplification,
            record.epsilon,
        )
        self._tails = [
            read_row(self.record, *each) for each in enumerate(noise.tolist())
        ]
        unseen = unseen_mass(problem, record)
        self._problem = _Combined(problem, np.abs(self.weights) @ unseen)

    def rows(self, array: NDArray[Any]) -> NDArray[Any]:
        """Replace the outputs by their sums, in an array of (outputs + controls, ...)."""
        k = self.weights.shape[1]
        sums = np.tensordot(self.weights, array[:k], axes=1)
        return np.concatenate([sums, array[k:]]) if len(array) > k else sums

    def diagnosis(self, alpha: float = ALPHA) -> Diagnosis:
        """Apply the shared rules to the sums."""
        return Diagnosis(self._problem, self.record, self._tails, self.coef, alpha)

    def _combine(self, record: Record) -> Record:
        m, k = self.weights.shape
        own = pick_extremes(self.weights @ record.kept_outputs())
        return replace(
            record,
            shape=(m,),
            extremes=np.concatenate([own, record.extremes[:, k:]], axis=1),
            sample=replace(
                record.sample, values=self.rows(record.sample.values), n_outputs=m
            ),
            mismatches=None,
            outliers=None,
            is_complex=False,
            exponents=None,
        )


class _Combined(Problem):
    """What the rules may assume of weighted sums of a problem's outputs."""

    def __init__(self, problem: Problem, unseen: FloatArray) -> None:
        traits = problem._traits
        self._traits = replace(
            traits,
            constant=False,
            matched=bool(np.all(traits.matched)),
            control_edges=None,
        )
        self._problem, self._unseen = problem, unseen

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return self._unseen

    def _jacobian(self, u: FloatArray) -> FloatArray | None:
        return self._problem._jacobian(u)


class LinearError(NamedTuple):
    """An estimator's judgement of each sum of a `Combination`."""

    error: FloatArray
    doubt: NDArray[np.int8]
    std_error: FloatArray


def report_function(
    problem: Problem,
    record: Record,
    coef: FloatArray,
    means: Report,
    deviations: FloatArray,
    judge: Callable[[Combination], LinearError],
) -> FunctionReport:
    """Report a problem's readout, given its `means` and draws of their `deviations`."""
    readout = problem._traits.readout
    assert readout is not None
    constant = means.doubt == Doubt.NO_VARIATION
    errors = np.where(constant, EPSILON * means.magnitude, means.error)
    log_scale = record.log_scale
    if record.exponents is not None:
        log_scale = np.reshape(log_scale, record.shape)
    tangent = Linearization(
        lambda mu: readout(
            join_parts(mu, record.is_complex).reshape(record.shape), log_scale
        ),
        means.integral,
        errors,
    )
    sizes = np.abs(tangent.jacobian)
    sums = Combination(problem, record, coef, tangent)
    error, doubt, std_error = judge(sums)
    if tangent.is_complex:
        error, doubt = excuse_constant_parts(sums.record, error, doubt)

    # Means that are each believed bound any sum of them. But outputs that cancel at
    # nearly all points may fail to where none has been yet, as matching controls may.
    flat = (doubt > Doubt.NONE) & tangent.may_be_flat(
        means.doubt <= Doubt.NONE, constant
    )
    mismatch = unseen_event(record.spread[: len(errors)], record.count)
    error = np.where(flat, sizes @ (errors + mismatch), error)
    doubt = np.where(flat, Doubt.CANCELLING_OUTPUTS, doubt).astype(np.int8)

    # The remainder is only as good as the errors that it is probed with.
    for cause in (Doubt.FEW_EVENTS, Doubt.HEAVY_TAIL):
        doubt[tangent.rests_on(means.doubt == cause) & (doubt <= Doubt.NONE)] = cause
    remainder, singular = tangent.remainder(errors + means.bias, deviations)
    doubted = (means.doubt > Doubt.NONE) & ~constant
    doubt[singular & ~tangent.rests_on(doubted)] = Doubt.SINGULAR
    return FunctionReport(
        tangent.shape,
        tangent.value,
        error + remainder + EPSILON * sizes @ means.magnitude,
        doubt,
        sizes @ means.bias,
        sizes @ means.rounding,
        tangent.magnitude + sizes @ means.magnitude,
        np.zeros(len(error), dtype=bool),
        tangent.is_complex,
        tangent.jacobian,
        std_error,
    )
