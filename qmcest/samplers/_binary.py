"""Streams of digital sequences in base 2."""

from dataclasses import dataclass

import numpy as np

from qmcest._kernels import digital, nested
from qmcest._random import derive_key
from qmcest._typing import FloatArray, WordArray
from qmcest.samplers._protocol import Stream
from qmcest.samplers._shift import ShiftedStream

DIGITS = 52
MAX_INTERLACING = 16


def binary_stream(
    columns: WordArray, randomize: str | None, key: int, interlacing: int = 1
) -> Stream:
    """Randomize the sequence whose generating matrices are rows of 52-bit `columns`."""
    if randomize == "shift":
        return ShiftedStream(_LinearStream(columns, None, key, interlacing), key)
    if randomize == "owen":
        return _NestedStream(_LinearStream(columns, None, key), key, interlacing)
    return _LinearStream(columns, randomize, key, interlacing)


def _interlaced(words: WordArray, k: int) -> WordArray:
    """Make one row of each `k`, whose leading digits take turns."""
    if k == 1:
        return words
    out = np.empty((len(words) // k, words.shape[1]), dtype=np.uint64)
    digital.interlace(words, out)
    return out


class _LinearStream:
    """A sequence with an optional linear scramble and digital shift."""

    _interlacing = 1  # also in engines that were pickled before there was a choice

    def __init__(
        self, columns: WordArray, randomize: str | None, key: int, interlacing: int = 1
    ) -> None:
        self._columns, self._randomize, self._key = columns, randomize, key
        self._ready, self._interlacing = columns[:, :0], interlacing
        self._shift = np.zeros(len(columns) // interlacing, dtype=np.uint64)
        if randomize is not None:
            digital.random_digits(self._shift, derive_key(key, 0))

    def fill(self, out: FloatArray, start: int) -> None:
        columns = self._leading_columns((start + out.shape[1]).bit_length())
        digital.fill(columns, self._shift, start, self._randomize is not None, out)

    def fill_points(self, out: FloatArray, start: int) -> None:
        columns = self._leading_columns((start + len(out)).bit_length())
        chosen = [k for k in range(columns.shape[1]) if start >> k & 1]
        digits = self._shift ^ np.bitwise_xor.reduce(columns[:, chosen], axis=1)
        steps = np.bitwise_xor.accumulate(columns, axis=1).T.copy()
        digital.fill_points(steps, digits, start, self._randomize is not None, out)

    def siblings(self) -> "_Siblings | None":
        plain = self._randomize == "lms" and self._interlacing == 1
        return _Siblings(np.ascontiguousarray(self._columns)) if plain else None

    def _leading_columns(self, count: int) -> WordArray:
        """Scramble columns only as they are needed: most streams use few of them."""
        ready = self._ready
        if ready.shape[1] < min(max(count, 1), self._columns.shape[1]):
            ready = self._columns[:, : count // 8 * 8 + 8].copy()
            if self._randomize == "lms":
                digital.linear_scramble(ready, derive_key(self._key, 1))
            self._ready = ready = _interlaced(ready, self._interlacing)
        return ready


@dataclass(frozen=True)
class _Siblings:
    columns: WordArray

    def fill(self, out: FloatArray, key: int, first: int, start: int) -> None:
        digital.fill_replicates(self.columns, key, first, start, out)


@dataclass(frozen=True)
class _NestedStream:
    points: Stream
    key: int
    interlacing: int = 1

    def fill(self, out: FloatArray, start: int) -> None:
        k = self.interlacing
        parts = out if k == 1 else np.empty((k * len(out), out.shape[1]))
        self.points.fill(parts, start)
        nested.scramble(self.key, parts)
        if k > 1:
            words = _interlaced(np.ldexp(parts, DIGITS).astype(np.uint64), k)
            np.ldexp(words + 0.5, -DIGITS, out=out)
