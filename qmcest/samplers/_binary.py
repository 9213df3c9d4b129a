"""Streams of digital sequences in base 2."""

import numpy as np

from qmcest._kernels import digital
from qmcest._random import derive_key
from qmcest._typing import FloatArray, WordArray

DIGITS = 52


class BinaryStream:
    """A base-2 digital sequence with an optional linear scramble and digital shift.

    Parameters
    ----------
    columns : ndarray of shape (d, m)
        The generating matrices, as 52-bit columns.
    randomize : {None, "digital_shift", "lms"}
        The randomization.
    key : int
        Names the randomization.
    """

    def __init__(self, columns: WordArray, randomize: str | None, key: int) -> None:
        self._columns, self._randomize, self._key = columns, randomize, key
        self._ready = columns[:, :0]
        self._shift = np.zeros(len(columns), dtype=np.uint64)
        if randomize is not None:
            digital.random_digits(self._shift, derive_key(key, 0))

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a block."""
        columns = self._leading_columns((start + out.shape[1]).bit_length())
        digital.fill(columns, self._shift, start, self._randomize is not None, out)

    def _leading_columns(self, count: int) -> WordArray:
        """Scramble columns only as they are needed: most streams use few of them."""
        ready = self._ready
        if ready.shape[1] < min(max(count, 1), self._columns.shape[1]):
            ready = self._columns[:, : count // 8 * 8 + 8].copy()
            if self._randomize == "lms":
                digital.linear_scramble(ready, derive_key(self._key, 1))
            self._ready = ready
        return ready
