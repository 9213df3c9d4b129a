"""How a request is cut into blocks, which decide the bits, and chunks, which do not."""

import math

from qmcest._memory import require_memory
from qmcest.base._cube import BLOCK_COORDINATES
from qmcest.base._problem import Problem

_BLOCK_POINTS = range(32, 2**14 + 1)
# A chunk this large takes some milliseconds, far longer than handing it to a thread.
_CHUNK_COORDINATES = 2**20
_CHUNK_POINTS = 2**16
_CHUNK_VALUES = 2**21
# With nobody to share with, a chunk of this many points makes light of its own cost.
_ALONE_POINTS = 2**14
# A smaller request is still cut into several chunks, and for a user's function, which may
# be slow, into smaller blocks. Their number grows slowly, within these limits.
_SHARES = range(4, 64 + 1)


def block_size(problem: Problem, n: int, n_rows: int, batch_size: int | None) -> int:
    """Return the points in one call of a problem, for a request of `n` points."""
    d = problem.dimension
    room = min(_clip(BLOCK_COORDINATES // d, _BLOCK_POINTS), _CHUNK_VALUES // n_rows)
    size = batch_size or power_of_two(room)
    if problem._traits.user_code:
        size = min(size, _share(n))
    require_memory(
        16 * (d + n_rows) * min(size, n),
        f"A block of {min(size, n):,} points in {d:,} dimensions",
        "Lower batch_size.",
    )
    return size


def group_size(
    problem: Problem, n: int, n_rows: int, block: int, alone: bool, n_threads: int
) -> int:
    """Return the blocks in a chunk, for no workers if `alone`, or for any threads."""
    share = _share(n)
    if n_threads and not problem._traits.user_code:
        # A chunk's own cost holds the GIL. Built-in problems are quick and even, so a few
        # chunks for each thread are enough.
        share = max(share, n // (_SHARES[0] * n_threads))
    points = min(_CHUNK_COORDINATES // problem.dimension, _CHUNK_POINTS, share)
    if alone:
        points = max(points, _ALONE_POINTS)
    return power_of_two(min(points, _CHUNK_VALUES // n_rows) // block)


def _share(n: int) -> int:
    return power_of_two(n // power_of_two(_clip(math.isqrt(n) // 8, _SHARES)))


def _clip(n: int, limits: range) -> int:
    return min(max(n, limits[0]), limits[-1])


def power_of_two(n: int) -> int:
    """Round down to a power of 2, and up to 1."""
    return 1 << max(n.bit_length() - 1, 0)
