"""What the transformers gain in accuracy, and whether the error bars still hold."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from _common import Table
from scipy.stats import norm
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV, ThresholdIntegral
from qmcest.finance import AsianOption, BarrierOption, BlackScholes
from qmcest.measures import BrownianMotion, Gaussian
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)

SPOT, RATE, VOLATILITY, STRIKE, MATURITY, STEPS = 120, 0.01, 0.5, 130, 64 / 250, 64
TIMES = np.arange(1, STEPS + 1) * MATURITY / STEPS
DISCOUNT = np.exp(-RATE * MATURITY)
REPLICATES, SEEDS = 128, 200
SETTING = (
    f"Spot {SPOT}, strike {STRIKE}, rate {RATE}, volatility {VOLATILITY}, {STEPS} daily "
    "steps."
)


def contract(kind: Callable[..., Any], spot: float = SPOT, **options: Any) -> Any:
    model = BlackScholes(spot, RATE, VOLATILITY)
    return kind(model, STRIKE, MATURITY, n_steps=STEPS, **options)


asian, barrier = partial(contract, AsianOption), partial(contract, BarrierOption)


def rmse(problem: Any, *steps: Any) -> float:
    """Return the spread of unbiased estimates from 2**14 points each."""
    estimator = ReplicatedRQMCCV(
        n_replicates=REPLICATES, n_points=2**14, random_state=0
    )
    return make_pipeline(*steps, estimator).fit(problem)[-1].replicates_.std(ddof=1)


def preintegration_gain() -> Table:
    contracts = {
        "Asian call": asian,
        "binary Asian call": partial(asian, binary=True),
        "up-and-in call, barrier 140": partial(barrier, barrier=140),
        "up-and-in call, barrier 160": partial(barrier, barrier=160),
    }
    rows = []
    for name, make in contracts.items():
        for label, controls in (("none", ()), ("default", "auto")):
            option = make(controls=controls)
            before, after = rmse(option), rmse(option, Preintegration())
            rows.append(
                [name, label, f"{before:.2e}", f"{after:.2e}", f"{before / after:.1f}"]
            )
    return Table(
        "Preintegration: RMSE with 16,384 points",
        f"{SETTING} PCA paths and scrambled Sobol' points. The RMSE is the standard "
        f"deviation of {REPLICATES} replicates, so a ratio is known to about 15%.",
        ["contract", "control", "plain", "preintegrated", "ratio"],
        rows,
    )


def general_route() -> Table:
    def gain(w: np.ndarray) -> np.ndarray:
        growth = (RATE - VOLATILITY**2 / 2) * TIMES + VOLATILITY * w
        return DISCOUNT * (SPOT * np.exp(growth).mean(axis=1) - STRIKE)

    payoffs = {"call": gain, "binary call": lambda w: np.full(len(w), DISCOUNT)}
    points, rows = np.random.default_rng(0).standard_normal((STEPS - 1, 2**12)), []
    for name, f in payoffs.items():
        general = ThresholdIntegral(f, gain, BrownianMotion(TIMES))
        pair = Preintegration(0).fit_transform([asian(binary=f is not gain), general])
        closed, numerical = (each._evaluate(points.copy()).outputs for each in pair)
        rows.append(
            [
                name,
                f"{np.abs(closed - numerical).max():.1e}",
                f"{pair[1]._traits.bias:.1e}",
            ]
        )
    return Table(
        "Preintegration: the general route against the closed form",
        "The same Asian options written as a ``ThresholdIntegral`` and integrated along "
        f"the first coordinate, at {points.shape[1]:,} points.",
        ["contract", "largest difference", "quadrature's part of ``error_``"],
        rows,
    )


def rotation() -> Table:
    rows = []
    for label, controls in (("none", ()), ("geometric", "auto")):
        walk = asian(controls=controls, construction="cholesky")
        errors = (
            rmse(walk),
            rmse(walk, ActiveSubspace()),
            rmse(asian(controls=controls)),
        )
        rows.append(
            [label, *(f"{e:.2e}" for e in errors), f"{errors[1] / errors[2]:.2f}"]
        )
    return Table(
        "ActiveSubspace: RMSE of the Asian call with 16,384 points",
        "Measured as for preintegration.",
        ["control", "Cholesky", "Cholesky, rotated", "PCA", "rotated / PCA"],
        rows,
    )


def delta() -> Table:
    variance = VOLATILITY**2 * np.minimum.outer(TIMES, TIMES).mean()
    growth = (RATE - VOLATILITY**2 / 2) * TIMES.mean() + variance / 2
    distance = (np.log(SPOT / STRIKE) + growth + variance / 2) / variance**0.5
    exact = DISCOUNT * np.exp(growth) * norm.cdf(distance)
    down, centre, up = (
        asian(SPOT + bump, average="geometric") for bump in (-0.1, 0, 0.1)
    )
    pipelines = {
        "none": [],
        "``Preintegration(direction=0)``": [Preintegration(0)],
        "``Preintegration()``": [Preintegration()],
    }
    rows = []
    for name, steps in pipelines.items():
        errors = []
        for seed in range(10):
            pipe = make_pipeline(*steps, AdaptiveCVCubature(1e-3, random_state=seed))
            low, high = pipe.fit(centre).predict([down, up])
            errors.append(abs((high - low) / 0.2 - exact))
        rows.append([name, f"{pipe[-1].n_samples_:,}", f"{max(errors):.1e}"])
    return Table(
        "Delta of the geometric Asian call by ``predict``",
        "A central difference over spots 119.9 and 120.1, after a fit to ``atol=1e-3``, "
        f"against the closed form {exact:.6f}. The error is the largest of 10 seeds.",
        ["transformer", "points", "error"],
        rows,
    )


def coverage() -> Table:
    def gain(x: np.ndarray) -> np.ndarray:
        return np.exp(x[:, 0]) - np.exp(x[:, 1])

    exchange = ThresholdIntegral(gain, gain, Gaussian([0, 0], 0.5))
    smooth = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    cube = (np.e - 1) ** 3
    cases = [
        ("Asian call", asian(), 3.50091, [Preintegration()], 1e-3, "sobol"),
        (
            "binary Asian",
            asian(binary=True),
            0.267791,
            [Preintegration()],
            1e-4,
            "sobol",
        ),
        (
            "barrier 140",
            barrier(barrier=140),
            8.212957774,
            [Preintegration()],
            5e-3,
            "sobol",
        ),
        (
            "barrier 160",
            barrier(barrier=160),
            6.697978977,
            [Preintegration(), Antithetic()],
            2e-2,
            "sobol",
        ),
        (
            "exchange option",
            exchange,
            np.exp(0.25) * (2 * norm.cdf(0.5) - 1),
            [Preintegration()],
            1e-3,
            "sobol",
        ),
        ("exp(sum x), d = 3", smooth, cube, [Antithetic()], 1e-5, "sobol"),
        ("exp(sum x), d = 3", smooth, cube, [Periodization("sine")], 1e-7, "lattice"),
    ]
    rows = []
    for name, problem, exact, steps, atol, sampler in cases:
        easier = make_pipeline(*steps).fit_transform(problem)
        fits = [
            AdaptiveCVCubature(atol, sampler=sampler, random_state=seed).fit(easier)
            for seed in range(SEEDS)
        ]
        misses = sum(abs(fit.integral_ - exact) > fit.error_ for fit in fits)
        points = int(np.median([fit.n_samples_ for fit in fits]))
        label = ", ".join(f"``{step}``" for step in steps)
        rows.append([name, label, sampler, f"{atol:.0e}", f"{points:,}", misses])
    return Table(
        "Error bars after a transformer",
        f"Fits of ``AdaptiveCVCubature``, out of {SEEDS}, that end further from the true "
        "value than their own ``error_``.",
        ["problem", "transformers", "sampler", "atol", "median points", "misses"],
        rows,
    )


def tables() -> Iterator[Table]:
    for measure in (preintegration_gain, general_route, rotation, delta, coverage):
        yield measure()
