"""The height of a jump along an axis, which well-spread points can all overlook.

A net or a lattice puts one of its n points in each of n slices of a coordinate. If the
mean over a slice jumps by J, the jump can move within its slice and change no value,
while the integral changes by up to J / n. Neither a spectrum nor a few replicates need
show that, so the jump is read from the values themselves.
"""

import math
from collections.abc import Iterable

import numpy as np

from qmcest._kernels import slices
from qmcest._typing import FloatArray

_MOST_SLICES, _FEWEST_SLICES = 2**10, 2**4
_MOST_SUMS = 2**18  # fewer slices keep the memory of many outputs or axes within this
# Eight standard deviations, in units of the mean size of a normal difference.
_OUTLIER = 10.0
# In a sample of a continuous function, fewer values than this share repeat, even in float32.
_REPEATS = 0.01
# The errors of independent jumps would add in quadrature, but a linear scramble lines some
# up. This many times that sum held in 99% of runs on staircases of 60 to 1,000 steps.
_DEPENDENCE = 3.0


def jump_height(
    blocks: Iterable[FloatArray], values: FloatArray, dimension: int
) -> FloatArray:
    """Return the root sum of squares, over the axes, of the largest jump along each.

    `values` has a row for each output, and a column for each point of the `blocks`. With
    too few points to look, the height is infinite.
    """
    n = values.shape[1]
    room = max(_MOST_SUMS // (dimension * (1 + len(values))), 4 * _FEWEST_SLICES)
    count = 1 << min(n, room, _MOST_SLICES).bit_length() >> 1
    if count <= _FEWEST_SLICES:
        return np.full(len(values), np.inf)
    rows = np.vstack([np.ones(n), values - values[:, :1]])
    sums, done = np.zeros((len(rows), dimension, count)), 0
    for u in blocks:
        slices.accumulate(u, rows[:, done : (done := done + u.shape[1])], sums)
    return np.array([_height(each, sums[0].copy()) for each in sums[1:]])


def gap_height(values: FloatArray, copies: int = 1) -> float:
    """Return the height of the jumps that show as gaps among some values.

    A wide gap finds a jump so near a face that it lies within the first slice. It must be
    an eighth of the range, and have eight values beyond it, which the gaps in a continuous
    tail hardly ever do. And a staircase has too many jumps for one to stand out, but its
    values repeat, and then every gap is a jump. Symmetry alone can give so many `copies`
    of a value.
    """
    ordered = np.sort(values)
    gaps, n = ordered[1:] - ordered[:-1], len(ordered)
    # One value may be common, as the 0 of a payoff is, so the commonest is left out.
    if n - 1 - np.count_nonzero(gaps) > _REPEATS * n:
        repeats = ordered[copies:][ordered[copies:] == ordered[:-copies]]
        middle = repeats[len(repeats) // 2 :][:1]
        if len(repeats) and np.count_nonzero(repeats != middle) > _REPEATS * n:
            return float(min(_DEPENDENCE * np.hypot.reduce(gaps), gaps.sum()))
    widest = float(gaps[7:-7].max(initial=0))
    return widest if 8 * widest > ordered[-1] - ordered[0] else 0.0


def _height(sums: FloatArray, counts: FloatArray) -> float:
    """Look for an outlier among the differences of slice means, at each resolution.

    A central third difference is 0 on a parabola. A jump makes one of them J and adds at
    most 4 J to their total, over 4 or 5 neighbours, at every resolution. A kink or a smooth
    peak at least halves on finer slices, and a single large value on coarser ones.
    """
    n_levels = (sums.shape[1] // _FEWEST_SLICES).bit_length()
    differences, heights = np.empty((3, n_levels, len(sums))), []
    slices.third_differences(sums, counts, differences)
    for largest, total, place in differences.transpose(2, 0, 1).tolist():
        if largest[-1] == math.inf:
            return math.inf
        height = 0.0
        for level, size in enumerate(largest):
            others = (sums.shape[1] >> level) - 4 - 4
            if size * others > _OUTLIER * (total[level] - 4 * size):
                # Slices too coarse for a full difference about the place say nothing.
                seen = largest[: level + int(place[level] / 2).bit_length()]
                height = max(height, size * (min(seen) > 0.6 * size))
        heights.append(height)
    return math.hypot(*heights)
