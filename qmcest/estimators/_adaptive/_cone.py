"""The ordering, error bound and cone check of Hickernell and Jiménez Rugama."""

import numpy as np
from numpy.typing import NDArray

from qmcest._kernels import spectrum
from qmcest._typing import FloatArray
from qmcest.estimators._adaptive._bases import Residual, Spectrum

Kappa = NDArray[np.uint32]

# The published defaults: the band lies 4 doublings back, and its sum counts 5 / n.
LAG = 4
INFLATION = 5.0


def band(n: int) -> slice:
    """Return the wavenumbers whose coefficients set the bound."""
    return slice(n >> LAG + 1, n >> LAG)


def order(coefficients: Spectrum, old: Kappa | None = None) -> Kappa:
    """Return the kappa map of a spectrum, afresh or from that of its first half."""
    n = len(coefficients)
    if old is None:
        kappa = np.arange(n, dtype=np.uint32)
        spectrum.refine_kappa(np.abs(coefficients), kappa)
    else:
        kappa = np.empty(n, dtype=np.uint32)
        real = np.abs(coefficients) if np.iscomplexobj(coefficients) else coefficients
        spectrum.extend_kappa(real, old, np.empty((2, n // 2)), kappa, LAG)
    return kappa


def cone_bound(coefficients: Residual, kappa: Kappa) -> float:
    """Return the bound on the error of any integrand in the cone."""
    n = len(kappa)
    return INFLATION / n * float(np.abs(coefficients[kappa[band(n)]]).sum())


def band_sums(coefficients: Spectrum, kappa: Kappa) -> FloatArray:
    """Return S(l), the sum of the moduli over 2^(l-1) <= k < 2^l, for l = 1, ..., m."""
    starts = 1 << np.arange(len(kappa).bit_length() - 1)
    return np.add.reduceat(np.abs(coefficients[kappa]), starts)


def narrow(limits: FloatArray, sums: FloatArray, first_level: int) -> FloatArray:
    """Tighten the (2, levels) limits that the cone puts on the true band sums.

    Aliasing changes S(l) by at most the share w of its true value, so every round
    gives an interval for that value. An empty intersection leaves the cone.
    """
    level = np.arange(1, len(sums) + 1)
    w = INFLATION * 4.0 ** (level - level[-1]) / ((1 + INFLATION / 2**LAG) / 2**LAG)
    lower = np.where(level >= first_level, sums / (1 + w), 0)
    upper = np.where(w < 1, sums / (1 - w), np.inf)
    known = limits.shape[1]
    lower[:known] = np.maximum(lower[:known], limits[0])
    upper[:known] = np.minimum(upper[:known], limits[1])
    return np.array([lower, upper])
