"""Families of random multilevel problems with exact values.

A family takes a random generator and returns a `Draw`. Every draw has new parameters,
a new scale and a new tolerance.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from qmcest import MultilevelIntegral
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    LookbackOption,
)

CONTRACTS = ("european", "digital", "asian", "lookback", "barrier")


class Draw(NamedTuple):
    problem: Any
    exact: float
    rmse: float


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def black_scholes(rng: Generator, low: float = 0.1, high: float = 0.5) -> BlackScholes:
    spot, volatility = log_uniform(rng, 0.1, 1000), log_uniform(rng, low, high)
    return BlackScholes(spot, rng.uniform(0, 0.1), volatility, rng.uniform(0, 0.03))


def terms(
    rng: Generator, name: str, model: BlackScholes, maturity: float, distance: float
) -> Callable[[Any], Any]:
    """Return a contract as a function of its model.

    Its strike is `distance` standard deviations out of the money.
    """
    kind, sign = ("call", 1) if rng.random() < 0.5 else ("put", -1)
    drift = (model.rate - model.dividend - model.volatility**2 / 2) * maturity
    deviation = model.volatility * math.sqrt(maturity)
    if name == "asian":
        drift, deviation = drift / 2, deviation / math.sqrt(3)
    strike = model.spot * math.exp(drift + sign * distance * deviation)
    if name == "asian":
        return lambda m: AsianOption(
            m, strike, maturity, average="geometric", kind=kind
        )
    if name == "lookback":
        return lambda m: LookbackOption(m, maturity, kind=kind)
    if name != "barrier":
        option = EuropeanOption if name == "european" else DigitalOption
        return lambda m: option(m, strike, maturity, kind=kind)
    plain = EuropeanOption(model, strike, maturity, kind=kind).exact
    while True:  # until the barrier leaves a part of the price
        side, word = (1, "up") if rng.random() < 0.5 else (-1, "down")
        level = model.spot * math.exp(side * rng.uniform(0.3, 2) * deviation)
        knock = f"{word}-and-{rng.choice(['in', 'out'])}"

        def barrier(m: Any, level: float = level, knock: str = knock) -> Any:
            return BarrierOption(m, strike, maturity, level, knock=knock, kind=kind)

        if barrier(model).exact > 0.1 * plain:
            return barrier


def priced(rng: Generator, option: Any, low: float, high: float) -> Draw:
    """Ask for a share of the price between `low` and `high`."""
    return Draw(option, option.exact, option.exact * log_uniform(rng, low, high))


def ordinary(name: str) -> Callable[[Generator], Draw]:
    def family(rng: Generator) -> Draw:
        model, maturity = black_scholes(rng), log_uniform(rng, 0.25, 3)
        option = terms(rng, name, model, maturity, rng.uniform(-1.2, 1.2))(model)
        return priced(rng, option, 4e-3 if name == "barrier" else 1e-3, 3e-2)

    return family


def long_maturity(rng: Generator) -> Draw:
    model, maturity = black_scholes(rng, 0.08, 0.3), rng.uniform(10, 40)
    name = rng.choice(CONTRACTS)
    distance = rng.uniform(-1, 1.2 if name == "barrier" else 3.3)
    return priced(rng, terms(rng, name, model, maturity, distance)(model), 2e-2, 0.3)


def far_strike(rng: Generator) -> Draw:
    model, maturity = black_scholes(rng), log_uniform(rng, 0.25, 5)
    contract = terms(rng, rng.choice(CONTRACTS[:3]), model, maturity, rng.uniform(2, 4))
    return priced(rng, contract(model), 2e-2, 0.5)


def far_barrier(rng: Generator) -> Draw:
    model, maturity = black_scholes(rng), log_uniform(rng, 0.25, 3)
    side, word, kind = (1, "up", "call") if rng.random() < 0.5 else (-1, "down", "put")
    distance = side * rng.uniform(2, 3.7) * model.volatility * math.sqrt(maturity)
    level, inward = model.spot * math.exp(distance), rng.random() < 0.5
    knock = f"{word}-and-{'in' if inward else 'out'}"
    option = BarrierOption(model, model.spot, maturity, level, knock=knock, kind=kind)
    return priced(rng, option, *((3e-2, 0.5) if inward else (3e-3, 3e-2)))


def high_volatility(rng: Generator) -> Draw:
    model, maturity = black_scholes(rng, 0.6, 1.2), log_uniform(rng, 1, 5)
    contract = terms(rng, rng.choice(CONTRACTS), model, maturity, rng.uniform(-1, 1))
    return priced(rng, contract(model), 1e-2, 0.1)


def low_volatility(rng: Generator) -> Draw:
    """Draw so little noise that coarse steps' drift dwarfs it. A third have none."""
    model, maturity = black_scholes(rng, 1e-3, 3e-2), log_uniform(rng, 2, 20)
    name, still = rng.choice(CONTRACTS[:3]), rng.random() < 1 / 3
    contract = terms(rng, name, model, maturity, rng.uniform(-2, 0 if still else 2))
    if still:
        model = BlackScholes(model.spot, model.rate, 0, model.dividend)
    return priced(rng, contract(model), 1e-2, 0.2)


def reverting(low: float, high: float) -> Callable[[Generator], Draw]:
    """Ornstein-Uhlenbeck, with speed times maturity between `low` and `high`."""

    def family(rng: Generator) -> Draw:
        maturity, scale = log_uniform(rng, 0.5, 5), log_uniform(rng, 0.01, 100)
        speed = log_uniform(rng, low, high) / maturity
        target, deviation = (
            scale * rng.uniform(0.7, 1.4),
            scale * rng.uniform(0.05, 0.2),
        )
        noise = deviation * math.sqrt(2 * speed / -math.expm1(-2 * speed * maturity))
        model = SDE(scale, lambda s, t: speed * (target - s), lambda s, t: noise)
        mean = target + (scale - target) * math.exp(-speed * maturity)
        z = rng.uniform(-1.5, 1.5)
        if rng.random() < 0.3:
            option, exact = DigitalOption, ndtr(z)
        else:
            density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            option, exact = EuropeanOption, deviation * (z * ndtr(z) + density)
        rmse = exact * log_uniform(rng, 1e-2, 5e-2) * (2 if low > 1 else 1)
        return Draw(option(model, mean - z * deviation, maturity), exact, rmse)

    return family


def lognormal(
    rng: Generator, volatility: Callable[[float], float], mean_square: float
) -> Draw:
    """Return a contract whose volatility is a function of the share of its life.

    With no drift, this is Black-Scholes on another clock, which leaves the extremes
    of a path as they are.
    """
    name = rng.choice(["european", "european", "digital", "lookback", "barrier"])
    rate = rng.uniform(0, 0.08) if name in CONTRACTS[:2] else 0.0
    spot, maturity = log_uniform(rng, 0.1, 1000), log_uniform(rng, 0.5, 2)
    twin = BlackScholes(spot, rate, math.sqrt(mean_square))
    model = SDE(
        spot,
        lambda s, t: rate * s,
        lambda s, t: volatility(t / maturity) * s,
        rate=rate,
    )
    contract = terms(rng, name, twin, maturity, rng.uniform(-1, 1))
    low = 1e-2 if name in ("digital", "barrier") else 4e-3
    return priced(rng, contract(twin), low, 3e-2)._replace(problem=contract(model))


def mean_square(volatility: Callable[[float], float]) -> float:
    """Integrate by the midpoint rule, which is good to 1e-7 on these smooth curves."""
    return float(np.mean([volatility((k + 0.5) / 5000) ** 2 for k in range(5000)]))


def changing_volatility(rng: Generator) -> Draw:
    base, trend, wave = rng.uniform([0.15, -0.7, 0], [0.35, 0.7, 0.3])
    cycles, phase = rng.uniform(0.2, 1.5), rng.uniform(0, 2 * math.pi)

    def volatility(x: float) -> float:
        angle = 2 * math.pi * cycles * x + phase
        return base * math.exp(trend * x) * (1 + wave * math.sin(angle))

    return lognormal(rng, volatility, mean_square(volatility))


def seasonal_volatility(rng: Generator) -> Draw:
    """Whole numbers of cycles, which even steps can meet always in one phase."""
    base, wave, phase = rng.uniform([0.15, 0.2, 0], [0.35, 0.8, 2 * math.pi])
    cycles = rng.choice([2, 4, 8, 12, 16])

    def volatility(x: float) -> float:
        return base * (1 + wave * math.sin(2 * math.pi * cycles * x + phase))

    draw = lognormal(rng, volatility, base**2 * (1 + wave**2 / 2))
    return draw._replace(rmse=3 * draw.rmse)  # many steps make each point dear


def jumping_volatility(rng: Generator) -> Draw:
    breaks = np.sort(rng.random(rng.integers(1, 5)))
    values = rng.uniform(0.1, 0.5, len(breaks) + 1)
    square = values**2 @ np.diff(breaks, prepend=0, append=1)
    return lognormal(rng, lambda x: values[breaks.searchsorted(x)], square)


def short_event(rng: Generator) -> Draw:
    """Draw a burst of volatility, with sharp edges or smooth ones."""
    base, width = rng.uniform(0.1, 0.3), log_uniform(rng, 1e-3, 2e-2)
    start, extra = rng.uniform(0.1, 0.9), base**2 * rng.uniform(0.05, 1)
    sharp = rng.random() < 0.5

    def volatility(x: float) -> float:
        y = (x - start) / width
        shape = 0 <= y < 1 if sharp else math.exp(-math.pi * y * y)
        return math.sqrt(base**2 + extra / width * shape)

    return lognormal(rng, volatility, base**2 + extra)


def with_bias(rng: Generator, bias: Callable[[int], float]) -> Draw:
    """Return a level function with mean ``1 + bias(level)``, times a scale."""
    scale, spread = log_uniform(rng, 1e-3, 1e3), rng.uniform(0.2, 0.8)
    noise, decay = log_uniform(rng, 0.02, 0.3), rng.uniform(0.5, 1.2)

    def level_function(level: int, u: np.ndarray) -> list[np.ndarray]:
        z = ndtri(u)
        limit = np.exp(spread * z[:, 0] - spread**2 / 2)
        wobble = noise * z[:, 1] * z[:, 2]
        return [
            scale * limit * (1 + bias(k) + wobble * 2 ** (-decay * k))
            for k in (level, level - 1)
        ]

    problem = MultilevelIntegral(level_function, 3, cost=lambda level: 1.5**level)
    return Draw(problem, scale, scale * log_uniform(rng, 2e-3, 2e-2))


def one_order(rng: Generator) -> Draw:
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.03, 0.5)
    order = rng.choice([0.5, 1, 1.5, 2])
    return with_bias(rng, lambda k: size * 2 ** (-order * k))


def slow_order(rng: Generator) -> Draw:
    size, order = log_uniform(rng, 0.02, 0.1), rng.uniform(0.25, 0.5)
    return with_bias(rng, lambda k: size * 2 ** (-order * k))


def two_orders(rng: Generator) -> Draw:
    """Mostly of opposite signs, so that the corrections pass through zero."""
    slow, order = log_uniform(rng, 0.02, 0.3), rng.choice([0.5, 1])
    fast = slow * rng.choice([-1, -1, 1]) * log_uniform(rng, 1, 8)
    return with_bias(rng, lambda k: slow * 2 ** (-order * k) + fast * 4 ** (-order * k))


def rare_corrections(rng: Generator) -> Draw:
    """Draw an indicator whose edge moves with the level, half the time on a slope."""
    edge, shift = (
        rng.uniform(-1.5, 1.5),
        rng.choice([-1, 1]) * log_uniform(rng, 0.03, 0.5),
    )
    d, slope = int(rng.integers(1, 5)), rng.choice([0, 0.3])

    def level_function(level: int, u: np.ndarray) -> list[np.ndarray]:
        z = ndtri(u).sum(axis=1) / math.sqrt(d)
        return [
            (z < edge + shift * 2.0**-k) + slope * (u[:, 0] - 0.5) * (1 + 2.0**-k)
            for k in (level, level - 1)
        ]

    rmse = log_uniform(rng, 2e-3, 2e-2)
    return Draw(MultilevelIntegral(level_function, d), ndtr(edge), rmse)


ORDINARY = {
    "European": ordinary("european"),
    "digital": ordinary("digital"),
    "geometric Asian": ordinary("asian"),
    "lookback": ordinary("lookback"),
    "barrier": ordinary("barrier"),
    "Ornstein-Uhlenbeck": reverting(0.2, 3),
    "changing volatility": changing_volatility,
    "bias of one order": one_order,
}
HARD = {
    "long maturity": long_maturity,
    "far strike": far_strike,
    "far barrier": far_barrier,
    "high volatility": high_volatility,
    "low or no volatility": low_volatility,
    "fast reversion": reverting(3, 30),
    "seasonal volatility": seasonal_volatility,
    "jumping volatility": jumping_volatility,
    "short event": short_event,
    "slow bias": slow_order,
    "bias of two orders": two_orders,
    "rare corrections": rare_corrections,
}
