"""An upper confidence limit for the corrections past the finest level."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qmcest._typing import FloatArray

# The orders that are tried, from 1/16 to 3 in steps of 4%.
_ORDERS = 2 ** (np.arange(-64, 27) / 16)
_RATIOS = 2**_ORDERS
# A law between two of them is missed by about this share on each level.
_LEAST_SHARE = 2.0**-6
# Minus twice the log of their prior: Euler's and Milstein's weak order is 1, and others
# are mostly within a factor of 2 of it. Without this, noise would allow any order.
_PRIOR = np.log2(_ORDERS) ** 2
# The normal quantile of a one-sided 95% limit.
_Z = 1.645
# The law is only the first term of an expansion in the step. If the next is half as large
# on level 0, its share on level l is 2**-(l + 1). Until the means bear that out, the finest
# is given the share of the first correction.
_UNSETTLED_SHARE = 2.0**-2
# The number of last corrections that Giles's mlmc.m extrapolates from.
_RECENT = 3
_LEAST_VARIANCE = np.finfo(float).eps ** 4  # only keeps the weights finite


class _Law(NamedTuple):
    """For each order, the least squares fit of ``last * 2**(order * levels_back)``."""

    last: FloatArray
    precision: FloatArray  # of `last`
    chi_square: FloatArray


def bias_limit(means: Sequence[float], errors: Sequence[float]) -> float:
    """Bound the sum of the corrections that follow those with these means and errors.

    Under a geometric law that sum is ``last / (2**order - 1)``. The limit is the largest
    such sum whose deviance is close to the least: a profile likelihood limit. It never
    counts on a faster fall than the last two means allow, so it is infinite while they
    grow.
    """
    scale = max(*map(abs, means), *errors)
    if scale == 0:
        return 0.0
    if (fastest := _fastest_fall(means, errors)) <= 1:
        return math.inf
    m, s = np.array([means[::-1], errors[::-1]]) / scale  # from the finest level back
    law = _settled_law(m, s) or _fit(m, s, _UNSETTLED_SHARE)
    deviance = law.chi_square + _PRIOR
    room = deviance.min() - deviance + _Z**2
    fitted = np.abs(law.last) + np.sqrt(np.maximum(room, 0) / law.precision)
    # Means of both signs cancel in the fit, so it may not fall short of what they show.
    ratios, recent = np.minimum(_RATIOS, fastest), (np.abs(m) - s)[:_RECENT]
    shown = (recent / ratios[:, np.newaxis] ** np.arange(len(recent))).max(axis=1)
    sums = np.maximum(fitted, shown) / (ratios - 1)
    return float(scale * sums[room >= 0].max())


def _fastest_fall(means: Sequence[float], errors: Sequence[float]) -> float:
    """Return the largest ratio of the last two means that their errors allow."""
    if len(means) < 2 or means[-1] == 0:
        return math.inf
    return (abs(means[-2]) + _Z * math.hypot(*errors[-2:])) / abs(means[-1])


def _settled_law(m: FloatArray, s: FloatArray) -> _Law | None:
    """Return the fit with each level's own share, if the means can test it and it passes.

    They can if the recent ones are clear of their noise, and are not all there is. It
    passes with a chi-square no larger than its degrees of freedom.
    """
    if len(m) <= _RECENT or (np.abs(m) < 2 * _Z * s)[:_RECENT].any():
        return None
    law = _fit(m, s, max(2.0 ** -(len(m) + 1), _LEAST_SHARE))
    return law if law.chi_square.min() <= len(m) - 2 else None


def _fit(m: FloatArray, s: FloatArray, share: float) -> _Law:
    """Fit means that may be off the law by a share, which doubles with each level back."""
    back = np.arange(len(m))
    # A mean that happens to lie near zero must not count as known all the better.
    misfit = share * 2.0**back * np.maximum.accumulate(np.abs(m))
    weights = 1 / np.maximum(s**2 + misfit**2, _LEAST_VARIANCE)
    laws = _laws(len(m))
    precision = laws**2 @ weights
    last = laws @ (weights * m) / precision
    return _Law(last, precision, (m - last[:, np.newaxis] * laws) ** 2 @ weights)


@cache
def _laws(count: int) -> FloatArray:
    return 2 ** np.outer(_ORDERS, np.arange(count))
