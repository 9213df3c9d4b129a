"""The part of each line on which a monotone boundary is positive."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray
from qmcest.problems._conditional._lines import Lines, resolution
from qmcest.problems._conditional._threshold import format_point

# A boundary may go against its trend by this share of its size, which leaves room for
# single precision.
_NOISE = 1e-6
# Heights are clipped to this, so that their differences are finite.
_HUGE = 1e300
# The cells of the grid that checks each line and brackets its root. The number is a choice:
# each costs an evaluation on every line, and the shifted grids make up for their width.
_CELLS = 12


class NotMonotoneError(ValueError):
    """A boundary both rises and falls along a line."""


@dataclass(frozen=True)
class Boundary:
    """A function whose sign decides which points count."""

    height: Callable[[FloatArray], FloatArray]
    size: float  # of its typical values

    def scan(
        self, lines: Lines, radius: float, n_cells: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return a grid on each line and the heights there, which must be monotone.

        Each line shifts its grid, so that together they see narrow features too.
        """
        x = np.empty((len(lines), n_cells + 2))
        x[:, 0], x[:, -1] = -radius, radius
        shifted = np.arange(n_cells) + lines.offsets[:, np.newaxis]
        x[:, 1:-1] = shifted * (2 * radius / n_cells) - radius
        y = self._heights(lines, np.arange(len(lines)), x)
        slack = _NOISE * (np.abs(y) + self.size)
        rises = (y - np.minimum.accumulate(y, axis=1) > slack).any(axis=1)
        falls = (np.maximum.accumulate(y, axis=1) - y > slack).any(axis=1)
        crossings = np.diff(y > 0, axis=1).sum(axis=1)
        _require_monotone(lines, np.arange(len(lines)), rises & falls | (crossings > 1))
        return x, y

    def positive_part(self, lines: Lines, radius: float) -> FloatArray:
        """Return the (2, n) ends of the intervals, which are equal if one is empty."""
        x, y = self.scan(lines, radius, _CELLS)
        inside = y > 0
        ends = np.array([np.full(len(lines), -radius), np.full(len(lines), radius)])
        ends[:, ~inside.any(axis=1)] = 0
        which, cell = np.nonzero(np.diff(inside, axis=1))
        if len(which):
            bracket = which, [cell, cell + 1]
            roots = self._solve(lines, which, x[bracket], y[bracket])
            ends[inside[which, 0].astype(np.intp), which] = roots
        return ends

    def _solve(
        self, lines: Lines, which: IndexArray, x: FloatArray, y: FloatArray
    ) -> FloatArray:
        """Shrink (2, n) brackets by Chandrupatla's method, and return their inner ends.

        SciPy's version stops at any zero, but a boundary may be 0 on a whole interval.
        """
        a, b = x
        fa, fb = y
        roots = np.empty(len(a))
        active = np.arange(len(a))
        share = np.full(len(a), 0.5)  # of the way from a to b
        while len(active):
            new = a + share * (b - a)
            f = self._heights(lines, which[active], new[:, np.newaxis])[:, 0]
            excess = np.maximum(f - np.maximum(fa, fb), np.minimum(fa, fb) - f)
            slack = _NOISE * (np.abs(f) + self.size)
            _require_monotone(lines, which[active], excess > slack)
            # The new point becomes a, the end across the root b, and the other one c.
            same = (f > 0) == (fa > 0)
            b, c = np.where(same, (b, a), (a, b))
            fb, fc = np.where(same, (fb, fa), (fa, fb))
            a, fa = new, f
            roots[active] = np.where(fa > 0, a, b)
            least = resolution(a) / (2 * np.abs(b - a))
            share = np.clip(_interpolate(a, b, c, fa, fb, fc), least, 1 - least)
            wide = least < 0.5  # the bracket is still wider than the resolution
            a, b, fa, fb, share = (each[wide] for each in (a, b, fa, fb, share))
            active = active[wide]
        return roots

    def _heights(self, lines: Lines, which: IndexArray, x: FloatArray) -> FloatArray:
        return np.clip(lines.apply(self.height, which, x), -_HUGE, _HUGE)


def _interpolate(
    a: FloatArray,
    b: FloatArray,
    c: FloatArray,
    fa: FloatArray,
    fb: FloatArray,
    fc: FloatArray,
) -> FloatArray:
    """Return the share of the way from a to b at which to look next.

    It comes from inverse quadratic interpolation where that is monotone, and is else 1/2.
    """
    with np.errstate(all="ignore"):
        place = (a - b) / (c - b)
        rise = (fa - fb) / (fc - fb)
        monotone = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place)
        share = fa / (fb - fa) * (fc / (fb - fc))
        share += (c - a) / (b - a) * (fa / (fc - fa)) * (fb / (fc - fb))
    return np.where(monotone, share, 0.5)


def _require_monotone(
    lines: Lines, which: IndexArray, turns: NDArray[np.bool_]
) -> None:
    if turns.any():
        point = lines.origins[:, which[turns.argmax()]]
        raise NotMonotoneError(
            "boundary is not monotone along the direction of Preintegration: it rises "
            f"and falls on the line through the point {format_point(point)}. Choose another "
            "direction, split the region into parts with monotone boundaries, or leave "
            "Preintegration out."
        )
