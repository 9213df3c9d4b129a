"""The random scale that turns a normal vector into one of Student's t."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from qmcest._typing import FloatArray

# The spline spans the normal scores of all uniforms from 1e-17 to 1 - 1e-17.
_MAX_SCORE = 8.5
# This trades the time to build the spline against its error, which falls 16-fold with
# each doubling.
_KNOTS_PER_UNIT = 256
# The cap on the log of the scale, whose square then still fits in a float. Only df below
# 0.11 reaches it.
_MAX_LOG_SCALE = 345.0
# Below this x, the gamma distribution function is x**a / a! to a relative error under x.
_SMALL_QUANTILE = 1e-20


def student_scale(df: float, scores: FloatArray) -> FloatArray:
    """Return ``sqrt(df / w)`` for the chi-squared quantiles w at some normal scores."""
    cubics = _log_scale_spline(df)
    place = (np.clip(scores, -_MAX_SCORE, _MAX_SCORE) + _MAX_SCORE) * _KNOTS_PER_UNIT
    piece = np.minimum(place.astype(np.intp), cubics.shape[1] - 1)
    t = place - piece
    a, b, c, d = cubics.take(piece, axis=1)
    return np.exp(np.minimum(((a * t + b) * t + c) * t + d, _MAX_LOG_SCALE))


@lru_cache(maxsize=16)
def _log_scale_spline(df: float) -> FloatArray:
    """Return the (4, pieces) coefficients of the log scale, as a spline in the score.

    It is so smooth that the spline is good to 1e-12 from df = 1 on, at a small part of
    the cost of the quantile function.
    """
    a = df / 2  # w / 2 has the gamma distribution of this shape
    knots = np.arange(2 * _MAX_SCORE * _KNOTS_PER_UNIT + 1)
    z = knots / _KNOTS_PER_UNIT - _MAX_SCORE
    tail = special.ndtr(-np.abs(z))
    gamma = np.append(
        special.gammaincinv(a, tail[z < 0]), special.gammainccinv(a, tail[z >= 0])
    )
    # Small quantiles may underflow, so their logs come from inverting x**a / a!.
    logs = (special.log_ndtr(z) + special.gammaln(a + 1)) / a - np.log(a)
    np.log(gamma / a, out=logs, where=gamma > _SMALL_QUANTILE)
    return np.ascontiguousarray(CubicSpline(knots, -logs / 2).c)
