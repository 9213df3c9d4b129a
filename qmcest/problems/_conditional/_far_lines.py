"""Lines through the parts of a region that the lines through ordinary points miss.

Preintegration along the normal of one mode of failure leaves a function that is nearly
constant, so its error looks tiny. A second mode is a rare event for that function,
of which a fit sees no sign. Importance sampling about the mode measures it.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from qmcest._typing import FloatArray
from qmcest.base._directions import project
from qmcest.problems._conditional._design_points import Rays
from qmcest.problems._conditional._threshold import Threshold

# A mode within this many standard deviations of the centre needs no lines of its own:
# some 23 of a first round of 1,024 lines lie beyond a plane that far out.
_ORDINARY = 2.0
# Standard normal samples about one point serve for the modes this close to it, with a
# mean square weight that is at most e times larger.
_SAME_MODE = 1.0
_MAX_MODES = 64  # a bound on the work
# Beyond a plane at distance b, these give a relative error of sqrt(1.25 b / 256): 16%
# at b = 5. Many modes share them, down to a least number for each.
_LINES = 256
_FEWEST_LINES = 32
# A mode with less than this share of the likeliest's density is lost in rounding.
_NEGLIGIBLE = 1e-14
# If some lines cannot be integrated, the modes below this share are left out. It is
# chosen to be below the usual tolerances, so that such modes do not stop a fit.
_REMOTE = 1e-6
# The mass is bounded by its estimate plus this many standard errors.
_STANDARD_ERRORS = 3


class FarLines(NamedTuple):
    """The means along some lines, and the probability that each line stands for."""

    values: FloatArray  # (outputs, n)
    weights: FloatArray  # (n,)

    @classmethod
    def sample(
        cls,
        problem: Threshold,
        direction: FloatArray,
        means: Callable[[FloatArray], FloatArray],
    ) -> Self:
        """Draw lines from an equal mixture of standard normals about the far modes."""
        points = _design_points(problem, direction)
        try:
            centres = _far_modes(points, direction, _NEGLIGIBLE)
            return cls._about(centres, direction, means)
        except ValueError:
            centres = _far_modes(points, direction, _REMOTE)
            return cls._about(centres, direction, means)

    @classmethod
    def _about(
        cls,
        centres: FloatArray,
        direction: FloatArray,
        means: Callable[[FloatArray], FloatArray],
    ) -> Self:
        if not centres.size:
            return cls(np.empty((1, 0)), np.empty(0))
        each = max(_FEWEST_LINES, _LINES // centres.shape[1])
        block = centres.repeat(each, axis=1)
        noise = np.random.default_rng(0).standard_normal(block.shape)
        block += project(noise, direction)
        log_ratios = block.T @ centres - (centres**2).sum(axis=0) / 2
        weights = np.exp(-logsumexp(log_ratios, axis=1)) / each
        return cls(means(np.ascontiguousarray(block)), weights)

    def mass_outside(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """Bound the mean distance of each output from a range."""
        nearest = self.values.clip(low[:, np.newaxis], high[:, np.newaxis])
        terms = self.weights * np.abs(self.values - nearest)
        error = np.hypot.reduce(terms, axis=1, initial=0)
        return terms.sum(axis=1) + _STANDARD_ERRORS * error


def _design_points(problem: Threshold, direction: FloatArray) -> FloatArray:
    """Search for design points on both sides of the boundary."""

    def height(block: FloatArray) -> FloatArray:
        x = problem._measure._map(np.ascontiguousarray(block))
        # A boundary need not be defined this far out. Where it is NaN, nothing counts.
        with np.errstate(all="ignore"):
            return problem._boundary(x).ravel().copy()

    starts = _starts(height, direction)
    return np.hstack([Rays(height, start).design_points() for start in starts])


def _far_modes(points: FloatArray, direction: FloatArray, share: float) -> FloatArray:
    """Return the (d, modes) origins of lines through design points, likeliest first."""
    squares = (points**2).sum(axis=0)
    relevant = squares <= squares.min(initial=np.inf) - 2 * np.log(share)
    origins = project(points[:, relevant][:, squares[relevant].argsort()], direction)
    origins = origins[:, np.linalg.norm(origins, axis=0) > _ORDINARY]
    modes = origins[:, :0]
    while origins.size and modes.shape[1] < _MAX_MODES:
        modes = np.hstack([modes, origins[:, :1]])
        distances = np.linalg.norm(origins - origins[:, :1], axis=0)
        origins = origins[:, distances > _SAME_MODE]
    return modes


def _starts(
    height: Callable[[FloatArray], FloatArray], direction: FloatArray
) -> list[FloatArray]:
    """Return the centre and, if the boundary passes near it, a point on the other side.

    Rays end at their first crossing, so each side has to be searched from within.
    """
    centre = np.zeros((len(direction), 1))
    ways = np.outer(direction, [1, -1])
    lengths = Rays(height, centre).crossings(ways, _ORDINARY)
    if lengths.min() == np.inf:
        return [centre]
    return [centre, ways[:, [lengths.argmin()]] * (lengths.min() + 1)]
