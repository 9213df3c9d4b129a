"""Primes, digits and checks of integer arrays."""

import itertools
import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import WordArray
from qmcest._validation import check_int

DigitArray: TypeAlias = NDArray[np.uint32]

MAX_BASE = 2**24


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
    factors = []
    p = 2
    while p <= math.isqrt(n):
        if n % p:
            p += 1 if p == 2 else 2
        else:
            factors.append(p)
            n //= p
    return (*factors, n) if n > 1 else tuple(factors)


def is_prime(n: int) -> bool:
    """Tell whether `n` is a prime."""
    return prime_factors(n) == (n,)


@lru_cache(maxsize=16)
def first_primes(count: int) -> WordArray:
    """Return the first `count` primes."""
    # The k-th prime is below k (log k + log log k) for k >= 6.
    k = max(count, 6)
    sieve = np.ones(int(k * math.log(k * math.log(k))) + 1, dtype=bool)
    for p in range(2, math.isqrt(len(sieve)) + 1):
        if sieve[p]:
            sieve[p * p :: p] = False
    primes = np.flatnonzero(sieve)[2 : count + 2].astype(np.uint64)
    primes.flags.writeable = False
    return primes


def check_base(value: Any) -> int:
    """Accept a prime that the kernels can work in."""
    base = check_int("base", value, low=2, high=MAX_BASE)
    if not is_prime(base):
        raise ValueError(
            f"base must be a prime, such as {next_prime(base)}, got {base}."
        )
    return base


def next_prime(n: int) -> int:
    """Return the least prime that is at least `n`."""
    return next(filter(is_prime, itertools.count(n)))


def check_units(name: str, value: Any, bases: WordArray) -> WordArray:
    """Accept a multiplier for each base, and reduce it modulo that base."""
    given = check_integers(name, value)
    if len(given) < len(bases):
        raise ValueError(
            f"{name} has {len(given):,} entries, but d is {len(bases):,}. Give one for "
            f"each coordinate, or use Padded(sampler, {len(given)})."
        )
    units = given[: len(bases)] % bases
    if not units.all():
        j = int(units.argmin())
        raise ValueError(
            f"{name}[{j}] must not be a multiple of its base, {bases[j]}, got {given[j]}."
        )
    return units


@lru_cache(maxsize=256)
def digits_in(base: int, bits: int = 52) -> int:
    """Return the largest k with ``base**k <= 2**bits``. A float64 has 52 fraction bits."""
    return next(k for k in itertools.count() if base ** (k + 1) > 2**bits)
