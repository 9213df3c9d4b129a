"""The first values of a fit, kept one by one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._cube import BLOCK_COORDINATES
from qmcest.base._traits import ProblemTraits, regressions
from qmcest.estimators._evaluator._chunks import Chunk, PointSets

_MOST_POINTS, _FEWEST_POINTS = 2**14, 2**8
_MOST_VALUES = 2**21


def sample_size(n_rows: int) -> int:
    """Return how many points are kept of a problem with so many outputs and controls."""
    room = 1 << (_MOST_VALUES // n_rows).bit_length() >> 1
    return min(max(room, _FEWEST_POINTS), _MOST_POINTS)


@dataclass(frozen=True)
class Sample:
    """Values in the order of their evaluation, and the chunks that they came from."""

    values: FloatArray  # (outputs + controls, points)
    n_outputs: int
    chunks: NDArray[np.int64]  # (chunks, 4): limits of the replicates and the indices

    @classmethod
    def of(
        cls, values: FloatArray, n_outputs: int, chunk: Chunk, before: int
    ) -> "Sample":
        """Keep what there is room for of a chunk, with so many points `before` it."""
        kept = values[:, : max(sample_size(len(values)) - before, 0)].copy()
        (replicates, indices), count = chunk, int(kept.size > 0)
        limits = [[replicates.start, replicates.stop, indices.start, indices.stop]]
        return cls(kept, n_outputs, np.array(limits, dtype=np.int64)[:count])

    @property
    def is_full(self) -> bool:
        """Whether there is no room for more."""
        return self.values.shape[1] == sample_size(len(self.values))

    def slopes(self, traits: ProblemTraits) -> FloatArray:
        """Return the (outputs, controls) coefficients of least squares."""
        if "_slopes" not in vars(self):
            outputs, controls = np.split(self.values, [self.n_outputs])
            slopes = np.zeros((len(outputs), len(controls)))
            for served, own in regressions(traits):
                slopes[served, own] = _least_squares(outputs[served], controls[own])
            vars(self)["_slopes"] = slopes
        return vars(self)["_slopes"]

    def after(self, earlier: "Sample") -> "Sample":
        """Add these values to the earlier ones, as far as there is room."""
        room = sample_size(len(self.values)) - earlier.values.shape[1]
        if not (room and self.values.size):
            return earlier
        values = np.concatenate([earlier.values, self.values[:, :room]], axis=1)
        chunks = [*earlier.chunks.tolist()]
        for limits in self.chunks.tolist():
            last = chunks[-1] if chunks else [0] * 4
            # Consecutive points of one replicate are drawn again in one go.
            if (
                last[:2] == limits[:2] == [last[0], last[0] + 1]
                and last[3] == limits[2]
            ):
                last[3] = limits[3]
            else:
                chunks.append(limits)
        return Sample(values, self.n_outputs, np.array(chunks, dtype=np.int64))

    def blocks(self, points: PointSets, skip: int = 0) -> Iterator[FloatArray]:
        """Draw the points again, in the order of the values, but for the first `skip`."""
        size = max(1 << (BLOCK_COORDINATES // points.dimension).bit_length() >> 1, 32)
        n, done = self.values.shape[1], 0
        for first, last, start, stop in self.chunks.tolist():
            for part in Chunk(range(first, last), range(start, stop)).split(size):
                if done < n and done + part.size > skip:
                    block = points.block(part)[:, max(skip - done, 0) : n - done]
                    yield np.ascontiguousarray(block)
                done += part.size


def _least_squares(outputs: FloatArray, controls: FloatArray) -> FloatArray:
    h = controls - controls.mean(axis=1, keepdims=True)
    scale = np.maximum(np.abs(h).max(axis=1, keepdims=True), np.finfo(float).tiny)
    h /= scale
    moments = h @ (outputs - outputs[:, :1]).T
    if len(h) == 1:
        return (moments / max(h[0] @ h[0], 1.0) / scale).T
    return (np.linalg.lstsq(h @ h.T, moments)[0] / scale).T
