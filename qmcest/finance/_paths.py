"""Blocks of paths: the motions that go into a model, and the prices that come out."""

from typing import NamedTuple

import numpy as np

from qmcest._kernels import payoffs
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray, IndexArray
from qmcest.measures._brownian import BrownianMotion

# Keeps a divisor or the argument of a log above 0. It is near the smallest normal float,
# so it changes no value of ordinary size.
TINY = 1e-300


class Paths(NamedTuple):
    """Prices after each step, with a column for each path. Time 0 is left out.

    They are ``drift[k] + scale * values[k]``, or the exponentials of that. Keeping the
    parts apart lets one loop add them and summarize the result.
    """

    values: FloatArray  # (steps, n), or (steps, assets, n)
    logarithmic: bool
    # The variance of the diffusion over each step, in the units of `levels`. It has one
    # column if it is the same on all paths.
    variances: FloatArray | None = None
    drift: FloatArray | None = None
    scale: float = 1.0
    # Whatever else the model needs to coarsen the paths.
    states: FloatArray | None = None
    # The price's own Brownian motion, if the log price is normal given the other factors.
    motion: FloatArray | None = None

    def on(self, rows: IndexArray | slice | None) -> "Paths":
        """Return the prices on some of the dates, or on all if `rows` is None."""
        if rows is None:
            return self
        drift = None if self.drift is None else np.ascontiguousarray(self.drift[rows])
        values = np.ascontiguousarray(self.values[rows])
        return Paths(values, self.logarithmic, None, drift, self.scale)

    def shifted(self, shift: float) -> "Paths":
        """Add to the log prices."""
        if not shift:
            return self
        if self.values.ndim > 2:
            return self._replace(values=self.values + shift)
        return self._replace(drift=self.offsets + shift)

    def of_asset(self, j: int) -> "Paths":
        """Return the paths of one asset."""
        if self.values.ndim == 2:
            return self
        return Paths(np.ascontiguousarray(self.values[:, j]), self.logarithmic)

    @property
    def offsets(self) -> FloatArray:
        """The drift, which may be 0."""
        return np.zeros(len(self.values)) if self.drift is None else self.drift

    def levels(self) -> FloatArray:
        """Return the prices, or their logs if it is those that the model gave."""
        if self.drift is None:
            return self.values
        return self.drift[:, np.newaxis] + self.scale * self.values

    def prices(self) -> FloatArray:
        """Return the prices in a new array."""
        if not self.logarithmic:
            return self.values.copy()
        rows = self.values.reshape(len(self.values), -1)
        out = empty_block(*rows.shape)
        payoffs.exponentiate(self.offsets, self.scale, rows, out)
        return out.reshape(self.values.shape)

    def summary(self, needs: set[int]) -> FloatArray:
        """Summarize one asset over the dates, in the rows that are needed."""
        out = np.empty((payoffs.N_SUMMARIES, self.values.shape[1]))
        if self.logarithmic:
            arithmetic = payoffs.ARITHMETIC in needs
            extremes = payoffs.MAXIMUM in needs or payoffs.MINIMUM in needs
            payoffs.summarize_lognormal(
                self.offsets, self.scale, self.values, arithmetic, extremes, out
            )
        else:
            for row in needs:
                out[row] = _SUMMARIES[row](self.values)
        return out


def log_prices(prices: FloatArray) -> FloatArray:
    """Take logarithms for a geometric average, which a price of 0 or less makes 0."""
    return np.log(prices, out=np.full(prices.shape, -np.inf), where=~(prices <= 0))


_SUMMARIES = {
    payoffs.TERMINAL: lambda prices: prices[-1],
    payoffs.ARITHMETIC: lambda prices: prices.mean(axis=0),
    payoffs.GEOMETRIC: lambda prices: np.exp(log_prices(prices).mean(axis=0)),
    payoffs.MAXIMUM: lambda prices: prices.max(axis=0),
    payoffs.MINIMUM: lambda prices: prices.min(axis=0),
}


class Motion(NamedTuple):
    """Independent Brownian motions, one for each factor of a model.

    The inputs of the factors are interleaved, so each has its share of the leading
    coordinates, which are the most uniform. The last `n_noises` factors come after all
    those, and are built step by step: they drive such things as jumps, whose
    discontinuities are then parallel to the axes.
    """

    paths: BrownianMotion
    n_factors: int
    n_noises: int

    @property
    def times(self) -> FloatArray:
        """The ends of the steps."""
        return self.paths.times

    @property
    def dimension(self) -> int:
        """The number of inputs."""
        return len(self.times) * self.n_factors

    @property
    def first_factor(self) -> IndexArray:
        """The inputs of factor 0."""
        return np.arange(len(self.times)) * (self.n_factors - self.n_noises)

    def __call__(self, z: FloatArray) -> FloatArray:
        """Turn (dimension, n) normals, which are overwritten, into (steps, factors, n)."""
        steps = len(self.times)
        n = z.shape[1]
        split = steps * (self.n_factors - self.n_noises)
        w = self.paths._map(z[:split].reshape(steps, -1)).reshape(steps, -1, n)
        if not self.n_noises:
            return w
        noise = z[split:].reshape(steps, -1, n) * roots_of(self.times)[..., np.newaxis]
        return np.concatenate([w, noise.cumsum(axis=0)], axis=1)


def own_noise(
    times: FloatArray, paths: Paths, share: float
) -> tuple[FloatArray, FloatArray]:
    """Return what the price's own factor has added to the log price, and its variance."""
    assert paths.variances is not None
    assert paths.motion is not None
    variances = share * paths.variances
    steps = np.sqrt(variances) / roots_of(times) * increments(paths.motion)
    return steps.cumsum(axis=0), variances.cumsum(axis=0)


def roots_of(times: FloatArray) -> FloatArray:
    """Return the square roots of the steps, as a column."""
    return np.sqrt(increments(times))[:, np.newaxis]


def increments(w: FloatArray) -> FloatArray:
    """Return the changes from row to row, starting from 0."""
    changes = w.copy()
    changes[1:] -= w[:-1]
    return changes
