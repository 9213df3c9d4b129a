"""The mean of a `ThresholdIntegral` along a line, by root finding and quadrature."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from qmcest._typing import FloatArray, Value
from qmcest.base._directions import project
from qmcest.base._parts import join_parts
from qmcest.base._pilot import flattened
from qmcest.base._traits import Flags, Values, without_controls
from qmcest.base._underflow import UNDERFLOW
from qmcest.base._wrapper import Wrapper
from qmcest.problems._conditional._direction import boundary_of, pilot_lines
from qmcest.problems._conditional._far_lines import FarLines
from qmcest.problems._conditional._lines import TRUNCATION_RADII, Lines
from qmcest.problems._conditional._quadrature import Integrals, Quadrature
from qmcest.problems._conditional._threshold import Threshold, format_point

# The relative accuracy that the quadrature aims at: some 500 rounding errors.
_RTOL = 1e-13
# An allowance for how far the true error of a panel with a jump can exceed its estimate.
_SAFETY = 10.0
# A relative error below this never raises. A line may be so rare that the pilot met none
# like it, and then it adds little to the mean.
_RARE_RTOL = 1e-10
# Lines are integrated in groups of this many, since each may need hundreds of panels.
_MAX_LINES = 2048
# The size of the pilot is a choice, between its cost and the narrowest feature it sees.
_PILOT_LINES = 32
_PILOT_CELLS = 256
_PILOT_PANELS = 32
# The numbers of panels that are tried against the pilot's. Being odd, they share no inner
# edge with it.
_TRIAL_PANELS = (1, 3, 9, 27)
# Where to look for a region beyond the last truncation radius, in multiples of it.
_PROBES = (1, 2, 1e2, 1e4, 1e8)
# The probability beyond the last truncation radius.
_TRUNCATED_MASS = float(ndtr(-TRUNCATION_RADII[-1]))

_REMEDY = (
    "The inner quadrature of Preintegration is too coarse for f, which is noisy, "
    "oscillates or is singular along the direction. Loosen the tolerance, choose another "
    "direction, or leave Preintegration out."
)


class ConditionalThreshold(Wrapper):
    """The mean of a threshold integrand along a direction.

    A pilot run finds the accuracy that the quadrature can reach, which estimators get
    as a bias. Any later line that falls short of it raises an error.

    The controls are dropped. Their means along the lines would take a quadrature across
    kinks that nobody has named, and their plain values would bring those kinks back.
    """

    def __init__(self, problem: Threshold, direction: FloatArray) -> None:
        super().__init__(problem, control_means=np.empty(0), control_names=())
        self.direction = direction
        self._domain = problem._measure
        self._boundary = boundary_of(problem)
        lines = pilot_lines(problem, direction, _PILOT_LINES)
        x, y = self._boundary.scan(lines, TRUNCATION_RADII[0], _PILOT_CELLS)
        self._crossed = bool((y <= 0).any())
        line, cell = np.unravel_index(y.argmax(), y.shape)
        zeros = problem._zeros(lines.point(int(line), x[line, cell]))
        self._shape = zeros.shape[:-1]
        self._is_complex = np.iscomplexobj(zeros)
        self._quadrature = rule = self._calibrate(problem, lines)
        bias = _SAFETY * (rule.rtol * rule.typical)[:, 0]
        remedy = _REMEDY
        if problem.dimension == 1 and self._is_truncated(problem):
            # There is only one line, and the density underflows before the region begins.
            bias = bias + _TRUNCATED_MASS
            remedy = UNDERFLOW
        self._traits = replace(
            self._traits,
            bias=bias if len(bias) > 1 else float(bias[0]),
            bias_remedy=remedy,
        )

    def _is_truncated(self, problem: Threshold) -> bool:
        """Tell whether a one-dimensional region lies beyond the last truncation radius."""
        x = np.outer([-1, 1], TRUNCATION_RADII[-1] * np.array(_PROBES))
        with np.errstate(all="ignore"):
            heights = problem._boundary(self._domain._map(x.reshape(1, -1)))
        inside = heights.reshape(2, -1) > 0
        return bool(inside.any() and not inside[:, 0].any())

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return self._far_lines.mass_outside(low, high) if self.dimension > 1 else 0.0

    @cached_property
    def _far_lines(self) -> FarLines:
        def means(block: FloatArray) -> FloatArray:
            lines = Lines.through(self._domain, block, self.direction)
            return self._integrate(self._quadrature, lines).value

        assert isinstance(self.problem, Threshold)
        return FarLines.sample(self.problem, self.direction, means)

    def _find_constant(self) -> Flags:
        return flattened(
            self.problem,
            lambda block: self._evaluate(project(block, self.direction)),
            varies=self._crossed & (self._quadrature.typical[:, 0] > 0),
        )

    def _calibrate(self, problem: Threshold, lines: Lines) -> Quadrature:
        """Return the cheapest rule that agrees with a far finer one on the pilot lines.

        Halving alone would not do: it cannot refine a peak that no node has seen.
        """
        zeros = np.zeros((math.prod(self._shape) * (1 + self._is_complex), 1))
        rule = Quadrature(problem._rows, zeros + _RTOL, zeros, _PILOT_PANELS)
        fine = self._integrate(rule, lines)
        rule = replace(rule, typical=fine.size.mean(axis=1, keepdims=True))
        rule = _loosened(rule, fine.error, fine.size)
        for n_panels in _TRIAL_PANELS:
            rule = replace(rule, n_panels=n_panels)
            gap = np.abs(self._integrate(rule, lines).value - fine.value)
            if (gap <= _SAFETY * rule.allowed(fine.size)).all():
                return rule
        return _loosened(rule, gap, fine.size)

    def _evaluate(self, block: FloatArray) -> Values:
        lines = Lines.through(self._domain, block, self.direction)
        n = len(lines)
        groups = np.split(np.arange(n), range(_MAX_LINES, n, _MAX_LINES))
        means = np.hstack([self._means(lines.take(group)) for group in groups])
        outputs = join_parts(means, self._is_complex).reshape(*self._shape, -1)
        return without_controls(outputs)

    def _means(self, lines: Lines) -> FloatArray:
        """Return the (k, n) integrals, if they are as accurate as the bias says."""
        rule = self._quadrature
        value, error, size, _ = self._integrate(rule, lines)
        lenient = replace(rule, rtol=np.maximum(_SAFETY * rule.rtol, _RARE_RTOL))
        if (short := error > lenient.allowed(size)).any():
            k, i = np.argwhere(short)[0]
            raise ValueError(
                f"The integral along the line through {format_point(lines.origins[:, i])} "
                f"has an error of {error[k, i]:.2g}, more than error_ allows for. {_REMEDY}"
            )
        return value

    def _integrate(self, rule: Quadrature, lines: Lines, stage: int = 0) -> Integrals:
        """Integrate to a truncation radius, and to the next on lines that need it.

        Those are the lines with too large a tail, or with no part in the region so far.
        """
        radius = TRUNCATION_RADII[stage]
        ends = self._boundary.positive_part(lines, radius)
        found = rule.integrate(lines, ends, radius)
        cut_short = (found.tail > rule.allowed(found.size)).any(axis=0)
        (again,) = np.nonzero(cut_short | (ends[0] == ends[1]))
        found.error[...] += found.tail
        if len(again) and stage + 1 < len(TRUNCATION_RADII):
            further = self._integrate(rule, lines.take(again), stage + 1)
            for old, new in zip(found, further, strict=True):
                old[:, again] = new
        return found


def _loosened(rule: Quadrature, error: FloatArray, size: FloatArray) -> Quadrature:
    """Return a rule whose tolerance admits these errors."""
    excess = (error / rule.allowed(size)).max(axis=1, keepdims=True)
    return replace(rule, rtol=rule.rtol * np.maximum(excess, 1))
