"""Quasi-random coordinates followed by pseudo-random ones."""

from dataclasses import dataclass

from qmcest._random import derive_key
from qmcest._typing import FloatArray
from qmcest._validation import check_int
from qmcest.samplers._base import Sampler
from qmcest.samplers._iid import UniformStream
from qmcest.samplers._names import as_sampler
from qmcest.samplers._protocol import Stream, Traits

# The counter from which the key of the padding is derived. It is far from the small
# counters and coordinate numbers from which the inner sampler derives its own keys.
_PADDING = 2**63


class Padded(Sampler):
    """A point set in the first coordinates, and pseudo-random numbers after them.

    It has no limit on the dimension. It loses little when the first coordinates carry
    most of the variance, as they do with a Brownian bridge or principal components.

    Parameters
    ----------
    sampler : Sampler or str
        The point set of the first coordinates. With a built-in sampler, they are the
        points that it gives alone for the same seed.
    n_dims : int
        How many coordinates it supplies, at most.

    Examples
    --------
    >>> from qmcest.samplers import Padded, Sobol
    >>> Padded(Sobol(), 32).sample(8, 50_000, random_state=0).shape
    (8, 50000)
    """

    def __init__(self, sampler: Sampler | str, n_dims: int) -> None:
        self.sampler = sampler
        self.n_dims = n_dims

    def _leading(self, d: int) -> tuple[Sampler, int]:
        """Return the inner sampler and its share of `d` coordinates."""
        n_dims = min(d, check_int("n_dims", self.n_dims, low=1))
        if isinstance(self.sampler, Sampler):
            return self.sampler, n_dims
        return as_sampler(self.sampler), n_dims

    def _traits(self, d: int) -> Traits:
        sampler, n_dims = self._leading(d)
        return sampler._traits(n_dims)

    def _fewest_points(self, d: int) -> int:
        sampler, n_dims = self._leading(d)
        return sampler._fewest_points(n_dims)

    def _randomized(self) -> Sampler:
        return Padded(self._leading(1)[0]._randomized(), self.n_dims)

    def _check_size(self, n: int, d: int, name: str) -> None:
        sampler, n_dims = self._leading(d)
        sampler._check_size(n, n_dims, name)

    def _check_limit(self, n: int, d: int, name: str) -> None:
        sampler, n_dims = self._leading(d)
        sampler._check_limit(n, n_dims, name)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        sampler, n_dims = self._leading(d)
        padding = UniformStream(derive_key(key, _PADDING))
        return _PaddedStream(sampler._open(n_dims, key, size), n_dims, padding)


@dataclass(frozen=True)
class _PaddedStream:
    leading: Stream
    n_dims: int
    padding: Stream

    def fill(self, out: FloatArray, start: int) -> None:
        self.leading.fill(out[: self.n_dims], start)
        self.padding.fill(out[self.n_dims :], start)
