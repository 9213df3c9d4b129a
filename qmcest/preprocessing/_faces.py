"""The mass between a face of the cube and the nearest float, which no point can sample.

An integrand with much mass there has a heavy tail, of which an estimator warns. A change
of variables flattens that tail, so it must itself account for the mass that it cuts off.
"""

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._problem import Problem

# The distance from 1 to the float below it.
_LAST_GAP = 2.0**-53
# The power of a singularity is read between that distance and this multiple of it. The
# ratio is a choice: a smaller one is more local, and suffers more from rounding.
_GAP_RATIO = 2.0**8
# A singularity that is not integrable has a power of 0 or less. It gets this one, and so
# a mass that is large but finite.
_LEAST_POWER = 1e-3
# Two distances from 0 that a map tells apart only if it keeps their relative precision.
_TINY_GAPS = (1e-30, 1e-60)


def coarse_at_zero(problem: Problem) -> NDArray[np.bool_]:
    """Tell for each coordinate whether the domain's map loses precision near 0.

    Floats are dense near 0, but a map such as ``1 + u`` rounds them all to one point.
    """
    axes = np.eye(problem.dimension, dtype=bool)
    near, nearer = (
        problem._locate(problem._inputs(np.where(axes, gap, 0.5))) for gap in _TINY_GAPS
    )
    return (near == nearer).all(axis=0)


def log_mass_beyond_floats(problem: Problem, u: FloatArray) -> FloatArray:
    """Return the log of each output's mass beyond the last floats, by a power law.

    The (d, n) points `u` are moved next to each coarse face alone, and to all the upper
    faces together. If the mass within a distance t of a face is m(t) = c t**a, then
    m(t) = t m'(t) / a, and the values at two distances give both t m'(t) and a.
    """
    axes = np.eye(len(u), dtype=bool)
    # Each is a mask of the coordinates that move, and whether they move up.
    faces = [(each, True) for each in np.vstack([axes, axes.any(axis=0)])]
    faces += [(each, False) for each in axes[coarse_at_zero(problem)]]
    n_moved = np.array([mask.sum() for mask, _ in faces])
    shells = []  # log(t m'(t)) at the two distances
    for gap in (_LAST_GAP, _LAST_GAP * _GAP_RATIO):
        moved = [
            np.where(mask[:, np.newaxis], 1 - gap if up else gap, u)
            for mask, up in faces
        ]
        logs = problem._sizes(problem._inputs(np.hstack(moved))).logs
        logs = logs.reshape(len(logs), len(faces), -1).max(axis=2)
        shells.append(logs + np.log(gap) * n_moved)
    powers = np.maximum((shells[1] - shells[0]) / np.log(_GAP_RATIO), _LEAST_POWER)
    # The mass is doubled, to allow for the coarse spacing of the last few floats too.
    masses = np.log(2) + shells[0] - np.log(powers)
    return np.logaddexp.reduce(np.where(masses < np.inf, masses, -np.inf), axis=1)
