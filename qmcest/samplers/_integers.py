"""Primes, digits and checks of integer arrays."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from qmcest._typing import WordArray
from qmcest._validation import check_int


def check_integers(name: str, value: Any, ndims: tuple[int, ...] = (1,)) -> WordArray:
    """Accept a non-empty array of whole numbers below 2**64, and never round one."""
    typed = isinstance(value, np.ndarray) and value.dtype.kind in "biu"
    array = np.asarray(value) if typed else np.array(value, dtype=object)
    if array.ndim not in ndims or array.size == 0:
        kinds = " or ".join(f"{ndim}-D" for ndim in ndims)
        raise ValueError(
            f"{name} must be a non-empty {kinds} array of integers, got {value!r:.80}."
        )
    if not typed and set(map(type, array.flat)) != {int}:
        for entry in array.flat:
            check_int(f"Each entry of {name}", entry)
    for entry in (array.min(), array.max()):
        check_int(f"Each entry of {name}", int(entry), high=2**64 - 1)
    return np.ascontiguousarray(array, dtype=np.uint64)


@lru_cache(maxsize=256)
def prime_factors(n: int) -> tuple[int, ...]:
    """Return the prime factors of `n`, in rising order and with repeats."""
    factors, p = [], 2
    while p <= math.isqrt(n):
        if n % p:
            p += 1 + (p > 2)
        else:
            factors.append(p)
            n //= p
    return (*factors, n) if n > 1 else tuple(factors)
