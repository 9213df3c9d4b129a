"""From what size on the first points of a net or a lattice will do as a rule.

The strength of the first b**k points, in one coordinate or a pair, is the number of
digits that they resolve there: k - t for a net with quality parameter t. A size falls
short if it has less than half its digits and the whole set has more. Sequences pass:
a coordinate of Niederreiter's whose polynomial has degree e has strength e * (k // e),
which exceeds k / 2 from k = e on.
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import IndexArray, WordArray
from qmcest.samplers._integers import DigitArray

# Pairs are compared among this many leading coordinates. Further on, good sequences
# have poor pairs too.
_PAIRED = 8
# A pair of random coordinates loses t digits with a chance of the order of b**-t, so
# the worst pair is let off until it is this many times worse than chance would make it.
_BAD_LUCK = 64
# Matrices are reduced this many at a time, which keeps them within a few megabytes.
_BATCH = 256


def fewest_net_points(matrices: DigitArray, base: int) -> int:
    """Return the size from which a net with (d, rows, m) matrices is well spread."""
    d, _, m = matrices.shape
    rows = matrices[:, : (m + 1) // 2]
    depth, k = rows.shape[1], np.arange(m + 1)
    batches = np.split(rows, range(_BATCH, d, _BATCH))
    single = np.vstack([_strengths(batch, base) for batch in batches])
    short = _falls_short(single, k / 2)
    if pairs := list(combinations(rows[:_PAIRED], 2)):
        # A pair's strength is the least over the ways to share digits between the two.
        stacks = np.array(
            [
                [np.vstack([a[:r], b[: depth - r]]) for r in range(depth)]
                for a, b in pairs
            ]
        )
        shared = _strengths(stacks.reshape(-1, depth, m), base)
        paired = shared.reshape(len(pairs), depth, -1).min(axis=1)
        short |= _falls_short(paired, _expected_of_pairs(m, len(pairs), base))
    return _size_after(short, base)


def fewest_lattice_points(vector: WordArray, m: int) -> int:
    """Return the size from which a lattice of 2**m points is well spread.

    A coordinate alone loses the same digits at every size, so only pairs count.
    """
    pairs = list(combinations(vector[:_PAIRED].tolist(), 2))
    if not pairs:
        return 1
    paired = np.array([[_resolved(a, b, k) for k in range(m + 1)] for a, b in pairs])
    return _size_after(_falls_short(paired, _expected_of_pairs(m, len(pairs), 2)), 2)


def _strengths(rows: DigitArray, base: int) -> IndexArray:
    """Count the leading rows of each matrix that are independent on 0, ..., m columns.

    Once the earlier rows are eliminated from it, a row is independent of them from
    its first column that is not 0.
    """
    rows, (count, depth, m) = rows.copy(), rows.shape
    first = np.empty((count, depth), dtype=np.intp)
    for r in range(depth):
        row = rows[:, r].astype(np.int64)
        pivot = (row != 0).argmax(axis=1)
        first[:, r] = np.where(row.any(axis=1), pivot, m)
        below = rows[np.arange(count), r + 1 :, pivot].astype(np.int64)
        i, j = np.nonzero(below * (first[:, r, np.newaxis] < m))
        scaled = rows[i, r + 1 + j] * row[i, pivot[i], np.newaxis] % base
        rows[i, r + 1 + j] = (scaled - below[i, j, np.newaxis] * row[i]) % base
    needed = np.maximum.accumulate(first, axis=1)
    return (needed[:, :, np.newaxis] < np.arange(m + 1)).sum(axis=1)


def _resolved(a: int, b: int, k: int) -> int:
    """Return the digits of Zaremba's index of the lattice (a, b) with 2**k points.

    Up to a factor of 3, the index is the number of points over the largest partial
    quotient of b / a modulo that number.
    """
    n = 2**k
    a, b = (a, b) if a % 2 else (b, a)
    if a % 2 == 0:
        return 0
    above, below, largest = n, b * pow(a, -1, n) % n, 1
    if below == 0:
        return 0
    below = min(below, n - below)
    while below:
        largest = max(largest, above // below)
        above, below = below, above % below
    return (n // largest).bit_length() - 1


def _expected_of_pairs(m: int, n_pairs: int, base: int) -> NDArray[np.float64]:
    k = np.arange(m + 1)
    return np.minimum(k / 2, k - math.log(_BAD_LUCK * n_pairs, base))


def _falls_short(
    strengths: IndexArray, expected: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Tell for each k whether a row of strengths is below both that and its last."""
    return np.logical_or.reduce(strengths < np.minimum(expected, strengths[:, -1:]))


def _size_after(short: NDArray[np.bool_], base: int) -> int:
    """Return the first size that no short one follows, or 1 for a sequence.

    A sequence may start slowly, but not for half of its digits, nor beyond the 2**10
    points with which the adaptive estimator begins.
    """
    k = int(np.flatnonzero(short).max(initial=-1)) + 1
    return base**k if 2 * k > len(short) - 1 or base**k > 2**10 else 1
