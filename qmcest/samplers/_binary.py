"""Streams of digital sequences in base 2."""

from dataclasses import dataclass

import numpy as np

from qmcest._kernels import digital, nested
from qmcest._random import derive_key
from qmcest._typing import FloatArray, WordArray
from qmcest.samplers._protocol import Stream
from qmcest.samplers._shift import ShiftedStream

DIGITS = 52


def binary_stream(columns: WordArray, randomize: str | None, key: int) -> Stream:
    """Randomize the sequence whose (d, m) generating matrices are 52-bit `columns`."""
    if randomize == "shift":
        return ShiftedStream(_LinearStream(columns, None, key), key)
    if randomize == "owen":
        return _NestedStream(_LinearStream(columns, None, key), key)
    return _LinearStream(columns, randomize, key)


class _LinearStream:
    """A sequence with an optional linear scramble and digital shift."""

    def __init__(self, columns: WordArray, randomize: str | None, key: int) -> None:
        self._columns, self._randomize, self._key = columns, randomize, key
        self._ready = columns[:, :0]
        self._shift = np.zeros(len(columns), dtype=np.uint64)
        if randomize is not None:
            digital.random_digits(self._shift, derive_key(key, 0))

    def fill(self, out: FloatArray, start: int) -> None:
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


@dataclass(frozen=True)
class _NestedStream:
    points: Stream
    key: int

    def fill(self, out: FloatArray, start: int) -> None:
        self.points.fill(out, start)
        nested.scramble(self.key, out)
