"""The smallest size at which the first points of a net or a lattice are well spread.

The strength of the first b**k points, in one coordinate or a pair, is the number of
digits that they resolve there: k - t for a net with quality parameter t. The size b**k is
deficient if its strength is below both k / 2 and the strength of the whole set.

The threshold k / 2 lets true sequences pass: a coordinate of Niederreiter's whose
polynomial has degree e has strength e * (k // e), which exceeds k / 2 from k = e on.
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, IndexArray, WordArray
from qmcest.samplers._integers import DigitArray

# Pairs are tested among this many leading coordinates. It is a choice: further on, good
# sequences have poor pairs too, and would be refused.
_N_PAIRED = 8
# A pair of random coordinates loses t digits with a probability of the order of b**-t, so
# the worst of p pairs loses more than log_b(64 p) about once in 64 times. Only a larger
# loss counts. The 64 is a choice, between refusing sound sets and passing poor ones.
_FALSE_ALARM_ODDS = 64
# The size at which the adaptive estimator starts.
_FIRST_ROUND = 2**10
# Matrices are reduced this many at a time, which keeps them within a few megabytes.
_BATCH = 256


def fewest_net_points(matrices: DigitArray, base: int) -> int:
    """Return the size from which a net with (d, rows, m) matrices is well spread."""
    d, _, m = matrices.shape
    rows = matrices[:, : (m + 1) // 2]
    depth = rows.shape[1]
    batches = np.split(rows, range(_BATCH, d, _BATCH))
    single = np.vstack([_strengths(batch, base) for batch in batches])
    deficient = _deficient(single, np.arange(m + 1) / 2)
    if pairs := list(combinations(rows[:_N_PAIRED], 2)):
        # A pair's strength is the least over the ways to share digits between the two.
        stacks = np.array(
            [
                [np.vstack([a[:r], b[: depth - r]]) for r in range(depth)]
                for a, b in pairs
            ]
        )
        shared = _strengths(stacks.reshape(-1, depth, m), base)
        paired = shared.reshape(len(pairs), depth, -1).min(axis=1)
        deficient |= _deficient(paired, _required_of_pairs(m, len(pairs), base))
    return _first_good_size(deficient, base)


def fewest_lattice_points(vector: WordArray, m: int) -> int:
    """Return the size from which a lattice of 2**m points is well spread.

    A coordinate alone loses the same digits at every size, so only pairs count.
    """
    pairs = list(combinations(vector[:_N_PAIRED].tolist(), 2))
    if not pairs:
        return 1
    paired = np.array(
        [[_lattice_strength(a, b, k) for k in range(m + 1)] for a, b in pairs]
    )
    deficient = _deficient(paired, _required_of_pairs(m, len(pairs), base=2))
    return _first_good_size(deficient, base=2)


def _strengths(rows: DigitArray, base: int) -> IndexArray:
    """Count the leading rows of each matrix that are independent on 0, ..., m columns.

    Once the earlier rows are eliminated from it, a row is independent of them from
    its first column that is not 0.
    """
    rows = rows.copy()
    count, depth, m = rows.shape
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


def _lattice_strength(a: int, b: int, k: int) -> int:
    """Return log2 of Zaremba's index of the lattice (a, b) with 2**k points, roughly.

    Up to a factor of 3, the index is the number of points over the largest partial
    quotient of b / a modulo that number.
    """
    n = 2**k
    if a % 2 == 0:
        a, b = b, a
    if a % 2 == 0:
        return 0
    ratio = b * pow(a, -1, n) % n
    if ratio == 0:
        return 0
    # Euclid's algorithm gives the partial quotients.
    dividend, divisor = n, min(ratio, n - ratio)
    largest = 1
    while divisor:
        largest = max(largest, dividend // divisor)
        dividend, divisor = divisor, dividend % divisor
    return (n // largest).bit_length() - 1


def _required_of_pairs(m: int, n_pairs: int, base: int) -> FloatArray:
    """Return the strength that every pair must have, for k = 0, ..., m."""
    k = np.arange(m + 1)
    return np.minimum(k / 2, k - math.log(_FALSE_ALARM_ODDS * n_pairs, base))


def _deficient(strengths: IndexArray, required: FloatArray) -> NDArray[np.bool_]:
    """Tell for each k whether any row is below both `required` and its own last entry."""
    return np.logical_or.reduce(strengths < np.minimum(required, strengths[:, -1:]))


def _first_good_size(deficient: NDArray[np.bool_], base: int) -> int:
    """Return the size after the last deficient one, or 1 for a sequence.

    A set still counts as a sequence if it only starts slowly: for at most half of its
    digits, and for no more points than the adaptive estimator starts with.
    """
    m = len(deficient) - 1
    k = int(np.flatnonzero(deficient).max(initial=-1)) + 1
    is_sequence = 2 * k <= m and base**k <= _FIRST_ROUND
    return 1 if is_sequence else base**k
