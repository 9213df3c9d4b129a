"""Putting the chunks of a request together, in order."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qmcest._kernels.cpu import empty_block
from qmcest._memory import require_memory
from qmcest._typing import FloatArray, IndexArray
from qmcest.base._logs import shifted
from qmcest.estimators._evaluator._chunks import Chunk
from qmcest.estimators._evaluator._record import Record
from qmcest.estimators._evaluator._request import Batch, Partial, Request
from qmcest.estimators._evaluator._task import Result

_START = np.zeros(1, dtype=np.intp)


class Gatherer:
    """The answer to a request so far. What it has handed out, it never changes.

    Sums grow block by block, so their bits do not depend on how blocks make chunks.

    Attributes
    ----------
    summarize : callable
        What a worker is to make of the values of a chunk.
    done : int
        The points so far.
    record : Record or None
        That of those points.
    """

    def __init__(
        self, request: Request, block_size: int, old: Partial | None, extra: int
    ) -> None:
        self._request, self._block_size, self._extra = request, block_size, extra
        edges = request.edges
        self.summarize: Any = (
            keep_values if edges is None else partial(_sum_blocks, edges, block_size)
        )
        self.done = old.done if old else 0
        self.record: Record | None = old.record if old else None
        if old:
            self._values = self._new_values(len(old.values))
            self._values[..., : old.values.shape[-1]] = old.values

    @property
    def n_rows(self) -> int:
        """The outputs and controls, once there has been a chunk."""
        return len(self._values)

    def add(self, result: Result) -> None:
        """Take in the next chunk."""
        chunk, summary, seen = result
        earlier, record = self.record, seen.after(self.record)
        if earlier is None:
            self._values = self._new_values(seen.extremes.shape[1])
            if self._extra:
                record = replace(
                    record, n_evaluations=record.n_evaluations + self._extra
                )
        elif (shift := earlier.shift_to(record)) is not None:
            held = self._held()
            self._values = self._new_values(len(held))
            self._values[..., : held.shape[-1]] = shifted(held, shift)
        elif self._request.edges is not None:
            self._values = self._values.copy()
        shift, r = seen.shift_to(record), chunk.replicates.start
        r -= self._request.chunk.replicates.start
        for first, part in summary:
            part = part if shift is None else shifted(part, shift)
            if self._request.edges is None:
                self._values[:, self.done : self.done + chunk.size] = part
            else:
                self._values[
                    :, r : r + part.shape[1], first : first + part.shape[2]
                ] += part
        self.record, self.done = record, self.done + chunk.size

    def partial(self) -> Partial:
        """Return the chunks so far."""
        assert self.record is not None
        signature, size = self._request.signature, self._block_size
        return Partial(signature, size, self.done, self._held(), self.record)

    def batch(self) -> Batch:
        """Return the whole answer."""
        assert self.record is not None
        return Batch(self._values, self.record)

    def _held(self) -> FloatArray:
        kept = self._request.edges is None
        return self._values[:, : self.done] if kept else self._values

    def _new_values(self, n_rows: int) -> FloatArray:
        (replicates, indices), edges = self._request.chunk, self._request.edges
        if edges is not None:
            shape = n_rows, len(replicates), len(edges) - 1
            what = f"Keeping {shape[1] * shape[2]:,} sums of each of {n_rows:,} values"
            require_memory(
                32 * n_rows * shape[1] * shape[2], what, "Lower n_replicates."
            )
            return np.zeros(shape)
        what = f"Keeping {n_rows:,} values at each of {len(indices):,} points"
        remedy = "Use ReplicatedRQMCCV, which keeps none."
        require_memory(8 * n_rows * len(indices), what, remedy)
        return empty_block(n_rows, len(indices))


def keep_values(chunk: Chunk, values: FloatArray) -> list[tuple[int, FloatArray]]:
    """Summarize the chunk of one replicate by all its values."""
    return [(0, values[:, 0])]


def _sum_blocks(
    edges: IndexArray, size: int, chunk: Chunk, values: FloatArray
) -> list[tuple[int, FloatArray]]:
    """Return for each block the first segment that it meets, and its sums over them."""
    sums, indices = [], chunk.indices
    if len(edges) == 2:
        starts = range(0, len(indices), size)
        return [
            (0, np.add.reduceat(values[..., k : k + size], _START, 2)) for k in starts
        ]
    for k in range(0, len(indices), size):
        start, stop = indices[k], min(indices[k] + size, indices.stop)
        first, last = edges.searchsorted((start, stop - 1), side="right") - 1
        cuts = np.maximum(edges[first : last + 1] - start, 0)
        sums.append((first, np.add.reduceat(values[..., k : k + size], cuts, axis=2)))
    return sums
