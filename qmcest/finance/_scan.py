"""Where functions of time jump, or change too fast for a few even steps to follow."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from qmcest._typing import FloatArray

# Takes times, and returns a row for each with the values of the functions.
Curves = Callable[[Sequence[float]], FloatArray]

# The scan cuts the maturity into so many cells. It is a choice between the calls of the
# coefficients and the shortest event that is seen: a trading day, for up to 32 years.
_N_CELLS = 2**13
# Level 0 has a step for each piece, so many breaks make all levels slow. The limit is a
# choice, beyond which a fit warns instead.
_MAX_BREAKS = 2**9
# Changes below this share of a function's size may be rounding: it is 8 times the
# precision of float32.
_NEGLIGIBLE = 2.0**-20
# Level 2, the first at which a fit may stop by default, has four steps in each piece.
_STEPS = 4
# Bisection ends at this share of a cell. With the 2**13 cells, that makes the 53 bits of a
# float.
_FINEST = 2.0**-40


def find_breaks(curves: Curves, end: float) -> FloatArray | None:
    """Return the times that cut (0, end) into pieces where the curves are simple.

    Return None if that takes too many.
    """
    times = np.linspace(0, end, _N_CELLS + 1)
    times[-1] = np.nextafter(end, 0)  # no step starts at the end
    values = np.nan_to_num(curves(times.tolist()), posinf=0, neginf=0)
    moving = (values != values[0]).any(axis=0)
    if not moving.any():
        return np.empty(0)
    sizes = np.abs(values[:, moving]).max(axis=0)
    values = values[:, moving] / sizes

    cells = _abrupt_cells(values)
    if len(cells) > _MAX_BREAKS:
        cells = []  # a fine staircase may still follow a simple curve
    breaks = [
        _locate(lambda t: curves(t)[:, moving] / sizes, *times[k : k + 2].tolist())
        for k in cells
    ]
    for before, last in pairwise([-1, *cells, _N_CELLS]):
        breaks += [times[k] for k in _bends(values, before + 1, last)]
    merged = merge_breaks(np.array(breaks), end)
    return merged if len(merged) <= _MAX_BREAKS else None


def merge_breaks(breaks: FloatArray, end: float) -> FloatArray:
    """Sort the breaks in (0, end), and keep the last of any that nearly coincide."""
    breaks = np.sort(breaks[(breaks > end * _NEGLIGIBLE) & (breaks < end)])
    return breaks[np.diff(breaks, append=end) > end * _NEGLIGIBLE]


def _abrupt_cells(values: FloatArray) -> list[int]:
    """Return the cells across which a curve changes far more than across those nearby.

    A median of five is not moved by the two edges of an event that lasts one cell. The
    factor 2 is a choice: a smaller one would take more smooth bends for jumps.
    """
    changes = np.abs(np.diff(values, axis=0))
    usual = median_filter(changes, size=(5, 1), mode="mirror")
    return np.flatnonzero((changes > 2 * usual + _NEGLIGIBLE).any(axis=1)).tolist()


def _locate(curves: Curves, low: float, high: float) -> float:
    """Bisect for the first time after a jump, so that a step from there sees it."""
    before, after = curves([low, high])
    least = (high - low) * _FINEST
    while high - low > least and low < (middle := (low + high) / 2) < high:
        (here,) = curves([middle])
        if np.abs(here - before).max() >= np.abs(after - here).max():
            high, after = middle, here
        else:
            low, before = middle, here
    return high


def _bends(values: FloatArray, first: int, last: int) -> Iterator[int]:
    """Yield the rows at which to cut a stretch without jumps.

    A piece is simple if straight lines between the ends of its steps stay within half
    the mean change of a step, which is the error of freezing a curve over that step. What
    the levels cannot see is then smaller than what they do see, and refine away.
    Otherwise it is cut where the lines are furthest off.
    """
    pieces = [(first, last)]
    while pieces:
        first, last = pieces.pop()
        if last - first <= _STEPS:
            continue
        piece = values[first : last + 1]
        rows = np.arange(len(piece))
        ends = rows[-1] * np.arange(_STEPS + 1) // _STEPS
        lines = np.transpose([np.interp(rows, ends, each) for each in piece[ends].T])
        allowed = np.abs(np.diff(piece[ends], axis=0)).mean(axis=0) / 2 + _NEGLIGIBLE
        excess = (np.abs(piece - lines) - allowed).max(axis=1)
        if excess.max() > 0:
            cut = first + int(excess.argmax())
            yield cut
            pieces += [(first, cut), (cut, last)]
