"""Error estimates that allow for noise, rare events and an unknown order of bias.

A fit stops as soon as its estimates look small, so it selects the ones that luck has
made too small. Each is therefore checked against its neighbours.
"""

import math
from collections.abc import Sequence

import numpy as np

from qmcest._typing import FloatArray
from qmcest.estimators._multilevel._rung import Rung
from qmcest.problems._base import PATIENCE

# Fewer points than this can easily miss one value in a few hundred.
MIN_POINTS = 2**10
# A level whose values have less than this share of the widest span has missed a tail.
_NARROW = 0.1

# The least share of the noise in one point that is believed to pass to the next level.
_LEAST_LEFT = 0.4
# The share that passes to a level with so few points that one of them matters more, if
# it is as far out as _TAIL_SHARE of the span of the coarser corrections.
_TAIL_LEFT = 0.65
_TAIL_SHARE = 0.2

# The orders of bias that are considered, and the one that is assumed when in doubt.
_ORDERS = np.arange(1, 61) / 20
_DOUBTFUL_ORDER = 0.25
# The share by which a true mean may be off the geometric law.
_LEEWAY = 0.15
# The standard errors that are added to the fitted mean of the finest level.
_MARGIN = 1.5


def events(rung: Rung) -> float:
    """Return how often the values of a level have moved, counted by size.

    Tiny values, such as the chances of crossing a far barrier, say nothing of the large
    ones that carry the mean.
    """
    return rung.large_events


def standard_errors(rungs: Sequence[Rung]) -> list[float]:
    """Return the standard error of each level, raised where it looks lucky."""
    # An error from R replicates is itself uncertain by this share.
    uncertainty = 1 / math.sqrt(2 * len(rungs[0].fine.replicates) - 2)
    errors, noise, tail = [], 0.0, 0.0
    for level, (rung, jump) in enumerate(zip(rungs, _missed_jumps(rungs), strict=True)):
        spread, n = rung.correction, rung.n_samples
        root = math.sqrt(n)
        # Noise that comes from a tail falls slowly, and few points do not show it.
        from_tail = min(_TAIL_LEFT * noise, _TAIL_SHARE * tail / root)
        least_noise = max(_LEAST_LEFT * noise, from_tail)
        error = max(spread.error, spread.expected_error, least_noise / root)
        if level:
            noise, tail = error * root, max(spread.span, tail / 2)
        errors.append((1 + uncertainty) * max(error, jump / n))
    return errors


def _missed_jumps(rungs: Sequence[Rung]) -> list[float]:
    """Return how far out the next point of each level might be, going by the others."""
    spans = [rung.correction.span for rung in rungs]
    jumps, widest = [], max([rung.fine.span for rung in rungs])
    coarser = widest
    for level, rung in enumerate(rungs):
        n, jump = rung.n_samples, 0.0
        if rung.correction.evident:
            coarser = spans[level]
        if level == 1 and rung.cost < rungs[0].cost / 2:
            # Its paths differ the most, so that one may fall off a cliff in the payoff.
            # Finer levels inherit their noise from it.
            jump = widest / 2
        elif n < MIN_POINTS and (level < 2 or rung.fine.span < _NARROW * widest):
            jump = widest / 2
        elif n < PATIENCE and (finer := max(spans[level:])) > spans[level]:
            jump = finer / 2
        if not rung.believed:
            jump = max(jump, coarser)
        jumps.append(0.0 if rung.constant else jump)
    return jumps


def bias(means: Sequence[float], errors: Sequence[float]) -> float:
    """Estimate the size of the sum of the corrections past those given.

    If corrections fall by ``2**order`` on each level, that sum is the last one divided
    by ``2**order - 1``. The order is the lowest that the means and their errors allow.
    """
    scale = max(*map(abs, means), *errors)
    if scale == 0:
        return 0.0
    # Go back at least four levels, and until three means stand clear of their noise.
    clear = [k for k, mean in enumerate(means) if abs(mean) > 3 * errors[k]]
    first = max(min(clear[-3], len(means) - 4), 0) if len(clear) >= 3 else 0
    m, s = np.array([means[first:], errors[first:]]) / scale
    last, last_error, misfit = _fit_geometric(m, s)
    order = _lowest_order(misfit, len(m), len(clear) >= 3)
    order = min(order, _highest_believed(np.abs(m), s, len(means), len(clear)))
    j = _ORDERS.searchsorted(order)
    # The fit may not fall short of what any of the last three levels clearly shows.
    shown = ((np.abs(m) - 2 * s) / 2 ** (order * np.arange(len(m))[::-1]))[-3:].max()
    fitted = abs(last[j]) + _MARGIN * last_error[j]
    return float(scale * max(shown, fitted) / (2**order - 1))


def _fit_geometric(m: FloatArray, s: FloatArray) -> tuple[FloatArray, ...]:
    """For each order, return the fitted last mean, its error and the chi-square."""
    # A mean that happens to lie near zero must not count as known all the better.
    size = np.abs(m)
    size[1:] = np.maximum(size[1:], size[:-1] / 8)
    weights = 1 / np.maximum(s**2 + (_LEEWAY * size) ** 2, 1e-64)
    laws = 2 ** np.outer(_ORDERS, np.arange(len(m))[::-1])
    precision = laws**2 @ weights
    last = laws @ (weights * m) / precision
    return last, precision**-0.5, (m - last[:, np.newaxis] * laws) ** 2 @ weights


def _lowest_order(misfit: FloatArray, n_means: int, clear: bool) -> float:
    """Return the lowest order that fits nearly as well as the best."""
    best = misfit.argmin()
    lowest = _ORDERS[misfit <= misfit[best] + 2][0]
    if misfit[best] > n_means + 2:  # no geometric law fits, as after a change of sign
        lowest = min(lowest, _DOUBTFUL_ORDER)
    # Noise alone allows any order, so one below the doubtful order needs evidence.
    least = min(_ORDERS[best], _DOUBTFUL_ORDER) if clear else _DOUBTFUL_ORDER
    return float(max(lowest, least))


def _highest_believed(
    size: FloatArray, s: FloatArray, finest: int, n_clear: int
) -> float:
    """Limit the order, unless several levels show that it has settled."""
    if finest == 1:
        return _DOUBTFUL_ORDER
    if n_clear < 3:
        return 0.5  # means that sink into the noise may only have missed rare values
    if finest == 3:
        return 1.0
    if (size[-1] + s[-1]) * size[-3] < 0.9 * size[-2] ** 2:
        return 0.5  # the fall is speeding up, as it does before a change of sign
    first, middle, last = size[-3:] + s[-3:] * (-2, 2, -2)
    if min(first, middle, last) > 0 and first * last > middle**2:
        # It is slowing down, as when a term of lower order takes over. Expect more.
        order = 2 * math.log2(middle / last) - math.log2(first / middle)
        return min(max(order, _DOUBTFUL_ORDER), 1.5)
    return 1.5
