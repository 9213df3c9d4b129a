"""Keys: the 64-bit integers from which all randomization is derived."""

import secrets

import numpy as np

from qmcest._typing import RandomState

_MASK = 2**64 - 1


def as_key(random_state: RandomState) -> int:
    """Turn any kind of `random_state` into a key.

    A generator advances, so each call gives a new key. A seed gives the same key
    every time. NumPy's global state is never used.
    """
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is None:
        return secrets.randbits(64)
    if isinstance(random_state, int | np.integer) and random_state >= 0:
        random_state = np.random.SeedSequence(random_state)
    if not isinstance(random_state, np.random.SeedSequence):
        raise ValueError(
            "random_state must be None, a non-negative int, a SeedSequence, a "
            f"Generator or a RandomState, got {random_state!r}."
        )
    return int(random_state.generate_state(1, np.uint64)[0])


def derive_key(key: int, *path: int) -> int:
    """Return an independent key for each `path`, as ``random_word`` in bits.h does."""
    for counter in path:
        z = (key + (counter + 1) * 0x9E3779B97F4A7C15) & _MASK
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
        key = z ^ z >> 31
    return key
