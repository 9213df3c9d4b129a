"""The shared rules, applied to the record of a single-level fit."""

from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qmcest._typing import FloatArray
from qmcest.base._problem import Problem
from qmcest.base._traits import Flags, flag_of
from qmcest.estimators._evaluator import PointSets, Record
from qmcest.estimators._evaluator._record import (
    EPSILON,
    FUNCTION_ROUNDING,
    function_rounding,
    merge_extremes,
    pick_extremes,
)
from qmcest.estimators._evaluator._sample import Sample
from qmcest.estimators._rules import (
    ALPHA,
    SliceMeans,
    Tail,
    gap_height,
    read_tail,
    unseen_event,
)

# The median is that of the first round, less a point to make their number odd.
_FIRST_POINTS = 1023
# A function can blow rounding errors up to this share of its size, as cos(1e5 * x) does.
_FAINT = 1e-10
# Faint variation is real if the points integrate it this many times better than random ones.
_QMC_GAIN = 10


class Doubt(IntEnum):
    """Why an output's error cannot be believed. Pickles hold these numbers."""

    NONE = 0
    NO_VARIATION = 1
    FEW_EVENTS = 2
    HEAVY_TAIL = 3
    SINGULAR = 4
    # These only say why an error that can be believed is so large.
    MATCHING_CONTROLS = -1
    UNMET_VALUES = -2
    CANCELLING_OUTPUTS = -3


class Judgement(NamedTuple):
    """The error of each output, and a `Doubt` about it."""

    error: FloatArray
    doubt: NDArray[np.int8]


def read_row(record: Record, row: int, noise: float = 0.0) -> Tail:
    """Read the tail of an output or a control, in which `noise` makes no event."""
    rounding = max(FUNCTION_ROUNDING * record.magnitude.item(row), noise)
    sample = record.sample.values[row]
    return _read(record.extremes[:, row], record.count, sample, rounding)


def unseen_mass(problem: Problem, record: Record, alpha: float = ALPHA) -> FloatArray:
    """Ask a problem what the values that its points have not met add to each output."""
    k, chance = record.n_outputs, unseen_event(1.0, record.count, alpha)
    return np.zeros(k) + problem._unseen_mass(record.low[:k], record.high[:k], chance)


class _Allowance(NamedTuple):
    """What the tails of one output, with and without its controls, call for."""

    tail: Tail  # of what makes the error
    frequent: bool  # the output itself has enough events
    mismatch: float = 0.0


class Diagnosis:
    """What the spread of a fit's values cannot show.

    Parameters
    ----------
    problem : Problem
        What was integrated.
    record : Record
        Its values.
    tails : list of Tail
        Those of the outputs.
    coef : ndarray of shape (outputs, controls)
        The control coefficients.
    alpha : float
        The allowed chance of a miss.

    Attributes
    ----------
    inflation : ndarray of shape (outputs,)
        The factor by which a long tail widens an interval of so many standard errors.
    rounding : ndarray of shape (outputs,)
        The rounding error of each estimate.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        tails: list[Tail],
        coef: FloatArray,
        alpha: float = ALPHA,
    ) -> None:
        self._problem, self._record = problem, record
        self._coef, self._alpha = coef, alpha
        self._size = self._with_controls(record.magnitude)
        self._allowances = [self._allowance(k, tail) for k, tail in enumerate(tails)]
        self.inflation = np.array([each.tail.inflation for each in self._allowances])
        self.rounding = EPSILON * self._size

    def judge(self, error: FloatArray, jumps: "Jumps", share: float) -> Judgement:
        """Add the allowances to an error, where a jump can hide `share` of its height."""
        record, doubt = self._record, self.doubt(error)
        error = np.hypot(error, [each.tail.mass for each in self._allowances])
        traits = self._problem._traits
        if share and not traits.continuous:
            # A jump is no higher than the range. One that could add less than half the
            # error, or 12% in quadrature, is not looked for.
            most = share * self._with_controls(record.spread)
            unmatched = ~(traits.matched & self._coef.any(axis=1))
            wanted = (most > error / 2) & (doubt == 0) & unmatched
            if rows := np.flatnonzero(wanted).tolist():
                jump = share * jumps.heights(
                    self._problem, record, rows, self._coef[rows]
                )
                error[rows] = np.hypot(error[rows], np.minimum(jump, most[rows]))

        unseen = unseen_mass(self._problem, record, self._alpha)
        for k, unmet in enumerate(unseen.tolist()):
            mismatch = self._allowances[k].mismatch
            if doubt.item(k) == Doubt.NO_VARIATION:
                error[k] = np.inf
            elif not doubt[k] and max(mismatch, unmet) > error[k]:
                doubt[k] = (
                    Doubt.UNMET_VALUES if unmet > mismatch else Doubt.MATCHING_CONTROLS
                )
            error[k] += mismatch + unmet
        return Judgement(error + self.rounding, doubt)

    def doubt(self, error: FloatArray) -> NDArray[np.int8]:
        """Tell why each of the errors cannot be believed, if it cannot."""
        doubts = [self._doubt(k, each) for k, each in enumerate(error.tolist())]
        doubt = np.array(doubts, dtype=np.int8)
        if any(doubts):  # asking may cost the problem a pilot run
            constant = np.broadcast_to(self._problem._is_constant(), len(doubt))
            doubt[constant] = Doubt.NONE
        return doubt

    def _doubt(self, k: int, error: float) -> Doubt:
        record, (tail, frequent, _) = self._record, self._allowances[k]
        spread, size = record.spread.item(k), record.magnitude.item(k)
        noise = spread < min(_FAINT * size, _QMC_GAIN * record.count**0.5 * error)
        if noise or spread <= FUNCTION_ROUNDING * size:
            return Doubt.NO_VARIATION
        if not frequent:
            return Doubt.FEW_EVENTS
        return Doubt.NONE if tail.trusted else Doubt.HEAVY_TAIL

    def _with_controls(self, sizes: FloatArray) -> FloatArray:
        """Bound a size of each output less its controls, from that of each row."""
        k = len(self._coef)
        return sizes[:k] + np.abs(self._coef) @ sizes[k:] if self._coef.size else sizes

    def _allowance(self, k: int, tail: Tail) -> _Allowance:
        """Take the tail of what the controls leave, unless they leave too few events.

        Controls that match an output at nearly all points may fail where none has been
        yet, and by as much as the output's whole range.
        """
        record, traits = self._record, self._problem._traits
        own = traits.controls_of(k)
        coef = self._coef[k, own]
        if not (len(coef) and coef.any()):
            return _Allowance(tail, tail.frequent)
        if flag_of(traits.matched, k):
            return _Allowance(tail._replace(trusted=True, mass=0.0), tail.frequent)
        sample, n = record.sample, record.sample.values.shape[1]
        controls = sample.values[sample.n_outputs :][own]
        both = np.array([coef, sample.slopes(traits)[k, own]]) @ controls
        fitted, least = np.subtract(sample.values[k], both, out=both)
        kept = pick_extremes(both)
        seen = kept[:, 1:].copy()
        if record.mismatches is not None:
            seen = merge_extremes(seen, record.mismatches[:, [k]].copy())
        rounding = function_rounding(record.epsilon) * self._size.item(k)
        best = _read(seen[:, 0], record.count, least, rounding)
        if not best.frequent:
            mismatch = unseen_event(record.spread.item(k), record.count, self._alpha)
            return _Allowance(tail, tail.frequent, mismatch)
        left = _read(kept[:, 0], n, fitted, rounding, record.count / n)
        if not left.trusted:
            # The sample may hold few of the events that all the points do.
            left = tail._replace(inflation=(best if best.trusted else tail).inflation)
        return _Allowance(left, tail.frequent)


class Jumps:
    """Finds the jumps in a fit's outputs, and keeps what the next round can build on."""

    def __init__(self, points: PointSets) -> None:
        self._points = points
        self._key: Any = None

    def heights(
        self, problem: Problem, record: Record, rows: list[int], coef: FloatArray
    ) -> FloatArray:
        """Return the height of the jumps in some outputs, with or without their controls.

        A control's jump may lie in the same slice as the output's, and yet not on it. The
        tail of an output is no such case, since a control does take that off.
        """
        points, sample = self._points, record.sample
        values = both = sample.values[rows]
        if coef.any():
            # Unlike a dense product, this rounds alike whatever the size of the sample.
            explained = csr_array(coef) @ sample.values[sample.n_outputs :]
            both = np.vstack([values, values - explained])
        key = rows, coef.tobytes()
        if key != self._key:
            n_inner = len(both) - len(rows)
            self._key = key
            self._means = SliceMeans(points.dimension, len(both), n_inner)
        heights = self._means.jump_heights(both, partial(sample.blocks, points))
        if heights.any():
            heights = np.where(self._survive(problem, sample, both), heights, 0.0)
        if record.count > values.shape[1]:
            values = np.hstack([values, *record.extremes[:, rows]])
        gaps = [gap_height(row, 1 + points.tent) for row in values]
        return np.maximum(heights.reshape(-1, len(rows)).max(axis=0), gaps)

    def _survive(self, problem: Problem, sample: Sample, values: FloatArray) -> Flags:
        """Tell which rows still jump without a Jacobian, whose peak can pass for a jump."""
        if problem._jacobian(np.full((self._points.dimension, 1), 0.5)) is None:
            return True
        blocks_from = partial(sample.blocks, self._points)
        factors: list[Any] = [problem._jacobian(u) for u in blocks_from(0)]
        plain = values / np.maximum(np.concatenate(factors), np.finfo(float).tiny)
        means = SliceMeans(self._points.dimension, len(plain))
        return means.jump_heights(plain, blocks_from) != 0


def _read(
    kept: FloatArray,
    count: int,
    sample: FloatArray,
    rounding: float,
    growth: float = 1.0,
) -> Tail:
    """Read a tail about the median of the first values, which also tell how many move."""
    first = np.sort(sample[:_FIRST_POINTS])
    centre = first.item(len(first) // 2)
    start = first.searchsorted(centre - rounding)
    tied = int(first.searchsorted(centre + rounding, "right") - start)
    return read_tail(kept, centre, count, rounding, growth, 1 - tied / len(first))
