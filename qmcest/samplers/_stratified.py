"""Stratified sampling on a grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qmcest._kernels import uniform
from qmcest._random import derive_key
from qmcest._typing import FloatArray, WordArray
from qmcest.samplers._base import Sampler
from qmcest.samplers._integers import prime_factors
from qmcest.samplers._protocol import Stream, Traits


class Stratified(Sampler):
    """One uniform point in each cell of a grid.

    With ``m**d`` points, every axis has `m` strata. Any other number is split into
    factors, one for each axis and the largest first: 1,024 points in three dimensions
    lie on a grid of 16 by 8 by 8, and a prime number stratifies the first axis alone.

    The grid depends on the number of points, so this is not a sequence:
    ``sample(n, d, start=s)`` gives the last `n` points of a grid of ``s + n`` cells.

    Examples
    --------
    >>> from qmcest.samplers import Stratified
    >>> points = Stratified().sample(4, 2, random_state=0)
    >>> sorted((2 * points).astype(int).tolist())
    [[0, 0], [0, 1], [1, 0], [1, 1]]
    """

    def _traits(self, d: int) -> Traits:
        # The limit keeps the factoring of a size quick.
        return Traits(randomized=True, max_points=2**40, extensible=False)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        return _GridStream(_strata(size, d), derive_key(key, 0), derive_key(key, 1))


@lru_cache(maxsize=64)
def _strata(size: int, d: int) -> WordArray:
    """Return the strata of each axis. Each prime factor goes to the coarsest so far."""
    primes = prime_factors(size)
    strata = np.ones(min(d, len(primes)), dtype=np.uint64)
    for prime in reversed(primes):
        strata[strata.argmin()] *= prime
    return np.sort(strata)[::-1].copy()


@dataclass(frozen=True)
class _GridStream:
    strata: WordArray
    jitter_key: int
    order_key: int

    def fill(self, out: FloatArray, start: int) -> None:
        uniform.fill_random(self.jitter_key, start, out)
        uniform.stratify(self.strata, self.order_key, start, out)
