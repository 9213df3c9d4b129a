"""The height of a jump along an axis, which well-spread points can all overlook.

A net or a lattice puts one of its n points in each of n slices of a coordinate. If the
mean over a slice jumps by J, the jump can move within its slice and change no value,
while the integral changes by up to J / n. Neither a spectrum nor a few replicates need
show that, so the jump is read from the values themselves.
"""

from collections.abc import Callable, Iterable

import numpy as np

from qmcest._kernels import slices
from qmcest._typing import FloatArray

# One slice for each point of a first round, and enough differences to tell an outlier by.
_MOST_SLICES, _FEWEST_SLICES = 2**10, 2**4
_MOST_SUMS = 2**18  # fewer slices keep the memory of many outputs or axes within this
# Eight standard deviations, in units of the mean size of a normal difference.
_OUTLIER = 10.0
# A kink or a smooth peak at least halves on finer slices, and a single large value on
# coarser ones. A jump keeps more than this share of its size.
_LASTING = 0.6
# In a sample of a continuous function, fewer values than this share repeat, even in float32.
_REPEATS = 0.01
# The errors of independent jumps would add in quadrature, but a linear scramble lines some
# up. This many times that sum held in 99% of runs on staircases of 60 to 1,000 steps.
_DEPENDENCE = 3.0
# In an exponential tail, the gap below the k largest of n values is about 1 / (k log n) of
# the range. With k = 8, one of an eighth of the range is some seven times that.
_BEYOND_GAP, _WIDE_GAP = 8, 1 / 8
_FACE_MARGIN = 4.0  # in slices: the reach of one third difference


class SliceMeans:
    """The means of some outputs over the slices of each axis, as their sample grows.

    The steep end of an unbounded function passes for a jump, except in the first
    `n_inner` outputs, which ignore the faces.
    """

    def __init__(self, dimension: int, n_outputs: int, n_inner: int = 0) -> None:
        room = max(_MOST_SUMS // (dimension * (1 + n_outputs)), 4 * _FEWEST_SLICES)
        self._most, self._size = min(room, _MOST_SLICES), 0
        self._sums = np.empty((dimension, 0, 1 + n_outputs))
        self._margins = np.where(np.arange(n_outputs) < n_inner, _FACE_MARGIN, 0.0)
        self._heights = np.full(n_outputs, np.inf)

    def jump_heights(
        self, values: FloatArray, blocks_from: Callable[[int], Iterable[FloatArray]]
    ) -> FloatArray:
        """Return the root sum of squares, over the axes, of the largest jump along each.

        A central third difference of the slice means is 0 on a parabola, and the height
        at a jump. It counts if it stands out from the others, and lasts at other
        resolutions. With too few points to look, the height is infinite.

        The (outputs, n) `values` must begin with those of the last call. `blocks_from`
        yields their points from an index on.
        """
        n = values.shape[1]
        count = 1 << min(n, self._most).bit_length() >> 1
        if n == self._size or count <= _FEWEST_SLICES:
            return self._heights
        if count != self._sums.shape[1]:
            shape = (len(self._sums), count, 1 + len(values))
            self._sums, self._size = np.zeros(shape), 0
        sums = self._sums
        terms, done = np.ones((n - self._size, 1 + len(values))), 0
        terms[:, 1:] = (values[:, self._size :] - values[:, :1]).T
        for u in blocks_from(self._size):
            slices.accumulate(u, terms[done : done + u.shape[1]], sums)
            done += u.shape[1]
        heights = np.empty(len(values))
        slices.jumps(sums, _FEWEST_SLICES, _OUTLIER, _LASTING, self._margins, heights)
        self._size, self._heights = n, heights
        return heights


def gap_height(values: FloatArray, copies: int = 1) -> float:
    """Return the height of the jumps that show as gaps among some values.

    A wide gap finds a jump so near a face that it lies within the first slice. It must have
    several values beyond it, as the wide gaps of a continuous tail hardly ever do.
    A staircase has too many jumps for one to stand out, but its values repeat, and then
    every gap is a jump. Symmetry alone can give so many `copies` of a value.
    """
    ordered = np.sort(values)
    gaps, n = ordered[1:] - ordered[:-1], len(ordered)
    # One value may be common, as the 0 of a payoff is, so the commonest is left out.
    if n - 1 - np.count_nonzero(gaps) > _REPEATS * n:
        repeats = ordered[copies:][ordered[copies:] == ordered[:-copies]]
        middle = repeats[len(repeats) // 2 :][:1]
        if len(repeats) and np.count_nonzero(repeats != middle) > _REPEATS * n:
            return float(min(_DEPENDENCE * np.hypot.reduce(gaps), gaps.sum()))
    widest = float(gaps[_BEYOND_GAP - 1 : 1 - _BEYOND_GAP].max(initial=0))
    return widest if widest > _WIDE_GAP * (ordered[-1] - ordered[0]) else 0.0
