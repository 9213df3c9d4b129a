"""Digital nets from any generating matrices."""

import itertools
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import WordArray
from qmcest._validation import check_int
from qmcest.samplers import _formats
from qmcest.samplers._base import Sampler
from qmcest.samplers._binary import DIGITS, MAX_INTERLACING, binary_stream
from qmcest.samplers._digital import digital_stream, digital_traits
from qmcest.samplers._integers import DigitArray, check_base, check_integers, digits_in
from qmcest.samplers._prefixes import fewest_net_points
from qmcest.samplers._protocol import Stream, Traits


class DigitalNet(Sampler):
    """A digital net or sequence with your own generating matrices.

    The digits of a coordinate of point ``i`` are its matrix times the digits of ``i``,
    lowest first, modulo the base. Matrices of `m` columns give ``base**m`` points. Rows
    and columns past 52 bits are ignored. If the first points leave parts of the cube
    empty, as those of a polynomial lattice do, estimators use the net whole or refuse it.

    Parameters
    ----------
    matrices : array-like of int, of shape (d, rows, m) or (d, m)
        The digits of each matrix, or each column as one integer whose leading digit is
        row 0. The matrices need not be triangular.
    base : int, default=2
        A prime.
    randomize : {"lms", "owen", "digital_shift", "shift", None}, default="lms"
        As for :class:`Sobol`.
    n_digits : int, default=None
        The number of rows, if the columns are integers. The default is the number of
        digits of the largest.
    interlacing : int, default=1
        As for :class:`Sobol`, in base 2. Each coordinate takes this many of the matrices.

    Examples
    --------
    The Hammersley net of four points, in both notations:

    >>> from qmcest.samplers import DigitalNet
    >>> DigitalNet([[[0, 1], [1, 0]], [[1, 0], [0, 1]]], randomize=None).sample(4, 2)
    array([[0.  , 0.  ],
           [0.25, 0.5 ],
           [0.5 , 0.25],
           [0.75, 0.75]])
    >>> DigitalNet([[1, 2], [2, 1]], randomize=None).sample(1, 2, start=1)
    array([[0.25, 0.5 ]])
    """

    interlacing = 1  # for older pickles, which lack the attribute

    def __init__(
        self,
        matrices: ArrayLike,
        base: int = 2,
        randomize: str | None = "lms",
        *,
        n_digits: int | None = None,
        interlacing: int = 1,
    ) -> None:
        self.matrices = matrices
        self.base = base
        self.randomize = randomize
        self.n_digits = n_digits
        self.interlacing = interlacing

    @classmethod
    def from_file(cls, path: _formats.FilePath) -> Self:
        """Read generating matrices or Sobol' direction numbers.

        Parameters
        ----------
        path : str or Path
            A file of at most 64 MiB: any net or polynomial lattice from LatNet Builder or
            LDData, or one of Joe and Kuo's tables.

        Returns
        -------
        DigitalNet
            The net, linearly scrambled. ``set_params`` changes that.
        """
        found = _formats.read(path)
        if not isinstance(found, _formats.NetFile):
            raise ValueError(f"{path} holds a lattice. Use Lattice.from_file.")
        return cls._from_net_file(found)

    @classmethod
    def _from_net_file(cls, net: _formats.NetFile) -> Self:
        sampler = cls(net.columns, net.base, n_digits=net.n_digits)
        # Set apart, since the constructor of a subclass may not take it.
        if net.interlacing > 1:
            sampler.set_params(interlacing=net.interlacing)
        return sampler

    def to_file(self, path: _formats.FilePath) -> None:
        """Write the matrices, without a randomization, in LDData's ``dnet`` format.

        An interlaced net takes LatNet Builder's format, which keeps the factor.

        Parameters
        ----------
        path : str or Path
            The file to write.
        """
        net = self._net()
        n_used = len(net.columns) // net.interlacing * net.interlacing
        _formats.write_net(path, net._replace(columns=net.columns[:n_used]))

    def _net(self) -> _formats.NetFile:
        """Check the matrices, and return them as column integers."""
        base = check_base(self.base)
        given = check_integers("matrices", self.matrices, (2, 3))
        k = check_int("interlacing", self.interlacing, low=1, high=MAX_INTERLACING)
        if k > 1 and (base > 2 or k > len(given)):
            raise ValueError(
                f"interlacing={k} needs base 2, and {k} matrices for each coordinate, got "
                f"base {base} and {len(given)} in all."
            )
        largest = int(given.max())
        max_digits = digits_in(base, 64)
        if given.ndim == 3:
            check_int("Each digit in matrices", largest, high=base - 1)
            rows = min(given.shape[1], max_digits)
            columns = _places(base, rows) @ given[:, :rows, :max_digits]
            return _formats.NetFile(columns, base, rows, k)
        rows = next(r for r in itertools.count(1) if largest < base**r)
        if self.n_digits is not None:
            max_rows = max(rows, max_digits)
            rows = check_int("n_digits", self.n_digits, low=rows, high=max_rows)
        return _formats.NetFile(given[:, :max_digits], base, rows, k)

    def _traits(self, d: int) -> Traits:
        columns, base, _, k = self._net()
        self._check_dimension(d, len(columns) // k)
        m = min(columns.shape[1], digits_in(base))
        return digital_traits(self.randomize, base, m)

    def _fewest_points(self, d: int) -> int:
        columns, base, rows, k = self._net()
        return fewest_net_points(_digits(columns[: d * k], base, rows), base)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        columns, base, rows, k = self._net()
        columns = columns[: d * k, : digits_in(base)]
        if base == 2:
            # Move row 0 to the leading one of 52 bits, and drop any rows past those.
            aligned = (columns << np.uint64(64 - rows)) >> np.uint64(64 - DIGITS)
            return binary_stream(aligned, self.randomize, key, k)
        return digital_stream(_digits(columns, base, rows), base, self.randomize, key)


def _digits(columns: WordArray, base: int, rows: int) -> DigitArray:
    """Return the (d, rows, m) matrices of column integers, as far as 52 bits go."""
    columns = columns[:, : digits_in(base)]
    places = _places(base, rows)[: digits_in(base)]
    return np.stack([(columns // p % base).astype(np.uint32) for p in places], axis=1)


def _places(base: int, rows: int) -> WordArray:
    """Return the value of each row's digit within a column integer."""
    return np.uint64(base) ** np.arange(rows, dtype=np.uint64)[::-1]
