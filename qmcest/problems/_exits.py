"""The probability of a likely box, by the first limit that a point outside it breaks.

The chance of leaving the box is a sum over its faces: that of lying beyond the face,
times that of keeping to all the earlier limits in that case. The first factor is
known, and the second is a probability of ordinary size for separation of variables.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from qmcest._kernels import genz
from qmcest._typing import FloatArray, IndexArray
from qmcest.base._underflow import SMALLEST
from qmcest.problems._separation import Constraints, truncate

# A limit is rarely broken if fewer than 8 of a first round of 1,024 points break it.
_RARELY = 8 / 1024
# With a share v of its variance left, half of a row's chance of passing a limit z comes
# from draws beyond z * sqrt(1 - v) standard deviations. At v = 0.3 and z = 3.5 those
# are 1 in 600, so a first round may have none.
_ABRUPT = 0.3


class Exits(NamedTuple):
    """The faces of a box, other than those of its first row, which need no sampling."""

    box: Constraints
    spreads: FloatArray  # (rows, rank + 1): the norm of slopes[r, k:]
    first: float  # the chance that the first row holds
    rows: IndexArray  # of each face
    sides: FloatArray  # -1 for a lower limit and 1 for an upper one
    edges: FloatArray  # the running sum of the chances beyond the faces, from 0

    @classmethod
    def of(cls, box: Constraints) -> Self:
        """List the faces that can be crossed."""
        squares = np.pad(box.slopes, [(0, 0), (0, 1)]) ** 2
        spreads = np.sqrt(
            np.ascontiguousarray(squares[:, ::-1].cumsum(axis=1)[:, ::-1])
        )
        chances = ndtr(box.limits[1:] * [1, -1] / spreads[1:, :1])
        # Neighbouring faces on one side have similar terms, so the sides stay together.
        upper, rows = np.nonzero(chances.T)
        edges = np.append(0, chances[rows, upper].cumsum())
        first = float(np.exp(truncate(box.limits[:1]).log_mass[0]))
        return cls(box, spreads, first, rows + 1, 2.0 * upper - 1, edges)

    @property
    def are_rare(self) -> bool:
        """Whether this form is better than the direct one.

        Both estimate a loss L from `first`. The direct form does so with values up to
        `first`, so its variance is at most L (first - L), and this one with values up
        to the sum S of the chances, for L (S - L). The direct form is the smoother, so
        it stays unless the range is halved and the average limit is rarely broken.
        """
        share = min(0.5, _RARELY * (len(self.spreads) - 1))
        return bool(0 < self.edges[-1] < share * self.first)

    def losses(self, block: FloatArray) -> FloatArray:
        """Return unbiased values of `first` less the probability, overwriting the block.

        The first coordinate chooses a face in proportion to the chance beyond it, and
        what is left of that coordinate places the point there.
        """
        u, total = block[0], self.edges[-1]
        place = total * np.where((u > 0) & (u < 1), u, 0.5)
        face = self.edges[:-1].searchsorted(place, side="right") - 1
        rows = self.rows[face]
        tail = np.maximum(place - self.edges[face], SMALLEST)
        block[0] = -ndtri(tail) * self.sides[face] * self.spreads[rows, 0]
        # Points that leave early need few variables, so they are handled together.
        order = np.argsort(rows, kind="stable")
        kept, losses = np.empty((2, len(order)))
        slopes, limits, ends, _ = self.box
        genz.weights_given_row(
            slopes, limits, ends, self.spreads, rows[order], block.take(order, 1), kept
        )
        losses[order] = total * kept
        return losses

    def bracket(self) -> float:
        """Return the width of bounds on the loss that pairs of faces give.

        A term is at least its face's chance less the overlaps with the earlier faces
        (Bonferroni), and at most the chance beyond it and within any one of them.
        """
        a, b, cosines, earlier, _ = self._pairs()
        least = ndtr(-a[:, 0]) - _wedge(a, b, cosines).sum(axis=1, where=earlier)
        most = _wedge(a, -b, -cosines).min(axis=1, where=earlier, initial=1)
        return float(np.maximum(most - np.maximum(least, 0), 0).sum())

    def abrupt_overlap(self) -> float:
        """Bound the overlaps that show only at the few points that fall in them.

        These are with earlier rows that the draws before them all but determine, as
        happens when the covariance is singular or nearly so.
        """
        a, b, cosines, earlier, rows = self._pairs()
        step = self.box.ends.searchsorted(rows, side="right")
        before, after = (self.spreads[np.ix_(self.rows, step + k)] for k in (0, 1))
        variances = self.spreads[rows, 0] ** 2 * (1 - cosines**2)
        abrupt = after**2 <= _ABRUPT * variances * before**2
        return float(_wedge(a, b, cosines).sum(where=earlier & abrupt))

    def _pairs(self) -> "_Pairs":
        rows, sides = np.append([0, 0], self.rows), np.append([-1, 1], self.sides)
        scale = sides / self.spreads[rows, 0]
        normals = self.box.slopes[rows] * scale[:, np.newaxis]
        # No mass lies more than 40 standard deviations out.
        b = (self.box.limits[rows, (sides > 0).astype(np.intp)] * scale).clip(-40, 40)
        earlier = rows < self.rows[:, np.newaxis]
        return _Pairs(b[2:, np.newaxis], b, normals[2:] @ normals.T, earlier, rows)


class _Pairs(NamedTuple):
    """Each sampled face, down, against every face, across."""

    distances: FloatArray
    other_distances: FloatArray
    cosines: FloatArray
    earlier: NDArray[np.bool_]
    other_rows: IndexArray


def _wedge(a: FloatArray, b: FloatArray, cosines: FloatArray) -> FloatArray:
    """Bound the mass beyond two planes by that beyond their nearest common point."""
    sines = np.sqrt(np.maximum(1 - cosines**2, np.finfo(float).eps))
    at_corner = (b > cosines * a) & (a > cosines * b)
    corner = np.hypot(a, (b - cosines * a) / sines)
    return ndtr(-np.where(at_corner, corner, np.maximum(a, b)))
