"""The random scale that turns a normal vector into one of Student's t."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from qmcest._typing import FloatArray

# The table of the radius spans the normal scores of all uniforms from 1e-17 to 1 - 1e-17.
_MAX_SCORE, _KNOTS_PER_UNIT = 8.5, 256
# Only df below 0.11 reaches this scale, whose square still fits in a float.
_MAX_LOG_SCALE = 345.0


def student_scale(df: float, scores: FloatArray) -> FloatArray:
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
    gamma = np.append(
        special.gammaincinv(a, tail[z < 0]), special.gammainccinv(a, tail[z >= 0])
    )
    # Near 0 the distribution function is x**a / a!, which serves where x underflows.
    logs = (special.log_ndtr(z) + special.gammaln(a + 1)) / a - np.log(a)
    np.log(gamma / a, out=logs, where=gamma > 1e-20)
    return np.ascontiguousarray(CubicSpline(knots, -logs / 2).c)
