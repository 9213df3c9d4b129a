"""Genz's six families of test integrands."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, exprel

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_choice
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls
from qmcest.problems._gamma import gamma_mean
from qmcest.problems._products import per_coordinate


class _Family(NamedTuple):
    """``values(a, u, block)``, which may overwrite the block, and ``integral(a, u)``."""

    values: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    integral: Callable[[FloatArray, FloatArray], float]
    # The default sum of a. The six values are those customary in ten dimensions.
    difficulty: float


def _distances(u: FloatArray, x: FloatArray) -> FloatArray:
    x -= u[:, np.newaxis]
    return np.abs(x, out=x)


def _product_peak(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    x -= u[:, np.newaxis]
    x *= a[:, np.newaxis]
    x *= x
    x += 1
    return np.reciprocal(x, out=x).prod(axis=0)


def _both_sides(
    mean: Callable[[FloatArray], FloatArray],
) -> Callable[[FloatArray, FloatArray], float]:
    """Integrate a product of peaks g(a |x - u|), given the mean of g over [0, t]."""

    def integral(a: FloatArray, u: FloatArray) -> float:
        sides = np.array([u, 1 - u])
        t = np.maximum(a * sides, 1e-300)  # the formulas for the mean are 0 / 0 at 0
        return (sides * mean(t)).sum(axis=0).prod()

    return integral


def _corner_peak_integral(a: FloatArray, u: FloatArray) -> float:
    # The sum over the corners has 2^d terms that cancel. Instead write (1 + s)^-(d+1)
    # as the mean of exp(-s T) with T ~ Gamma(d + 1), which factors over coordinates.
    return gamma_mean(
        lambda t: math.prod((exprel(-a_j * t) for a_j in a), start=np.ones_like(t)),
        len(a) + 1,
        a.sum(),
    )


def _discontinuous(a: FloatArray, u: FloatArray, x: FloatArray) -> FloatArray:
    return np.where((x[:2] <= u[:2, np.newaxis]).all(axis=0), np.exp(a @ x), 0.0)


def _discontinuous_integral(a: FloatArray, u: FloatArray) -> float:
    ends = np.concatenate([u[:2], np.ones_like(u[2:])])
    return (ends * exprel(a * ends)).prod()


FAMILIES = {
    "oscillatory": _Family(
        lambda a, u, x: np.cos(2 * np.pi * u[0] + a @ x),
        lambda a, u: (
            np.cos(2 * np.pi * u[0] + a.sum() / 2) * np.sinc(a / 2 / np.pi).prod()
        ),
        9.0,
    ),
    "product_peak": _Family(
        _product_peak, _both_sides(lambda t: np.arctan(t) / t), 7.25
    ),
    "corner_peak": _Family(
        lambda a, u, x: (1 + a @ x) ** -(len(a) + 1.0), _corner_peak_integral, 1.85
    ),
    "gaussian": _Family(
        lambda a, u, x: np.exp(-(a * a) @ np.square(_distances(u, x), out=x)),
        _both_sides(lambda t: np.sqrt(np.pi) / 2 * erf(t) / t),
        7.03,
    ),
    "continuous": _Family(
        lambda a, u, x: np.exp(-a @ _distances(u, x)),
        _both_sides(lambda t: exprel(-t)),
        20.4,
    ),
    "discontinuous": _Family(_discontinuous, _discontinuous_integral, 4.3),
}


class Genz(Problem):
    r"""One of Genz's six test integrands on the unit cube.

    =================== ========================================================= ====
    family              :math:`f(x)`                                              sum
    =================== ========================================================= ====
    ``"oscillatory"``   :math:`\cos(2 \pi u_1 + \sum a_j x_j)`                    9
    ``"product_peak"``  :math:`\prod (1 + a_j^2 (x_j - u_j)^2)^{-1}`              7.25
    ``"corner_peak"``   :math:`(1 + \sum a_j x_j)^{-(d + 1)}`                     1.85
    ``"gaussian"``      :math:`\exp(-\sum a_j^2 (x_j - u_j)^2)`                   7.03
    ``"continuous"``    :math:`\exp(-\sum a_j |x_j - u_j|)`                       20.4
    ``"discontinuous"`` :math:`\exp(\sum a_j x_j)\,[x_1 \le u_1,\ x_2 \le u_2]`   4.3
    =================== ========================================================= ====

    The product peak is scaled to height 1, so that it does not underflow in high
    dimension.

    Parameters
    ----------
    family : str
        A name from the table.
    dimension : int
        The number of coordinates.
    a : array_like of shape (d,) or float, default=None
        Non-negative scales; larger ones make the problem harder. By default they are
        equal and add up to the sum in the table.
    u : array_like of shape (d,) or float, default=None
        The place of the peak or the jump, in the unit cube. The default is a fixed
        point with irrational coordinates between 0.2 and 0.8, which favours no base.

    Attributes
    ----------
    exact : float
        The integral.

    References
    ----------
    The families are from [Genz1984]_.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.problems import Genz
    >>> problem = Genz("gaussian", 5, a=2, u=0.5)
    >>> value = AdaptiveCVCubature(atol=1e-5, random_state=0).fit_predict(problem)
    >>> round(value, 4), round(problem.exact, 4)
    (0.2323, 0.2323)
    """

    def __init__(
        self,
        family: str,
        dimension: int,
        *,
        a: ArrayLike | None = None,
        u: ArrayLike | None = None,
    ) -> None:
        self.family = check_choice("family", family, FAMILIES)
        self.dimension = d = check_size("dimension", dimension, "dimension")
        if a is None:
            a = FAMILIES[family].difficulty / d
        if u is None:
            # The fractional parts of multiples of the golden ratio.
            u = 0.2 + 0.6 * (np.arange(1, d + 1) * (5**0.5 - 1) / 2 % 1)
        self.a = per_coordinate("a", a, d)
        self.u = per_coordinate("u", u, d)
        if (self.a < 0).any():
            raise ValueError(f"a must not be negative, got {self.a.min():g}.")
        if ((self.u < 0) | (self.u > 1)).any():
            raise ValueError("u must lie in the unit cube.")
        self._traits = ProblemTraits(continuous=family != "discontinuous")
        self._a = self.a.copy()  # BLAS needs contiguous entries
        self._set_exact(float(FAMILIES[family].integral(self._a, self.u)))

    def _evaluate(self, block: FloatArray) -> Values:
        return without_controls(FAMILIES[self.family].values(self._a, self.u, block))
