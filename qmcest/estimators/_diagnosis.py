"""The shared rules, applied to the record of a single-level fit."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from qmcest._kernels import extremes
from qmcest._typing import FloatArray
from qmcest.estimators._evaluator import PointSets, Record
from qmcest.estimators._evaluator._record import FUNCTION_ROUNDING
from qmcest.estimators._rules import (
    N_EXTREMES,
    Tail,
    jump_height,
    read_tail,
    unseen_event,
)
from qmcest.problems._base import Problem

_CENTRE_POINTS = 255


class Doubt(IntEnum):
    """Why an output's error cannot be believed. Pickles hold these numbers."""

    NONE = 0
    NO_VARIATION = 1
    FEW_EVENTS = 2
    HEAVY_TAIL = 3


def read_rows(record: Record, rows: slice) -> Tail:
    """Read the tails of some of the outputs and controls."""
    return read_tail(
        record.extremes[:, rows],
        _centre(record.sample.values[rows]),
        record.count,
        FUNCTION_ROUNDING * record.magnitude[rows],
    )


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
    doubt : ndarray of int
        A `Doubt` for each output.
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
        self._record, self._coef, k = record, coef, len(coef)
        self._mass, self.inflation, light = tail.mass, tail.inflation, tail.trusted
        if coef.any():
            light = self._allow_for_controls(tail, problem._matched, alpha)
        self._mass = self._mass + problem._unseen_mass(record.low[:k], record.high[:k])

        self.doubt: NDArray[np.int8] = np.zeros(k, dtype=np.int8)
        if not (light.all() and tail.frequent.all()):
            self.doubt[~light] = Doubt.HEAVY_TAIL
            self.doubt[~tail.frequent] = Doubt.FEW_EVENTS
            self.doubt[~record.varied[:k]] = Doubt.NO_VARIATION
            # Asking may cost the problem a pilot run, so it waits until here.
            self.doubt[np.broadcast_to(problem._constant, k)] = Doubt.NONE
            self._mass[self.doubt == Doubt.NO_VARIATION] = np.inf

    def widen(self, error: FloatArray, points: PointSets, share: float) -> FloatArray:
        """Add the allowances to an error. A jump can hide `share` of its height."""
        error, record = np.maximum(error, self._mass), self._record
        own, controls = np.split(record.spread, [len(error)])
        spread = own + np.abs(self._coef) @ controls
        # A jump is no higher than the range, so most fits need not look for one.
        if (suspect := share * spread > error / 2).any():
            blocks, values = record.sample.blocks(points), self._residuals(suspect)
            height = jump_height(blocks, values - values[:, :1], points.dimension)
            jump = share * np.minimum(height, spread[suspect])
            error[suspect] = np.hypot(error[suspect], jump)
        return error

    def _residuals(
        self, outputs: NDArray[np.bool_] | slice = slice(None)
    ) -> FloatArray:
        """Return the sample of some outputs, less their controls."""
        values, k = self._record.sample.values, len(self._coef)
        return values[:k][outputs] - self._coef[outputs] @ values[k:]

    def _allow_for_controls(
        self, tail: Tail, matched: bool, alpha: float
    ) -> NDArray[np.bool_]:
        """Take the tail of what the controls leave, and tell where that is light.

        If controls can match an output at nearly all points, they may fail where none
        has been yet, and by as much as the output's whole range.
        """
        record, k = self._record, len(self._coef)
        residuals, controls = self._residuals(), record.sample.values[k:]
        both = np.vstack([residuals, _least_squares_residuals(residuals, controls)])
        kept, n = np.empty((2, 2 * k, N_EXTREMES)), both.shape[1]
        extremes.collect(both, kept)
        size = record.magnitude[:k] + np.abs(self._coef) @ record.magnitude[k:]
        rounding = np.tile(max(FUNCTION_ROUNDING, 4 * record.epsilon) * size, 2)
        left = read_tail(kept, _centre(both), n, rounding, record.count / n)

        trusted = left.trusted.reshape(2, k).all(axis=0) & self._coef.any(axis=1)
        mismatch = unseen_event(record.spread[:k], record.count, alpha)
        plain = np.where(self._coef.any(axis=1), tail.mass + mismatch, tail.mass)
        self._mass = np.where(trusted, left.mass[:k], 0.0 if matched else plain)
        self.inflation = np.where(trusted, left.inflation[:k], tail.inflation)
        return trusted | tail.trusted | matched


def _centre(values: FloatArray) -> FloatArray:
    """Return the median of the first values in each row."""
    first = np.sort(values[:, :_CENTRE_POINTS])
    return first[:, first.shape[1] // 2]


def _least_squares_residuals(values: FloatArray, controls: FloatArray) -> FloatArray:
    h = controls - controls.mean(axis=1, keepdims=True)
    h /= np.maximum(np.abs(h).max(axis=1, keepdims=True), np.finfo(float).tiny)
    return values - np.linalg.lstsq(h @ h.T, h @ values.T)[0].T @ h
