"""The time steps of a contract, which end on its dates and on its model's breaks.

Those of level 0 are short enough that its paths resemble those in continuous time. Each
further level halves them.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray, IndexArray
from qmcest.finance._model import Model
from qmcest.finance._scan import merge_breaks
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._constructions import Bridge

Dates = tuple[float, ...]  # a tuple, so that it can be the key of a cache

# The next three limits are choices. The first is on the even steps that a model may ask of
# level 0, whose cost every level multiplies. It also ends the search on a model with no
# noise, where no number of steps would be enough.
_MAX_AUTO_STEPS = 2**8
# Levels with more dates are not cached, which bounds the memory of the cache.
_MAX_CACHED_DATES = 2**10
# A `max_step` that makes more steps is refused, as it is likely to be a mistake.
MOST_STEPS = 2**17
# Times that differ by this share count as equal. It is a choice far above rounding, and far
# below any real gap between dates: 0.03 seconds in a year.
SAME_TIME = 1e-9

_TOO_MANY_BREAKS = (
    "has coefficients that change too often in time for the steps to follow, so its bias "
    "cannot be judged. Smooth them, or give it times that resolve them and use "
    "AdaptiveCVCubature."
)
_TOO_FEW_STEPS = (
    "needs more time steps than the fitted problem had, so its bias cannot be judged. Fit "
    "it instead."
)


class Grid(NamedTuple):
    """The steps of level 0."""

    dates: Dates  # where they end
    fixed: Dates  # the contract's own among those
    flaw: str = ""  # why levels built on them cannot be trusted, and the remedy


def single_level_steps(
    model: Model, dates: FloatArray, max_step: float | None
) -> FloatArray:
    """Return the ends of the steps. A model that is exact ignores `max_step`."""
    if not (model.stepped or model._needs_breaks):
        return dates
    longest = model._longest_step()
    if model.stepped and max_step is not None:
        longest = min(max_step, longest)
    return np.array(_cut(_edges(dates, model._known_breaks()), longest))


def coarsest_grid(
    model: Model, dates: FloatArray, max_step: float | None, exact: bool = False
) -> Grid:
    """Return the longest steps whose error is within the spread of the final price.

    On longer ones the paths are unstable, or lie where the true ones do not go. The
    corrections of such levels say nothing of those to come, and can even all be zero.
    Payoffs that are `exact` on any steps need only their dates and the breaks.
    """
    fixed = tuple(dates.tolist())
    maturity = fixed[-1]
    breaks = model._find_breaks(maturity)
    if breaks is None:
        return Grid(fixed, fixed, _TOO_MANY_BREAKS)
    edges = _edges(dates, breaks)
    limit = min(max_step or math.inf, model._longest_step())
    step = math.inf if exact else model._coarsest_step()
    if step is not None:
        step = max(step, maturity / _MAX_AUTO_STEPS)
        return Grid(_cut(edges, min(step, limit)), fixed)
    n_steps = 1
    while True:
        ends = _cut(edges, min(maturity / n_steps, limit))
        if n_steps == _MAX_AUTO_STEPS or _resembles_limit(model, ends):
            return Grid(ends, fixed)
        n_steps *= 2


def with_steps(grid: Grid, n_steps: int) -> Grid:
    """Return a grid with `n_steps` steps, made by halving the longest ones.

    A grid that has too many already is rebuilt from the contract's dates, and marked as
    flawed. If those are too many as well, it is returned as it is.
    """
    if n_steps < len(grid.dates):
        if len(grid.fixed) > 1:
            fewest = Grid(grid.fixed, grid.fixed, _TOO_FEW_STEPS)
            return grid if n_steps < len(grid.fixed) else with_steps(fewest, n_steps)
        even = tuple(_divide(0.0, grid.dates[-1], n_steps))
        return Grid(even, grid.fixed, _TOO_FEW_STEPS)
    edges = [0.0, *grid.dates]
    while len(edges) <= n_steps:
        k = int(np.diff(edges).argmax())
        edges.insert(k + 1, (edges[k] + edges[k + 1]) / 2)
    return grid._replace(dates=tuple(edges[1:]))


def rows_of(dates: ArrayLike, times: FloatArray) -> IndexArray:
    """Return where some dates are among the ends of the steps, up to rounding."""
    return np.searchsorted((times[:-1] + times[1:]) / 2, dates)


def merge_dates(lists: list[FloatArray]) -> FloatArray:
    """Return the dates of several contracts, less those that differ only by rounding."""
    dates = np.unique(np.concatenate(lists))
    return dates[np.append(np.diff(dates) > SAME_TIME * dates[1:], True)]


def _edges(dates: FloatArray, breaks: FloatArray) -> list[float]:
    """Return 0, the dates, and the breaks that do not nearly coincide with one."""
    breaks = merge_breaks(breaks, dates[-1])
    apart = np.abs(dates[rows_of(breaks, dates)] - breaks) > SAME_TIME * dates[-1]
    return [0.0, *np.union1d(dates, breaks[apart]).tolist()]


def _cut(edges: list[float], longest: float) -> Dates:
    """Divide each piece into the fewest even steps that are no longer than given."""
    if edges[-1] > MOST_STEPS * longest:
        raise ValueError(
            f"max_step must leave at most {MOST_STEPS:,} steps, so be at least "
            f"{edges[-1] / MOST_STEPS:.3g}, got {longest:.3g}."
        )
    return tuple(
        date
        for start, end in pairwise(edges)
        for date in _divide(start, end, math.ceil((end - start) / longest - SAME_TIME))
    )


def _divide(start: float, end: float, n: int) -> list[float]:
    return [*(start + (end - start) * k / n for k in range(1, n)), end]


def _resembles_limit(model: Model, ends: Dates) -> bool:
    """Tell whether the error of some steps is within the spread of the final price.

    Both are measured on straight Brownian paths, which end at 0 and at one standard
    deviation on either side of it, in each factor.
    """
    factors = np.eye(model.n_factors) / math.sqrt(ends[-1])
    slopes = np.hstack([0 * factors[:, :1], factors, -factors])
    finals = []
    with np.errstate(all="ignore"):
        for times in (level_dates(ends, 0), level_dates(ends, 1)):
            try:
                finals.append(_final_prices(model, times, np.outer(times, slopes)))
            except ValueError:  # a path has left the domain of the coefficients
                return False
        # An error of first order is twice the change that halving the steps makes.
        error = 2 * np.abs(finals[0] - finals[1]).max()
        return bool(error <= np.ptp(finals[1]) / 2 < math.inf)


def _final_prices(model: Model, times: FloatArray, w: FloatArray) -> FloatArray:
    w = w.reshape(len(times), model.n_factors, -1)
    if not model._walks:
        return model._simulate(times, w, "milstein").prices()[-1]
    prices = np.empty((len(times) + 1, w.shape[2]))
    return model._walk(times, w.reshape(len(times), -1), len(times), prices).prices[-1]


def level_dates(ends: Dates, level: int) -> FloatArray:
    """Return the ends of the steps of a level."""
    stops = np.array(ends)[:, np.newaxis]
    starts = np.array([0.0, *ends[:-1]])[:, np.newaxis]
    dates = starts + np.arange(1, 2**level + 1) * (stops - starts) / 2**level
    dates[:, -1:] = stops  # exactly, so that the next step starts after a jump
    return dates.ravel()


def level_paths(ends: Dates, level: int, construction: str) -> BrownianMotion:
    """Return Brownian motion at the dates of a level."""
    small = len(ends) << level <= _MAX_CACHED_DATES
    return (_cached_paths if small else _paths)(ends, level, construction)


def _paths(ends: Dates, level: int, construction: str) -> BrownianMotion:
    if construction != "bridge":
        return BrownianMotion(level_dates(ends, level), construction)
    return _NestedMotion(ends, level)


# Contracts on one grid share their small levels, which take a while to plan.
_cached_paths = lru_cache(maxsize=32)(_paths)


class _NestedMotion(BrownianMotion):
    """Brownian motion on the dates of a level, built by a `_NestedBridge`."""

    def __init__(self, ends: Dates, level: int) -> None:
        super().__init__(level_dates(ends, level), "cholesky")
        self._construct = _NestedBridge(ends, level)


class _NestedBridge(Bridge):
    """The dates of level 0 first, then the midpoints that each level adds."""

    def __init__(self, ends: Dates, level: int) -> None:
        super().__init__(np.array(ends))
        times = np.append(level_dates(ends, level), 0.0)
        # Date k of level 0 is date (k + 1) * 2**level - 1 here, and -1 stays time 0.
        dates = [((self.dates + 1) << level) - 1]
        weights = [self.weights]
        for half in 2 ** np.arange(level)[::-1]:
            middle = np.arange(half - 1, len(times) - 1, 2 * half)
            left, right = middle - half, middle + half
            before, after = times[middle] - times[left], times[right] - times[middle]
            span = before + after
            deviation = np.sqrt(before * after / span)
            dates.append(np.column_stack([middle, left, right]))
            weights.append(np.column_stack([after / span, before / span, deviation]))
        self.dates, self.weights = np.vstack(dates), np.vstack(weights)
