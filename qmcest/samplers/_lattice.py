"""Rank-1 lattices."""

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import as_file, files
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import digital, lattice
from qmcest._typing import FloatArray, WordArray
from qmcest._validation import check_choice, check_int
from qmcest.samplers import _formats
from qmcest.samplers._base import Sampler
from qmcest.samplers._integers import check_integers
from qmcest.samplers._prefixes import fewest_lattice_points
from qmcest.samplers._protocol import MAX_POINTS, Stream, Traits
from qmcest.samplers._shift import ShiftedStream

# All the points lie on the closed curve t * vector modulo 1. Once their number is far
# above the components, more of them only fill in that curve, and not the cube. A vector of
# unknown size is trusted up to this multiple of its largest component. The value is a
# choice: a smaller one would stop fits on sound vectors, a larger one would trust poor ones.
_POINTS_PER_COMPONENT = 16


class Lattice(Sampler):
    """A rank-1 lattice: the multiples of one vector, modulo 1.

    Point ``i`` is ``phi(i) * vector``, where ``phi`` is the radical inverse in base 2,
    so the first ``2**m`` points are a lattice rule for every `m`. If `n_points` is not
    a power of 2, the rule is fixed instead: point ``i`` is ``i * vector / n_points``,
    and estimators must use all the points.

    Parameters
    ----------
    vector : array-like of int, default=None
        The generating vector. The default has 4,096 dimensions, and was made by
        :func:`construct_lattice` for every power of 2 from 2**10 to 2**22 points.
    randomize : {"shift", None}, default="shift"
        ``"shift"`` adds one random vector modulo 1 (Cranley and Patterson).
    n_points : int, default=None
        The number of points that `vector` was made for, and so the most that can be
        drawn. None puts no limit on a vector of your own.

    References
    ----------
    The random shift is from [Cranley1976]_.

    Examples
    --------
    >>> from qmcest.samplers import Lattice
    >>> Lattice([1, 3], randomize=None).sample(4, 2)
    array([[0.  , 0.  ],
           [0.5 , 0.5 ],
           [0.25, 0.75],
           [0.75, 0.25]])

    A Fibonacci rule:

    >>> Lattice([1, 55], n_points=89).sample(89, 2, random_state=0).shape
    (89, 2)
    """

    def __init__(
        self,
        vector: ArrayLike | None = None,
        randomize: str | None = "shift",
        *,
        n_points: int | None = None,
    ) -> None:
        self.vector = vector
        self.randomize = randomize
        self.n_points = n_points

    @classmethod
    def from_file(cls, path: _formats.FilePath) -> Self:
        """Read a generating vector.

        Parameters
        ----------
        path : str or Path
            A file of at most 64 MiB: LDData's ``lattice``, a lattice from LatNet
            Builder, or one of Kuo's tables, which do not state `n_points`.

        Returns
        -------
        Lattice
            The lattice, randomly shifted. ``set_params`` changes that.
        """
        found = _formats.read(path)
        if not isinstance(found, _formats.LatticeFile):
            raise ValueError(f"{path} holds a digital net. Use DigitalNet.from_file.")
        return cls(found.vector, n_points=found.n_points)

    def to_file(self, path: _formats.FilePath) -> None:
        """Write the vector and the number of points in LDData's ``lattice`` format.

        Parameters
        ----------
        path : str or Path
            The file to write.
        """
        _formats.write_lattice(path, *self._rule())

    def _rule(self) -> tuple[WordArray, int]:
        """Return the checked vector and the number of points."""
        if self.vector is None:
            vector, limit = _default_rule()
        else:
            vector, limit = check_integers("vector", self.vector), MAX_POINTS
        if self.n_points is None:
            return vector, limit
        n = check_int("n_points", self.n_points, low=1, high=limit)
        if not _is_extensible(n):
            check_int(
                "n_points, unless a power of 2,", n, high=_formats.MAX_FIXED_POINTS
            )
            if self.vector is None:
                raise ValueError(
                    f"The default vector is for powers of 2, but n_points is {n:,}. "
                    "Give a vector, or make one with construct_lattice."
                )
        return vector, n

    def _traits(self, d: int) -> Traits:
        check_choice("randomize", self.randomize, ("shift", None))
        vector, n = self._rule()
        self._check_dimension(d, len(vector))
        if (factor := math.gcd(int(np.gcd.reduce(vector[:d])), n)) > 1:
            raise ValueError(
                f"The first {d} components of vector share the factor {factor} with the "
                "number of points, so points would repeat. Check vector and n_points."
            )
        useful_points = n
        if n == MAX_POINTS and d > 1:
            useful_points = _POINTS_PER_COMPONENT * int(vector.max())
        return Traits(
            randomized=self.randomize is not None,
            max_points=n,
            useful_points=useful_points,
            extensible=_is_extensible(n),
            spectrum="fourier" if _is_extensible(n) else None,
            lattice=True,
        )

    def _fewest_points(self, d: int) -> int:
        if self.vector is None or self.n_points is None:
            return 1
        vector, n = self._rule()
        if not _is_extensible(n):
            return n
        return fewest_lattice_points(vector[:d], n.bit_length() - 1)

    def _check_size(self, n: int, d: int, name: str) -> None:
        traits = self._traits(d)
        if not traits.extensible and n != traits.max_points:
            raise ValueError(
                f"This lattice is a fixed rule, which covers the cube only with all its "
                f"{traits.max_points:,} points, but {name} is {n:,}. Use that number, or "
                "an extensible lattice such as Lattice()."
            )
        super()._check_size(n, d, name)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        vector, n = self._rule()
        if not _is_extensible(n):
            points = _FixedStream(vector[:d], n)
            return points if self.randomize is None else ShiftedStream(points, key)
        shift = np.zeros(d, dtype=np.uint64)
        if self.randomize is not None:
            digital.random_digits(shift, key)
        return _ExtensibleStream(vector[:d], shift, self.randomize is not None)


def _is_extensible(n_points: int) -> bool:
    return n_points.bit_count() == 1


@cache
def _default_rule() -> tuple[WordArray, int]:
    with as_file(files("qmcest.samplers") / "data" / "lattice.txt") as path:
        vector, n_points = Lattice.from_file(path)._rule()
    vector.flags.writeable = False
    return vector, n_points


@dataclass(frozen=True)
class _ExtensibleStream:
    vector: WordArray
    shift: WordArray
    centred: bool

    def fill(self, out: FloatArray, start: int) -> None:
        lattice.fill_extensible(self.vector, self.shift, start, self.centred, out)


@dataclass(frozen=True)
class _FixedStream:
    vector: WordArray
    modulus: int

    def fill(self, out: FloatArray, start: int) -> None:
        lattice.fill_fixed(self.vector, self.modulus, start, out)
