"""What the largest values of a sample say of those that it has not met.

The diagnostic is that of Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman,
Yao and Gabry, 2024), with Hill's estimate of the shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.estimators._rules._events import effective_count

# Hill's estimate from 64 values above a threshold has a relative standard error of 1/8.
N_EXTREMES = 65
_UPPER_LIMIT = 1 + 2 / 8
# Past this shape, Vehtari et al. find that no practical sample size shows the mean.
HEAVIEST = 0.7
# Below this one the fourth moment is finite, so a sample's spread can be relied on.
_LIGHTEST = 0.25
# A count this large is known to a quarter of itself.
_FEWEST_EVENTS = 16


class Tail(NamedTuple):
    """The largest deviations from a centre. Arrays have an entry for each row."""

    events: FloatArray  # their effective count
    frequent: NDArray[np.bool_]  # whether that is enough to judge an error by
    shape: FloatArray  # k, if the chance of a deviation above t falls like t**(-1 / k)
    mass: FloatArray  # what larger ones may add to the mean
    inflation: FloatArray  # of a standard error, for the skewness that they give it

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """Whether the sample has met the values that carry the mean."""
        return self.frequent & (self.shape < HEAVIEST)


def read_tail(
    extremes: FloatArray,
    centre: FloatArray,
    count: int,
    rounding: FloatArray,
    growth: float = 1.0,
) -> Tail:
    """Fit a Pareto tail to the (2, rows, m) smallest and largest of `count` values.

    Values within `rounding` of the `centre`, such as a median, are no events. The mass
    is that which `growth` times as many values would leave unseen.
    """
    centre = centre[:, np.newaxis]
    sizes = np.concatenate([centre - extremes[0], extremes[1] - centre], axis=1)
    sizes[sizes <= rounding[:, np.newaxis]] = 0
    sizes.sort()
    sizes = sizes[:, : -N_EXTREMES - 1 : -1]
    events, rows = effective_count(sizes), np.arange(len(sizes))

    # The tail is at most a fifth of the sample, and half of a few events.
    rare = sizes[:, -1] == 0
    m = np.where(rare, (sizes > 0).sum(axis=1) // 2, N_EXTREMES - 1)
    m = np.maximum(np.minimum(m, count // 5), 1)
    logs = np.log(np.where(sizes > 0, sizes, 1))
    shape = np.maximum(logs.cumsum(axis=1)[rows, m - 1] / m - logs[rows, m], 0)

    # Values beyond a level q have the mean q / (1 - k). One is due beyond the level that
    # the fitted tail gives the largest, and k is taken at its upper confidence limit.
    k, threshold = _UPPER_LIMIT * np.minimum(shape, HEAVIEST), sizes[rows, m]
    level = np.maximum(sizes[:, 0], threshold * (m * growth) ** k)
    mass = (shape > _LIGHTEST) * (level - threshold) / (count * growth) * k / (1 - k)
    # Poisson's upper limit for c events is near c + z * (sqrt(c) + 1).
    poisson = 1 + rare / np.sqrt(np.maximum(events, 1))
    inflation = poisson / (1 - np.minimum(k, HEAVIEST))
    return Tail(
        events, events >= min(_FEWEST_EVENTS, count / 4), shape, mass, inflation
    )
