"""The Sobol' sequence."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from qmcest._kernels import digital
from qmcest._typing import WordArray
from qmcest.samplers._base import Sampler
from qmcest.samplers._binary import DIGITS, binary_stream
from qmcest.samplers._digital import digital_traits
from qmcest.samplers._protocol import Stream, Traits

MAX_DIMENSION = 21201


class Sobol(Sampler):
    """The Sobol' sequence, with Joe and Kuo's direction numbers.

    It has 2**52 points in up to 21,201 dimensions. Sizes that are powers of 2 are
    best.

    Parameters
    ----------
    randomize : {"lms", "owen", "digital_shift", "shift", None}, default="lms"
        ``"lms"`` is a linear matrix scramble followed by a digital shift. ``"owen"`` is
        the nested uniform scramble: it has the same variance and errors that are closer
        to normal, and takes longer. ``"shift"`` adds a random vector modulo 1.

    Examples
    --------
    >>> from qmcest.samplers import Sobol
    >>> Sobol(randomize=None).sample(4, 2)
    array([[0.  , 0.  ],
           [0.5 , 0.5 ],
           [0.25, 0.75],
           [0.75, 0.25]])
    """

    def __init__(self, randomize: str | None = "lms") -> None:
        self.randomize = randomize

    def _traits(self, d: int) -> Traits:
        self._check_dimension(d, MAX_DIMENSION)
        return digital_traits(self.randomize, 2, DIGITS)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        columns = _columns(min(1 << d.bit_length(), MAX_DIMENSION))[:d]
        return binary_stream(columns, self.randomize, key)


@cache
def _columns(d: int) -> WordArray:
    polynomials, initial = _direction_numbers()
    columns = np.empty((d, DIGITS), dtype=np.uint64)
    digital.sobol_columns(
        polynomials, initial[:d].astype(np.uint64, order="C"), columns
    )
    columns.flags.writeable = False
    return columns


@cache
def _direction_numbers() -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    path = files("qmcest.samplers") / "data" / "joe_kuo.npz"
    with path.open("rb") as stream, np.load(stream) as table:
        return table["polynomials"].astype(np.uint32), table["initial"]
