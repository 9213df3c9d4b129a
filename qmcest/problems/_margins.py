"""One coordinate of a standard normal or t vector, in logs. Infinite df is the normal."""

import numpy as np
from scipy import special

from qmcest._typing import FloatArray

# A tail probability below this is about to underflow, and comes from a series instead.
_FAR = 1e-290
# There x > 36, and term k + 1 is at most (2 k + 1) / x**2 times term k, so this many
# terms leave less than a rounding error.
_TERMS = 8


def log_tail(x: FloatArray, df: float) -> FloatArray:
    """Return log P(X > x), however far out x is."""
    if df == np.inf:
        return special.log_ndtr(-x)
    tail = special.stdtr(df, -np.abs(x))
    logs = np.where(x < 0, np.log1p(-tail), np.log(np.maximum(tail, _FAR)))
    logs[x == np.inf] = -np.inf
    if (far := (tail < _FAR) & (x > 0) & (x < np.inf)).any():
        logs[far] = _log_far_tail(x[far], df)
    return logs


def log_stretch(x: FloatArray, df: float) -> FloatArray:
    """Return log(1 + x**2 / df) for positive x, without overflow."""
    return np.logaddexp(0, 2 * np.log(x) - np.log(df))


def _log_far_tail(x: FloatArray, df: float) -> FloatArray:
    """Multiply the density by (1 + x**2/df) / x and 2F1(1/2, 1; df/2 + 1; -df/x**2)."""
    k = np.arange(_TERMS)[:, np.newaxis]
    series = (-(k + 0.5) / (df / 2 + 1 + k) * (df / x / x)).cumprod(axis=0).sum(axis=0)
    constant = special.betaln(df / 2, 0.5) + np.log(df) / 2
    return np.log1p(series) - (df - 1) / 2 * log_stretch(x, df) - np.log(x) - constant


def log_masses(limits: FloatArray, df: float) -> tuple[FloatArray, FloatArray]:
    """Return the log probabilities inside and outside each row of (m, 2) limits."""
    lower, upper = limits.T
    outside = np.minimum(np.logaddexp(log_tail(-lower, df), log_tail(upper, df)), 0)
    near = log_tail(np.maximum(lower, -upper), df)
    far = log_tail(np.maximum(upper, -lower), df)
    # A likely interval is 1 less its tails, and any other the difference of two tails.
    with np.errstate(divide="ignore", invalid="ignore"):
        between = np.where(far < near, near + np.log(-np.expm1(far - near)), -np.inf)
        return np.where(outside < -1, np.log1p(-np.exp(outside)), between), outside


def log_masses_of_all(limits: FloatArray, df: float) -> tuple[float, float]:
    """Return the log probabilities that all independent rows hold, and that some fails."""
    inside, outside = log_masses(limits, df)
    # Summing over the first row that fails avoids the cancellation in 1 - P.
    before = np.append(0, inside[:-1].cumsum())
    return float(inside.sum()), min(float(np.logaddexp.reduce(before + outside)), 0.0)
