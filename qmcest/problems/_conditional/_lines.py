"""A block of parallel lines through a Gaussian domain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qmcest._kernels import conditional
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray, IndexArray
from qmcest.base._cube import BLOCK_COORDINATES
from qmcest.base._measure import Measure

# How far out lines are followed, in standard deviations. The first holds all but 2e-19
# of the probability; the density underflows soon after the last.
TRUNCATION_RADII = (9.0, 18.0, 37.0)
# In few dimensions a batch is sized as if for this many, to leave room for temporaries.
_FEWEST_ROWS = 8


def resolution(x: FloatArray) -> FloatArray:
    """Return the width to which roots near `x` are bracketed.

    It is a few spacings of the floats. Near 0 it does not shrink, since x is added to the
    origin of its line, whose rounding errors remain.
    """
    return 1e-15 * np.maximum(4, np.abs(x))


@dataclass(frozen=True)
class Lines:
    """The points ``origins[:, i] + slopes * x``, for a standard normal x."""

    origins: FloatArray  # (d, n)
    slopes: FloatArray  # (d,)
    # A number in [0, 1) for each line, which looks random but is fixed by its origin.
    offsets: FloatArray

    @classmethod
    def through(cls, domain: Measure, block: FloatArray, direction: FloatArray) -> Self:
        """Map the lines through a block of inputs that are orthogonal to a direction."""
        # The digits of an input from its fourth decimal on are as good as uniform.
        offsets = 1000 * np.abs(block).max(axis=0) % 1
        slopes = domain._stretch(direction[:, np.newaxis].copy()).ravel()
        return cls(domain._map(block), slopes, offsets)

    def __len__(self) -> int:
        return len(self.offsets)

    def take(self, which: IndexArray) -> Self:
        """Return some of the lines."""
        origins = self.origins.take(which, axis=1)
        return replace(self, origins=origins, offsets=self.offsets[which])

    def points(self, which: IndexArray, x: FloatArray) -> FloatArray:
        """Return as one block the points at ``x[j]`` on each line ``which[j]``."""
        out = empty_block(len(self.slopes), x.size)
        conditional.points_on_lines(self.origins, self.slopes, which, x, out)
        return out

    def point(self, line: int, x: float) -> FloatArray:
        """Return one point as a (d, 1) block."""
        return self.points(np.array([line], dtype=np.intp), np.array([[x]]))

    def batches(self, n: int, m: int) -> list[slice]:
        """Cut `n` rows of `m` points each into batches that stay in cache."""
        size = max(1, BLOCK_COORDINATES // (max(len(self.slopes), _FEWEST_ROWS) * m))
        return [slice(first, first + size) for first in range(0, n, size)]

    def apply(
        self,
        function: Callable[[FloatArray], FloatArray],
        which: IndexArray,
        x: FloatArray,
    ) -> FloatArray:
        """Return the values of a scalar function at `points`, in the shape of `x`."""
        # Far out on a line, an overflow to infinity still has the right sign.
        with np.errstate(over="ignore"):
            parts = [
                function(self.points(which[rows], x[rows])).copy()
                for rows in self.batches(*x.shape)
            ]
        return np.concatenate(parts).reshape(x.shape)
