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

# Only a box with less than this probability is tilted. The level is a choice: a tilt
# saves variance in the tails, but makes the integrand less smooth.
_LOG_RARE = math.log(0.05)
# Unless the weights are in logs, no tilt puts an interval more standard deviations out
# than this. Its mass is then about 1e-89, which is a safe distance from underflow.
_DEEPEST = 20.0
# The radius is drawn with this share of the degrees of freedom that fit its law in the
# box. Any share below 1 gives heavier tails, so that the weights fall off towards both
# ends. A smaller one would waste more points in those tails.
_DEFENSIVE = 0.75
# A bound on the work. A search that stops short costs only variance.
_NEWTON_STEPS = 30
# From here on, the first term that Stirling's series omits, 1 / (1260 a**5), is below
# 1e-13, which is about what cancellation costs the exact formula.
_STIRLING_FROM = 100


class Radius(NamedTuple):
    """The radius for `df`, importance sampled as `mode` times that for `drawn_df`."""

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
        slopes, limits, ends, _ = self.box
        n = block.shape[1]
        limits = limits - (slopes @ self.tilt[1])[:, np.newaxis]
        radii = np.ones(n)
        log_weights: Value = 0.0
        if self.radius:
            radii, log_weights = self.radius.draw(block[:1])
            block = block[1:]
        logs = in_logs or bool(np.ndim(log_weights))
        out = np.empty(n)
        genz.weights(slopes, limits, ends, self.tilt, radii, logs, block, out)
        if not logs:
            return out
        return out + log_weights if in_logs else np.exp(out + log_weights)


def direct_form(box: Constraints, df: float, in_logs: bool) -> Direct:
    """Choose the tilt for a box. Infinite `df` is the normal."""
    tilt = np.zeros((2, len(box.ends)))
    if df < np.inf:
        if box.log_mass < _LOG_RARE:
            return _tilted_student(box, df)
        return Direct(box, tilt, Radius(df, df))
    if box.log_mass < _LOG_RARE:
        deepest = np.inf if in_logs else _DEEPEST
        if found := minimax_tilt(box.slopes, box.limits, deepest):
            tilt[1] = found.means
    return Direct(box, tilt, None)


def _tilted_student(box: Constraints, df: float) -> Direct:
    """Fit the law of the log radius t within the box by Laplace's method.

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
    # Limits on the fitted degrees of freedom. The lower is a safeguard for Newton's steps.
    # The upper holds because each coordinate adds at most one power of the radius.
    least, most = df / 2, df + len(limits)
    # The step of the differences is about the standard deviation of t, unless df is small.
    width = min((2 * df) ** -0.5, 0.5)
    for _ in range(_NEWTON_STEPS):
        logs = t + width * np.array([-1, 0, 1])
        radii = np.exp(logs)
        tilts = [minimax_tilt(box.slopes, radius * box.limits) for radius in radii]
        found = [each for each in tilts if each]
        if len(found) == len(radii):
            masses = [each.log_mass for each in found]
        else:
            masses = [separate(correlation, r * limits).log_mass for r in radii]
        below, here, above = masses + _log_density(logs, df)
        # A radius with k degrees of freedom has the curvature 2 k at its mode.
        k = max((2 * here - below - above) / width**2 / 2, least)
        step = np.clip((above - below) / (2 * width) / (2 * k), -1, 1)
        t += step
        if abs(step) < width / 2:
            break
    tilt = np.zeros((2, len(box.ends)))
    if len(found) == len(radii):
        tilt[1] = (found[2].means - found[0].means) / (radii[2] - radii[0])
        tilt[0] = found[1].means - radii[1] * tilt[1]
    # Rounding to a power of 2**(1/4) lets problems share their tables of quantiles.
    drawn_df = 2 ** (round(4 * math.log2(_DEFENSIVE * min(k, most))) / 4)
    return Direct(box, tilt, Radius(df, drawn_df, math.exp(t)))


def _log_density(t: FloatArray, df: float) -> FloatArray:
    """Return the log density of the log of the radius."""
    a = df / 2
    if a < _STIRLING_FROM:
        constant = a * math.log(a) - a - gammaln(a)
    else:
        constant = math.log(a / (2 * math.pi)) / 2 - (1 - 1 / (30 * a * a)) / (12 * a)
    return math.log(2) + constant - a * (np.expm1(2 * t) - 2 * t)
