"""Means of payoffs on geometric Brownian motion, undiscounted."""

import cmath
import math

import numpy as np
from scipy.special import log_ndtr, ndtr

from qmcest._kernels import conditional, payoffs
from qmcest._typing import FloatArray
from qmcest.finance._payoff import Payoff

# The means of extremes divide by the growth. At a ratio x of the growth to the standard
# deviation they lose eps / x to cancellation, while their limits at 0 are off by about x.
# The two balance at the square root of eps.
_NO_GROWTH = 1e-8


def expected_lognormal(payoff: Payoff, mean: float, variance: float) -> float:
    """Return the mean of a payoff on a statistic whose logarithm is normal."""
    strike, sign = payoff.strike, payoff.sign
    forward = math.exp(mean + variance / 2)
    if payoff.shape == payoffs.FORWARD:
        return sign * (forward - strike)
    spread = math.sqrt(variance)
    if spread > 0 and strike > 0:
        distance = (mean - math.log(strike)) / spread
    else:
        distance = sign * (math.inf if sign * (forward - strike) > 0 else -math.inf)
    chance = float(ndtr(sign * distance))
    if payoff.shape == payoffs.BINARY:
        return chance
    return sign * (forward * float(ndtr(sign * (distance + spread))) - strike * chance)


def lognormal_means(
    payoff: Payoff,
    centres: FloatArray,
    slopes: FloatArray,
    lower: FloatArray | float = -math.inf,
    upper: FloatArray | float = math.inf,
) -> FloatArray:
    """Return the mean payoffs on ``exp(centres + slopes * z)``, paid for z within limits."""
    rows = np.empty((5, len(centres)))
    rows[0], rows[1], rows[2], rows[3] = centres, slopes, lower, upper
    centre, slope, low, high, out = rows
    binary = payoff.shape == payoffs.BINARY
    conditional.pay_lognormal(
        centre, slope, payoff.strike, payoff.sign, binary, low, high, out
    )
    return out


def expected_knock_out(
    payoff: Payoff, start: float, end: float, variance: float
) -> float:
    """Return the mean of a vanilla payoff on the paths that never reach its barrier.

    The log price goes from `start` to a normal with mean `end`. On the near side of
    the barrier, the paths that have touched it have the density of the mirror image of
    that normal, times a constant.
    """
    assert payoff.barrier is not None
    barrier = math.log(payoff.barrier.price)
    side = 1 if payoff.barrier.up else -1
    if side * (barrier - start) <= 0 or (variance == 0 and side * (barrier - end) <= 0):
        return 0.0
    if variance == 0:
        return expected_lognormal(payoff, end, 0.0)
    strike = math.log(payoff.strike) if payoff.strike > 0 else -math.inf
    alive = sorted((barrier, -side * math.inf))
    paying = sorted((strike, payoff.sign * math.inf))
    low, high = max(alive[0], paying[0]), min(alive[1], paying[1])
    if low >= high:
        return 0.0

    def part(mean: float, log_weight: float) -> float:
        asset = _log_mass(low, high, mean + variance, variance) + mean + variance / 2
        cash = _log_mass(low, high, mean, variance) + strike
        return math.exp(log_weight + asset) - math.exp(log_weight + cash)

    gap = 2 * (barrier - start)
    mirrored = part(end + gap, gap * (end - start) / variance)
    return max(payoff.sign * (part(end, 0.0) - mirrored), 0.0)


def _log_mass(low: float, high: float, mean: float, variance: float) -> float:
    """Return the log of a normal's mass on an interval, however far out that lies."""
    a, b = ((limit - mean) / math.sqrt(variance) for limit in (low, high))
    if a > -b:
        a, b = -b, -a
    share = -math.expm1(log_ndtr(a) - log_ndtr(b))
    return float(log_ndtr(b)) + math.log(share) if share > 0 else -math.inf


def expected_extreme(growth: float, variance: float, side: float) -> float:
    """Return the mean maximum (`side` 1) or minimum (-1) of a price that starts at 1.

    Its final mean is ``exp(growth)``, and its final logarithm has the given variance.
    """
    if variance == 0:
        return math.exp(side * max(side * growth, 0.0))
    spread = math.sqrt(variance)
    late = math.exp(growth) * float(ndtr(side * (growth / spread + spread / 2)))
    early = float(ndtr(-side * (growth / spread - spread / 2)))
    if abs(growth) > _NO_GROWTH * spread:
        return late + early + variance / (2 * growth) * (late - early)
    density = math.exp(-variance / 8) / math.sqrt(2 * math.pi)
    return late + early + variance / 2 * early + side * spread * density  # the limit


def expected_excess(growth: float, variance: float, side: float, level: float) -> float:
    """Return the mean distance by which the extreme of `expected_extreme` passes a level."""
    if side * (level - 1) <= 0 or variance == 0:
        return max(side * (expected_extreme(growth, variance, side) - level), 0.0)
    if level == 0:
        return 0.0
    # Integrate the chance of passing each further level. By reflection that is the final
    # price's chance, plus that of its mirror image times a power of the level.
    spread = math.sqrt(variance)
    gap = math.log(level)
    power = 2 * growth / variance
    payoff = Payoff(payoffs.TERMINAL, level, side)
    final = expected_lognormal(payoff, growth - variance / 2, variance)
    distance = (variance / 2 - gap) / spread
    if abs(growth) <= _NO_GROWTH * spread:
        density = math.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
        chance = float(ndtr(side * distance))
        return final + spread * (density + side * distance * chance)
    late = growth + log_ndtr(side * (distance + growth / spread))
    early = power * gap + log_ndtr(side * (distance - growth / spread))
    return final + side * (math.exp(late) - math.exp(early)) / power


def expected_passage(gap: float, drift: float, variance: float, decay: float) -> float:
    """Return the mean of ``exp(-decay * t)`` if a motion rises by `gap` at a time t <= 1.

    It is a Brownian motion with this drift and variance at time 1.
    """
    if variance == 0:
        return math.exp(-decay * gap / drift) if drift >= gap else 0.0
    # The discount turns into a change of drift, which a negative rate can make imaginary.
    tilted = cmath.sqrt(drift**2 + 2 * decay * variance)
    return sum(
        cmath.exp(
            gap * (drift - x) / variance + log_ndtr((x - gap) / math.sqrt(variance))
        )
        for x in (tilted, -tilted)
    ).real


def expected_extreme_on_dates(
    rate: float, volatility: float, times: FloatArray, side: float
) -> float:
    """Return `expected_extreme` over evenly spaced dates, for a price that grows at `rate`.

    Let c[n] be the mean extreme of the start and the first n dates, and a[k] that of
    the start and date k alone. By Spitzer's identity n c[n] is the sum of a[k] c[n - k].
    """
    if volatility == 0:
        return math.exp(side * (side * rate * times).max())
    spread = volatility * np.sqrt(times)
    distance = rate * times / spread - spread / 2
    a = ndtr(-side * distance) + np.exp(rate * times) * ndtr(side * (distance + spread))
    c = np.ones(len(times))
    for n in range(1, len(times)):
        c[n] = a[:n] @ c[n - 1 :: -1] / n
    return math.exp(rate * times[0]) * float(c[-1])  # the walk starts at the first date
