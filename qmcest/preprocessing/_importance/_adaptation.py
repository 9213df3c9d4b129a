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
# A component with fewer effective points than this is not refitted.
_FEWEST_EFFECTIVE = 8
# A refit shrinks a scale to no less than this share, so that it cannot collapse at once.
_LEAST_SHRINK = 0.1
_MOST_ROUNDS = 24
# Each component costs an evaluation at every point of the transformed problem.
_MOST_COMPONENTS = 12
# Pilots this much wider than the inputs meet a plane 6 standard deviations out with the
# chance 2% and 12%, in any dimension.
_WIDE_SCALES = (3.0, 5.0)
# A likelihood that underflows is often far narrower than its prior, and near its centre.
_SEARCH_SCALES = (1 / 3, 1.0)
_SEARCH_ROUNDS = 5  # each twice as large as the last
# If more than this share of the mass lies outside all the components, it gets a new one.
_STRAY = 1e-2
# A component that has settled with less than this share is dropped.
_NEGLIGIBLE = 1e-4
# The weights are then at most 10 times those under the defensive component alone, and
# their mean square at most 1 / 0.9 times that without it.
_DEFENSIVE_WEIGHT = 0.1
# The least weight of any other component, in case the pilot has underrated its mass.
_LEAST_WEIGHT = 0.02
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
    """Return a proposal or None if none would help.

    Each round draws n points from each component.
    """
    origin = np.zeros(target.dimension)
    pilots = [target.draw([Component.spherical(origin)], 2 * n)]
    if min(map(effective_size, pilots[0].logs)) >= _KEPT * 2 * n:
        return None
    target.balance(pilots[0], log_normal(pilots[0].z))
    has_boundary = pilots[0].heights is not None
    n_nonzero = np.isfinite(pilots[0].logs).sum(axis=1).min()
    if n_nonzero < _KEPT * 2 * n:
        pilots += [
            target.draw([Component.spherical(origin, s)], n) for s in _WIDE_SCALES
        ]
    if not has_boundary:
        _search_for_mass(target, pilots, n)
    fits = design_points(target, pilots) if has_boundary and len(pilots) > 1 else []
    if not fits:
        z = np.hstack([each.z for each in pilots])
        logs = np.hstack([each.logs for each in pilots])
        fits = peaks(target, Batch(z, logs, None))
    if not (fits or has_boundary):
        raise NothingFoundError
    return _adapt(target, fits[:_MOST_COMPONENTS] or [Component.spherical(origin)], n)


def _search_for_mass(target: Target, pilots: list[Batch], n: int) -> None:
    """Add ever larger pilots, narrow ones too, until one meets a value that is not 0."""
    laws = [Component.spherical(np.zeros(target.dimension), s) for s in _SEARCH_SCALES]
    for k in range(_SEARCH_ROUNDS):
        if any(np.isfinite(each.logs).any() for each in pilots):
            return
        pilots.append(target.draw(laws, n * 2**k))


def _adapt(target: Target, fits: list[Component], n: int) -> Proposal | None:
    """Refit the components in rounds, until all have settled and no mass is left out.

    While few points cross a boundary, the target is the normal law above a lower level of
    its height, which must rise from round to round.
    """
    level = -np.inf
    last = None  # the latest round on the true target
    for _ in range(_MOST_ROUNDS):
        drawn = _with_defensive(fits)
        batch = target.draw(drawn, n)
        z = batch.z
        densities = np.array([each.log_density(z) for each in drawn])
        proposal = logsumexp(densities, axis=0) - np.log(len(drawn))
        target.balance(batch, proposal)
        logs = target.log_density(batch)
        previous_level = level
        level = _level(batch, n)
        if level < 0:
            if level <= previous_level:
                break
            assert batch.heights is not None
            logs = np.where(batch.heights >= level, log_normal(z), -np.inf)
        if logs.max() == -np.inf:
            break
        # Divide the target among the components, in proportion to their densities.
        inside = np.any([_covers(each, z) for each in drawn[:-1]], axis=0)
        shares = np.where(inside, logs, -np.inf) + densities[:-1]
        shares -= logsumexp(densities[:-1], axis=0)
        weights = softmax(logs - proposal)
        masses = np.exp(shares - proposal - logsumexp(logs - proposal)).sum(axis=1)
        steps = [
            _refit(fit, share, own, z, proposal, n)
            for fit, share, own in zip(fits, shares, densities[:-1], strict=True)
        ]
        settled = [arrived for _, arrived in steps]
        kept = [
            k for k in range(len(fits)) if masses[k] > _NEGLIGIBLE or not settled[k]
        ]
        fits, masses = _merge_duplicates([steps[k][0] for k in kept], masses[kept])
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


def _with_defensive(fits: list[Component]) -> list[Component]:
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


def _covers(component: Component, z: FloatArray) -> NDArray[np.bool_]:
    """Tell which points a component could well have drawn.

    A normal's distance is about sqrt(d), with a standard deviation of at most sqrt(1/2).
    So the margin of 3 is four of those.
    """
    return component.squared_distances(z) < (len(z) ** 0.5 + 3) ** 2


def _refit(
    fit: Component,
    logs: FloatArray,
    own: FloatArray,
    z: FloatArray,
    proposal: FloatArray,
    n: int,
) -> tuple[Component, bool]:
    """Move a component from its `own` log density towards `logs`, and tell if it arrived.

    It is fitted to ``own + power * (logs - own)``, with the largest power up to 1 that
    leaves enough effective points.
    """
    nonzero = logs > -np.inf
    if not nonzero.any():
        return fit, True
    z = z[:, nonzero]
    start = (own - proposal)[nonzero]
    change = (logs - own)[nonzero]
    most = effective_size(start)
    if most < _FEWEST_EFFECTIVE:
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
    d = len(z)
    m = 1 / (weights @ weights)
    # The largest of d errors of size 1 / sqrt(m) is about sqrt(2 log(d) / m). The 4 is a
    # margin, which makes it two standard errors in one dimension.
    limit = np.sqrt((2 * np.log(d) + 4) / m)
    x = old.standardize(z)
    mean = x @ weights
    x = x - mean[:, np.newaxis]

    # First the present axes, which a boundary or a Hessian may have given exactly.
    scales = np.sqrt(x**2 @ weights)
    changed = np.abs(scales - 1) > limit
    scales = np.where(changed, np.maximum(scales, _LEAST_SHRINK), 1.0)
    x, mean = x / scales[:, np.newaxis], mean / scales
    shift = np.where(np.abs(mean) > limit, mean, 0.0)

    # Then the principal axes of what is left.
    values, vectors = np.linalg.eigh((x * weights) @ x.T)
    roots = np.sqrt(np.maximum(values, 0))
    noise = np.sqrt(d / m)
    clear = np.abs(roots - 1) > noise + 2 * limit
    # The least eigenvalues of a sample are too small, by the factor (1 - d / m)**2.
    # The correction of their roots is at most tenfold.
    corrected = np.clip(roots / max(1 - noise**2, 0.1), _LEAST_SHRINK, 1)
    roots = np.where(roots < 1, corrected, roots)
    shift += vectors[:, clear] @ ((mean - shift) @ vectors[:, clear])

    # The rest of the mean gets James and Stein's shrinkage.
    rest = mean - shift
    shift += rest * max(1 - (noise + limit) ** 2 / (rest @ rest or 1), 0)

    scales = old.scales * scales
    root = old.axes * scales
    if not clear.any():
        return Component(old.mean + root @ shift, old.axes, scales)
    axes, scales, _ = np.linalg.svd(root @ (vectors * np.where(clear, roots, 1)))
    return Component(old.mean + root @ shift, axes, scales)


def _merge_duplicates(
    fits: list[Component], masses: FloatArray
) -> tuple[list[Component], FloatArray]:
    """Merge each component into any heavier one that has come to the same place."""
    kept: dict[int, float] = {}
    for k in np.argsort(-masses):
        twins = (j for j in kept if _coincide(fits[j], fits[k]))
        twin = next(twins, k)
        kept[twin] = kept.get(twin, 0) + masses[k]
    return [fits[k] for k in kept], np.array(list(kept.values()))


def _coincide(a: Component, b: Component) -> bool:
    """Tell whether the centres are within a standard deviation, and the volumes within e."""
    from_a = a.squared_distances(b.mean[:, np.newaxis])
    from_b = b.squared_distances(a.mean[:, np.newaxis])
    return bool(from_a + from_b < 2) and abs(np.log(a.scales / b.scales).sum()) < 1


def _for_strays(
    z: FloatArray, weights: FloatArray, fits: list[Component]
) -> list[Component]:
    """Return components at the heaviest points that lie outside all the others."""
    new: list[Component] = []
    while weights.sum() > _STRAY and len(fits) + len(new) < _MOST_COMPONENTS:
        new.append(Component.spherical(z[:, weights.argmax()]))
        weights = weights * ~_covers(new[-1], z)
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
    weights = np.append(weights, _DEFENSIVE_WEIGHT)
    components = _with_defensive(fits)
    # The logs of the estimator's second moment, without the mixture and with it.
    plain, sampled = (
        logsumexp(2 * logs - density - drawn_from)
        for density in (log_normal(z), log_mixture(weights, components, z))
    )
    gains = plain > sampled + np.log(_LEAST_GAIN)
    return Proposal(weights, components) if gains else None
