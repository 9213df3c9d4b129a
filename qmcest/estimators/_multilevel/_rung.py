"""What the increments of one level add up to, for one output.

These few numbers are updated at every step, so they are plain floats: small arrays
would cost more than the evaluations.
"""

import math
import sys
from typing import NamedTuple

from qmcest.estimators._multilevel._sampling import Increment
from qmcest.problems._base import FEWEST_EVENTS, PATIENCE

# What a doubling leaves of the error of a scrambled net, on a smooth integrand.
_FASTEST_FALL = 2**-1.5
_ROUNDING = 64 * sys.float_info.epsilon


class Spread(NamedTuple):
    """The replicates of one quantity."""

    replicates: list[float]  # their means
    mean: float
    error: float  # the standard error of that
    expected_error: float  # if earlier errors had fallen as fast as they can
    low: float
    high: float
    usual: float  # the value when nothing happens
    events: int  # how often a replicate of an increment has left it

    @property
    def span(self) -> float:
        """The range of the values."""
        return self.high - self.low

    @property
    def evident(self) -> bool:
        """Whether the values have moved often enough for their spread to be believed."""
        return self.events >= FEWEST_EVENTS


class Rung(NamedTuple):
    """One level so far."""

    correction: Spread
    fine: Spread
    n_samples: int  # in all replicates
    cost: float  # of all of them
    constant: bool  # by construction
    travel: float  # how far the fine values have left the usual one, in sum

    @property
    def large_events(self) -> float:
        """The events of the fine values counted by size, with the largest as one."""
        fine = self.fine
        largest = max(fine.high - fine.usual, fine.usual - fine.low)
        return self.travel / largest if fine.events and largest > 0 else 0.0

    @property
    def believed(self) -> bool:
        """Whether the spread of the corrections can be taken as it is."""
        return self.correction.evident or self.constant or self.n_samples >= PATIENCE


def add_increment(
    old: Rung | None, increment: Increment, level: int, k: int, constant: bool
) -> Rung:
    """Take in the first increment of a level, or one that doubles its points."""
    seen, count = increment.record, increment.means.shape[1]
    fine = k + seen.n_outputs
    # A correction has the rounding error of its fine values.
    rounding = _ROUNDING * max(-seen.low.item(fine), seen.high.item(fine))
    n_samples = 2 * old.n_samples if old else count
    values = _update(old.fine if old else None, increment, fine, rounding, False)
    usual = values.usual
    travel = sum([abs(mean - usual) for mean in increment.means[fine].tolist()])
    if old:  # a mean stands for this many points
        travel = old.travel + old.n_samples // count * travel
    return Rung(
        _update(old.correction if old else None, increment, k, rounding, level > 0),
        values,
        n_samples,
        n_samples * increment.cost,
        constant,
        travel,
    )


def _update(
    old: Spread | None,
    increment: Increment,
    row: int,
    rounding: float,
    usually_zero: bool,
) -> Spread:
    means = new = increment.means[row].tolist()
    count = len(new)
    low, high = increment.record.low.item(row), increment.record.high.item(row)
    if old is None:
        usual = 0.0 if usually_zero else sorted(new)[count // 2]
        old = Spread(new, 0.0, 0.0, 0.0, low, high, usual, 0)
    else:
        means = [(a + b) / 2 for a, b in zip(old.replicates, new, strict=True)]
    events = old.events
    if not old.evident:
        events += sum(abs(value - old.usual) > rounding for value in new)
    mean = math.fsum(means) / count
    error = math.dist(means, [mean] * count) / math.sqrt(count * (count - 1))
    expected = _FASTEST_FALL * max(old.error, old.expected_error)
    low, high = min(old.low, low), max(old.high, high)
    return Spread(means, mean, error, expected, low, high, old.usual, events)
