"""The probability of a likely box, by the first limit that a point outside it breaks.

The chance of leaving the box is a sum over its faces: that of lying beyond the face,
times that of keeping to all the earlier limits in that case. The first factor is
known, and the second is a probability of ordinary size for separation of variables.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from qmcest._kernels import genz
from qmcest._typing import FloatArray, IndexArray
from qmcest.base._cube import to_normals
from qmcest.base._underflow import SMALLEST
from qmcest.measures._chi import student_scale
from qmcest.problems._margins import log_masses, log_stretch, log_tail
from qmcest.problems._separation import Constraints

# A limit is rarely broken if fewer than 8 of a first round of 1,024 points break it.
# The count is a choice, of about the fewest events from which an error can be judged.
_RARELY = 8 / 1024
# A row is all but determined by the earlier draws if they leave it this share of its
# variance. With a share v left, half of the row's chance of passing a limit z comes
# from draws beyond z * sqrt(1 - v) standard deviations. At v = 0.3 and z = 3.5 those
# are 1 in 600, so a first round may have none.
_ABRUPT = 0.3
# Stands for an infinite limit in products, and is small enough for its square to be finite.
_FARTHEST = 1e140


class Exits(NamedTuple):
    """The faces of a box, other than those of its first row, which need no sampling.

    The chance that the first row holds and another does not is the loss. It is given as
    a share of the total, the sum of the chances beyond the faces.
    """

    box: Constraints
    df: float  # infinite for the normal
    spreads: FloatArray  # (rows, rank + 1): the norm of slopes[r, k:]
    log_first: tuple[float, float]  # the chances that the first row holds and fails
    rows: IndexArray  # of each face
    sides: FloatArray  # -1 for a lower limit and 1 for an upper one
    distances: FloatArray  # from the centre, in standard units
    log_chances: FloatArray  # beyond the faces
    log_total: float

    @classmethod
    def of(cls, box: Constraints, df: float) -> Self:
        """List the faces that can be crossed."""
        squares = np.pad(box.slopes, [(0, 0), (0, 1)]) ** 2
        variances = squares[:, ::-1].cumsum(axis=1)[:, ::-1]
        spreads = np.sqrt(np.ascontiguousarray(variances))
        # Neighbouring faces on one side have similar terms, so the sides stay together.
        distances = (box.limits[1:] * [-1, 1] / spreads[1:, :1]).T
        logs = log_tail(distances, df)
        faces = np.nonzero(logs > logs.max() + np.log(SMALLEST))
        is_upper, rows = faces
        inside, outside = log_masses(box.limits[:1], df)
        return cls(
            box=box,
            df=df,
            spreads=spreads,
            log_first=(inside.item(), outside.item()),
            rows=rows + 1,
            sides=2.0 * is_upper - 1,
            distances=distances[faces],
            log_chances=logs[faces],
            log_total=float(np.logaddexp.reduce(logs[faces], initial=-np.inf)),
        )

    @property
    def shares(self) -> FloatArray:
        """The share of each face in the total."""
        return np.exp(self.log_chances - self.log_total)

    @property
    def are_rare(self) -> bool:
        """Whether this form is better than the direct one.

        Both estimate the loss L. The direct form does so with values up to the chance F
        of the first row, so its variance is at most L (F - L), and this one with values
        up to the total S, for L (S - L). The direct form is the smoother, so it stays
        unless the range is halved and the average limit is rarely broken.
        """
        share = min(0.5, _RARELY * (len(self.spreads) - 1))
        return bool(-np.inf < self.log_total < np.log(share) + self.log_first[0])

    def losses(self, block: FloatArray) -> FloatArray:
        """Return unbiased values of the loss, overwriting the block.

        The first coordinate chooses a face in proportion to the chance beyond it, and
        what is left of that coordinate places the point there. For a t vector, the next
        one gives the radius.
        """
        shares = self.shares
        edges = np.append(0, shares[:-1].cumsum())
        u = block[0]
        place = np.where((u > 0) & (u < 1), u, 0.5)  # 0 and 1 go to the median
        face = edges.searchsorted(place, side="right") - 1
        rows, log_tails = self.rows[face], self.log_chances[face]
        radii = factors = np.ones(len(u))
        if self.df < np.inf:
            radii, log_tails, factors = self._radii(face, block[1:2])
            block = block[1:]
        depth = np.clip((place - edges[face]) / shares[face], SMALLEST, 1)
        beyond = -ndtri_exp(log_tails + np.log(depth))
        block[0] = beyond * self.sides[face] * self.spreads[rows, 0]
        # Points that leave early need few variables, so they are handled together.
        order = np.argsort(rows, kind="stable")
        sorted_losses, losses = np.empty((2, len(order)))
        genz.weights_given_row(
            *self.box[:3],
            self.spreads,
            rows[order],
            radii[order],
            block.take(order, 1),
            sorted_losses,
        )
        losses[order] = sorted_losses
        return losses * factors

    def _radii(
        self, face: IndexArray, u: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return radii, the log normal tails beyond the faces there, and their weights.

        At the radius r, the tail beyond a distance c is nearly exp(-(c r)**2 / 2). That
        factor only shrinks the law of r, and what is left of the tail is a bounded weight.
        """
        stretch = log_stretch(self.distances, self.df)[face]
        radii = np.exp(-stretch / 2) / student_scale(self.df, to_normals(u)[0])
        radii = np.maximum(radii, SMALLEST)
        scores = self.distances[face] * radii
        log_tails = log_ndtr(-scores)
        logs = log_tails + (scores**2 - self.df * stretch) / 2 - self.log_chances[face]
        return radii, log_tails, np.exp(logs)

    def bracket(self) -> float:
        """Return the width of bounds on the loss that pairs of faces give.

        A term is at least its face's chance less the overlaps with the earlier faces
        (Bonferroni), and at most the chance beyond it and within any one of them.
        """
        a, b, cosines, earlier, _ = self._pairs()
        least = self.shares - self.overlaps()
        most = self._wedge(a, -b, -cosines).min(axis=1, where=earlier, initial=1)
        return float(np.maximum(most - least, 0).sum())

    def overlaps(self) -> FloatArray:
        """Bound what the earlier faces take from each face's share of the loss."""
        a, b, cosines, earlier, _ = self._pairs()
        return np.minimum(
            self._wedge(a, b, cosines).sum(axis=1, where=earlier), self.shares
        )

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
        return float(self._wedge(a, b, cosines).sum(where=earlier & abrupt))

    def _wedge(self, a: FloatArray, b: FloatArray, cosines: FloatArray) -> FloatArray:
        """Bound the mass beyond both of two planes, as a share of the total.

        The planes lie at the distances a and b. The wedge beyond them is convex, so it
        lies in the half-space beyond its nearest point.
        """
        sines = np.sqrt(np.maximum(1 - cosines**2, np.finfo(float).eps))
        at_corner = (b > cosines * a) & (a > cosines * b)
        corner = np.hypot(a, (b - cosines * a) / sines)
        distances = np.where(at_corner, corner, np.maximum(a, b))
        return np.exp(log_tail(distances, self.df) - self.log_total)

    def _pairs(self) -> "_Pairs":
        # The two faces of the first row go ahead of the sampled ones.
        rows = np.append([0, 0], self.rows)
        sides = np.append([-1, 1], self.sides)
        scale = sides / self.spreads[rows, 0]
        normals = self.box.slopes[rows] * scale[:, np.newaxis]
        b = self.box.limits[rows, (sides > 0).astype(np.intp)] * scale
        b = b.clip(-_FARTHEST, _FARTHEST)
        earlier = rows < self.rows[:, np.newaxis]
        return _Pairs(b[2:, np.newaxis], b, normals[2:] @ normals.T, earlier, rows)


class _Pairs(NamedTuple):
    """Pairs of faces, as arrays that broadcast to (sampled faces, all faces)."""

    distances: FloatArray
    other_distances: FloatArray
    cosines: FloatArray
    earlier: NDArray[np.bool_]
    other_rows: IndexArray
