"""The probability of a box as the mean of Genz's weights, tilted if it is small.

A t vector is a normal one over a radius, the root of a chi-squared variable over its
degrees of freedom. Its box is the normal one with the limits multiplied by that radius.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from qmcest._kernels import genz
from qmcest._typing import FloatArray, Value
from qmcest.base._cube import to_normals
from qmcest.measures._chi import student_scale
from qmcest.problems._separation import Constraints, minimax_tilt, separate

# Above this probability a tilt costs more smoothness than it saves variance.
_RARE = math.log(0.05)
# Outside logs, no tilt puts an interval further out than this, lest its mass underflow.
_DEEPEST = 20.0
# The radius is drawn with this share of the curvature of its law in the box. So its
# tails are the longer, and the weights fall off towards both ends.
_DEFENSIVE = 0.75
_NEWTON_STEPS = 30


class Radius(NamedTuple):
    """The radius for `df`, drawn as `mode` times one with other degrees of freedom."""

    df: float
    drawn_df: float
    mode: float = 1.0

    def draw(self, u: FloatArray) -> tuple[FloatArray, Value]:
        """Return the radii and their log weights at a (1, n) block, which is overwritten."""
        drawn = 1 / student_scale(self.drawn_df, to_normals(u)[0])
        if (self.drawn_df, self.mode) == (self.df, 1.0):
            return drawn, 0.0
        t = np.log(drawn)
        wanted = _log_density(t + math.log(self.mode), self.df)
        radii = np.maximum(self.mode * drawn, np.finfo(float).tiny)
        return radii, wanted - _log_density(t, self.drawn_df)


class Direct(NamedTuple):
    """The integrand of separation of variables."""

    box: Constraints
    tilt: FloatArray  # (2, rank): the means of the variables are [1, radius] @ tilt
    radius: Radius | None  # which takes the first coordinate

    @property
    def is_tilted(self) -> bool:
        """Whether all the weights are near the probability, however small it is."""
        return bool(self.tilt.any())

    def weights(self, block: FloatArray, in_logs: bool = False) -> FloatArray:
        """Return the weights at the points of a block, which is overwritten."""
        (slopes, limits, ends, _), n = self.box, block.shape[1]
        limits = limits - (slopes @ self.tilt[1])[:, np.newaxis]
        radii, out = np.ones(n), np.empty(n)
        log_weights: Value = 0.0
        if self.radius:
            (radii, log_weights), block = self.radius.draw(block[:1]), block[1:]
        logs = in_logs or bool(np.ndim(log_weights))
        genz.weights(slopes, limits, ends, self.tilt, radii, logs, block, out)
        if not logs:
            return out
        return out + log_weights if in_logs else np.exp(out + log_weights)


def direct_form(box: Constraints, df: float, in_logs: bool) -> Direct:
    """Choose the tilt for a box. Infinite `df` is the normal."""
    tilt = np.zeros((2, len(box.ends)))
    if df < np.inf:
        if box.log_mass < _RARE:
            return _tilted_student(box, df)
        return Direct(box, tilt, Radius(df, df))
    if box.log_mass < _RARE:
        deepest = np.inf if in_logs else _DEEPEST
        if found := minimax_tilt(box.slopes, box.limits, deepest):
            tilt[1] = found.means
    return Direct(box, tilt, None)


def _tilted_student(box: Constraints, df: float) -> Direct:
    """Fit the law of the log radius within the box by Laplace's method.

    The normal probability at each radius comes with its minimax tilt. A line through two
    of those tilts then serves all the radii that matter.
    """
    spreads = np.linalg.norm(box.slopes, axis=1, keepdims=True)
    normals, limits = box.slopes / spreads, box.limits / spreads
    correlation = normals @ normals.T
    # If the probability fell as that of the farthest half-space, this would be the mode.
    farthest = max(limits[:, 0].max(), -limits[:, 1].min(), 0.0)
    t = -math.log(math.hypot(1, farthest / math.sqrt(df)))
    box = separate(correlation, math.exp(t) * limits)
    box = box._replace(limits=box.limits / math.exp(t))
    # With each coordinate, the probability grows no faster than the radius.
    least, most = df / 2, df + len(limits)
    width = min((2 * df) ** -0.5, 0.5)
    for _ in range(_NEWTON_STEPS):
        radii = np.exp(logs := t + width * np.array([-1, 0, 1]))
        tilts = [minimax_tilt(box.slopes, radius * box.limits) for radius in radii]
        if len(found := [each for each in tilts if each]) == len(radii):
            masses = [each.log_mass for each in found]
        else:
            masses = [separate(correlation, r * limits).log_mass for r in radii]
        below, here, above = masses + _log_density(logs, df)
        # A radius with k degrees of freedom has the curvature 2 k at its mode.
        k = max((2 * here - below - above) / width**2 / 2, least)
        t += (step := np.clip((above - below) / (2 * width) / (2 * k), -1, 1))
        if abs(step) < width / 2:
            break
    tilt = np.zeros((2, len(box.ends)))
    if len(found) == len(radii):
        tilt[1] = (found[2].means - found[0].means) / (radii[2] - radii[0])
        tilt[0] = found[1].means - radii[1] * tilt[1]
    # Few different values, so that problems share the table of the quantiles.
    drawn_df = 2 ** (round(4 * math.log2(_DEFENSIVE * min(k, most))) / 4)
    return Direct(box, tilt, Radius(df, drawn_df, math.exp(t)))


def _log_density(t: FloatArray, df: float) -> FloatArray:
    """Return the log density of the log of the radius."""
    a = df / 2
    if a < 100:
        constant = a * math.log(a) - a - gammaln(a)
    else:  # by Stirling's series, since those terms cancel
        constant = math.log(a / (2 * math.pi)) / 2 - (1 - 1 / (30 * a * a)) / (12 * a)
    return math.log(2) + constant - a * (np.expm1(2 * t) - 2 * t)
