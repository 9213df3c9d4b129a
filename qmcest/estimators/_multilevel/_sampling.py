"""The points of one level, and the sums of its values."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qmcest._random import derive_key
from qmcest._typing import FloatArray
from qmcest._validation import check_int
from qmcest.base._problem import Levels
from qmcest.estimators._evaluator import (
    Batch,
    Chunk,
    Evaluator,
    PointSets,
    Record,
    Request,
    noting,
)
from qmcest.estimators._evaluator._sizes import power_of_two
from qmcest.estimators._rules import SliceMeans, gap_height, unseen_event
from qmcest.samplers._base import Sampler
from qmcest.samplers._padded import Padded

# A resumed fit evaluates this many points of each level again. They may be very dear.
_FINGERPRINT_POINTS = 3
# The first points of each replicate are drawn together, up to so many and in so much room.
_HEAD_POINTS, _HEAD_COORDINATES = 32, 2**18
# A request takes as long as this many time steps of a built-in contract, however small it
# is. So a level's first request covers all the increments that fit in them.
_LEAST_REQUEST = 2**13
# Jumps are looked for among the first so many points of level 0.
_SAMPLED_POINTS = 2**14


@dataclass(frozen=True)
class Increment:
    """The first point of each replicate on a level, or those that a doubling adds."""

    dimension: int
    cost: float  # of one point
    means: FloatArray  # (corrections + fine values + any measures of bias, replicates)
    record: Record

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the integral."""
        return self.record.shape[1:]

    @property
    def n_outputs(self) -> int:
        """The number of corrections, and of fine values."""
        return self.record.n_outputs // 2


def added_points(doubling: int) -> int:
    """Return the points that an increment adds to each replicate: 1, 1, 2, 4, ..."""
    return 1 << max(doubling - 1, 0)


class _GrowingPointSets(PointSets):
    """Point sets whose first points are drawn together, for all the early doublings.

    Those ask for so few points that visiting each replicate would cost more than
    evaluating them, unless the sampler fills them all at once.
    """

    def __init__(
        self, sampler: Sampler, d: int, key: int, tent: bool, first: Chunk
    ) -> None:
        super().__init__(sampler, d, key, tent=tent)
        self._first = first
        self._head: FloatArray | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {
            "_first": Chunk(range(0), range(0)),
            "_head": None,
        }

    def block(self, chunk: Chunk) -> FloatArray:
        (replicates, indices), n = chunk, len(self._first.indices)
        if indices.stop > n or self.together:
            return super().block(chunk)
        if self._head is None:
            self._head = super().block(self._first).reshape(self.dimension, -1, n)
        part = self._head[
            :, replicates.start : replicates.stop, indices.start : indices.stop
        ]
        return part.copy().reshape(self.dimension, -1)


class LevelSampler:
    """Evaluates one level of a problem on its own independent point sets."""

    def __init__(
        self,
        levels: Levels,
        level: int,
        sampler: Sampler,
        key: int,
        n_replicates: int,
    ) -> None:
        self.replicates = range(n_replicates)
        self.note = f"This happened on level {level}."
        self.level, self.problem = level, levels.level(level)
        self.cost, d = levels.cost(level), self.problem.dimension
        sampler = _pad_if_needed(sampler, d)
        self.traits = sampler._traits(d)
        if not self.traits.randomized:
            raise ValueError(
                f"sampler must be randomized, or all replicates would be the same, and "
                f"{sampler!r} is not. Use its default randomization."
            )
        self._means: SliceMeans | None = None
        tent = self.traits.spectrum == "fourier"
        room = _HEAD_COORDINATES // (d * n_replicates)
        n_head = min(room, self.traits.max_points, _HEAD_POINTS)
        first = Chunk(self.replicates, range(n_head))
        self._points = _GrowingPointSets(
            sampler, d, derive_key(key, level), tent, first
        )

    def request(self, doubling: int) -> Request:
        """Return the points of an increment. The first may bring later ones along."""
        points, indices = self._increment_points(doubling)
        edges = np.array([indices.start, indices.stop])
        if doubling == 0:
            points.sampler._check_sequence(self.problem.dimension)
            indices = range(self._first_size())
            edges = np.arange(len(indices) + 1)
        return Request(
            self.problem,
            points,
            Chunk(self.replicates, indices),
            edges,
            checked=doubling == 0 and self.level < 2,  # with and without a coarse value
            sampled=self._is_sampled(doubling),
            note=self.note,
        )

    def increments(self, doubling: int, batch: Batch) -> Iterator[Increment]:
        """Yield the increments in the answer to a request."""
        values, record = batch
        if (n := values.shape[2]) == 1:
            yield self._increment(doubling, values[:, :, 0], record)
            return
        for each in range(n.bit_length()):
            indices = self._increment_points(each)[1]
            part = values[:, :, indices.start : indices.stop].copy()
            chunk = Chunk(self.replicates, indices)
            own = record.of_part(chunk, part.reshape(len(part), -1))
            yield self._increment(each, np.add.reduceat(part, [0], 2)[:, :, 0], own)

    def _first_size(self) -> int:
        """Return the points of each replicate in the first request, a power of 2."""
        traits = self.problem._traits
        # A user's code may be dear, and a readout picks its outliers anew at each step.
        if traits.user_code or traits.readout or not self.traits.extensible:
            return 1
        n = int(_LEAST_REQUEST / (len(self.replicates) * self.cost))
        return power_of_two(min(n, self.traits.max_points))

    def _increment(self, doubling: int, sums: FloatArray, record: Record) -> Increment:
        few = record.fingerprint.first(_FINGERPRINT_POINTS)
        means = sums / added_points(doubling)
        return Increment(
            self.problem.dimension, self.cost, means, replace(record, fingerprint=few)
        )

    def hidden(self, increments: Sequence[Increment]) -> FloatArray:
        """Return the height of what the points may overlook in each output."""
        record, k = increments[-1].record, increments[-1].n_outputs
        chance = unseen_event(1.0, len(self.replicates) << len(increments) - 1)
        unseen = np.zeros(2 * k) + self.problem._unseen_mass(
            record.low, record.high, chance
        )
        if not self.problem._traits.user_code:
            return unseen[:k] / chance
        return np.maximum(unseen[:k] / chance, self.jumps(increments))

    def jumps(
        self, increments: Sequence[Increment], weights: FloatArray | None = None
    ) -> FloatArray:
        """Return the height of the jumps in each output, or in weighted sums of them."""
        k = increments[0].n_outputs
        samples = [each.record.sample for each in increments]
        values = np.hstack([sample.values[:k] for sample in samples])
        if weights is not None:
            values = weights @ values
        if not values.size:
            return np.zeros(len(values))

        def blocks_from(skip: int) -> Iterator[FloatArray]:
            for doubling, sample in enumerate(samples):
                yield from sample.blocks(self._increment_points(doubling)[0], skip)
                skip -= sample.values.shape[1]

        means = SliceMeans(self.problem.dimension, len(values))
        if weights is None:  # or else the values change from step to step
            means = self._means = self._means or means
        heights = means.jump_heights(values, blocks_from)
        gaps = [gap_height(row, 1 + self._points.tent) for row in values]
        return np.minimum(np.maximum(heights, gaps), np.ptp(values, axis=1))

    def _is_sampled(self, doubling: int) -> bool:
        # Contracts are smoothed, and a jump that all levels share shows on level 0 alone.
        few = len(self.replicates) << doubling <= _SAMPLED_POINTS
        return few and self.level == 0 and self.problem._traits.user_code

    def values(self, n: int, k: int, evaluator: Evaluator) -> FloatArray:
        """Return the corrections and fine values of output `k`, as (2, replicates, n)."""
        points = self._fixed_points(n, self._points.key)
        points.sampler._check_limit(n, points.dimension, "n_points")
        chunk = Chunk(self.replicates, range(n))
        values, seen = evaluator.run(
            Request(self.problem, points, chunk, np.arange(n + 1), note=self.note)
        )
        count = seen.n_outputs // 2
        return values[check_int("output", k, high=count - 1) : 2 * count : count]

    def recognizes(self, doubling: int, increment: Increment) -> bool:
        """Tell whether an increment came from this level of this problem."""
        if (increment.dimension, increment.cost) != (self.problem.dimension, self.cost):
            return False
        with noting(self.note):
            return increment.record.recognizes(
                self.problem, self._increment_points(doubling)[0]
            )

    def recognizes_sample(self, increments: Sequence[Increment], n: int) -> bool:
        """Do the same on up to `n` of the points whose values some increments kept."""
        for doubling, each in enumerate(increments):
            points = self._increment_points(doubling)[0]
            if n > 0 and not each.record.recognizes_sample(self.problem, points, n):
                return False
            n -= each.record.count
        return True

    def _increment_points(self, doubling: int) -> tuple[PointSets, range]:
        """Return the point sets of an increment, and its indices in them."""
        n = added_points(doubling)
        if self.traits.extensible:
            return self._points, range(n, 2 * n) if doubling else range(1)
        # A point set that cannot grow is joined by an independent one of its size.
        return self._fixed_points(n, derive_key(self._points.key, doubling)), range(n)

    def _fixed_points(self, n: int, key: int) -> PointSets:
        points = self._points
        return PointSets(points.sampler, points.dimension, key, n, points.tent)


def _pad_if_needed(sampler: Sampler, d: int) -> Sampler:
    """Add pseudo-random coordinates past the last that the sampler has."""

    def refuses(dimension: int) -> bool:
        try:
            sampler._traits(dimension)
        except ValueError:
            return True
        return False

    if not refuses(d) or refuses(1):
        return sampler
    return Padded(sampler, bisect_left(range(1, d + 1), True, key=refuses))
