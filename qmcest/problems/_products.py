"""Products of one-dimensional factors, whose ANOVA decomposition is known."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_choice, check_real
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls

_WEIGHTS = {
    "linear": lambda j: j,
    "quadratic": lambda j: j**2,
    "reversed": lambda j: j[::-1] ** 2,
}


class Product(Problem):
    """A product of independent factors with mean 1 and the given variances."""

    def __init__(self, variances: FloatArray, periodic: bool = False) -> None:
        self.dimension = len(variances)
        self._set_exact(1.0)
        self._variances = variances
        self._traits = ProblemTraits(
            periodic=periodic, continuous=True, constant=not variances.any()
        )

    def _factor_variances(self) -> FloatArray:
        return self._variances


class SobolG(Product):
    r"""Sobol's g function, whose weights set the importance of each coordinate.

    .. math:: f(x) = \prod_{j=1}^d \frac{|4 x_j - 2| + a_j}{1 + a_j}

    Parameters
    ----------
    a : array_like of shape (d,), float or {"linear", "quadratic", "reversed"}
        The non-negative weights. The larger a weight, the less its coordinate matters.
        A float holds for every coordinate, and the names stand for :math:`j`,
        :math:`j^2` and :math:`(d - j + 1)^2`. The five customary choices are 0.01, 1
        and the three names.
    dimension : int, default=None
        The number of coordinates, unless `a` is an array.

    Attributes
    ----------
    exact : float
        The integral over the unit cube, which is 1.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.problems import SobolG
    >>> SobolG("quadratic", dimension=4).a
    array([ 1.,  4.,  9., 16.])
    >>> round(AdaptiveCVCubature(random_state=0).fit_predict(SobolG([0, 1, 9])), 2)
    1.0
    """

    def __init__(self, a: ArrayLike | str, dimension: int | None = None) -> None:
        if isinstance(a, str):
            rule = _WEIGHTS[check_choice("a", a, _WEIGHTS)]
            if dimension is None:
                raise ValueError(f"a={a!r} needs a dimension, such as dimension=50.")
            dimension = check_size("dimension", dimension, "dimension")
            a = rule(np.arange(1.0, dimension + 1))
        if dimension is None:
            dimension = len(check_array("a", a))
        self.a = per_coordinate("a", a, check_size("dimension", dimension, "dimension"))
        if (self.a < 0).any():
            raise ValueError(f"a must not be negative, got {self.a.min():g}.")
        self._slope = 4 / (1 + self.a[:, np.newaxis])
        self._floor = (self.a / (1 + self.a))[:, np.newaxis]
        # |x - 1/2| is uniform on [0, 1/2], so its variance is 1/48.
        super().__init__(self._slope[:, 0] ** 2 / 48, periodic=True)

    def _evaluate(self, block: FloatArray) -> Values:
        block -= 0.5
        np.abs(block, out=block)
        block *= self._slope
        block += self._floor
        return without_controls(block.prod(axis=0))


class LinearProduct(Product):
    r"""A product of linear factors, in which every coordinate matters equally.

    .. math:: f(x) = \prod_{j=1}^d \bigl(1 + c\,(x_j - 1/2)\bigr)

    Parameters
    ----------
    dimension : int
        The number of coordinates.
    c : float
        The slope. Interactions grow with ``dimension * c**2``.

    Attributes
    ----------
    exact : float
        The integral over the unit cube, which is 1.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.problems import LinearProduct
    >>> round(AdaptiveCVCubature(random_state=0).fit_predict(LinearProduct(30, 0.25)), 2)
    1.0
    """

    def __init__(self, dimension: int, c: float) -> None:
        self.c = check_real("c", c)
        d = check_size("dimension", dimension, "dimension")
        super().__init__(np.full(d, self.c * self.c / 12))

    def _evaluate(self, block: FloatArray) -> Values:
        block *= self.c
        block += 1 - self.c / 2
        return without_controls(block.prod(axis=0))


def per_coordinate(name: str, value: ArrayLike, dimension: int) -> FloatArray:
    """Accept one finite number for each coordinate, or one for all of them."""
    array = check_array(name, value)
    if np.ndim(value) and len(array) != dimension:
        raise ValueError(
            f"{name} must be a number or have one entry for each of the {dimension} "
            f"coordinates, got {len(array)}."
        )
    return np.broadcast_to(array, dimension)
