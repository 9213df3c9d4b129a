"""What the increments of one level add up to, for one output.

These few numbers are updated at every step, so they are plain floats: small arrays
would cost more than the evaluations.
"""

import math
from typing import NamedTuple

from qmcest._typing import FloatArray
from qmcest.estimators._evaluator._record import FUNCTION_ROUNDING
from qmcest.estimators._multilevel._sampling import Increment


class Summary(NamedTuple):
    """The values of one quantity on a level."""

    replicates: list[float]  # their means
    mean: float
    error: float  # the standard error of that
    low: float
    high: float
    centre: float  # the median of the first values
    extremes: tuple[FloatArray, ...]  # of each increment, as (2, m)

    @property
    def largest(self) -> float:
        """The largest deviation from the centre."""
        return max(self.centre - self.low, self.high - self.centre)


class LevelStatistics(NamedTuple):
    """One level so far."""

    correction: Summary
    fine: Summary
    n_samples: int  # in all replicates
    cost: float  # of all of them
    constant: bool  # its correction, by construction
    rounding: float  # how far it may move a fine value, and so a correction
    largest: float  # deviation of a correction, or 0 if that is only rounding
    jump: float = 0.0  # the height of any that the points may overlook
    measure: Summary | None = None  # of a bias that no level removes, as a correction
    floor: float = 0.0  # a bias that is known beforehand


def add_increment(
    old: LevelStatistics | None, increment: Increment, k: int, constant: bool
) -> LevelStatistics:
    """Take in the first increment of a level, or one that doubles its points."""
    n_samples = 2 * old.n_samples if old else increment.means.shape[1]
    correction = _update(old.correction if old else None, increment, k)
    fine = _update(old.fine if old else None, increment, k + increment.n_outputs)
    rounding = FUNCTION_ROUNDING * max(-fine.low, fine.high)
    largest = correction.largest if correction.largest > rounding else 0.0
    cost = n_samples * increment.cost
    row, measure = k + 2 * increment.n_outputs, None
    if row < len(increment.means):
        measure = _update(old.measure if old else None, increment, row)
    return LevelStatistics(
        correction, fine, n_samples, cost, constant, rounding, largest, measure=measure
    )


def summarize(
    replicates: list[float], first: list[float], extremes: FloatArray
) -> Summary:
    """Describe values by their replicates' means, their first ones and (2, m) extremes."""
    low, high = extremes.item(0, 0), extremes.item(1, 0)
    centre = sorted(first)[len(first) // 2]
    mean, error = _mean_and_error(replicates)
    return Summary(replicates, mean, error, low, high, centre, (extremes,))


def _update(old: Summary | None, increment: Increment, row: int) -> Summary:
    means, extremes = increment.means[row].tolist(), increment.record.extremes[:, row]
    if old is None:
        return summarize(means, means, extremes)
    means = [(a + b) / 2 for a, b in zip(old.replicates, means, strict=True)]
    low, high = min(old.low, extremes.item(0, 0)), max(old.high, extremes.item(1, 0))
    mean, error = _mean_and_error(means)
    return Summary(means, mean, error, low, high, old.centre, (*old.extremes, extremes))


def _mean_and_error(means: list[float]) -> tuple[float, float]:
    count = len(means)
    mean = math.fsum(means) / count
    return mean, math.dist(means, [mean] * count) / math.sqrt(count * (count - 1))
