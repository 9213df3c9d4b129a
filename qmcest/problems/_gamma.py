"""Means over a gamma distribution, for exact values that have no stable formula."""

from collections.abc import Callable

import numpy as np

from qmcest._typing import FloatArray


def gamma_mean(
    f: Callable[[FloatArray], FloatArray], shape: float, decay: float = 0.0
) -> float:
    """Return E[f(T)] for T ~ Gamma(shape), if f falls no faster than exp(-decay T).

    In log T the integrand is analytic and vanishes at both ends, so the trapezoid rule
    is accurate to rounding.
    """
    width = shape**-0.5
    y = np.arange(-np.log1p(decay) - 40 / shape - 10 * width, 10 * width, width / 8)
    weights = np.exp(shape * (y - np.expm1(y)))
    return float(weights @ f(shape * np.exp(y)) / weights.sum())
