"""What a path does between the ends of its steps.

Within a step, the variance of a price or of its log is taken as linear in that level. In
units of its own volatility (Lamperti's transform) the level is then a standard Brownian
bridge. A frozen volatility would leave out that Heston's rises as the price falls, which is
most of the bias of a barrier or a lookback.
"""

import numpy as np

from qmcest._typing import FloatArray
from qmcest.finance._paths import TINY

# Stands in for a standard deviation of 0. Levels are divided by it and then squared, which
# must not overflow.
_NO_NOISE = 1e-100


class Bridges:
    """The steps of a block of paths.

    Parameters
    ----------
    levels : ndarray of shape (steps + 1, n)
        From time 0 on.
    variances, slopes : ndarray or float
        The variance of each step at the middle of its chord, and its slope in the level.
    bulges : ndarray of shape (steps, n) or None
        Standard normals that pin each bridge halfway, which leaves its law unchanged.
    """

    def __init__(
        self,
        levels: FloatArray,
        variances: FloatArray | float,
        slopes: FloatArray | float,
        bulges: FloatArray | None,
    ) -> None:
        self._centres = (levels[:-1] + levels[1:]) / 2
        self._slopes = slopes
        self._deviations = np.sqrt(variances) + _NO_NOISE
        first, last = self._standardize(levels[:-1]), self._standardize(levels[1:])
        middle = () if bulges is None else ((first + last + bulges) / 2,)
        self._nodes = np.array([first, *middle, last])

    def _standardize(self, levels: FloatArray | float) -> FloatArray:
        """Apply Lamperti's transform about the centre of each step."""
        offsets = levels - self._centres
        sigma = self._deviations
        if not np.any(self._slopes):
            return offsets / sigma
        there = np.sqrt(np.maximum(sigma * sigma + self._slopes * offsets, 0))
        return 2 * offsets / (sigma + there)

    def _level(self, y: FloatArray) -> FloatArray:
        """Invert `_standardize`."""
        there = np.maximum(self._deviations + self._slopes * y / 2, 0)
        return self._centres + y * (self._deviations + there) / 2

    def survival(self, barrier: float, up: bool) -> FloatArray:
        """Return the (steps, n) chances that a barrier has not yet been reached."""
        gaps = self._standardize(barrier) - self._nodes
        gaps = np.maximum(gaps if up else -gaps, 0)
        # A bridge of variance v, whose ends are a and b from a barrier, reaches it with the
        # probability exp(-2 a b / v). Here v is 1 / pieces.
        pieces = len(gaps) - 1
        chances = -np.expm1(-2 * pieces * gaps[:-1] * gaps[1:])
        return chances.prod(axis=0).cumprod(axis=0)

    def extreme(self, uniforms: FloatArray, up: bool) -> FloatArray:
        """Draw the highest or lowest level, by a uniform for each piece in order of time."""
        side = 1 if up else -1
        left, right = self._nodes[:-1], self._nodes[1:]
        pieces, steps, n = left.shape
        u = uniforms[: pieces * steps].reshape(steps, pieces, n).swapaxes(0, 1)
        # Solve for the barrier that is reached with the probability u.
        spread = np.sqrt((right - left) ** 2 - 2 / pieces * np.log(np.maximum(u, TINY)))
        farthest = (side * (left + right) + spread).max(axis=0) / 2
        return side * (side * self._level(side * farthest)).max(axis=0)
