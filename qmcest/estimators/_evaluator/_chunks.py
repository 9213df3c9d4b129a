"""Index ranges, and the points that they name."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qmcest._kernels.cpu import empty_block
from qmcest._random import derive_key
from qmcest._typing import FloatArray
from qmcest.samplers._base import Sampler
from qmcest.samplers._protocol import Replicates, Stream, replicates_of

# Streams past this number are made afresh when needed, so that memory stays bounded.
_KEPT_STREAMS = 256


class Chunk(NamedTuple):
    """The same range of point indices in each of a range of replicates."""

    replicates: range
    indices: range

    @property
    def size(self) -> int:
        """The number of points."""
        return len(self.replicates) * len(self.indices)

    def offset(self, part: "Chunk") -> int:
        """Return how many of these points come before one of the parts of `split`."""
        replicates = part.replicates.start - self.replicates.start
        return replicates * len(self.indices) + part.indices.start - self.indices.start

    def split(self, size: int, group: int = 1, skip: int = 0) -> Iterator["Chunk"]:
        """Cut into blocks of at most `size` points, one replicate after another.

        Each part is up to `group` of those. The first `skip` points, which end on a block,
        are left out.
        """
        n, step = len(self.indices), size * group
        together = size // n * group if n <= size else max(1, step // n)
        first, start = divmod(skip, n)
        replicates = self.replicates[first:]
        if start:
            yield from Chunk(replicates[:1], self.indices[start:]).split(step)
            replicates = replicates[1:]
        for r in range(0, len(replicates), together):
            for i in range(0, n, step):
                yield Chunk(replicates[r : r + together], self.indices[i : i + step])

    def head(self, n: int) -> "Chunk":
        """Return the largest chunk among the first `n` points."""
        count = n // len(self.indices)
        return Chunk(self.replicates[: max(count, 1)], self.indices[:n])


class PointSets:
    """Independent randomizations of one sampler, numbered from 0.

    Parameters
    ----------
    sampler : Sampler
        A sampler whose ``_traits(dimension)`` has been checked.
    dimension : int
        The dimension.
    key : int
        Names the whole family of randomizations.
    size : int
        The number of points in each, for a sampler that is not extensible.
    tent : bool
        Whether to fold each coordinate by the tent map.
    """

    def __init__(
        self,
        sampler: Sampler,
        dimension: int,
        key: int,
        size: int = 0,
        tent: bool = False,
    ) -> None:
        self.sampler, self.dimension, self.key = sampler, dimension, key
        self.size, self.tent = size, tent
        self._streams: dict[int, Stream] = {}

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = vars(self) | {"_streams": {}}  # a worker draws its own
        return {name: x for name, x in state.items() if name != "together"}

    @cached_property
    def together(self) -> Replicates | None:
        """What fills many replicates in one call, if the sampler can."""
        return replicates_of(self._stream(0))

    def block(self, chunk: Chunk) -> FloatArray:
        """Return the points of a chunk as a (d, n) block, one replicate after another."""
        block, n = empty_block(self.dimension, chunk.size), len(chunk.indices)
        replicates, start = chunk.replicates, chunk.indices.start
        if len(replicates) > 1 and self.together:
            self.together.fill(
                block.reshape(len(block), -1, n), self.key, replicates[0], start
            )
        else:
            for k, replicate in enumerate(replicates):
                self._stream(replicate).fill(block[:, k * n : (k + 1) * n], start)
        if self.tent:
            np.minimum(block, 1 - block, out=block)
            block *= 2
        return block

    def point(self, replicate: int, index: int) -> FloatArray:
        """Return one point as a (d, 1) block."""
        return self.block(
            Chunk(range(replicate, replicate + 1), range(index, index + 1))
        )

    def _stream(self, replicate: int) -> Stream:
        stream = self._streams.get(replicate)
        if stream is None:
            key = derive_key(self.key, replicate)
            stream = self.sampler._open(self.dimension, key, self.size)
            if replicate < _KEPT_STREAMS:
                self._streams[replicate] = stream
        return stream
