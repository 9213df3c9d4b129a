"""Bounds on how much of the variance lies in interactions of high order.

Pick an ANOVA term at random, in proportion to its variance, and let S be its number
of coordinates. The law of S would take 2^d evaluations a point to estimate. So deal the
coordinates at random into a few groups, and estimate the law of J, the number of groups
that the term touches. J is at most S, and its law given S is known, so the tails of J
bound those of S from both sides. With no more coordinates than groups, J is S.
"""

import numpy as np
from scipy.linalg import hadamard
from scipy.special import comb

from qmcest._typing import FloatArray
from qmcest.diagnostics._pick_freeze import PickFreeze, Scaled

# A choice: each further group tightens the bounds, and doubles the cost of a point.
MAX_GROUPS = 8
# Larger terms are treated as if they had this many coordinates. That errs on the safe side,
# and barely: such a term is all but sure to touch every group.
_MAX_ORDER = 64
# An estimate is used once its points are this many times its relative variance, which
# puts its relative standard error below 1 / sqrt(5). The value is a choice.
_POINTS_PER_VARIANCE = 5


class Groups(PickFreeze):
    """Estimates P(J > j) for j = 1, 2, ..., from every mixture of two points by group."""

    def __init__(self, f: Scaled) -> None:
        d = f.problem.dimension
        self._m = m = min(d, MAX_GROUPS)
        super().__init__(f, extra=d if d > m else 0)
        # A term that touches j groups spreads its variance evenly over the Walsh
        # coefficients of their 2^j subsets. With E(z) the generating function of the
        # squared coefficients by order, that of the variance by j is E(2z - 1).
        j = np.arange(m + 1)[:, np.newaxis]
        order = np.bitwise_count(np.arange(2**m))
        law = 2.0**j * comb(order, j) * (-1.0) ** (order - j)
        self._tails = law[:0:-1].cumsum(axis=0)[::-1]
        self._walsh = hadamard(2**m) / 2**m

    def _parts(self, x: FloatArray, y: FloatArray, extra: FloatArray) -> FloatArray:
        # The extra inputs shuffle the coordinates, which then go to the groups in turn.
        rank = extra.argsort(axis=0) if len(extra) else np.arange(len(x))[:, np.newaxis]
        bit = (1 << (rank % self._m)).astype(np.uint8)
        values = [self._f(np.where(bit & mix, y, x)) for mix in range(2**self._m)]
        squares = np.tensordot(self._walsh, values, 1) ** 2
        return np.tensordot(self._tails, squares, 1)


def order_tails(
    tails: FloatArray, errors: FloatArray, d: int, n: int
) -> tuple[FloatArray, FloatArray]:
    """Bound P(S > k) for k = 1, ..., d, from the estimates of `Groups` on n points."""
    low, high = np.zeros(d), np.zeros(d)
    low[: len(tails)] = tails - errors
    if d > 1:
        # P(J > j) is at least P(S > k) P(J > j | S = k + 1), for every j up to k.
        chance = _group_tails_by_order(d)[
            1:-1, np.minimum(np.arange(2, d + 1), _MAX_ORDER)
        ]
        # A squared difference across j + 1 groups has a relative variance near 3^(j + 1).
        # With fewer points than a few times that, a small estimate proves nothing.
        seen = _POINTS_PER_VARIANCE * 3.0 ** np.arange(2, len(tails) + 2) <= n
        most = np.where(seen, np.maximum(tails + errors, 0), 1.0)[:, np.newaxis]
        bounds = np.divide(most, chance, out=np.ones_like(chance), where=chance > 0)
        high[:-1] = bounds.min(axis=0)
    return low, high


def _group_tails_by_order(d: int) -> FloatArray:
    """Return P(J > j | S = s), for j up to the number of groups and s up to `_MAX_ORDER`."""
    m = min(d, MAX_GROUPS)
    s = np.arange(min(d, _MAX_ORDER) + 1)
    ways = np.zeros((m + 2, len(s)))  # to choose s coordinates that touch j groups
    ways[0, 0] = 1
    for size in np.bincount(np.arange(d) % m):
        some = comb(size, s) * (s > 0)
        ways[1:] += [np.convolve(row, some)[: len(s)] for row in ways[:-1]]
    return ways[:0:-1].cumsum(axis=0)[::-1] / ways.sum(axis=0)
