"""The shared rules, applied to the record of a single-level fit."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray
from qmcest.base._problem import Problem
from qmcest.estimators._evaluator import PointSets, Record
from qmcest.estimators._evaluator._record import (
    EPSILON,
    FUNCTION_ROUNDING,
    merge_extremes,
    pick_extremes,
    unexplained,
)
from qmcest.estimators._rules import (
    Tail,
    gap_height,
    jump_height,
    read_tail,
    unseen_event,
)

_FIRST_POINTS = 1023
# A function can blow rounding errors up to this share of its size, as cos(1e5 * x) does.
_FAINT = 1e-10


class Doubt(IntEnum):
    """Why an output's error cannot be believed. Pickles hold these numbers."""

    NONE = 0
    NO_VARIATION = 1
    FEW_EVENTS = 2
    HEAVY_TAIL = 3
    # These two only say why an error that can be believed is so large.
    MATCHING_CONTROLS = -1
    UNMET_VALUES = -2


class Judgement(NamedTuple):
    """The error of each output, and a `Doubt` about it."""

    error: FloatArray
    doubt: NDArray[np.int8]


def read_rows(record: Record, rows: slice) -> Tail:
    """Read the tails of some of the outputs and controls."""
    rounding, sample = FUNCTION_ROUNDING * record.magnitude[rows], record.sample.values
    return _read(record.extremes[:, rows], record.count, sample[rows], rounding)


class Diagnosis:
    """What the spread of a fit's values cannot show. Arrays have an entry for each output.

    Parameters
    ----------
    problem : Problem
        What was integrated.
    record : Record
        Its values.
    tail : Tail
        That of the outputs.
    coef : ndarray of shape (outputs, controls)
        The control coefficients.
    alpha : float
        The allowed chance of a miss.

    Attributes
    ----------
    inflation : ndarray
        The factor by which a long tail widens an interval of so many standard errors.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        tail: Tail,
        coef: FloatArray,
        alpha: float = 0.01,
    ) -> None:
        self._problem, self._record, self._coef = problem, record, coef
        self._frequent, self._light = tail.frequent, tail.trusted
        self._mass, self.inflation = tail.mass, tail.inflation
        self._mismatch = np.zeros(len(coef))
        if coef.any():
            self._allow_for_controls(tail, alpha)

    def judge(self, error: FloatArray, points: PointSets, share: float) -> Judgement:
        """Add the allowances to an error, where a jump can hide `share` of its height."""
        record, k, doubt = self._record, len(error), self.doubt(error)
        spread = record.spread[:k] + np.abs(self._coef) @ record.spread[k:]
        error = np.hypot(error, self._mass)
        # A jump is no higher than the range, so most fits need not look for one.
        if (suspect := (share * spread > error / 2) & (doubt == Doubt.NONE)).any():
            jump = share * np.minimum(self._jumps(suspect, points), spread[suspect])
            error[suspect] = np.hypot(error[suspect], jump)

        unmet = self._problem._unseen_mass(record.low[:k], record.high[:k])
        for allowance, cause in (
            (self._mismatch, Doubt.MATCHING_CONTROLS),
            (unmet, Doubt.UNMET_VALUES),
        ):
            doubt[(doubt <= Doubt.NONE) & (allowance > error)] = cause
            error += allowance
        error[doubt == Doubt.NO_VARIATION] = np.inf
        return Judgement(error + self.rounding, doubt)

    @property
    def rounding(self) -> FloatArray:
        """The rounding error of each estimate."""
        return EPSILON * self._size

    @property
    def _size(self) -> FloatArray:
        size, k = self._record.magnitude, len(self._coef)
        return size[:k] + np.abs(self._coef) @ size[k:]

    def doubt(self, error: FloatArray) -> NDArray[np.int8]:
        """Tell why each of the errors cannot be believed, if it cannot."""
        record, k = self._record, len(error)
        # Faint variation is rounding noise, unless the points integrate it far better
        # than random ones would.
        spread = record.spread[:k]
        noise = spread < np.minimum(
            _FAINT * record.magnitude[:k], 10 * record.count**0.5 * error
        )
        doubt = np.zeros(k, dtype=np.int8)
        doubt[~self._light] = Doubt.HEAVY_TAIL
        doubt[~self._frequent] = Doubt.FEW_EVENTS
        doubt[noise | ~record.varied[:k]] = Doubt.NO_VARIATION
        if doubt.any():  # asking may cost the problem a pilot run
            doubt[np.broadcast_to(self._problem._is_constant(), k)] = Doubt.NONE
        return doubt

    def _jumps(self, outputs: NDArray[np.bool_], points: PointSets) -> FloatArray:
        """Return the height of the jumps in some outputs, with or without their controls.

        A control's jump may lie in the same slice as the output's, and yet not on it.
        """
        record, rows = self._record, np.flatnonzero(outputs)
        values = both = record.sample.values[rows]
        if self._coef.any():
            both = np.vstack([values, self._residuals(rows)])
        heights = jump_height(record.sample.blocks(points), both, points.dimension)
        if record.count > values.shape[1]:
            values = np.hstack([values, *record.extremes[:, rows]])
        gaps = gap_height(values, 1 + points.tent)
        return np.maximum(heights.reshape(-1, len(rows)).max(axis=0), gaps)

    def _residuals(self, rows: IndexArray | slice) -> FloatArray:
        """Return the sample of some outputs, less their controls."""
        values, k = self._record.sample.values, len(self._coef)
        return values[rows] - self._coef[rows] @ values[k:]

    def _allow_for_controls(self, tail: Tail, alpha: float) -> None:
        """Take the tail of what the controls leave, unless they leave too few events.

        Controls that match an output at nearly all points may fail where none has been
        yet, and by as much as the output's whole range.
        """
        record, k = self._record, len(self._coef)
        rounding = max(FUNCTION_ROUNDING, 4 * record.epsilon) * self._size
        values, n = record.sample.values, record.sample.values.shape[1]
        left, least = self._residuals(slice(k)), unexplained(values, record.slopes)
        growth = record.count / n
        actual = _read(pick_extremes(left), n, left, rounding, growth)
        seen = merge_extremes(pick_extremes(least), record.mismatches)
        best = _read(seen, record.count, least, rounding)

        controlled = self._coef.any(axis=1)
        shown = controlled & actual.trusted & best.frequent
        self._mass = np.where(shown, actual.mass, tail.mass)
        self.inflation = np.where(shown, actual.inflation, tail.inflation)
        self.inflation = np.where(best.trusted & ~shown, best.inflation, self.inflation)
        self._light = self._light | shown
        if self._problem._traits.matched:
            self._mass[controlled], self._light[controlled] = 0, True
        else:
            mismatch = unseen_event(record.spread[:k], record.count, alpha)
            self._mismatch = (controlled & ~best.frequent) * mismatch


def _read(
    extremes: FloatArray,
    count: int,
    sample: FloatArray,
    rounding: FloatArray,
    growth: float = 1.0,
) -> Tail:
    """Read tails about the median of the first values, which also tell how many move."""
    first = np.sort(sample[:, :_FIRST_POINTS])
    centre = first[:, first.shape[1] // 2]
    moves = np.abs(first - centre[:, np.newaxis]) > rounding[:, np.newaxis]
    share = moves.sum(axis=1) / first.shape[1]
    return read_tail(extremes, centre, count, rounding, growth, share)
