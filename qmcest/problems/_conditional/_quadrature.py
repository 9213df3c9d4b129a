"""Adaptive Gauss-Lobatto quadrature against the normal density, on many lines at once.

Unlike Gauss-Legendre, the rule has nodes at the ends of a panel, so a kink cannot hide
between an end and the first node.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from scipy.special import roots_jacobi

from qmcest._typing import FloatArray, IndexArray
from qmcest.problems._conditional._lines import Lines, resolution
from qmcest.problems._conditional._threshold import format_point

# The order is a choice. A higher one suits smooth integrands, and a lower one spends less
# on each halving towards a kink.
_N_NODES = 24
_NODES = np.concatenate([[-1], roots_jacobi(_N_NODES - 2, 1, 1)[0], [1]])
_WEIGHTS = 1 / (_N_NODES * (_N_NODES - 1) * Legendre.basis(_N_NODES - 1)(_NODES) ** 2)
_SHARES = (_NODES + 1) / 2  # with the weights, a rule on [0, 1]

# The work on one line is bounded by the depth of halving and by the panels in a level.
# At this depth a panel is 18 / 2**48 = 6e-14 wide, or some tens of floats.
_MAX_DEPTH = 48
_MAX_PANELS = 256
# A node this near the end of its interval may be on the root, as far as rounding tells.
_AT_END = 1e-9


class Integrals(NamedTuple):
    """Results for each output on each line, as (k, n) arrays."""

    value: FloatArray
    error: FloatArray
    size: FloatArray  # the integral of the absolute value
    tail: FloatArray  # the integrand times the density, at the truncation radius


@dataclass(frozen=True)
class Quadrature:
    """An integrand, and the accuracy to which it is integrated.

    The tolerance of each output is ``rtol`` times the larger of its size on the line and
    its ``typical`` size. Both fields have shape (k, 1).
    """

    f: Callable[[FloatArray], FloatArray]
    rtol: FloatArray
    typical: FloatArray
    n_panels: int  # to start from

    def allowed(self, size: FloatArray) -> FloatArray:
        """Return the error that lines of this size may have."""
        return self.rtol * np.maximum(size, self.typical) + np.finfo(float).tiny

    def integrate(self, lines: Lines, ends: FloatArray, radius: float) -> Integrals:
        """Integrate between (2, n) ends, halving each panel until its halves agree."""
        n = len(lines)
        value, error, size, tail = np.zeros((4, len(self.rtol), n))
        (which,) = np.nonzero(ends[0] < ends[1])
        edges = np.linspace(ends[0, which], ends[1, which], self.n_panels + 1, axis=1)
        which = which.repeat(self.n_panels)  # the line of each panel
        low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        whole, _, first, last = self._panels(lines, ends, which, low, high)
        tail += _by_line(first * (low == -radius) + last * (high == radius), which, n)
        # What may lie between each end and the true root.
        first *= resolution(low) * (low == ends[0, which])
        last *= resolution(high) * (high == ends[1, which])
        root_error = _by_line(first + last, which, n)
        for depth in range(_MAX_DEPTH):
            middle = (low + high) / 2
            low, high = np.array([low, middle]), np.array([middle, high])
            both = np.tile(which, 2)
            panels = self._panels(lines, ends, both, low.ravel(), high.ravel())
            halves, sizes = panels[:2].reshape(2, len(value), 2, -1)
            better = halves.sum(axis=1)
            change = np.abs(better - whole)
            size = np.maximum(size, _by_line(sizes.sum(axis=1), which, n))
            # A panel may use its share of half the error that its line has left.
            count = np.bincount(which)[which]
            spare = (self.allowed(size) - error)[:, which] / (2 * count)
            done = (change <= spare).all(axis=0) | (count >= _MAX_PANELS)
            done |= depth == _MAX_DEPTH - 1
            value += _by_line(better * done, which, n)
            error += _by_line(change * done, which, n)
            if done.all():
                break
            which = np.tile(which[~done], 2)
            low, high = low[:, ~done].ravel(), high[:, ~done].ravel()
            whole = halves[..., ~done].reshape(len(value), -1)
        return Integrals(value, error + root_error, size, tail)

    def _panels(
        self,
        lines: Lines,
        ends: FloatArray,
        which: IndexArray,
        low: FloatArray,
        high: FloatArray,
    ) -> FloatArray:
        """Return each panel's integral, absolute integral and two absolute end values."""
        out = np.empty((4, len(self.rtol), len(which)))
        for rows in lines.batches(len(which), _N_NODES):
            width = high[rows] - low[rows]
            x = low[rows, np.newaxis] + np.multiply.outer(width, _SHARES)
            values = self._values(lines, ends, which[rows], x)
            values = values * (np.exp(-0.5 * x * x) / (2 * np.pi) ** 0.5)
            out[0, :, rows] = values @ _WEIGHTS * width
            np.abs(values, out=values)
            out[1, :, rows] = values @ _WEIGHTS * width
            out[2, :, rows], out[3, :, rows] = values[..., 0], values[..., -1]
        return out

    def _values(
        self, lines: Lines, ends: FloatArray, which: IndexArray, x: FloatArray
    ) -> FloatArray:
        """Return the (k, panels, nodes) values of the integrand."""
        with np.errstate(all="ignore"):
            values = self.f(lines.points(which, x)).reshape(len(self.rtol), *x.shape)
        if (finite := np.isfinite(values)).all():
            return values
        # Rounding may put a node on or past a root, where f need not be defined.
        at_end = (np.abs(x - ends[:, which, np.newaxis]) < _AT_END).any(axis=0)
        if (bad := ~finite & ~at_end).any():
            k, panel, node = np.argwhere(bad)[0]
            point = lines.point(which[panel], x[panel, node])[:, 0]
            raise ValueError(
                f"f is not finite: it gave {values[k, panel, node]} at the point "
                f"{format_point(point)}. Make it finite wherever boundary is positive."
            )
        return np.where(finite, values, 0.0)


def _by_line(values: FloatArray, which: IndexArray, n: int) -> FloatArray:
    """Add up the (k, m) values of panels on each of `n` lines."""
    return np.array([np.bincount(which, row, n) for row in values])
