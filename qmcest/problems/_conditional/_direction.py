"""The search for a direction along which a boundary is steep and monotone."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._directions import project, unit_vector
from qmcest.base._pilot import central_differences, pilot_inputs
from qmcest.problems._conditional._lines import TRUNCATION_RADII, Lines
from qmcest.problems._conditional._roots import Boundary, NotMonotoneError
from qmcest.problems._conditional._threshold import Threshold

# The sizes of the search are choices, between its cost and the chance of accepting a bad
# direction. That gives no wrong answer, since every line of a fit is checked again.
_MOST_GRADIENTS = 256
_FEWEST_GRADIENTS = 4
# A gradient takes 2 d points of d coordinates, so beyond 512 dimensions there are fewer.
_GRADIENT_BUDGET = _MOST_GRADIENTS * 512**2
_TRIAL_LINES = 128
_TRIAL_CELLS = 32
_TRIAL_AXES = 16
# Lines this many times further out than usual stand for those that a long run meets.
_STRESS = 2.5
# A boundary that moves in steps has no gradient, but the wider differences see it.
_DIFFERENCE_STEPS = (1e-4, 1.0)
# A component of the mean normal counts if it is this many standard errors from 0.
_SIGNIFICANT = 3
# The typical size of a boundary's values is their median on this many points.
_SIZE_POINTS = 64


def pilot_lines(
    problem: Threshold, direction: FloatArray, n: int, spread: float = 1.0
) -> Lines:
    """Return lines through random points, with evenly spaced offsets for their grids."""
    block = project(spread * pilot_inputs(problem, n), direction)
    lines = Lines.through(problem._measure, block, direction)
    return replace(lines, offsets=(np.arange(n) + 0.5) / n)


def boundary_of(problem: Threshold) -> Boundary:
    """Return a problem's boundary, with the size of its values measured."""
    points = problem._measure._map(pilot_inputs(problem, _SIZE_POINTS))
    size = float(np.quantile(np.abs(problem._height(points)), 0.5, method="lower"))
    return Boundary(problem._height, size if size < np.inf else 0.0)


def boundary_direction(problem: Threshold) -> FloatArray:
    """Return the first candidate along which the boundary is seen to be monotone."""
    boundary = boundary_of(problem)
    candidates = list(_candidates(problem))
    # Prefer one that is monotone far out too, but settle for one that is so nearby.
    for spreads in ((1.0, _STRESS), (1.0,)):
        for direction in candidates:
            with suppress(NotMonotoneError):
                for spread in spreads:
                    lines = pilot_lines(problem, direction, _TRIAL_LINES, spread)
                    boundary.scan(lines, TRUNCATION_RADII[0], _TRIAL_CELLS)
                return direction
    raise NotMonotoneError(
        "boundary is not monotone along any direction that direction='auto' tried. Pass "
        "a direction along which it is, split the region into parts with monotone "
        "boundaries, or leave Preintegration out."
    )


def _candidates(problem: Threshold) -> Iterator[FloatArray]:
    """Yield unit vectors, from the steepest to the safest."""
    d = problem.dimension
    n = min(_MOST_GRADIENTS, max(_FEWEST_GRADIENTS, _GRADIENT_BUDGET // d**2))
    points = pilot_inputs(problem, n)
    for step in _DIFFERENCE_STEPS:
        (changes,) = central_differences(
            lambda z: problem._height(problem._measure._map(z)), points, step
        )
        if changes.any():
            break
    else:
        yield np.eye(1, d)[0]
        return
    normals = np.array([unit_vector(change) for change in changes.T if change.any()])
    mean = normals.mean(axis=0)
    weight = (normals**2).mean(axis=0)
    # A component that is only noise would tilt the lines into any curvature there.
    clear = np.abs(mean) > _SIGNIFICANT * normals.std(axis=0) / len(normals) ** 0.5
    one_signed = (normals >= 0).all(axis=0) | (normals <= 0).all(axis=0)
    leading = np.linalg.svd(normals, full_matrices=False)[2][0]
    for vector in (mean * clear, mean * one_signed):
        if vector.any():
            yield unit_vector(vector)
    for j in np.argsort(-weight, kind="stable")[:_TRIAL_AXES]:
        if weight[j] > 0:
            yield np.eye(1, d, j)[0]
    yield leading
