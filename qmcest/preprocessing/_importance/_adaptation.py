"""Learning a mixture: rounds of draws, to which each component is refitted.

This is the cross-entropy method. Each component has a temperature of its own, so one with
little mass is not starved of points before it has found its place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from qmcest._typing import FloatArray
from qmcest.preprocessing._importance._mixture import (
    Component,
    effective_size,
    log_mixture,
    log_normal,
)
from qmcest.preprocessing._importance._modes import design_points, peaks
from qmcest.preprocessing._importance._target import Batch, Target

# A tempered target keeps this share of a component's points as its effective size. A
# problem whose own points do as well has little to gain.
_KEPT = 1 / 8
_FEWEST_EFFECTIVE = 8
_MOST_ROUNDS, _MOST_COMPONENTS = 24, 12
# Pilots this much wider than the inputs meet a plane 6 standard deviations out with the
# chance 2% and 12%, in any dimension.
_WIDE_SCALES = (3.0, 5.0)
# A likelihood that underflows is often far narrower than its prior, and near its centre.
_SEARCH_SCALES, _SEARCH_ROUNDS = (1 / 3, 1.0), 5
# Mass outside all the components gets a new one from the first share on, and a component
# with less than the second is dropped.
_STRAY, _NEGLIGIBLE = 1e-2, 1e-4
_DEFENSIVE_WEIGHT, _LEAST_WEIGHT = 0.1, 0.02
# A proposal costs evaluations and smoothness, so it must cut the variance by this much.
_LEAST_GAIN = 3.0


class Proposal(NamedTuple):
    """A mixture whose last component is the defensive one."""

    weights: FloatArray
    components: list[Component]
    truncation: float = 0.0  # the share of the mass that no point can reach


class NothingFoundError(Exception):
    """The integrand was 0 wherever the pilots looked."""


def learn(target: Target, n: int) -> Proposal | None:
    """Return a proposal from n points a component and round, or None if none would help."""
    origin = np.zeros(target.dimension)
    pilots = [target.draw([Component.round(origin)], 2 * n)]
    if min(map(effective_size, pilots[0].logs)) >= _KEPT * 2 * n:
        return None
    target.balance(pilots[0], log_normal(pilots[0].z))
    has_boundary = pilots[0].heights is not None
    met = np.isfinite(pilots[0].logs).sum(axis=1).min()
    if met < _KEPT * 2 * n:
        pilots += [target.draw([Component.round(origin, s)], n) for s in _WIDE_SCALES]
    if not has_boundary:
        _search(target, pilots, n)
    fits = design_points(target, pilots) if has_boundary and len(pilots) > 1 else []
    if not fits:
        z, logs = np.hstack([x.z for x in pilots]), np.hstack([x.logs for x in pilots])
        fits = peaks(target, Batch(z, logs, None))
    if not (fits or has_boundary):
        raise NothingFoundError
    return _adapt(target, fits[:_MOST_COMPONENTS] or [Component.round(origin)], n)


def _search(target: Target, pilots: list[Batch], n: int) -> None:
    """Add ever larger pilots, narrow ones too, until one meets a value that is not 0."""
    laws = [Component.round(np.zeros(target.dimension), s) for s in _SEARCH_SCALES]
    for size in n << np.arange(_SEARCH_ROUNDS):
        if any(np.isfinite(each.logs).any() for each in pilots):
            return
        pilots.append(target.draw(laws, int(size)))


def _adapt(target: Target, fits: list[Component], n: int) -> Proposal | None:
    level, last = -np.inf, None
    for _ in range(_MOST_ROUNDS):
        drawn = _with_defence(fits)
        batch = target.draw(drawn, n)
        z, densities = batch.z, np.array([each.log_density(batch.z) for each in drawn])
        proposal = logsumexp(densities, axis=0) - np.log(len(drawn))
        target.balance(batch, proposal)
        logs, before = target.log_density(batch), level
        if (level := _level(batch, n)) < 0:
            if level <= before:
                break
            logs = np.where(batch.heights >= level, log_normal(z), -np.inf)  # type: ignore[operator]
        if logs.max() == -np.inf:
            break
        inside = np.any([_holds(each, z) for each in drawn[:-1]], axis=0)
        shares = np.where(inside, logs, -np.inf) + densities[:-1]
        shares -= logsumexp(densities[:-1], axis=0)
        weights = softmax(logs - proposal)
        masses = np.exp(shares - proposal - logsumexp(logs - proposal)).sum(axis=1)
        steps = [
            _refit(*each, z, proposal, n)
            for each in zip(fits, shares, densities[:-1], strict=True)
        ]
        settled = [arrived for _, arrived in steps]
        kept = [
            k for k in range(len(fits)) if masses[k] > _NEGLIGIBLE or not settled[k]
        ]
        fits, masses = _distinct([steps[k][0] for k in kept], masses[kept])
        if level == 0 and fits:
            last = fits.copy(), masses, z, logs, proposal
        if fits and (level < 0 or not all(settled)):
            continue
        if not (new := _for_strays(z, weights * ~inside, fits)):
            break
        fits += new
    if last is None:
        raise NothingFoundError
    if (learned := _finish(*last)) is None:
        return None
    return learned._replace(truncation=target.truncation(learned.components, n))


def _with_defence(fits: list[Component]) -> list[Component]:
    """Add a centred normal as wide as the mass, and no narrower than the inputs."""
    d = len(fits[0].mean)
    square = max(float(np.mean(x.mean**2 + x.scales**2)) for x in fits)
    defensive = Component(np.zeros(d), np.eye(d), np.full(d, max(square, 1) ** 0.5))
    return [*(each.widened() for each in fits), defensive]


def _level(batch: Batch, n: int) -> float:
    """Return the height that enough draws reach, or 0 if they cross the boundary."""
    if batch.heights is None or np.count_nonzero(batch.heights > 0) >= _KEPT * n:
        return 0.0
    return min(float(np.sort(batch.heights)[-max(int(_KEPT * n), 1)]), 0.0)


def _holds(component: Component, z: FloatArray) -> NDArray[np.bool_]:
    """Tell which points lie within four standard deviations of its usual distance."""
    return component.distances(z) < (len(z) ** 0.5 + 3) ** 2


def _refit(
    fit: Component,
    logs: FloatArray,
    own: FloatArray,
    z: FloatArray,
    proposal: FloatArray,
    n: int,
) -> tuple[Component, bool]:
    """Move a component from its `own` log density towards `logs`, and tell if it arrived."""
    met = logs > -np.inf
    z, start, change = z[:, met], (own - proposal)[met], (logs - own)[met]
    if not met.any() or (most := effective_size(start)) < _FEWEST_EFFECTIVE:
        return fit, True

    def spare(power: float) -> float:
        return effective_size(start + power * change) - min(_KEPT * n, most / 2)

    power = 1.0 if spare(1.0) >= 0 else brentq(spare, 0, 1, xtol=1e-12, rtol=1e-2)
    weights = softmax(start + power * change)
    return _match_moments(fit, z, weights), power == 1


def _match_moments(old: Component, z: FloatArray, weights: FloatArray) -> Component:
    """Give a component those weighted moments of some points that stand out from noise.

    In d dimensions, an effective size m leaves the mean an error of d / m in square, and
    spreads the roots of the eigenvalues by sqrt(d / m) (Marchenko and Pastur). Taking all
    that over would multiply the variance of the weights by about exp(d**2 / m).
    """
    x, d, m = old.standardize(z), len(z), 1 / (weights @ weights)
    mean = x @ weights
    x = x - mean[:, np.newaxis]
    # First the present axes, which a boundary or a Hessian may have given exactly.
    scales, limit = np.sqrt(x**2 @ weights), np.sqrt((2 * np.log(d) + 4) / m)
    scales = np.where(np.abs(scales - 1) > limit, np.maximum(scales, 0.1), 1.0)
    x, mean = x / scales[:, np.newaxis], mean / scales
    shift = np.where(np.abs(mean) > limit, mean, 0.0)
    values, vectors = np.linalg.eigh((x * weights) @ x.T)
    roots, noise = np.sqrt(np.maximum(values, 0)), np.sqrt(d / m)
    clear = np.abs(roots - 1) > noise + 2 * limit
    # The least eigenvalues of a sample are too small, by the factor (1 - d / m)**2.
    roots = np.where(roots < 1, np.clip(roots / max(1 - noise**2, 0.1), 0.1, 1), roots)
    shift += vectors[:, clear] @ ((mean - shift) @ vectors[:, clear])
    rest = mean - shift  # gets James and Stein's shrinkage
    shift += rest * max(1 - (noise + limit) ** 2 / (rest @ rest or 1), 0)
    root = old.axes * (scales := old.scales * scales)
    if not clear.any():
        return Component(old.mean + root @ shift, old.axes, scales)
    axes, scales, _ = np.linalg.svd(root @ (vectors * np.where(clear, roots, 1)))
    return Component(old.mean + root @ shift, axes, scales)


def _distinct(
    fits: list[Component], masses: FloatArray
) -> tuple[list[Component], FloatArray]:
    """Let each component stand in for any lighter one that has come to the same place."""
    kept: dict[int, float] = {}
    for k in np.argsort(-masses):
        twins = (j for j in kept if _coincide(fits[j], fits[k]))
        twin = next(twins, k)
        kept[twin] = kept.get(twin, 0) + masses[k]
    return [fits[k] for k in kept], np.array(list(kept.values()))


def _coincide(a: Component, b: Component) -> bool:
    near = a.distances(b.mean[:, np.newaxis]) + b.distances(a.mean[:, np.newaxis]) < 2
    return bool(near) and abs(np.log(a.scales / b.scales).sum()) < 1


def _for_strays(
    z: FloatArray, weights: FloatArray, fits: list[Component]
) -> list[Component]:
    """Return components at the heaviest points that lie outside all the others."""
    new: list[Component] = []
    while weights.sum() > _STRAY and len(fits) + len(new) < _MOST_COMPONENTS:
        new.append(Component.round(z[:, weights.argmax()]))
        weights = weights * ~_holds(new[-1], z)
    return new


def _finish(
    fits: list[Component],
    masses: FloatArray,
    z: FloatArray,
    logs: FloatArray,
    drawn_from: FloatArray,
) -> Proposal | None:
    """Weigh the components by their masses, if the last round says that they pay."""
    weights = np.maximum(masses / (masses.sum() or 1), _LEAST_WEIGHT)
    weights *= (1 - _DEFENSIVE_WEIGHT) / weights.sum()
    weights, components = np.append(weights, _DEFENSIVE_WEIGHT), _with_defence(fits)
    plain, sampled = (
        logsumexp(2 * logs - density - drawn_from)
        for density in (log_normal(z), log_mixture(weights, components, z))
    )
    gains = plain > sampled + np.log(_LEAST_GAIN)
    return Proposal(weights, components) if gains else None
