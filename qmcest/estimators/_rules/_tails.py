"""What the largest values of a sample say of those that it has not met.

The diagnostic is that of Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman,
Yao and Gabry, 2024), with Hill's estimate of the shape.
"""

import math
from typing import NamedTuple

import numpy as np

from qmcest._kernels import extremes
from qmcest._typing import FloatArray
from qmcest.estimators._rules._events import effective_count

# The values kept at each end: 64 for Hill's estimate, which is then good to an eighth of
# itself, and its threshold.
N_EXTREMES = 65
# From m values it has the relative standard error 1 / sqrt(m). Shapes below are its upper
# limit, which lies two of those higher.
_UPPER_LIMIT = 1 + 2 / math.sqrt(N_EXTREMES - 1)
# Past a shape of 0.7, Vehtari et al. find that no practical sample size shows the mean.
_CRITICAL = 0.7
_HEAVIEST = _CRITICAL * _UPPER_LIMIT
# Below a shape of 1/4 the fourth moment is finite, so a sample's spread can be relied on.
_LIGHTEST = 0.25 * _UPPER_LIMIT
# A count this large is known to a quarter of itself.
_FEWEST_EVENTS = 16


class Tail(NamedTuple):
    """The largest deviations of some values from their centre."""

    events: float  # their effective count
    # An upper limit for k, if the chance of a deviation above t falls like t**(-1 / k).
    shape: float
    frequent: bool  # there are enough events to judge an error by
    trusted: bool  # and the tail is light enough too
    mass: float  # what larger ones may add to the mean
    inflation: float  # of a standard error, for the skewness that they give it


def read_tail(
    kept: FloatArray,
    centre: float,
    count: int,
    rounding: float,
    growth: float = 1.0,
    share: float = 1.0,
) -> Tail:
    """Fit a Pareto tail to the (2, m) smallest and largest of `count` values.

    Values within `rounding` of the `centre`, such as a median, are no events; `share`
    of them are. The mass is that which `growth` times as many values would leave unseen.
    """
    sizes = np.empty(N_EXTREMES)
    moved = extremes.deviations(kept, centre, rounding, sizes)
    if moved < 2:
        return Tail(moved, math.inf, False, False, 0.0, 1.0)
    events, rare = effective_count(sizes), moved < N_EXTREMES

    # As in Vehtari et al., the tail is at most a fifth of the values that move.
    n_moving = moved if rare else max(moved, int(share * count))
    longest = max(min(N_EXTREMES - 1, count // 5), 1)
    m = max(min(longest, n_moving // 5), 1)
    shape = _hill(sizes[: m + 1])
    light, has_mean = shape < _HEAVIEST, shape < _HEAVIEST / _CRITICAL
    for length in (longest, longest // 2, longest // 4):
        if length > 1 and not light:
            second = _hosking(sizes[: length + 1])
            light = second < _HEAVIEST
            if not has_mean:  # or else the allowance for Hill's tail stands
                shape, m = second, length

    # Values beyond a level q have the mean q / (1 - k), and one of them is due beyond the
    # level that the fitted tail gives the largest.
    k, threshold = min(shape, _HEAVIEST), sizes.item(m)
    level = max(sizes.item(0), threshold * (m * growth) ** k)
    mass = (k > _LIGHTEST) * (level - threshold) / (count * growth) * k / (1 - k)
    # Poisson's upper limit for c events is near c + z * (sqrt(c) + 1).
    poisson = 1 + rare / math.sqrt(events)
    # Ties at the centre make any tail look longer, so it counts by the share that moves.
    inflation = poisson / (1 - share * min(k, _CRITICAL))
    # A fixed design of a few points can hold no more events than it has points.
    frequent = events >= min(_FEWEST_EVENTS, count / 4)
    return Tail(events, shape, frequent, frequent and light, mass, inflation)


def _hill(sizes: FloatArray) -> float:
    """Return the upper limit of Hill's estimate, with the last size as the threshold."""
    logs, m = np.log(sizes), len(sizes) - 1
    return max(float(logs[:m].sum()) / m - logs.item(m), 0) * (1 + 2 / math.sqrt(m))


def _hosking(sizes: FloatArray) -> float:
    """Return an upper limit from the Gini coefficient of the excesses, 1 / (2 - k).

    Hill's estimate takes rare events above a faint background for a heavy tail. That of
    Hosking and Wallis (1987) ignores the threshold, but is noisier and too low on heavy
    tails. So it is consulted only if Hill's finds the tail heavy, with a margin of four
    standard errors of 1 / sqrt(m).
    """
    excess, m = sizes[:-1] - sizes[-1], len(sizes) - 1
    gini = excess @ np.linspace(1, -1, m) / (excess.sum() or 1.0)
    return max(2 - 1 / max(float(gini), 0.1) + 4 / math.sqrt(m), 0)
