"""Maps from the unit interval to finite and infinite ones."""

import numpy as np

from qmcest._typing import FloatArray, Value

# No built-in sampler gives a smaller positive coordinate, and a far smaller one overflows.
_SMALLEST_UNIFORM = 2.0**-64


def ends_to_median(u: FloatArray) -> FloatArray:
    """Replace 0 and 1 by 1/2, in place.

    Unrandomized points have such coordinates, which a map might send to infinity.
    """
    u[(u == 0) | (u == 1)] = 0.5
    return u


def tail_power(n_infinite: int) -> float:
    """Return the `power` p for `to_interval`, in a domain with this many infinite sides.

    The points have a density that falls like ``|x|**-(1 + 1/p)``. A larger p bounds the
    weighted values of slower tails and puts more points on a far bump, but leaves fewer
    near the origin. That cost multiplies over the sides, so they share the excess over
    Cauchy's tail, which has p = 1. The total excess of 1 is a choice.
    """
    return 1 + 1 / max(n_infinite, 1)


def to_interval(
    u: FloatArray, lower: Value, upper: Value, power: float
) -> tuple[FloatArray, FloatArray]:
    """Map (n,) numbers in (0, 1) to between limits, and give the log of the derivative.

    Each limit is a number or has an entry for each point, and ``lower < upper``. With
    ``t = power * logit(u)``, the line is ``sinh(t)``, and a half-line is ``exp(t)`` from
    its end.
    """
    below, above = np.isinf(lower), np.isinf(upper)
    if below.any() != below.all() or above.any() != above.all():
        # The points have different kinds of interval, so map each kind on its own.
        x, logs = np.empty((2, len(u)))
        low, high, kinds = np.broadcast_arrays(lower, upper, below + 2 * above)
        for same in (kinds == kind for kind in np.unique(kinds)):
            x[same], logs[same] = to_interval(u[same], low[same], high[same], power)
        return x, logs

    if not (below.any() or above.any()):
        width = np.subtract(upper, lower)
        x = lower + width * u
        logs = np.broadcast_to(np.log(width), len(u))
    else:
        u = np.maximum(u, _SMALLEST_UNIFORM)
        t = power * np.log(u / (1 - u))
        slope = power / (u * (1 - u))
        if below.any() and above.any():
            return np.sinh(t), np.log(slope * np.cosh(t))
        x = lower + np.exp(t) if above.any() else upper - np.exp(-t)
        logs = np.log(slope) + (t if above.any() else -t)
    # Rounding must not put a point on a face, where the integrand may be infinite.
    return np.clip(x, np.nextafter(lower, upper), np.nextafter(upper, lower)), logs
