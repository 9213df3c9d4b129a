"""The telescoping sum of one output and its error, under each stopping rule."""

import math
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from qmcest.estimators._multilevel._statistics import LevelStatistics
from qmcest.estimators._rules import (
    ERRORS_IN_BOUND,
    N_EXTREMES,
    bias_limit,
    level_errors,
    read_tail,
    unseen_event,
)

# The chance that a sound pair of levels looks inconsistent, if errors are normal.
_FALSE_ALARM = 1e-9
# Two levels may compute one mean in different ways, which round differently by this share.
_SAME_MEAN = 1e-10
# With a chance above 99%, so many points on level 0 meet a value that comes once in 200,
# and half as many on level 1 a correction that comes once in 100. Finer levels inherit it.
_MIN_POINTS = 2**10


class Estimate:
    """What the levels so far say about one output, by Giles and Waterhouse's rule."""

    singular = False  # it is a function of means that has a pole within their errors

    def __init__(self, levels: list[LevelStatistics], any_order: bool) -> None:
        self.any_order = any_order  # the method is the user's own
        self.levels, self.finest = levels, len(levels) - 1
        self.n_samples = sum(each.n_samples for each in levels)
        self.cost = math.fsum(each.cost for each in levels)
        self.means = [each.correction.mean for each in levels]
        self.constant = all(each.constant for each in levels)
        self.errors = self._standard_errors()
        self.floor = levels[0].floor  # the bias that no level removes
        self.doubt_of_floor = 0.0  # its standard error
        if measures := [each.measure for each in levels if each.measure]:
            self.floor += abs(math.fsum(each.mean for each in measures))
            self.doubt_of_floor = math.hypot(*(each.error for each in measures))
            self.errors = [*map(math.hypot, self.errors, (x.error for x in measures))]
        self.integral = math.fsum(self.means)
        self.std_error = math.hypot(*self.errors)  # squares could overflow

    def _standard_errors(self) -> list[float]:
        return [each.correction.error for each in self.levels]

    def _extrapolate(self) -> float:
        last, before = abs(self.means[-1]), abs(self.means[-2])
        return max(last, before / 2) if self.finest > 1 else last

    @cached_property
    def bias(self) -> float:
        """The estimated size of the sum of the corrections that are left out."""
        return math.hypot(self._extrapolate(), self.floor) if self.finest else math.inf

    @property
    def error(self) -> float:
        """The root mean square error."""
        return math.hypot(self.std_error, self.bias)

    @property
    def one_signed(self) -> bool:
        """Whether the fine values have kept to one side of 0."""
        fines = [each.fine for each in self.levels]
        return all(f.low >= 0 for f in fines) or all(f.high <= 0 for f in fines)

    @property
    def varied(self) -> bool:
        """Whether the values have moved at all, unless they are not meant to."""
        return self.constant or any(
            each.fine.largest > each.rounding for each in self.levels
        )

    @property
    def trusted(self) -> bool:
        """Whether the points have met the values that carry the mean."""
        return self.varied

    def meets(self, target: float) -> bool:
        """Tell whether the standard error and the bias each keep to their half."""
        return max(self.std_error, self.bias) <= target / math.sqrt(2)

    def undersampled_level(self) -> int | None:
        """Return a level that has fewer points than the rule takes at any tolerance."""
        return None

    def cheapest_level(self) -> int:
        """Return the level that costs the least to double."""
        return min(range(len(self.levels)), key=lambda level: self.levels[level].cost)

    def noisiest_level(self) -> int:
        """Return the level with the most variance for what it costs to double."""
        return max(
            range(len(self.levels)),
            key=lambda level: self.errors[level] / math.sqrt(self.levels[level].cost),
        )

    def level_for_bias(self) -> int:
        """Return the level to open or to double so that the bias estimate falls."""
        return self.finest + 1

    def uncoupled_level(self) -> int | None:
        """Return a level whose coarse mean is not the fine mean of the one below."""
        threshold = -stdtrit(len(self.levels[0].fine.replicates) - 1, _FALSE_ALARM)
        for level in range(1, self.finest + 1):
            below, here = self.levels[level - 1 : level + 1]
            gap = here.fine.mean - here.correction.mean - below.fine.mean
            noise = below.fine.error + here.fine.error + here.correction.error
            # Either level may have missed a rare value that the other has seen.
            span = max(each.fine.high - each.fine.low for each in (below, here))
            noise += span / min(below.n_samples, here.n_samples)
            if abs(gap) > threshold * noise + _SAME_MEAN * abs(here.fine.mean):
                return level
        return None


class RobustEstimate(Estimate):
    """The same by the shared rules, which allow for luck, rare values and slow bias."""

    def _standard_errors(self) -> list[float]:
        levels = self.levels
        errors = level_errors(
            super()._standard_errors(),
            [each.n_samples for each in levels],
            [each.largest for each in levels],
            len(levels[0].fine.replicates),
            self.any_order,
        )
        # The bound is to cover a jump that all the replicates overlook.
        hidden = unseen_event(levels[0].jump, levels[0].n_samples) / ERRORS_IN_BOUND
        errors[0] = math.hypot(errors[0], hidden)
        return [
            0.0 if each.constant else e for each, e in zip(levels, errors, strict=True)
        ]

    def _extrapolate(self) -> float:
        return bias_limit(self.means[1:], self.errors[1:])

    @property
    def trusted(self) -> bool:
        return self.constant or self._tail_is_light

    @cached_property
    def _tail_is_light(self) -> bool:
        """Read one tail from the fine values of all levels, which have much the same law."""
        pooled = np.hstack(
            [np.hstack(each.fine.extremes) - each.fine.centre for each in self.levels]
        )
        pooled.sort()
        extremes = np.array([pooled[0, :N_EXTREMES], pooled[1, ::-1][:N_EXTREMES]])
        rounding = max(each.rounding for each in self.levels)
        return read_tail(extremes, 0.0, self.n_samples, rounding).trusted

    def meets(self, target: float) -> bool:
        return self.std_error <= target and self.error <= target  # in any shares

    def undersampled_level(self) -> int | None:
        for level, each in enumerate(self.levels[:2]):
            if each.n_samples < _MIN_POINTS >> level and not self.constant:
                return level
        return None

    def level_for_bias(self) -> int:
        # If the finest level has not moved, the next would not either. Where the doubt that
        # this leaves is most of the bias, only more points can lower it.
        if self.finest and not self.levels[-1].largest:
            rest = bias_limit(self.means[1:], [*self.errors[1:-1], 0.0])
            if rest < self.bias / 2:
                return self.finest
        return self.finest + 1


RULES = {"robust": RobustEstimate, "giles": Estimate}
