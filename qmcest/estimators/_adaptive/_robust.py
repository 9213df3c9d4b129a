"""The part of the error that the cone bound does not see.

Each coefficient of the spectrum is a sum of true coefficients that the points cannot
tell apart, and the error is what such a sum adds to the first one. The cone bound
assumes that these aliases are far smaller than the coefficients in its band. The terms
here measure them instead, each for one way in which that assumption fails.

The constants were set on some fifty integrands, from one-dimensional steps to barrier
options. benchmarks/bench_reliability.py measures what they give.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qmcest._typing import FloatArray, IndexArray
from qmcest.estimators._adaptive._bases import Basis, Spectrum
from qmcest.problems._base import FEWEST_EVENTS

_SIGMAS = 2.8  # a normal error exceeds this 1 time in 200
_SUBNET_SIGMAS = 2.0  # lower, because errors of subnets largely cancel

_N_SUBNETS = 16
_MAX_SAMPLE = 2**12
# The mean of |Z| below its 3/4 quantile, and from there to its 15/16 quantile.
_NORMAL_LOW, _NORMAL_HIGH = 0.5149, 1.4453
# A spectrum at least this flat may come from isolated points.
_WHITE = 0.85


class Noise(NamedTuple):
    """A bound on aliasing, and whether enough points vary to believe it."""

    bound: float
    evident: bool


def measure_noise(
    spectrum: Spectrum, basis: Basis, *, spread: float, rounding: float, rigid: bool
) -> Noise:
    """Bound the aliasing in the first coefficient of a spectrum.

    `spread` is the range of the values, `rounding` the rounding error of a coefficient,
    and `rigid` says that all the points lie alike within their cells.
    """
    n, sizes = len(spectrum), _sorted_sizes(spectrum)
    sigma, flatness = _noise_floor(sizes)
    floor, evident = _SIGMAS * sigma * flatness, True
    if flatness > _WHITE and sigma > rounding:
        # For a count of k rare events this is close to Poisson's upper limit.
        events, share = _count_events(spectrum / sigma, basis)
        floor *= 1 + events**-0.5
        evident = events >= FEWEST_EVENTS or share < 0.5
    bound = max(floor, _SUBNET_SIGMAS * _subnet_error(spectrum))

    # Where the values are constant on cells, or the points cannot see inside them,
    # most coefficients vanish. Yet a jump may lie anywhere between two points.
    if rigid:
        bound = max(bound, spread / n)
    if sizes[len(sizes) // 4] <= rounding:
        all_sizes = np.abs(spectrum[1:])
        seen = all_sizes[all_sizes > rounding]
        bound = max(bound, min(seen.min(), 2 * spread / n) if seen.size else 0.0)
    # A constant is no evidence, even with rounding errors that a function has blown up.
    faint = 1e4 * rounding
    if sizes[-1] <= faint and np.abs(spectrum[1:]).max() <= faint:
        evident = False
    return Noise(float(bound), evident)


def _sorted_sizes(spectrum: Spectrum) -> FloatArray:
    """Return the sorted sizes of the coefficients after the first, or of a sample."""
    if np.iscomplexobj(spectrum):
        # Half a turn of a tent-mapped lattice reflects every point. So an even integrand
        # has no odd frequencies, and only the even ones resemble the error.
        spectrum = spectrum[::2]
    n = len(spectrum)
    sample = spectrum.take(_scattered(n)) if n > _MAX_SAMPLE else spectrum[1:]
    if np.iscomplexobj(sample):  # the error is real, so compare it with real numbers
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


def _count_events(spectrum: Spectrum, basis: Basis) -> tuple[float, float]:
    """Return how many points in effect make a noise floor of 1, and its share of variance.

    Clipping the large coefficients takes the smooth part out of the values. The
    spectrum is overwritten.
    """
    spectrum[0] = 0
    sizes = np.abs(spectrum)
    share = len(sizes) / float(sizes @ sizes)
    spectrum /= np.maximum(sizes, 3, out=sizes)
    squares = basis.invert(spectrum)
    squares *= squares
    return float(squares.sum() ** 2 / (squares @ squares)), share


def _subnet_error(spectrum: Spectrum) -> float:
    """Return the standard error from 16 consecutive subnets, taken as replicates.

    These coefficients were the error in the last four rounds. They show when the
    point set is unlucky for the integrand, with a large alias that few others share.
    """
    contrasts = np.abs(spectrum[:: len(spectrum) // _N_SUBNETS][1:])
    return float(np.hypot.reduce(contrasts)) / (_N_SUBNETS - 1) ** 0.5
