"""Keister's isotropic integrand."""

import numpy as np

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls
from qmcest.problems._gamma import gamma_mean


class Keister(Problem):
    r"""Keister's isotropic integrand, scaled so that its mean is 1.

    .. math:: f(z) = \cos(\lVert z \rVert / \sqrt 2) \,/\, {}_1F_1(d/2;\, 1/2;\, -1/4)

    Here :math:`z` is standard normal. The divisor changes sign as the dimension grows.
    Where it is near zero, as in 5 and 45 dimensions, the variance of `f` is large.

    Parameters
    ----------
    dimension : int
        The number of coordinates.

    Attributes
    ----------
    exact : float
        The mean, which is 1.

    References
    ----------
    The integral is from [Keister1996]_.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.problems import Keister
    >>> round(AdaptiveCVCubature(random_state=0).fit_predict(Keister(3)), 2)
    1.0
    """

    _traits = ProblemTraits(gaussian=True, continuous=True)

    def __init__(self, dimension: int) -> None:
        self.dimension = check_size("dimension", dimension, "dimension")
        self._set_exact(1.0)
        # SciPy's hyp1f1 loses all its digits in high dimension.
        self._mean = gamma_mean(lambda t: np.cos(np.sqrt(t)), self.dimension / 2)

    def _evaluate(self, block: FloatArray) -> Values:
        radius = np.sqrt(np.einsum("jn,jn->n", block, block) / 2)
        return without_controls(np.cos(radius) / self._mean)
