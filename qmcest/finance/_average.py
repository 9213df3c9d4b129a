"""The mean of a payoff on the arithmetic average, along a line."""

import numpy as np
from scipy.special import factorial

from qmcest._kernels import conditional
from qmcest._typing import FloatArray

# The series serves the paths whose root is within `_RADIUS` standard deviations of 0, and
# must hold for `_MARGIN` more, where the payoff beyond such a root still counts. Both are
# choices: a wider range takes more terms, and leaves fewer paths to the slower sum.
_RADIUS = 7.0
_MARGIN = 3.0
# With few dates the series saves nothing. The threshold is a choice, and affects only speed.
_FEWEST_DATES = 8


class Average:
    """The average of ``exp(drift + volatility * w + slopes * x)`` over the dates.

    Summing over the dates costs several exponentials and a normal probability for each.
    But the slopes are usually close together, and then a short power series in x gives
    the same to rounding, several times faster.
    """

    def __init__(
        self, drift: FloatArray, volatility: float, slopes: FloatArray
    ) -> None:
        self.drift = drift
        self.volatility = volatility
        self.slopes = slopes
        self.middle = float(slopes.max() + slopes.min()) / 2
        powers = np.arange(conditional.MAX_TERMS + 1)[:, np.newaxis]
        table = (slopes - self.middle) ** powers / factorial(powers)
        terms = np.abs(table * (_RADIUS + _MARGIN + self.middle) ** powers).max(axis=1)
        (negligible,) = np.nonzero(terms < np.finfo(float).eps)
        self.table = None
        if len(negligible) and len(slopes) >= _FEWEST_DATES:
            self.table = table[: negligible[0]] / len(slopes)

    def pay(
        self, w: FloatArray, strike: float, sign: float, binary: bool
    ) -> FloatArray:
        """Return the mean over a standard normal x of a call, a put or their binaries."""
        if self.table is None or strike <= 0:
            return self._sum_over_dates(w, strike, sign, binary)
        out = np.empty(w.shape[1])
        conditional.pay_average_by_series(
            self.drift,
            self.volatility,
            self.table,
            self.middle,
            w,
            strike,
            sign,
            binary,
            _RADIUS,
            out,
        )
        far = np.isnan(out)  # the root is beyond the radius
        if far.any():
            w_far = w.compress(far, axis=1)
            out[far] = self._sum_over_dates(w_far, strike, sign, binary)
        return out

    def _sum_over_dates(
        self, w: FloatArray, strike: float, sign: float, binary: bool
    ) -> FloatArray:
        slopes = self.slopes[:, np.newaxis].repeat(w.shape[1], axis=1)
        return sum_over_dates(
            self.drift, self.volatility, slopes, w, strike, sign, binary
        )


def sum_over_dates(
    drift: FloatArray,
    volatility: float,
    slopes: FloatArray,
    w: FloatArray,
    strike: float,
    sign: float,
    binary: bool,
) -> FloatArray:
    """Return the same means, for slopes that may differ from path to path."""
    out = np.empty(w.shape[1])
    conditional.pay_average(drift, volatility, slopes, w, strike, sign, binary, out)
    return out
