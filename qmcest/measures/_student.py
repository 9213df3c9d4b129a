"""Multivariate Student's t distributions."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.base._cube import to_normals
from qmcest.base._measure import Measure, warn_of_other_inputs
from qmcest.measures._chi import student_scale
from qmcest.measures._gaussian import Gaussian, check_mean_and_matrix


class StudentT(Measure):
    """A multivariate Student's t distribution, as :data:`scipy.stats.multivariate_t`.

    A point is ``mean + z / sqrt(w / df)``, where ``z`` is normal with the covariance
    `shape`, and ``w`` is chi-squared. Only moments of order below `df` exist.

    Parameters
    ----------
    mean : array_like of shape (d,), or float
        The centre. A scalar holds for every coordinate.
    shape : array_like of shape (d, d) or (d,), or float
        The shape matrix, which may be singular, or its diagonal. The covariance is
        ``shape * df / (df - 2)``. pandas arguments are matched by label, in the order of
        `mean`.
    df : float
        The degrees of freedom, positive and finite.

    Attributes
    ----------
    dimension : int
        The number of uniforms that a point is made from, ``d + 1``. The first makes ``w``.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import StudentT
    >>> domain = StudentT([0, 0], [[1, 0.5], [0.5, 1]], df=12)
    >>> problem = Integral(lambda x: x[:, 0] * x[:, 1], domain)
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(problem), 2)
    0.6
    """

    def __init__(self, mean: ArrayLike, shape: ArrayLike, df: float) -> None:
        self.mean, self.shape = check_mean_and_matrix(mean, shape, "shape")
        self.df = check_real("df", df, above=0)
        self.dimension = len(self.mean) + 1
        self._normal = Gaussian(0, self.shape)

    def _map(self, block: FloatArray) -> FloatArray:
        z = to_normals(block)
        points = self._normal._stretch(z[1:])
        points *= student_scale(self.df, z[0])
        return np.add(points, self.mean[:, np.newaxis], out=points)

    def _aligned(self) -> Measure:
        warn_of_other_inputs(
            "the chi-squared variable and then the normals that make a StudentT",
            "Its coordinates all depend on that variable, so the variance cannot be "
            "divided among them. For independent ones, use Marginals.",
        )
        return self
