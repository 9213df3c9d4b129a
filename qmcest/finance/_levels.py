"""Contracts in continuous time, on a price with one factor that Milstein's scheme steps.

The coarse path of a level takes one step for each two of its fine path, along the same
Brownian motion. Between steps, a price is a Brownian bridge with frozen volatility.
The coarse path is pinned at its midpoints by the fine Brownian motion, which leaves its
law unchanged, and after that one formula serves both paths.

The general levels of `_coupling.py` serve any model. These are the fast path for the models
that have `_walk`, and stored fits resume on them.
"""

import math

import numpy as np
from scipy.special import ndtr

from qmcest._kernels import milstein, payoffs
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray
from qmcest.base._cube import to_normals
from qmcest.base._problem import Level
from qmcest.base._traits import ProblemTraits
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._model import MilsteinPath, Model
from qmcest.finance._paths import log_prices
from qmcest.finance._payoff import Payoff
from qmcest.measures._brownian import BrownianMotion
from qmcest.measures._constructions import evenly_spaced


class European(Level):
    """A payoff on the final price, and the base of the others."""

    _interpolated = False  # the payoff reads the coarse path at the fine dates
    _euler_steps = 0  # at the end of a path, whatever the scheme
    _uniforms_per_step = 0

    def __init__(
        self,
        model: Model,
        payoff: Payoff,
        discount: float,
        paths: BrownianMotion,
        scheme: str,
        level: int,
    ) -> None:
        self.has_coarse = level > 0
        self.model = model
        self.payoff = payoff
        self.paths = paths
        self.scheme = scheme
        self.maturity = float(paths.times[-1])
        n_steps = paths.dimension
        self.dimension = n_steps * (model.n_factors + self._uniforms_per_step)
        self.root_step = math.sqrt(self.maturity / n_steps)
        self.discount = discount
        # Each step's share of the maturity, unless they are all alike.
        even = evenly_spaced(paths.times)
        self.shares = None if even else np.diff(paths.times, prepend=0) / self.maturity

    def _pair(self, block: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        n_steps = self.paths.dimension
        n_normals = n_steps * self.model.n_factors
        w = self._motion(block[:n_normals])
        u = block[n_normals:]
        prices = empty_block(n_steps + 1, block.shape[1])
        fine = self._pay(self._walk(w, 1, prices), w, u)
        if not self.has_coarse:
            return fine, None
        return fine, self._pay(self._walk(w, 2, prices), w, u)

    def _motion(self, z: FloatArray) -> FloatArray:
        return self.paths._map(to_normals(z).reshape(self.paths.dimension, -1))

    def _walk(self, w: FloatArray, stride: int, prices: FloatArray) -> MilsteinPath:
        dates = slice(stride - 1, None, stride)
        times = self.paths.times[dates]
        n_milstein = len(times) - self._euler_steps if self.scheme == "milstein" else 0
        path = self.model._walk(times, w[dates], n_milstein, prices[::stride])
        if stride == 1 or not self._interpolated:
            return path
        milstein.interpolate(w, path.diffusion, path.scale, prices)
        return MilsteinPath(prices, path.diffusion, path.scale)

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        """Return the discounted payoffs, given the fine motion and any uniforms."""
        return self._pay_on(path.prices[-1], self.payoff.strike)

    def _bridges(self, path: MilsteinPath) -> tuple[FloatArray, float]:
        """Return rows and a factor whose product is the noise of each fine step."""
        rows = path.diffusion
        if self.shares is not None:
            lengths = self.shares[:: len(self.shares) // len(rows)] * len(self.shares)
            rows = rows * np.sqrt(lengths)[:, np.newaxis]
        return rows, path.scale * self.root_step

    def _time_average(self, values: FloatArray) -> FloatArray:
        """Apply the trapezoidal rule to values at time 0 and at the path's dates."""
        if self.shares is None:
            return np.asarray(np.trapezoid(values, dx=1 / (len(values) - 1), axis=0))
        shares = self.shares.reshape(len(values) - 1, -1).sum(axis=1)
        return shares @ (values[:-1] + values[1:]) / 2

    def _pay_on(self, statistic: FloatArray, strike: float) -> FloatArray:
        payoff = self.payoff
        out = np.empty(len(statistic))
        payoffs.pay(statistic, strike, payoff.sign, payoff.shape, self.discount, out)
        return out

    def _pay_on_normal(self, mean: FloatArray, deviation: FloatArray) -> FloatArray:
        payoff = self.payoff
        out = np.empty(len(mean))
        binary = payoff.shape == payoffs.BINARY
        payoffs.pay_normal(
            mean, deviation, payoff.strike, payoff.sign, binary, self.discount, out
        )
        return out


class ArithmeticAsian(European):
    """Given the steps, the average is normal, so the payoff's mean has a closed form."""

    _interpolated = True

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        mean, deviation = np.empty((2, w.shape[1]))
        rows, spread = self._bridges(path)
        if self.shares is None:
            milstein.average(path.prices, rows, spread, mean, deviation)
        else:  # the mean of a Brownian bridge has a twelfth of the variance of its step
            weights = (self.shares**2 / 12).reshape(len(rows), -1).sum(axis=1)
            mean = self._time_average(path.prices)
            deviation = spread * np.sqrt(weights @ rows**2)
        return self._pay_on_normal(mean, deviation)


class GeometricAsian(European):
    """The trapezoidal rule on the log price."""

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        mean = self._time_average(log_prices(path.prices))
        return self._pay_on(np.exp(mean), self.payoff.strike)


class Lookback(European):
    """The extreme within each step is drawn from its law, by a uniform of its own."""

    _interpolated = True
    _uniforms_per_step = 1

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        up = self.payoff.statistic == payoffs.MAXIMUM
        extreme = np.empty(w.shape[1])
        milstein.extremum(path.prices, *self._bridges(path), u, up, extreme)
        if self.payoff.floating:
            return self._pay_on(path.prices[-1] - extreme, 0.0)
        return self._pay_on(extreme, self.payoff.strike)


class KnockedEuropean(European):
    """The payoff is weighted by the probability of a crossing between the steps."""

    _interpolated = True

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        barrier = self.payoff.barrier
        assert barrier is not None
        alive = np.empty(w.shape[1])
        milstein.survival(
            path.prices, *self._bridges(path), barrier.price, barrier.up, alive
        )
        return super()._pay(path, w, u) * (1 - alive if barrier.knock_in else alive)


class Digital(European):
    """The last step is Euler's, so the last fine increment integrates in closed form."""

    _euler_steps = 1

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        b = path.scale * path.diffusion[-1]
        last = w[-1] - w[-2] if len(w) > 1 else w[0]
        mean = path.prices[-1] - b * last
        rows, spread = self._bridges(path)
        return self._pay_on_normal(mean, np.abs(rows[-1]) * spread)


class LognormalDigital(European):
    """The end of the Brownian motion is integrated out, which leaves no jump at all.

    Given the bridge from 0 to W(T), the option is in the money on one side of a root in
    W(T). The path is stepped with W(T) at the root of the exact solution, and one Newton
    step from there finds the root of the stepped path to second order in the step.
    """

    model: BlackScholes

    @property
    def _root(self) -> float:
        drift = self.model._log_drift(self.paths.times[-1])
        return float(math.log(self.payoff.strike) - drift) / self.model._constants[1]

    def _motion(self, z: FloatArray) -> FloatArray:
        w = super()._motion(z)
        w += np.outer(self.paths.times / self.maturity, self._root - w[-1])
        return w

    def _pay(self, path: MilsteinPath, w: FloatArray, u: FloatArray) -> FloatArray:
        # A very coarse step can turn the price negative, far from the money.
        excess = np.abs(path.prices[-1]) / self.payoff.strike - 1
        root = self._root - excess / self.model._constants[1]
        return self.discount * ndtr(-self.payoff.sign / math.sqrt(self.maturity) * root)


class KnownPrice(Level):
    """A level of a contract whose payoff is the same on every path in continuous time.

    Time steps would only add a bias, with no variance to prompt a fit to refine them.
    """

    _traits = ProblemTraits(constant=True)

    def __init__(self, price: float, dimension: int, level: int) -> None:
        self.price = price
        self.dimension = dimension
        self.has_coarse = level > 0

    def _pair(self, block: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        values = np.full(block.shape[1], self.price)
        return values, values if self.has_coarse else None


def make_level(
    model: Model,
    payoff: Payoff,
    discount: float,
    paths: BrownianMotion,
    scheme: str,
    level: int,
) -> Level:
    """Return the level of a payoff that steps along the given dates."""
    kind = _level_class(model, payoff)
    made = kind(model, payoff, discount, paths, scheme, level)
    # With one step, a digital has nothing left to sample.
    if kind in (Digital, LognormalDigital) and paths.dimension == 1:
        made._traits = ProblemTraits(constant=True)
    return made


def _level_class(model: Model, payoff: Payoff) -> type[European]:
    if payoff.barrier:
        return KnockedEuropean
    if payoff.looks_back:
        return Lookback
    if payoff.statistic == payoffs.ARITHMETIC:
        return ArithmeticAsian
    if payoff.statistic == payoffs.GEOMETRIC:
        return GeometricAsian
    if payoff.shape != payoffs.BINARY:
        return European
    if isinstance(model, BlackScholes):
        _, volatility = model._constants
        if volatility * payoff.strike > 0:  # or else there is no root
            return LognormalDigital
    return Digital
