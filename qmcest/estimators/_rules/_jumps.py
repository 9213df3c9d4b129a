"""The height of a jump along an axis, which well-spread points can all overlook.

A net or a lattice puts one of its n points in each of n slices of a coordinate. If the
mean over a slice jumps by J, the jump can move within its slice and change no value,
while the integral changes by up to J / n. Neither a spectrum nor a few replicates need
show that, so the jump is read from the values themselves.
"""

from collections.abc import Iterable

import numpy as np

from qmcest._kernels import slices
from qmcest._typing import FloatArray

_MOST_SLICES, _FEWEST_SLICES = 2**10, 2**4
# The largest of a thousand normal differences exceeds this many times their mean size,
# or 4 standard deviations, about once in 15.
_OUTLIER = 5.0
# From one resolution to the next, all but a jump changes by a factor of 2 or more.
_STEADY = 2**0.5


def jump_height(
    blocks: Iterable[FloatArray], values: FloatArray, dimension: int
) -> FloatArray:
    """Return the root sum of squares, over the axes, of the largest jump along each.

    `values` has a row for each output, and a column for each point of the `blocks`. With
    too few points to look, the height is infinite.
    """
    n = values.shape[1]
    count = min(1 << n.bit_length() >> 1, _MOST_SLICES)
    if count <= _FEWEST_SLICES:
        return np.full(len(values), np.inf)
    rows = np.vstack([np.ones(n), values])
    sums, done = np.zeros((len(rows), dimension, count)), 0
    for u in blocks:
        slices.accumulate(u, rows[:, done : (done := done + u.shape[1])], sums)
    return np.array([_height(each, sums[0].copy()) for each in sums[1:]])


def _height(sums: FloatArray, counts: FloatArray) -> float:
    """Look for an outlier among the differences of slice means, at each resolution.

    A central third difference is 0 on a parabola. A jump makes one of them J and adds at
    most 3 J to their total, over 5 neighbours, at every resolution. A kink or a smooth
    peak fades on finer slices, and a single large value on coarser ones.
    """
    n_slices = sums.shape[1] >> np.arange(
        (sums.shape[1] // _FEWEST_SLICES).bit_length()
    )
    differences = np.empty((2, len(n_slices), len(sums)))
    slices.third_differences(sums, counts, differences)
    largest, total = differences
    if not np.isfinite(largest[-1]).all():
        return np.inf
    others = n_slices[:, np.newaxis] - 4 - 3
    outlier = largest * (others + 3 * _OUTLIER) > _OUTLIER * total
    fine, coarse = largest[:-1], largest[1:]
    steady = (fine <= _STEADY * coarse) & (coarse <= _STEADY * fine)
    # No jump is higher than finer slices leave room for.
    heights = np.where(outlier[:-1] & steady, np.minimum.accumulate(fine), 0)
    return float(np.hypot.reduce(heights.max(axis=0)))
