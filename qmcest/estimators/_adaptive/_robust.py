"""The noise floor."""

import numpy as np

from qmcest.estimators._adaptive._bases import Basis, Spectrum


def noise_bound(
    coefficients: Spectrum, basis: Basis, rounding: float, rigid: bool
) -> tuple[float, bool]:
    size = np.abs(coefficients[1:])
    return 2.58 / 0.6745 * float(np.median(size)), bool(size.max() > 1e4 * rounding)
