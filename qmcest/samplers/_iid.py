"""Independent pseudo-random points."""

from dataclasses import dataclass

from qmcest._kernels import uniform
from qmcest._typing import FloatArray
from qmcest.samplers._base import Sampler
from qmcest.samplers._protocol import Stream, Traits


class IID(Sampler):
    """Independent uniform points: plain Monte Carlo, in any dimension.

    Each coordinate of each point is a hash (SplitMix64) of its position and the seed,
    so any part of the sequence can be made alone.

    References
    ----------
    The generator is SplitMix64 [Steele2014]_.

    Examples
    --------
    >>> from qmcest.samplers import IID
    >>> IID().sample(100, 3, random_state=0).shape
    (100, 3)
    """

    def _traits(self, d: int) -> Traits:
        return Traits(randomized=True)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        return UniformStream(key)


@dataclass(frozen=True)
class UniformStream:
    """Independent uniform points."""

    key: int

    def fill(self, out: FloatArray, start: int) -> None:
        """Write the points from `start` on into a block."""
        uniform.fill_random(self.key, start, out)
