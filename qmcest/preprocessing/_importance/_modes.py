"""Starting components: the peaks of an integrand, or the design points of a boundary.

Tempering alone loses a narrow mode beside a wide one, whose mass is the larger at every
temperature but the last. So local searches come first, each from the pilot point that
the modes found so far explain the least. Tempering then corrects their errors.

`Preintegration` has another search for design points, in
``problems/_conditional/_design_points.py``, which follows many rays at once by the sign of
the boundary. This one follows its values from one start at a time, and skips the starts
that known modes explain, because a pilot is to take few evaluations.
"""

import numpy as np
from scipy.optimize import minimize

from qmcest._typing import FloatArray
from qmcest.preprocessing._importance._mixture import Component
from qmcest.preprocessing._importance._target import Batch, Target

# The search ends after so many local searches in all.
_MOST_SEARCHES = 48
# It also ends after so many in a row that find no new peak, or no new design point.
_PEAK_PATIENCE = 4
_BOUNDARY_PATIENCE = 8
# A mode with a smaller share of the mass gets no component.
_LOG_NEGLIGIBLE = np.log(1e-5)

# Halfway from the top of a Gaussian peak to any point, the log density has fallen by a
# quarter as much as at the point. A larger share suggests a heavy tail, or another peak.
_EXPLAINED = 0.3
_GRADIENT_STEP = 1e-6
# A climb needs only to get near the top, so its line searches are short and its tolerance
# on the gradient is loose.
_CLIMB_OPTIONS = {"maxls": 6, "maxcor": 30, "ftol": 1e-10, "gtol": 1e-2}
# Beyond this dimension only the Hessian's diagonal is found, since the rest takes about
# d**2 evaluations.
_MOST_FULL_HESSIAN = 128
# The steps for the Hessian start at this size, and are rescaled so many times.
_FIRST_STEP = 0.01
_RESCALINGS = 3
# They aim at second differences of 1/9. One above this means an edge, and not a peak.
_EDGE = 10

# A step this wide is not misled by the noise of a solver, and a boundary is still nearly
# flat across it.
_BOUNDARY_STEP = 1e-2
_BOUNDARY_ITERATIONS = 24
# The shares of a step that `_nearer_inside` tries, and its pushes along the normal.
_SHARES = (1, 1 / 2, 1 / 4, 1 / 8)
_PUSHES = (0.02, 0.15, 0.5, 1.5, 4)
# Distances in standard deviations: one that counts as none, and one within which two
# design points share a component.
_ARRIVED = 0.05
_SAME_POINT = 1
_FARTHEST = 38.0  # no normal mass that a float can hold lies beyond


def peaks(target: Target, pilot: Batch) -> list[Component]:
    """Return Laplace's approximation at each peak that climbs from a pilot lead to."""
    logs = target.log_density(pilot)
    z, logs = pilot.z[:, logs > -np.inf], logs[logs > -np.inf]
    if not len(logs):
        return []
    found: list[Component] = []
    masses = []
    # How badly the peaks so far explain each point. Among equals, the highest goes first.
    novelty = np.full(len(logs), np.inf)
    idle = 0
    for _ in range(_MOST_SEARCHES):
        start = np.lexsort((logs, novelty))[-1]
        if novelty[start] <= 0 or idle == _PEAK_PATIENCE:
            break
        novelty[start] = 0
        idle += 1
        top, height = _climb(target, z[:, start], found)
        if _is_known(top, found):
            continue
        peak = _laplace(target, top, height)
        found.append(peak)
        masses.append(height + np.log(peak.scales).sum())
        if masses[-1] > max(masses) + _LOG_NEGLIGIBLE:
            idle = 0
        # Points within twice the peak's typical radius, sqrt(d), belong to it.
        novelty[peak.squared_distances(z) < 4 * len(z)] = 0
        if (left := novelty > _EXPLAINED).any():
            shares = _midway_drops(target, z[:, left], logs[left], top, height)
            novelty[left] = np.minimum(novelty[left], shares)
    return _heaviest(found, masses)


def _midway_drops(
    target: Target, z: FloatArray, logs: FloatArray, top: FloatArray, height: float
) -> FloatArray:
    """Return the fall from a top to halfway to each point, over that to the point."""
    middle = target.midpoints(z, top)
    summit = target.among_inputs(top[:, np.newaxis], np.array([height]))
    half = summit - target.among_inputs(middle, target.log_density_at(middle))
    return half / np.maximum(summit - target.among_inputs(z, logs), 1.0)


def _is_known(z: FloatArray, found: list[Component]) -> bool:
    """Tell whether a point lies within the typical radius, sqrt(d), of some peak."""
    return any(each.squared_distances(z[:, np.newaxis]) < len(z) for each in found)


def _climb(
    target: Target, start: FloatArray, found: list[Component]
) -> tuple[FloatArray, float]:
    """Go uphill to a top, or to a peak that is known, and return it with its height."""
    stencil = _GRADIENT_STEP * np.eye(len(start), len(start) + 1, 1)
    best = start
    lowest, highest = np.inf, -np.inf

    def objective(z: FloatArray) -> tuple[float, FloatArray]:
        nonlocal best, lowest, highest
        logs = target.log_density_at(z[:, np.newaxis] + stencil)
        if logs[0] == -np.inf:
            # A finite value that is worse than any so far makes the line search back away.
            return 1 + abs(highest - lowest) - lowest, 0 * z
        if logs[0] > highest:
            best, highest = z.copy(), logs[0]
        lowest = min(lowest, logs[0])
        rises = np.where(logs[1:] > -np.inf, logs[1:] - logs[0], 0)
        return -logs[0], -rises / _GRADIENT_STEP

    def stop_if_known(z: FloatArray) -> None:
        if _is_known(z, found):
            raise StopIteration

    # The pilot saw mass at the start, but a noisy function may not show it again.
    if objective(start)[0] < np.inf:
        minimize(
            objective,
            start,
            method="L-BFGS-B",
            jac=True,
            callback=stop_if_known,
            options=_CLIMB_OPTIONS | {"maxfun": 30 + 4 * len(start)},
        )
    return best, highest


def _laplace(target: Target, top: FloatArray, height: float) -> Component:
    """Fit a normal law to a peak by differences, or a unit one where it has an edge."""
    d = len(top)

    def curvatures(steps: FloatArray) -> FloatArray:
        logs = target.log_density_at(top[:, np.newaxis] + np.hstack([steps, -steps]))
        return 2 * height - logs.reshape(2, -1).sum(axis=0)

    # On a peak of width s, a step h has the second difference (h / s)**2. Aim at h = s / 3,
    # which gives a kink a width too. The clip bounds each change, and s is at most 1.
    steps = np.full(d, _FIRST_STEP)
    for _ in range(_RESCALINGS):
        bends = curvatures(np.diag(steps))
        steps = np.minimum(steps / (3 * np.sqrt(bends.clip(1e-3, 1e4))), 1 / 3)
    bends = curvatures(np.diag(steps))
    if not (np.isfinite(bends).all() and bends.max() < _EDGE):
        return Component.spherical(top)
    hessian = np.diag(bends)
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
    novelty = np.where(np.isfinite(heights), np.inf, 0)
    idle = 0
    found: list[Component] = []
    masses = []
    for _ in range(_MOST_SEARCHES):
        start = novelty.argmax()
        if novelty[start] < _ARRIVED or idle == _BOUNDARY_PATIENCE:
            break
        novelty[start] = 0
        idle += 1
        point, planes = _design_point(target, z[:, start], found)
        for slope, offset in planes:
            above = (heights - offset - slope @ z) / np.linalg.norm(slope)
            novelty = np.fmin(novelty, np.abs(above))
        if point is not None:
            found.append(Component.spherical(point))
            masses.append(-float(point @ point) / 2)
            if masses[-1] > max(masses) + _LOG_NEGLIGIBLE:
                idle = 0
    return _heaviest(found, masses)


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
    damping = 1.0
    last_step = np.zeros(len(z))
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
        nearer = None
        if heights[0] > 0 and not last_step.any():
            nearer = _nearer_inside(target, z, step, slope)
        if nearer is None:
            if step @ last_step < 0:  # it has overshot
                damping /= 2
            # A nearly flat height asks for a huge step, which is cut to 2 (1 + |z|).
            reach = 2 * (1 + np.linalg.norm(z)) / (length or 1)
            z = z + step * min(damping, reach)
            last_step = step
        else:
            z = nearer
        if any(np.linalg.norm(z - each.mean) < _SAME_POINT for each in found):
            return None, planes
        if length < _ARRIVED:
            break
    # At a corner the steps never end, though they stay near the point.
    arrived = (length < _ARRIVED or damping < 1) and np.linalg.norm(z) < _FARTHEST
    return (z if arrived else None), planes


def _nearer_inside(
    target: Target, z: FloatArray, step: FloatArray, slope: FloatArray
) -> FloatArray | None:
    """Return a point that is beyond the boundary like z, and nearer to 0, if one is found.

    A whole step along a curved boundary ends on the safe side, where the height may be
    that of another mode. So parts of it are tried, each pushed back along the normal.
    """
    normal = slope / np.linalg.norm(slope)
    shares, pushes = (x.ravel() for x in np.meshgrid(_SHARES, _PUSHES))
    points = z[:, np.newaxis] + np.outer(step, shares) + np.outer(normal, pushes)
    norms = np.linalg.norm(points, axis=0)
    nearer = norms < np.linalg.norm(z) - _ARRIVED
    if not nearer.any():
        return None
    points = points[:, nearer]
    heights = target(points).heights
    assert heights is not None
    norms = np.where(heights > 0, norms[nearer], np.inf)
    return points[:, norms.argmin()] if norms.min() < np.inf else None


def _heaviest(found: list[Component], log_masses: list[float]) -> list[Component]:
    """Sort components by falling mass, and drop the negligible ones."""
    order = np.argsort(log_masses)[::-1]
    return [
        found[k] for k in order if log_masses[k] > max(log_masses) + _LOG_NEGLIGIBLE
    ]
