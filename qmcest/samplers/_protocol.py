"""What estimators and SciPy engines ask of a sampler."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from qmcest._typing import FloatArray, RandomState

MAX_POINTS = 2**52
_TILE, _SHORTEST = 2**16, 2**8


class Stream(Protocol):
    """One randomization of a point set in a given dimension. Threads may share it.

    It may also have the faster ways that `replicates_of` and `fill_points` look for.
    """

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a (d, n) block with contiguous rows."""


class Replicates(Protocol):
    """All the randomizations of a point set, which need no stream each."""

    def fill(self, out: FloatArray, key: int, first: int, start: int) -> None:
        """Write (d, replicates, n) points. Replicate r has the key derived from key and r."""


def replicates_of(stream: Stream) -> Replicates | None:
    """Return the stream and all its like, if it offers them."""
    return stream.siblings() if hasattr(stream, "siblings") else None


def fill_points(stream: Stream, out: FloatArray, start: int) -> None:
    """Write the points from `start` on into the rows of an (n, d) array."""
    if hasattr(stream, "fill_points"):
        stream.fill_points(out, start)
        return
    # Tiles stay in cache. Their rows are not a power of 2 apart, which would share its sets.
    size = max(_TILE // out.shape[1], _SHORTEST)
    tile = np.empty((out.shape[1], min(size, len(out)) + 8))
    for k in range(0, len(out), size):
        rows = out[k : k + size]
        stream.fill(tile[:, : len(rows)], start + k)
        rows[...] = tile[:, : len(rows)].T


@dataclass(frozen=True)
class Traits:
    """What an estimator needs to know about a sampler in a given dimension."""

    # Different keys give independent point sets whose points are each uniform.
    randomized: bool
    # Runs of base**m points that start at a multiple of base**m are well spread.
    base: int = 2
    max_points: int = MAX_POINTS
    # More points than this exist, but no longer fill the cube.
    useful_points: int = MAX_POINTS
    # The points do not depend on how many are wanted, so a set can grow.
    extensible: bool = True
    # The transform in which the error of 2**m points is an aliased coefficient.
    spectrum: Literal["walsh", "fourier"] | None = None
    # It integrates periodic functions best, so the tent map helps it.
    lattice: bool = False
    # All the points of a digital net have the same offset within their cells.
    digital_shift_only: bool = False


class PointSource(Protocol):
    """The protocol of samplers. `Sampler` describes each method."""

    def _traits(self, d: int) -> Traits: ...
    def _open(self, d: int, key: int, size: int) -> Stream: ...
    def _key_of(self, random_state: RandomState) -> int: ...
    def _randomized(self) -> "PointSource": ...
    def _allocate(self, n: int, d: int) -> FloatArray: ...
    def _rule_size(self, n: int, d: int, most: int) -> int: ...
    def _check_size(self, n: int, d: int, name: str) -> None: ...
    def _check_limit(self, n: int, d: int, name: str) -> None: ...
    def _check_sequence(self, d: int) -> None: ...
