"""Means of European payoffs in Heston's model, from its characteristic function."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, log1p

from qmcest._kernels import payoffs
from qmcest._typing import FloatArray
from qmcest.finance._closed_forms import expected_lognormal
from qmcest.finance._exact_variance import Parameters
from qmcest.finance._payoff import Payoff

# The integral is a sum of Gauss-Legendre panels, on each of which the phase of the
# integrand turns by at most `_RADIANS`. Sixteen nodes integrate that to rounding.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_RADIANS = 8.0
# The first edges of the panels. They grow geometrically, to 2e14, because the integrand
# has poles at +-i/2 and varies ever more slowly away from them.
_EDGES = 0.25 * 2 ** (np.arange(100) / 2)
# The integral ends where both characteristic functions are down to rounding.
_NEGLIGIBLE = 1e-15
# A choice, which gives up `exact` for extreme parameters to keep the constructor quick.
_MOST_PANELS = 2**14


def expected_heston(
    payoff: Payoff, forward: float, maturity: float, parameters: Parameters
) -> float | None:
    """Return the mean of a vanilla or binary payoff, or None if the integral is too long.

    It is that of a lognormal price with the same mean variance, plus Lewis's integral of
    the difference of their characteristic functions, on the line Im u = -1/2.
    """
    v0, kappa, theta = parameters[:3]
    variance = maturity * (theta + (v0 - theta) * exprel(-kappa * maturity))
    plain = expected_lognormal(payoff, math.log(forward) - variance / 2, variance)
    if variance == 0 or payoff.strike == 0:
        return plain
    moneyness = math.log(forward / payoff.strike)

    logs = _log_characteristic(_EDGES, maturity, parameters)
    matters = np.maximum(logs.real, -variance * _EDGES**2 / 2) > math.log(_NEGLIGIBLE)
    # The edges go up to the first that does not matter.
    n_edges = np.flatnonzero(matters).max(initial=0) + 2
    edges = np.append(0, _EDGES[:n_edges])
    phases = np.append(0, logs.imag[:n_edges])
    turns = np.abs(np.diff(phases)) + abs(moneyness) * np.diff(edges)
    counts = np.append(0, np.cumsum(1 + turns // _RADIANS))
    if counts[-1] > _MOST_PANELS:
        return None
    edges = np.interp(np.arange(counts[-1] + 1), counts, edges)
    halves = np.diff(edges)[:, np.newaxis] / 2
    u = edges[:-1, np.newaxis] + halves * (1 + _NODES)

    square = u * u + 0.25
    characteristic = np.exp(_log_characteristic(u, maturity, parameters))
    gap = characteristic - np.exp(-variance * square / 2)
    terms = np.exp(1j * moneyness * u) * gap / square
    if payoff.shape == payoffs.BINARY:  # minus the derivative in the strike
        terms *= -payoff.sign * (0.5 - 1j * u) / payoff.strike
    total = float((terms.real * halves * _WEIGHTS).sum())
    return max(plain - math.sqrt(forward * payoff.strike) / math.pi * total, 0.0)


def _log_characteristic(
    u: FloatArray, t: float, parameters: Parameters
) -> NDArray[np.complex128]:
    """Return log E[(S / forward)**(1/2 + i u)], in a form with no branch cut to cross."""
    v0, kappa, theta, xi, rho = parameters
    square = u * u + 0.25
    b = kappa - rho * xi * (0.5 + 1j * u)
    d = np.sqrt(b * b + xi**2 * square)
    root = -square / (b + d)  # (b - d) / xi**2, without its cancellation
    span = -np.expm1(-d * t) / d
    growth = xi**2 * root * span / 2
    level = kappa * theta * (root * t - 2 * log1p(growth) / xi**2)
    return level - v0 * square * span / (2 * (1 + growth))
