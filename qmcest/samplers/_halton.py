"""Halton sequences."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import halton
from qmcest._typing import FloatArray, WordArray
from qmcest._validation import check_choice
from qmcest.samplers._base import Sampler
from qmcest.samplers._integers import check_units, digits_in, first_primes
from qmcest.samplers._protocol import Stream, Traits
from qmcest.samplers._shift import ShiftedStream

MAX_DIMENSION = 100_000
RANDOMIZATIONS = ("permutation", "digital_shift", "padic_shift", "shift", None)


class Halton(Sampler):
    """The Halton sequence: radical inverses in the first `d` primes.

    No sample size is special. Past about ten dimensions the plain sequence has poor
    projections, which `multipliers` or random permutations repair.

    Parameters
    ----------
    randomize : {"permutation", "digital_shift", "padic_shift", "shift", None}, \
default="permutation"
        ``"permutation"`` draws a permutation for each digit of each coordinate.
        ``"digital_shift"`` adds random digits without carry. ``"padic_shift"`` adds them
        to the index with carry, so each coordinate starts at a random place in its
        sequence. ``"shift"`` adds a random vector modulo 1.
    multipliers : "rr2" or array-like of int, default=None
        A fixed permutation of the digits. Integers multiply the digits of each
        coordinate, modulo its prime. ``"rr2"`` is Kocis and Whiten's reverse-radix
        permutation. With ``randomize="permutation"`` they add nothing.

    References
    ----------
    The sequence is from [Halton1960]_, and the reverse-radix permutation from [Kocis1997]_.

    Examples
    --------
    >>> from qmcest.samplers import Halton
    >>> Halton(randomize=None).sample(4, 2) * [4, 9]
    array([[0., 0.],
           [2., 3.],
           [1., 6.],
           [3., 1.]])
    """

    def __init__(
        self,
        randomize: str | None = "permutation",
        multipliers: str | ArrayLike | None = None,
    ) -> None:
        self.randomize = randomize
        self.multipliers = multipliers

    def _multipliers(self, d: int) -> WordArray:
        if self.multipliers is None:
            return np.ones(d, dtype=np.uint64)
        if isinstance(self.multipliers, str):
            check_choice(
                "multipliers, unless integers,", self.multipliers, ("rr2", None)
            )
            return np.zeros(d, dtype=np.uint64)  # the kernel reads 0 as "rr2"
        return check_units("multipliers", self.multipliers, first_primes(d))

    def _traits(self, d: int) -> Traits:
        check_choice("randomize", self.randomize, RANDOMIZATIONS)
        self._check_dimension(d, MAX_DIMENSION)
        self._multipliers(d)
        return Traits(randomized=self.randomize is not None, max_points=_max_points(d))

    def _stream(self, d: int, key: int, size: int) -> Stream:
        bases = first_primes(d)
        multipliers = self._multipliers(d)
        if self.randomize == "shift":
            return ShiftedStream(_HaltonStream(bases, multipliers, None, key), key)
        return _HaltonStream(bases, multipliers, self.randomize, key)


@lru_cache(maxsize=64)
def _max_points(d: int) -> int:
    """Return the number of points after which some coordinate would repeat."""
    return min(base ** digits_in(base) for base in first_primes(d).tolist())


@dataclass(frozen=True)
class _HaltonStream:
    bases: WordArray
    multipliers: WordArray
    randomize: str | None
    key: int

    def fill(self, out: FloatArray, start: int) -> None:
        halton.fill_halton(
            self.bases, self.multipliers, self.randomize, self.key, start, out
        )
