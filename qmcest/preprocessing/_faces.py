"""The mass that lies nearer to a face of the cube than floats can.

Plain points never come so near, and a tail that heavy gets them a warning. A change of
variables flattens the tail, so it must count what it cuts off.
"""

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._problem import Problem

_LAST, _STRIDE = 2.0**-53, 2.0**8


def coarse_at_zero(problem: Problem) -> NDArray[np.bool_]:
    """Tell for each coordinate whether the domain's map loses the dense floats near 0."""
    axes = np.eye(problem.dimension, dtype=bool)
    near, nearer = (
        problem._locate(problem._inputs(np.where(axes, gap, 0.5)))
        for gap in (1e-30, 1e-60)
    )
    return (near == nearer).all(axis=0)


def log_mass_beyond_floats(problem: Problem, u: FloatArray) -> FloatArray:
    """Extrapolate each output as a power of the distance, from (d, n) points moved out.

    They are moved to each coarse face alone, and to all the upper ones together. If the
    mass within a distance t of them is m(t) = c t**a, that beyond t is t m'(t) / a.
    """
    axes = np.eye(len(u), dtype=bool)
    faces = [(each, True) for each in np.vstack([axes, axes.any(axis=0)])]
    faces += [(each, False) for each in axes[coarse_at_zero(problem)]]
    shells = []
    for gap in (_LAST, _LAST * _STRIDE):
        moved = [
            np.where(x[:, np.newaxis], 1 - gap if up else gap, u) for x, up in faces
        ]
        logs = problem._sizes(problem._inputs(np.hstack(moved))).logs
        logs = logs.reshape(len(logs), len(faces), -1).max(axis=2)
        shells.append(logs + np.log(gap) * np.array([x.sum() for x, _ in faces]))
    powers = np.maximum((shells[1] - shells[0]) / np.log(_STRIDE), 1e-3)
    masses = (
        np.log(2) + shells[0] - np.log(powers)
    )  # doubled for the last floats' spacing
    return np.logaddexp.reduce(np.where(masses < np.inf, masses, -np.inf), axis=1)
