"""The telescoping sum of one output, its error, and the doubts about it."""

import math
from functools import cached_property

from scipy.special import stdtrit

from qmcest.estimators._multilevel import _giles, _robust
from qmcest.estimators._multilevel._rung import Rung
from qmcest.problems._base import FEWEST_EVENTS, PATIENCE

RULES = {"robust": _robust, "giles": _giles}

# The chance that a sound pair of levels looks inconsistent, if errors are normal.
_FALSE_ALARM = 1e-9

_RARE_EVENT = "For a rare event, change variables to make it common."


class Estimate:
    """What the levels so far say about one output."""

    def __init__(self, rungs: list[Rung], stopping: str) -> None:
        self.rungs, self._rule = rungs, RULES[stopping]
        self.finest = len(rungs) - 1
        self.n_samples = sum(rung.n_samples for rung in rungs)
        self.cost = math.fsum(rung.cost for rung in rungs)
        self._means = [rung.correction.mean for rung in rungs]
        self._errors: list[float] = self._rule.standard_errors(rungs)
        self.integral = math.fsum(self._means)
        self.std_error = math.hypot(*self._errors)  # squares could overflow

    @cached_property
    def bias(self) -> float:
        """The estimated size of the sum of the corrections that are left out."""
        if self.finest == 0:
            return math.inf
        return self._rule.bias(self._means[1:], self._errors[1:])

    @property
    def error(self) -> float:
        """The root mean square error."""
        return math.hypot(self.std_error, self.bias)

    @property
    def varied(self) -> bool:
        """Whether the values have moved at all, unless they are not meant to."""
        return self.rungs[-1].constant or any(rung.fine.events for rung in self.rungs)

    @property
    def blind(self) -> bool:
        """Whether more points are needed before the error can be believed."""
        if self.rungs[-1].constant or self.n_samples >= PATIENCE:
            return False
        return self.n_samples < self._rule.MIN_POINTS or not self._has_seen(
            FEWEST_EVENTS
        )

    def _has_seen(self, n_events: float) -> bool:
        return any(self._rule.events(rung) >= n_events for rung in self.rungs)

    def cheapest_level(self) -> int:
        """Return the level that costs the least to double."""
        return min(range(len(self.rungs)), key=lambda level: self.rungs[level].cost)

    def noisiest_level(self) -> int:
        """Return the level with the most variance for what it costs to double."""
        return max(
            range(len(self.rungs)),
            key=lambda level: self._errors[level] / math.sqrt(self.rungs[level].cost),
        )

    def uncoupled_level(self) -> int | None:
        """Return a level whose coarse mean is not the fine mean of the one below."""
        threshold = -stdtrit(len(self.rungs[0].fine.replicates) - 1, _FALSE_ALARM)
        for level in range(1, self.finest + 1):
            below, here = self.rungs[level - 1 : level + 1]
            gap = here.fine.mean - here.correction.mean - below.fine.mean
            noise = below.fine.error + here.fine.error + here.correction.error
            # Either level may have missed a rare value that the other has seen.
            span = max(below.fine.span, here.fine.span)
            noise += span / min(below.n_samples, here.n_samples)
            if abs(gap) > threshold * noise + 1e-10 * abs(here.fine.mean):
                return level
        return None

    def doubt(self, remedy: str) -> str:
        """Say why the values allow no estimate of the error, if they do not."""
        if not self.varied:
            return (
                f"had one value on each level, in {self._work}. Either it is not random, "
                "or it differs only on a set too small to have been hit, and the error "
                f"cannot be judged. {remedy}"
            )
        # A fit seeks twice as many, so that problems close to it pass in predict.
        if self.rungs[-1].constant or self._has_seen(FEWEST_EVENTS / 2):
            return ""
        return (
            f"took its large values at too few of the {self._work} for its error to be "
            f"trusted. {remedy}"
        )

    def shortfall(self, target: float, min_level: int, obstacle: str = "") -> str:
        """Say why the estimate has not converged, if it has not."""
        work = self._work
        if not self.varied:
            return self.doubt(_RARE_EVENT)
        if self.error > target:
            return (
                f"has an error of {self.error:.3g} (standard error {self.std_error:.3g}, "
                f"bias {self.bias:.3g}) after {work}, above the tolerance {target:.3g}. "
                f"{obstacle}"
            )
        if self.blind or self.finest < min_level:
            return (
                f"has had only {work}, too few for its error to be trusted. {obstacle}"
            )
        return self.doubt(_RARE_EVENT)

    @property
    def _work(self) -> str:
        return f"{self.n_samples:,} points on levels 0 to {self.finest}"
