"""What the largest values of a sample say of those that it has not met."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.estimators._rules._events import effective_count

N_EXTREMES = 65

_HEAVIEST = 0.7
_FEWEST_EVENTS = 8


class Tail(NamedTuple):
    """The largest deviations from a centre. Arrays have an entry for each row."""

    events: FloatArray  # their effective count
    shape: FloatArray  # k, if the chance of a deviation above t falls like t**(-1 / k)
    mass: FloatArray  # what larger ones may add to the mean

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """Whether the sample has met the values that carry the mean."""
        return (self.events >= _FEWEST_EVENTS) & (self.shape < _HEAVIEST)


def read_tail(
    extremes: FloatArray, centre: FloatArray, count: int, rounding: FloatArray
) -> Tail:
    """Fit a Pareto tail to the (2, rows, m) smallest and largest of `count` values.

    Values within `rounding` of the `centre`, such as a median, are no events.
    """
    centre = centre[:, np.newaxis]
    sizes = np.concatenate([centre - extremes[0], extremes[1] - centre], axis=1)
    sizes[sizes <= rounding[:, np.newaxis]] = 0
    sizes = np.sort(sizes)[:, : -N_EXTREMES - 1 : -1]
    moved = np.count_nonzero(sizes, axis=1)
    m = np.where(moved < N_EXTREMES, moved // 2, moved - 1)
    m = np.maximum(np.minimum(m, count // 5), 1)
    logs = np.log(np.where(sizes > 0, sizes, 1))
    rows = np.arange(len(m))
    index = logs.cumsum(axis=1)[rows, m - 1] / m - logs[rows, m]
    k = np.clip(index, 0, _HEAVIEST)
    largest = np.maximum(sizes[:, 0], sizes[rows, m] * m**k)
    return Tail(effective_count(sizes), index, largest / count * k / (1 - k))
