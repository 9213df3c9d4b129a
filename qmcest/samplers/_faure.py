"""Faure sequences."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import WordArray
from qmcest._validation import check_choice, check_int
from qmcest.samplers import _gf1
from qmcest.samplers._base import Sampler
from qmcest.samplers._digital import digital_stream, digital_traits
from qmcest.samplers._integers import check_base, check_units, digits_in, next_prime
from qmcest.samplers._pascal import pascal_powers, scaled
from qmcest.samplers._protocol import Stream, Traits

MAX_DIMENSION = 10**6


class Faure(Sampler):
    """The Faure sequence and its generalizations, in a prime base of at least `d`.

    Each aligned run of ``base**m`` points has one point in every elementary box of
    volume ``base**-m``. Those sizes are best.

    Parameters
    ----------
    base : int, default=None
        A prime that is at least the dimension. The default is the least one.
    factors : "gf1" or array-like of int, default=None
        Multiplies the digits of each coordinate by a factor, which breaks up the
        diagonal patterns of the first points. None gives Faure's original sequence.
        ``"gf1"`` searches for factors after the outline by Lemieux and Faure; they may
        differ from those authors' own. With a scramble, factors add nothing.
    randomize : {"lms", "owen", "digital_shift", "shift", None}, default="lms"
        As for :class:`Sobol`. All but ``"shift"`` keep one point in each box.

    References
    ----------
    The sequence is from [Faure1982]_. The choice of factors follows [Faure2006]_ and
    [Lemieux2009b]_.

    Examples
    --------
    >>> from qmcest.samplers import Faure
    >>> 9 * Faure(randomize=None).sample(5, 3)
    array([[0., 0., 0.],
           [3., 3., 3.],
           [6., 6., 6.],
           [1., 4., 7.],
           [4., 7., 1.]])
    """

    def __init__(
        self,
        base: int | None = None,
        factors: str | ArrayLike | None = None,
        randomize: str | None = "lms",
    ) -> None:
        self.base = base
        self.factors = factors
        self.randomize = randomize

    def _base(self, d: int) -> int:
        base = next_prime(d) if self.base is None else check_base(self.base)
        if base < d:
            raise ValueError(
                f"Faure in base {base} has {base} dimensions, but d is {d:,}. Leave base "
                f"at None, or use Padded(sampler, {base})."
            )
        return base

    def _given_factors(self, base: int, d: int) -> WordArray:
        return check_units("factors", self.factors, np.full(d, base, dtype=np.uint64))

    def _traits(self, d: int) -> Traits:
        self._check_dimension(d, MAX_DIMENSION)
        base = self._base(d)
        if isinstance(self.factors, str):
            check_choice("factors, unless integers,", self.factors, ("gf1", None))
            check_int("The base for factors='gf1'", base, high=_gf1.MAX_BASE)
        elif self.factors is not None:
            self._given_factors(base, d)
        return digital_traits(self.randomize, base, digits_in(base))

    def _stream(self, d: int, key: int, size: int) -> Stream:
        base = self._base(d)
        matrices = pascal_powers(base, d)
        if isinstance(self.factors, str):
            matrices = scaled(matrices, _gf1.gf1_factors(base, d), base)
        elif self.factors is not None:
            matrices = scaled(matrices, self._given_factors(base, d), base)
        return digital_stream(matrices, base, self.randomize, key)
