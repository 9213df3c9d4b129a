"""The generating matrices of Faure sequences."""

import math
from functools import lru_cache

import numpy as np

from qmcest._typing import WordArray
from qmcest.samplers._integers import DigitArray, digits_in


@lru_cache(maxsize=16)
def pascal_powers(base: int, d: int) -> DigitArray:
    """Return the powers 0 to d - 1 of the upper-triangular Pascal matrix, modulo `base`.

    Entry (r, c) of power j is ``comb(c, r) * j**(c - r)``.
    """
    size = digits_in(base)
    matrices = np.zeros((d, size, size), dtype=np.uint32)
    power = np.ones(d, dtype=np.int64)
    for lag in range(size):
        for row in range(size - lag):
            binomial = math.comb(row + lag, row) % base
            matrices[:, row, row + lag] = binomial * power % base
        power = power * np.arange(d) % base
    matrices.flags.writeable = False
    return matrices


def scaled(matrices: DigitArray, factors: WordArray, base: int) -> DigitArray:
    """Multiply each matrix by its factor, modulo `base`."""
    return (matrices * factors[:, None, None] % np.uint64(base)).astype(np.uint32)
