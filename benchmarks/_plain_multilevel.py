"""Giles and Waterhouse's algorithm for a European call, in plain NumPy and SciPy.

It is written as a careful user would: levels are extended and not restarted, and all
the replicates of a level are stepped together.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc


def brownian_bridge(z: np.ndarray, maturity: float) -> np.ndarray:
    """Turn (2**level, n) normals into Brownian increments."""
    dw, span = np.sqrt(maturity) * z[:1], maturity
    while len(dw) < len(z):
        bulge = np.sqrt(span) / 2 * z[len(dw) : 2 * len(dw)]
        dw = np.stack([dw / 2 + bulge, dw / 2 - bulge], axis=1).reshape(-1, z.shape[1])
        span /= 2
    return dw


def european_call(
    spot: float,
    strike: float,
    rate: float,
    volatility: float,
    maturity: float,
    rmse: float,
    seed: int,
    engines: list[list[qmc.Sobol]],
    min_level: int = 4,
    n_replicates: int = 32,
) -> tuple[float, int]:
    """Return the price and its cost in fine time steps.

    `engines` has those of each level. Any that an earlier call left are used again.
    """
    rng = np.random.default_rng(seed)
    sums, sizes = [], []

    def payoff(dw: np.ndarray) -> np.ndarray:
        h = maturity / len(dw)
        factors = 1 + rate * h + volatility * dw + volatility**2 / 2 * (dw**2 - h)
        final = spot * factors.prod(axis=0)
        return np.exp(-rate * maturity) * np.maximum(final - strike, 0)

    def extend(level: int) -> None:
        n = max(sizes[level], 1)
        u = np.concatenate([engine.random(n) for engine in engines[level]])
        dw = brownian_bridge(ndtri(u.T + 2.0**-31), maturity)
        values = payoff(dw) - (payoff(dw[::2] + dw[1::2]) if level else 0)
        sums[level] += values.reshape(n_replicates, n).sum(axis=1)
        sizes[level] += n

    while True:
        level = len(sums)
        if level == len(engines):
            engines.append([qmc.Sobol(2**level, rng=rng) for _ in range(n_replicates)])
        for engine in engines[level]:
            # Its reset() copies a generator, which takes longer than drawing the points.
            engine._quasi, engine.num_generated = engine._shift.copy(), 0
        sums.append(np.zeros(n_replicates))
        sizes.append(0)
        extend(level)
        while True:
            replicates = np.array(sums) / np.array(sizes)[:, np.newaxis]
            variances = replicates.var(axis=1, ddof=1) / n_replicates
            costs = n_replicates * np.array(sizes) * 2 ** np.arange(len(sizes))
            if variances.sum() <= rmse**2 / 2:
                break
            extend(int(np.argmax(variances / costs)))
        means = replicates.mean(axis=1)
        if (
            level >= min_level
            and max(abs(means[-1]), abs(means[-2]) / 2) <= rmse / 2**0.5
        ):
            return float(means.sum()), int(costs.sum())
