"""The points of a boundary that are locally nearest to the centre of a Gaussian domain.

Structural reliability calls them design points. Each mode of failure has one, and most
of the mode's probability lies near it. They are found from the boundary alone, which
takes about a hundredth of the work of integrating along a line for each point.

`ImportanceSampling` has another search, in ``preprocessing/_importance/_modes.py``. That
one follows the boundary's values from one pilot point at a time, to save evaluations.
This one serves an error bound, so it follows many rays at once, and needs only the sign.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._pilot import central_differences
from qmcest.problems._conditional._lines import TRUNCATION_RADII

# A mode that a twentieth of the rays meet first is missed once in 700 searches.
_RAYS = 128
# Each ray costs 2 d evaluations a step, so beyond 32 dimensions there are fewer.
_RAY_COORDINATES = 32 * _RAYS
_FEWEST_RAYS = 16
# A ray is scanned in this many cells. It is a choice between cost and the thinnest part
# of the region that is sure to be seen.
_CELLS = 16
# These locate a crossing to 37 / 16 / 2**10 = 0.002, which is small beside the step of
# the finite differences that give the boundary's normal.
_BISECTIONS = 10
_DIFFERENCE = 0.05
# A plane takes one step. The rest are for curves and corners, where steps get halved.
_STEPS = 12
# A ray has arrived once it is to move less than this, in standard deviations. Normal
# samples about a point this far off have a variance only exp(0.25**2) times larger.
_ARRIVED = 0.25


@dataclass(frozen=True)
class Rays:
    """Rays from one point among the inputs, and where they cross a boundary."""

    height: Callable[[FloatArray], FloatArray]  # of a (d, n) block of inputs
    start: FloatArray  # (d, 1)

    def design_points(self) -> FloatArray:
        """Return (d, n) points that rays in random directions lead to, with repeats.

        A ray turns towards the normal of the boundary where it crosses, as in the
        iteration of Hasofer, Lind, Rackwitz and Fiessler, if that shortens it.
        """
        d = len(self.start)
        n = min(_RAYS, max(_FEWEST_RAYS, _RAY_COORDINATES // d))
        rays = _unit(np.random.default_rng(0).standard_normal((d, n // 2)))
        rays = np.hstack([rays, -rays])
        # A ray's coordinates are about d**-0.5, so each goes about as far as on a line.
        radius = min(TRUNCATION_RADII[-1], TRUNCATION_RADII[0] * d**0.5)
        lengths = self.crossings(rays, radius)
        rays, lengths = rays[:, lengths < np.inf], lengths[lengths < np.inf]
        active = np.arange(len(lengths))
        damping = np.ones(len(lengths))
        for _ in range(_STEPS):
            if not len(active):
                break
            old, length = rays[:, active], lengths[active]
            turn = damping[active] * (self._normals(old, length) - old)
            new = _unit(old + turn)
            found = self.crossings(new, length)
            shorter = found < length
            rays[:, active[shorter]] = new[:, shorter]
            lengths[active[shorter]] = found[shorter]
            damping[active[~shorter]] /= 2
            active = active[np.linalg.norm(turn, axis=0) * length > _ARRIVED]
        return self.start + rays * lengths

    def crossings(self, rays: FloatArray, radius: float | FloatArray) -> FloatArray:
        """Return how far along unit vectors the sign first changes, or infinity."""
        inside = self.height(self.start.copy()) > 0

        def crossed(lengths: FloatArray) -> NDArray[np.bool_]:
            return (self.height(self.start + rays * lengths) > 0) != inside

        step = np.broadcast_to(radius / _CELLS, rays.shape[1])
        grid = np.array([crossed(step * (k + 1)) for k in range(_CELLS)])
        lengths = step * (grid.argmax(axis=0) + 1)
        for _ in range(_BISECTIONS):
            step = step / 2
            lengths -= step * crossed(lengths - step)
        return np.where(grid.any(axis=0), lengths, np.inf)

    def _normals(self, rays: FloatArray, lengths: FloatArray) -> FloatArray:
        """Return the boundary's outward normals, or the rays where it shows none."""
        points = self.start + rays * lengths
        (changes,) = central_differences(self.height, points, _DIFFERENCE)
        near = self._rise(points, _DIFFERENCE / 10 * rays)
        far = self._rise(points, _DIFFERENCE * rays)
        # Over a tenth of the step, a smooth height rises a tenth as much, and one that
        # jumps rises as much. Its differences then say nothing, but the crossings do.
        if (jumps := ~(near < far / 2)).any():
            (changes[:, jumps],) = central_differences(
                self._overshoot, points[:, jumps], _DIFFERENCE
            )
        changes *= np.sign((changes * rays).sum(axis=0))
        return _unit(np.where(changes.any(axis=0), changes, rays))

    def _rise(self, points: FloatArray, step: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return np.abs(self.height(points + step) - self.height(points - step))

    def _overshoot(self, points: FloatArray) -> FloatArray:
        """Return how far past the boundary points lie on their rays: a smooth height."""
        offsets = points - self.start
        lengths = np.linalg.norm(offsets, axis=0)
        return lengths - self.crossings(offsets / lengths, 2 * lengths)


def _unit(vectors: FloatArray) -> FloatArray:
    """Scale each column to length 1, without overflow."""
    vectors = vectors / np.abs(vectors).max(axis=0)
    return vectors / np.linalg.norm(vectors, axis=0)
