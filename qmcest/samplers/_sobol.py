"""The Sobol' sequence."""

from functools import cache

import numpy as np

from qmcest._kernels import digital
from qmcest._typing import WordArray
from qmcest._validation import check_int
from qmcest.samplers._base import Sampler
from qmcest.samplers._binary import DIGITS, MAX_INTERLACING, binary_stream
from qmcest.samplers._digital import digital_traits
from qmcest.samplers._directions import N_DIRECTIONS, direction_numbers
from qmcest.samplers._protocol import Stream, Traits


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
    interlacing : int, default=1
        Each coordinate interlaces the digits of this many scrambled coordinates of the
        sequence. The error of a smooth integrand then falls as
        ``n**-(interlacing + 1/2)``, but that shows only in a few dimensions. At most 16.

    References
    ----------
    The sequence is from [Sobol1967]_, and its direction numbers from [Joe2008]_. The linear
    scramble is from [Matousek1998]_, the nested one from [Owen1995]_, and interlacing from
    [Dick2011]_.

    Examples
    --------
    >>> from qmcest.samplers import Sobol
    >>> Sobol(randomize=None).sample(4, 2)
    array([[0.  , 0.  ],
           [0.5 , 0.5 ],
           [0.25, 0.75],
           [0.75, 0.25]])
    """

    interlacing = 1  # for older pickles, which lack the attribute

    def __init__(self, randomize: str | None = "lms", *, interlacing: int = 1) -> None:
        self.randomize = randomize
        self.interlacing = interlacing

    def _traits(self, d: int) -> Traits:
        k = check_int("interlacing", self.interlacing, low=1, high=MAX_INTERLACING)
        self._check_dimension(d, N_DIRECTIONS // k)
        return digital_traits(self.randomize, 2, DIGITS)

    def _stream(self, d: int, key: int, size: int) -> Stream:
        k = int(self.interlacing)
        count = d * k
        # Rounding up to a power of 2 keeps the number of cached tables small.
        columns = _columns(min(1 << count.bit_length(), N_DIRECTIONS))[:count]
        return binary_stream(columns, self.randomize, key, k)


@cache
def _columns(d: int) -> WordArray:
    polynomials, initial = direction_numbers()
    columns = np.empty((d, DIGITS), dtype=np.uint64)
    digital.sobol_columns(
        polynomials, initial[:d].astype(np.uint64, order="C"), columns
    )
    columns.flags.writeable = False
    return columns
