"""A scheme for the levels of Heston's model, whose variance is exact after each step.

When the variance keeps returning to 0, no scheme that Brownian increments drive has fine
and coarse paths that stay together. Here the coarse variance is every other value of the
fine one, whatever the parameters. Only its integral over a step is approximate, so the bias
and the variance of a level both fall as the square of the step.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammainccinv, gammaincinv, gammaln, log_ndtr, ndtr

from qmcest._kernels import heston
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray
from qmcest.finance._model import Model
from qmcest.finance._paths import TINY, Paths, increments, roots_of

# A spline on these normal quantiles, 1/32 apart, gives the log of a chi-square to about
# 1e-7. A normal lies outside them with the probability 2e-19.
_NODES = np.linspace(-9, 9, 577)
# Stands in for a gamma shape of 0, which kappa * theta = 0 gives. Any tiny value would do.
_LEAST_SHAPE = 1e-9
# Below this a quantile x comes from the leading term of the distribution function, whose
# relative error is about x. Any value far from both rounding and underflow would do.
_LEAST_QUANTILE = 1e-100


class Parameters(NamedTuple):
    """What the variance of Heston's model depends on, in the order of the kernels."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    @property
    def df(self) -> float:
        """The degrees of freedom of its transitions, 2 or more under Feller's condition."""
        return 4 * self.kappa * self.theta / self.xi**2


class ExactVariance(Model):
    """Heston's model, with the variance drawn from its noncentral chi-square law.

    Factor 0 is the price's own. Factor 1 gives the normal part of the variance, and
    factors 2 and 3 the rest of it.
    """

    n_factors = 4
    _n_noises = 2
    _antithetic = False

    def __init__(self, model: Model, parameters: Parameters) -> None:
        self.model, self.parameters = model, parameters
        self.spot = model.spot
        self.rate = model.rate
        self.dividend = model.dividend
        self._lognormal_share = model._lognormal_share
        self._tables = np.array([_log_chi_square(parameters.df + k) for k in (1, 0)])

    def _variances(self, times: FloatArray, w: FloatArray) -> FloatArray:
        out = empty_block(len(times) + 1, w.shape[2])
        v0, kappa, theta, xi, _ = self.parameters
        radius = _NODES[-1]
        heston.exact_variance(times, w, v0, kappa, theta, xi, self._tables, radius, out)
        return out

    def _simulate(self, times: FloatArray, w: FloatArray, scheme: str) -> Paths:
        v = self._variances(times, w)
        return self._paths(times, v, increments(w[:, 0]) / roots_of(times))

    def _paths(self, times: FloatArray, v: FloatArray, normals: FloatArray) -> Paths:
        logs, variances = empty_block(*normals.shape), empty_block(*normals.shape)
        _, kappa, theta, xi, rho = self.parameters
        heston.log_prices(times, v, normals, kappa, theta, xi, rho, logs, variances)
        drift = math.log(self.spot) + self._log_growth(times)
        motion = (normals * roots_of(times)).cumsum(axis=0)
        return Paths(logs, True, variances, drift, states=v, motion=motion)

    def _coarsen(
        self, times: FloatArray, w: FloatArray, scheme: str, fine: Paths | None
    ) -> tuple[Paths, FloatArray]:
        assert fine is not None
        assert fine.variances is not None
        assert fine.states is not None
        # Given the variance, this rotation leaves two independent standard normals.
        a = np.sqrt(fine.variances[::2] + TINY)
        b = np.sqrt(fine.variances[1::2] + TINY)
        length = np.sqrt(a * a + b * b)
        z = increments(w[:, 0]) / roots_of(times)
        normals = (a * z[::2] + b * z[1::2]) / length
        bulges = (b * z[::2] - a * z[1::2]) / length
        ends = np.ascontiguousarray(times[1::2])
        v = np.ascontiguousarray(fine.states[::2])
        return self._paths(ends, v, normals), bulges


def _log_chi_square(df: float) -> FloatArray:
    """Return the cubic pieces of the log quantile, as a function of a standard normal."""
    shape = max(df / 2, _LEAST_SHAPE)
    x = np.where(
        _NODES < 0, gammaincinv(shape, ndtr(_NODES)), gammainccinv(shape, ndtr(-_NODES))
    )
    # Near 0 the distribution function is x**shape / shape!, also where x underflows.
    logs = (log_ndtr(_NODES) + gammaln(shape + 1)) / shape
    np.log(x, out=logs, where=x > _LEAST_QUANTILE)
    return CubicSpline(np.arange(len(logs)), logs + math.log(2)).c.T
