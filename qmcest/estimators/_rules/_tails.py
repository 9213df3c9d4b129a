"""What the largest values of a sample say of those that it has not met.

The diagnostic is that of Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman,
Yao and Gabry, 2024), with Hill's estimate of the shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.estimators._rules._events import TINY, effective_count

N_EXTREMES = 65
# Past a shape of 0.7, Vehtari et al. find that no practical sample size shows the mean.
_CRITICAL = 0.7
# Hill's estimate from m values has the relative standard error 1 / sqrt(m), and its upper
# limit lies two of those higher.
_HEAVIEST = _CRITICAL * (1 + 2 / 8)
# Below a shape of 1/4 the fourth moment is finite, so a sample's spread can be relied on.
_LIGHTEST = 0.25 * (1 + 2 / 8)
# A count this large is known to a quarter of itself.
_FEWEST_EVENTS = 16


class Tail(NamedTuple):
    """The largest deviations from a centre. Arrays have an entry for each row."""

    events: FloatArray  # their effective count
    # An upper limit for k, if the chance of a deviation above t falls like t**(-1 / k).
    shape: FloatArray
    frequent: NDArray[np.bool_]  # there are enough events to judge an error by
    trusted: NDArray[np.bool_]  # and the tail is light enough too
    mass: FloatArray  # what larger ones may add to the mean
    inflation: FloatArray  # of a standard error, for the skewness that they give it


def read_tail(
    extremes: FloatArray,
    centre: FloatArray,
    count: int,
    rounding: FloatArray,
    growth: float = 1.0,
    share: FloatArray | float = 1.0,
) -> Tail:
    """Fit a Pareto tail to the (2, rows, m) smallest and largest of `count` values.

    Values within `rounding` of the `centre`, such as a median, are no events; `share`
    of them are. The mass is that which `growth` times as many values would leave unseen.
    """
    centre = centre[:, np.newaxis]
    sizes = np.concatenate([centre - extremes[0], extremes[1] - centre], axis=1)
    sizes[sizes <= rounding[:, np.newaxis]] = 0
    sizes.sort()
    sizes = sizes[:, : -N_EXTREMES - 1 : -1]
    events, rows = effective_count(sizes), np.arange(len(sizes))

    # The tail is at most a fifth of the events.
    longest, moved = max(min(N_EXTREMES - 1, count // 5), 1), (sizes > 0).sum(axis=1)
    moved = np.where(moved < N_EXTREMES, moved, np.maximum(moved, share * count))
    m = (moved // 5).clip(1, longest).astype(np.intp)
    logs = np.log(np.maximum(sizes, TINY))
    hill = logs.cumsum(axis=1)[rows, m - 1] / m - logs[rows, m]
    shape = np.maximum(hill, 0) * (1 + 2 / np.sqrt(m))
    light, meanless = shape < _HEAVIEST, shape >= _HEAVIEST / _CRITICAL
    for length in (longest, longest // 2, longest // 4):
        if length > 1 and not light.all():
            second = _hosking(sizes[:, : length + 1])
            # Where Hill's tail has a mean, the allowance for it stands all the same.
            use = meanless & ~light
            shape[use], m[use] = second[use], length
            light |= second < _HEAVIEST

    # Values beyond a level q have the mean q / (1 - k), and one of them is due beyond the
    # level that the fitted tail gives the largest.
    k, threshold = np.minimum(shape, _HEAVIEST), sizes[rows, m]
    level = np.maximum(sizes[:, 0], threshold * (m * growth) ** k)
    mass = (k > _LIGHTEST) * (level - threshold) / (count * growth) * k / (1 - k)
    # Poisson's upper limit for c events is near c + z * (sqrt(c) + 1).
    poisson = 1 + (sizes[:, -1] == 0) / np.sqrt(np.maximum(events, 1))
    # Ties at the centre make any tail look longer, so it counts by the share that moves.
    inflation = poisson / (1 - share * np.minimum(k, _CRITICAL))
    frequent = events >= min(_FEWEST_EVENTS, count / 4)
    return Tail(events, shape, frequent, frequent & light, mass, inflation)


def _hosking(sizes: FloatArray) -> FloatArray:
    """Return an upper limit from the Gini coefficient of the excesses, 1 / (2 - k).

    Hill's estimate takes rare events above a faint background for a heavy tail. That of
    Hosking and Wallis (1987) ignores the threshold, but is noisier and too low on heavy
    tails. So it has the second word, and four standard errors of 1 / sqrt(m).
    """
    excess, m = sizes[:, :-1] - sizes[:, -1:], sizes.shape[1] - 1
    gini = excess @ np.linspace(1, -1, m) / np.maximum(excess.sum(axis=1), TINY)
    return np.maximum(2 - 1 / np.maximum(gini, 0.1) + 4 / m**0.5, 0)
