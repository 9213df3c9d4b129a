"""Multivariate Student's t distributions."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import CubicSpline

from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.base._cube import to_normals
from qmcest.base._measure import Measure, warn_of_other_inputs
from qmcest.measures._gaussian import Gaussian, check_mean_and_matrix

# The table of the radius spans the normal scores of all uniforms from 1e-17 to 1 - 1e-17.
_MAX_SCORE, _KNOTS_PER_UNIT = 8.5, 256
# Only df below 0.11 reaches this scale, whose square still fits in a float.
_MAX_LOG_SCALE = 345.0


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
        points *= _scale(self.df, z[0])
        return np.add(points, self.mean[:, np.newaxis], out=points)

    def _aligned(self) -> Measure:
        warn_of_other_inputs(
            "the chi-squared variable and then the normals that make a StudentT",
            "Its coordinates share that variable, so they have no such shares. For "
            "independent ones, use Marginals.",
        )
        return self


def _scale(df: float, scores: FloatArray) -> FloatArray:
    """Return ``sqrt(df / w)`` for the chi-squared quantiles w at some normal scores."""
    cubics = _log_scale_spline(df)
    place = (np.clip(scores, -_MAX_SCORE, _MAX_SCORE) + _MAX_SCORE) * _KNOTS_PER_UNIT
    piece = np.minimum(place.astype(np.intp), cubics.shape[1] - 1)
    t, (a, b, c, d) = place - piece, cubics.take(piece, axis=1)
    return np.exp(np.minimum(((a * t + b) * t + c) * t + d, _MAX_LOG_SCALE))


@lru_cache(maxsize=16)
def _log_scale_spline(df: float) -> FloatArray:
    """Return the (4, pieces) coefficients of the log scale, as a spline in the score.

    It is so smooth that the spline is good to 1e-12 from df = 1 on, at a small part of
    the cost of the quantile function.
    """
    knots, a = np.arange(2 * _MAX_SCORE * _KNOTS_PER_UNIT + 1), df / 2
    z = knots / _KNOTS_PER_UNIT - _MAX_SCORE
    tail = special.ndtr(-np.abs(z))
    gamma = np.where(z < 0, special.gammaincinv(a, tail), special.gammainccinv(a, tail))
    # Near 0 the distribution function is x**a / a!, which serves where x underflows.
    logs = (special.log_ndtr(z) + special.gammaln(a + 1)) / a - np.log(a)
    np.log(gamma / a, out=logs, where=gamma > 1e-20)
    return np.ascontiguousarray(CubicSpline(knots, -logs / 2).c)
