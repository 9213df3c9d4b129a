"""The part of the error that the cone bound does not see.

Each coefficient of the spectrum is a sum of true coefficients that the points cannot
tell apart, and the error is what such a sum adds to the first one. The cone bound
assumes that these aliases are far smaller than the coefficients in its band. The terms
here measure them instead, each for one way in which that assumption fails.

benchmarks/bench_reliability.py measures what they give together.
"""

from functools import cache

import numpy as np

from qmcest._typing import FloatArray, IndexArray
from qmcest.estimators._adaptive._bases import Residual, Spectrum

_SIGMAS = 2.58  # a normal error exceeds this 1 time in 100
# Student's two-sided 95% quantile for 16 replicates. The errors of subnets largely cancel in
# their mean, as those of replicates do not, and measured coverage is then above 99%.
_SUBNET_SIGMAS = 2.13
# The cone bound has a margin for integrands outside the cone. Here the other two terms cover
# those, so half of it is used: a choice that the reliability benchmark bears out.
_CONE_SHARE = 0.5

_N_SUBNETS = 16  # they reach as many doublings back as the cone's band does
_MAX_SAMPLE = 2**12  # coefficients, which give the noise floor to a few percent
# The mean of |Z| below its 3/4 quantile, and from there to its 15/16 quantile.
_NORMAL_LOW, _NORMAL_HIGH = 0.5149, 1.4453


def aliasing_bound(spectrum: Residual, cone: float, inflation: float) -> float:
    """Bound the aliasing in the first coefficient, given the cone's bound on it.

    Where the values have a long tail, so have the errors of the subnets. Their standard
    error then grows by the `inflation` that the tail calls for.
    """
    sigma, flatness = _noise_floor(_sorted_sizes(spectrum))
    subnets = _SUBNET_SIGMAS * inflation * _subnet_error(spectrum)
    return max(_CONE_SHARE * cone, _SIGMAS * sigma * flatness, subnets)


def _sorted_sizes(spectrum: Residual) -> FloatArray:
    """Return the sorted sizes of the coefficients after the first, or of a sample."""
    # Half a turn of a tent-mapped lattice reflects every point. So an even integrand has no
    # odd frequencies, and only the even ones resemble the error.
    step = 2 if spectrum.is_complex else 1
    n = len(spectrum) // step
    sample = spectrum[step * _scattered(n)] if n > _MAX_SAMPLE else spectrum[step::step]
    if spectrum.is_complex:  # the error is real, so compare it with real numbers
        sample = np.sqrt(2) * np.concatenate([sample.real, sample.imag])
    sizes = np.abs(sample)
    sizes.sort()
    return sizes


@cache
def _scattered(n: int) -> IndexArray:
    """Return distinct indices from 1 to n - 1 that favour no pattern of bits."""
    return np.arange(1, _MAX_SAMPLE + 1) * (int(0.6180339887 * n) | 1) % n


def _noise_floor(sizes: FloatArray) -> tuple[float, float]:
    """Return the standard deviation of a typical coefficient, and a flatness up to 1.

    Jumps and high dimensions leave white noise, of which the error is one more draw.
    A decaying spectrum has a heavier tail than that. Its typical coefficient is then
    mostly signal, which the points integrate exactly, and overstates the error.
    Trimmed means, unlike quantiles, stay true when the sizes take only a few values.
    """
    cut, end = len(sizes) * 3 // 4, len(sizes) * 15 // 16
    low = float(sizes[:cut].sum()) / cut / _NORMAL_LOW
    high = float(sizes[cut:end].sum()) / (end - cut) / _NORMAL_HIGH
    return low, low / high if high > low else 1.0


def subnet_contrasts(spectra: Spectrum) -> FloatArray:
    """Return the real (rows, 15) contrasts among 16 subnets, for each of some spectra."""
    contrasts = spectra[:, :: spectra.shape[1] // _N_SUBNETS][:, 1:]
    return contrasts.real + contrasts.imag  # which is Hartley's transform


def _subnet_error(spectrum: Residual) -> float:
    """Return the standard error from 16 consecutive subnets, taken as replicates.

    Their contrasts were the error in the last four rounds. They show when the point set
    is unlucky for the integrand, with a large alias that few others share. So few can be
    lucky themselves. But even on a smooth integrand the error of a scrambled net falls only
    as n**-1.5 (Owen, 1997), so the standard error from twice as many subnets should be at
    most twice as large.
    """
    n, error = len(spectrum), 0.0
    for finer in (1,) if spectrum.is_complex else (1, 2, 4):
        step = n // (finer * _N_SUBNETS)
        contrasts = np.abs(spectrum[step::step])
        error = max(error, np.hypot.reduce(contrasts) / len(contrasts) ** 0.5 / finer)
    return float(error)
