"""Which level a fit works on next, and what to tell the user if it stops short."""

import math
from dataclasses import dataclass

from qmcest.estimators._criterion import SINGULAR
from qmcest.estimators._multilevel._estimate import Estimate

DEFAULT_MAX_COST = 2**32
# The budget is sized for tight tolerances, and takes minutes to spend. The search for
# values that may not exist gets this share of it, which by default takes about a second.
_SEARCH_SHARE = 2**-9
# Closer to the tolerance than this, a bias leaves the variance under a tenth of the error.
_MOST_BIAS = 0.95
# A measured bias ends a fit only if it is too large by so many of its standard errors. That
# is more than a bound takes, since the question is asked again at every step.
_SURE = 4

_RARE_EVENT = "For a rare event, raise max_cost or change variables to make it common."


@dataclass(frozen=True)
class LevelCriterion:
    """The limits of a fit, applied to the estimate of one output at a time."""

    min_level: int
    max_level: int
    max_cost: float
    unresolved: str  # what the problem knows that its levels miss

    def next_level(self, estimate: Estimate, target: float) -> int | None:
        """Return the level to double or to open, or None if the output is finished."""
        if estimate.finest < self.min_level:
            return estimate.finest + 1
        if (level := estimate.undersampled_level()) is not None:
            return level
        if self._search_has_failed(estimate):
            return None
        if estimate.singular:
            return estimate.cheapest_level()
        if _is_out_of_reach(estimate, target):
            target = 2 * estimate.floor
        if estimate.meets(target):
            return None if estimate.trusted else estimate.cheapest_level()
        floor = min(estimate.floor, _MOST_BIAS * target)
        room = math.sqrt(target - floor) * math.sqrt(target + floor)
        if estimate.std_error > room / math.sqrt(2):
            return estimate.noisiest_level()
        if (level := estimate.level_for_bias()) <= self.max_level:
            return level
        # With no more levels to be had, less variance may still make up for the bias.
        if estimate.error > target and estimate.bias < _MOST_BIAS * target:
            return estimate.noisiest_level()
        return None

    def _search_has_failed(self, estimate: Estimate) -> bool:
        # The unit of cost is the user's, and may be far more than one point's.
        spent = max(estimate.cost, estimate.n_samples)
        if spent < _SEARCH_SHARE * max(self.max_cost, DEFAULT_MAX_COST):
            return False
        return bool(self.unresolved) or not estimate.trusted

    def shortfall(self, estimate: Estimate, target: float, obstacle: str) -> str:
        """Say why an estimate has not converged, if it has not."""
        if self.unresolved or not estimate.varied or self._search_has_failed(estimate):
            return self.unresolved or doubt(estimate, _RARE_EVENT)
        if estimate.singular:
            return f"{SINGULAR} {obstacle}"
        if estimate.error > target:
            return (
                f"has an error of {estimate.error:.3g} (standard error "
                f"{estimate.std_error:.3g}, bias {estimate.bias:.3g}) after "
                f"{_work(estimate)}, above the tolerance {target:.3g}. {obstacle}"
            )
        if (
            estimate.finest < self.min_level
            or estimate.undersampled_level() is not None
        ):
            return (
                f"has had only {_work(estimate)}, too few for its error to be trusted. "
                f"{obstacle}"
            )
        return doubt(estimate, _RARE_EVENT)


def is_bias_dominated(estimate: Estimate, target: float) -> bool:
    """Tell whether a bias that no level removes leaves no use for more work."""
    return _is_out_of_reach(estimate, target) and estimate.error <= 2 * estimate.floor


def _is_out_of_reach(estimate: Estimate, target: float) -> bool:
    return estimate.floor - _SURE * estimate.doubt_of_floor > _MOST_BIAS * target


def doubt(estimate: Estimate, remedy: str) -> str:
    """Say why the values allow no estimate of the error, if they do not."""
    if estimate.singular:
        return SINGULAR
    if not estimate.varied:
        return (
            f"had one value on each level, in {_work(estimate)}. Either it is not random, "
            "or it differs only on a set too small to have been hit, and the error "
            f"cannot be judged. {remedy}"
        )
    if not estimate.trusted:
        return (
            f"took its large values at too few of the {_work(estimate)} for its error to "
            f"be trusted: they are rare, or have a heavy tail. {remedy}"
        )
    return ""


def _work(estimate: Estimate) -> str:
    return f"{estimate.n_samples:,} points on levels 0 to {estimate.finest}"
