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
    # The density of y = log(T / shape) is exp(shape * (y - expm1(y))) times its value at
    # 0, which is a peak of this width. Eight nodes to a width is a generous choice.
    width = shape**-0.5
    # The density falls below exp(-50) within 10 widths on the right, and below exp(-40)
    # within a further 40 / shape on the left. The decay of f moves the peak to the left.
    first = -np.log1p(decay) - 40 / shape - 10 * width
    y = np.arange(first, 10 * width, width / 8)
    weights = np.exp(shape * (y - np.expm1(y)))
    return float(weights @ f(shape * np.exp(y)) / weights.sum())
