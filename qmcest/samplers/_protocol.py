"""What estimators and SciPy engines ask of a sampler."""

from dataclasses import dataclass
from typing import Literal, Protocol

from qmcest._typing import FloatArray, RandomState

MAX_POINTS = 2**52


class Stream(Protocol):
    """One randomization of a point set in a given dimension. Threads may share it."""

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a (d, n) block with contiguous rows."""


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
