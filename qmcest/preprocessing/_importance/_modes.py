"""Starting components: the peaks of an integrand, or the design points of a boundary.

Tempering alone loses a narrow mode beside a wide one, whose mass is the larger at every
temperature but the last. So local searches come first, each from the pilot point that
the modes found so far explain the least. What they miss or misjudge, tempering mends.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from qmcest._typing import FloatArray
from qmcest.preprocessing._importance._mixture import Component
from qmcest.preprocessing._importance._target import Batch, Target

# The search ends after so many climbs in all, or in a row that find nothing new.
_MOST_CLIMBS, _PATIENCE, _BOUNDARY_PATIENCE = 48, 4, 8
# A mode with a smaller share of the mass gets no component.
_LOG_NEGLIGIBLE = np.log(1e-5)
# Halfway to its top, a Gaussian peak has a quarter of the drop. A point with much more
# than that has a long tail to thank for its height, or another peak.
_EXPLAINED = 0.3
_GRADIENT_STEP = 1e-6
_MOST_FULL_HESSIAN = 128  # beyond this dimension, only its diagonal is worth the cost
# A wide step sees through the noise of a solver, and a boundary is nearly flat on it.
_BOUNDARY_STEP = 1e-2
_BOUNDARY_ITERATIONS = 24
_SHARES, _PUSHES = (1, 1 / 2, 1 / 4, 1 / 8), (0.02, 0.15, 0.5, 1.5, 4)
_ARRIVED = 0.05
_FARTHEST = 38.0  # no normal mass that a float can hold lies beyond


def peaks(target: Target, pilot: Batch) -> list[Component]:
    """Return Laplace's approximation at each peak that climbs from a pilot lead to."""
    logs = target.log_density(pilot)
    z, logs = pilot.z[:, logs > -np.inf], logs[logs > -np.inf]
    if not len(logs):
        return []
    found: list[Component] = []
    masses, novelty, idle = [], np.full(len(logs), np.inf), 0
    for _ in range(_MOST_CLIMBS):
        start = np.lexsort((logs, novelty))[-1]
        if novelty[start] <= 0 or idle == _PATIENCE:
            break
        novelty[start], idle = 0, idle + 1
        top, height = _climb(target, z[:, start], found)
        if _is_known(top, found):
            continue
        found.append(peak := _laplace(target, top, height))
        masses.append(height + np.log(peak.scales).sum())
        if masses[-1] > max(masses) + _LOG_NEGLIGIBLE:
            idle = 0
        novelty[peak.distances(z) < 4 * len(z)] = 0
        if (left := novelty > _EXPLAINED).any():
            shares = _midway_drops(target, z[:, left], logs[left], top, height)
            novelty[left] = np.minimum(novelty[left], shares)
    return _weightiest(found, masses)


def _midway_drops(
    target: Target, z: FloatArray, logs: FloatArray, top: FloatArray, height: float
) -> FloatArray:
    """Return the fall from a top to halfway to each point, over that to the point."""
    middle = target.midpoints(z, top)
    summit = target.among_inputs(top[:, np.newaxis], np.array([height]))
    half = summit - target.among_inputs(middle, target.at(middle))
    return half / np.maximum(summit - target.among_inputs(z, logs), 1.0)


def _is_known(z: FloatArray, found: list[Component]) -> bool:
    return any(each.distances(z[:, np.newaxis]) < len(z) for each in found)


def _climb(
    target: Target, start: FloatArray, found: list[Component]
) -> tuple[FloatArray, float]:
    """Go uphill to a top, or to a peak that is known, and return it with its height."""
    stencil = _GRADIENT_STEP * np.eye(len(start), len(start) + 1, 1)
    best, seen = start, [np.inf, -np.inf]

    def descent(z: FloatArray) -> tuple[float, FloatArray]:
        nonlocal best
        logs = target.at(z[:, np.newaxis] + stencil)
        if logs[0] == -np.inf:  # a wall, from which the line search backs away
            return 1 + abs(seen[1] - seen[0]) - seen[0], 0 * z
        if logs[0] > seen[1]:
            best = z.copy()
        seen[:] = min(seen[0], logs[0]), max(seen[1], logs[0])
        rises = np.where(logs[1:] > -np.inf, logs[1:] - logs[0], 0)
        return -logs[0], -rises / _GRADIENT_STEP

    def stop_if_known(z: FloatArray) -> None:
        if _is_known(z, found):
            raise StopIteration

    options: Any = {"maxfun": 30 + 4 * len(start), "maxls": 6, "maxcor": 30}
    options |= {"ftol": 1e-10, "gtol": 1e-2}
    if descent(start)[0] < np.inf:  # which a noisy function may not repeat
        minimize(
            descent,
            start,
            (),
            "L-BFGS-B",
            True,
            callback=stop_if_known,
            options=options,
        )
    return best, seen[1]


def _laplace(target: Target, top: FloatArray, height: float) -> Component:
    """Fit a normal law to a peak by differences, or a unit one where it has an edge."""
    d = len(top)

    def curvatures(steps: FloatArray) -> FloatArray:
        logs = target.at(top[:, np.newaxis] + np.hstack([steps, -steps]))
        return 2 * height - logs.reshape(2, -1).sum(axis=0)

    # Find a third of the width along each coordinate, which a kink has too.
    steps = np.full(d, 0.01)
    for _ in range(3):
        bends = curvatures(np.diag(steps))
        steps = np.minimum(steps / (3 * np.sqrt(bends.clip(1e-3, 1e4))), 1 / 3)
    hessian = np.diag(bends := curvatures(np.diag(steps)))
    if not (np.isfinite(bends).all() and bends.max() < 10):
        return Component.round(top)
    if 1 < d <= _MOST_FULL_HESSIAN:
        i, j = np.triu_indices(d, 1)
        both = curvatures(np.diag(steps)[:, i] + np.diag(steps)[:, j])
        mixed = np.where(both < np.inf, (both - bends[i] - bends[j]) / 2, 0)
        hessian[i, j] = hessian[j, i] = mixed
    values, axes = np.linalg.eigh(hessian / np.outer(steps, steps))
    return Component(top, axes, np.maximum(values, 1) ** -0.5)


def design_points(target: Target, pilots: list[Batch]) -> list[Component]:
    """Return a unit normal at each point of a boundary that is locally nearest to 0.

    The next search starts from the high pilot point that lies the furthest above all the
    tangent planes that the earlier ones have seen.
    """
    z, heights = map(np.hstack, zip(*map(_highest, pilots), strict=True))
    novelty, idle = np.where(np.isfinite(heights), np.inf, 0), 0
    found: list[Component] = []
    masses = []
    for _ in range(_MOST_CLIMBS):
        if novelty[start := novelty.argmax()] < _ARRIVED or idle == _BOUNDARY_PATIENCE:
            break
        novelty[start], idle = 0, idle + 1
        point, planes = _design_point(target, z[:, start], found)
        for slope, offset in planes:
            above = (heights - offset - slope @ z) / np.linalg.norm(slope)
            novelty = np.fmin(novelty, np.abs(above))
        if point is not None:
            found.append(Component.round(point))
            masses.append(-float(point @ point) / 2)
            if masses[-1] > max(masses) + _LOG_NEGLIGIBLE:
                idle = 0
    return _weightiest(found, masses)


def _highest(pilot: Batch) -> tuple[FloatArray, FloatArray]:
    """Return the points beyond the boundary, or at least the nearest sixteenth."""
    assert pilot.heights is not None
    order = np.argsort(-pilot.heights, kind="stable")
    order = order[: max(len(order) // 16, np.count_nonzero(pilot.heights > 0))]
    return pilot.z[:, order], pilot.heights[order]


def _design_point(
    target: Target, z: FloatArray, found: list[Component]
) -> tuple[FloatArray | None, list[tuple[FloatArray, float]]]:
    """Follow Hasofer, Lind, Rackwitz and Fiessler's iteration, with ever shorter steps.

    Return any new design point, and the slope and offset of each tangent plane on the way.
    """
    stencil = _BOUNDARY_STEP * np.eye(len(z), len(z) + 1, 1)
    share, last = 1.0, np.zeros(len(z))
    planes: list[tuple[FloatArray, float]] = []
    for _ in range(_BOUNDARY_ITERATIONS):
        heights = target(z[:, np.newaxis] + stencil).heights
        assert heights is not None
        with np.errstate(all="ignore"):
            slope = (heights[1:] - heights[0]) / _BOUNDARY_STEP
            offset = heights[0] - slope @ z
            step = -slope * offset / (slope @ slope) - z
            length = np.linalg.norm(step)
        if not np.isfinite(length):
            return None, planes
        planes.append((slope, offset))
        nearer = (
            None if last.any() else _nearer_inside(target, z, step, slope, heights[0])
        )
        if nearer is None:
            share /= 2 if step @ last < 0 else 1
            reach = 2 * (1 + np.linalg.norm(z)) / (length or 1)
            z, last = z + step * min(share, reach), step
        else:
            z = nearer
        if any(np.linalg.norm(z - each.mean) < 1 for each in found):
            return None, planes
        if length < _ARRIVED:
            break
    # At a corner the steps never end, though they stay near the point.
    arrived = (length < _ARRIVED or share < 1) and np.linalg.norm(z) < _FARTHEST
    return (z if arrived else None), planes


def _nearer_inside(
    target: Target, z: FloatArray, step: FloatArray, slope: FloatArray, height: float
) -> FloatArray | None:
    """Return a point nearer to 0 that is still beyond the boundary, if z is and has one.

    A whole step along a curved boundary ends on the safe side, where the height may be
    that of another mode. So parts of it are tried, each pushed back along the normal.
    """
    if not height > 0:
        return None
    normal = slope / np.linalg.norm(slope)
    shares, pushes = (x.ravel() for x in np.meshgrid(_SHARES, _PUSHES))
    points = z[:, np.newaxis] + np.outer(step, shares) + np.outer(normal, pushes)
    norms = np.linalg.norm(points, axis=0)
    if not (nearer := norms < np.linalg.norm(z) - _ARRIVED).any():
        return None
    heights = target(points := points[:, nearer]).heights
    assert heights is not None
    norms = np.where(heights > 0, norms[nearer], np.inf)
    return points[:, norms.argmin()] if norms.min() < np.inf else None


def _weightiest(found: list[Component], log_masses: list[float]) -> list[Component]:
    order = np.argsort(log_masses)[::-1]
    return [
        found[k] for k in order if log_masses[k] > max(log_masses) + _LOG_NEGLIGIBLE
    ]
