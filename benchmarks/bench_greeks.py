"""How often the error bars of Greeks hold, against closed forms and plain quadrature."""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from _common import Table
from scipy import signal, stats
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, MLQMCEstimator, ReplicatedRQMCCV
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    Greeks,
    Heston,
    LookbackOption,
    PathOption,
)
from qmcest.preprocessing import Preintegration

N_SEEDS = 200
MODEL = BlackScholes(100, 0.05, 0.2)
KNOCKED = BarrierOption(MODEL, 100, 1, 90, knock="down-and-out")
Pricer = Callable[[object], float]


def closed_form(option: object) -> float:
    return option.exact


def knocked_out(option: object) -> float:
    """Take the mean of the call backward over the dates, above the barrier."""
    model, h, found = option.model, 1 / option.n_steps, []
    step = stats.norm(
        (model.rate - model.volatility**2 / 2) * h, model.volatility * h**0.5
    )
    for count in (256, 512):  # midpoint rules with the strike on an edge, extrapolated
        dx = np.log(100 / 90) / count
        x, m = (
            np.log(90) + dx * (np.arange(int(2.5 / dx)) + 0.5),
            int(10 * step.std() / dx),
        )
        weights, v = (
            dx * step.pdf(dx * np.arange(m, -m - 1, -1)),
            np.maximum(np.exp(x) - 100, 0),
        )
        for _ in range(option.n_steps - 1):
            v = signal.fftconvolve(v, weights, "same")
        found.append(dx * step.pdf(x - np.log(model.spot)) @ v)
    return np.exp(-model.rate) * (4 * found[1] - found[0]) / 3


def by_twin(kind: type, **terms: object) -> Pricer:
    return lambda option: kind(option.model, 100, 1, **terms).exact


def derivatives(option: object, price: Pricer) -> np.ndarray:
    name, power = ("v0", 2) if isinstance(option.model, Heston) else ("volatility", 1)
    nodes = np.arange(-2, 3)
    spots = [price(option.replace(model__spot=100 + 0.1 * k)) for k in nodes]
    changes = ({f"model__{name}": (0.2 + 1e-3 * k) ** power} for k in nodes)
    others = [price(option.replace(**each)) for each in changes]
    first, second = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
    return np.array([first @ spots / 0.1, second @ spots / 0.01, first @ others / 1e-3])


def by_tight_fit(option: object) -> np.ndarray:
    """Differentiate preintegrated prices, on points of their own."""
    pipe = make_pipeline(
        Preintegration(), ReplicatedRQMCCV(n_points=2**17, random_state=0)
    )
    return derivatives(option, pipe.fit(option).predict)


def geometric_digital(prices: np.ndarray) -> np.ndarray:
    return 1.0 * (np.log(prices).mean(axis=1) > np.log(100))


DATES = {"n_steps": 12}
# Each with its reference, and its relative tolerance.
CASES = {
    "European": (EuropeanOption(MODEL, 100, 1, **DATES), closed_form, 1e-3),
    "digital": (DigitalOption(MODEL, 100, 1, **DATES), closed_form, 1e-3),
    "Asian": (AsianOption(MODEL, 100, 1, **DATES), None, 1e-4),
    "lookback": (LookbackOption(MODEL, 1, **DATES), closed_form, 1e-3),
    "down-and-out": (KNOCKED.replace(**DATES), knocked_out, 0.03),
    "binary Asian as ``PathOption``": (
        PathOption(MODEL, geometric_digital, np.arange(1, 5) / 4),
        by_twin(AsianOption, n_steps=4, average="geometric", binary=True),
        0.1,
    ),
    "European, continuous": (EuropeanOption(MODEL, 100, 1), closed_form, 1e-3),
    "digital, continuous": (DigitalOption(MODEL, 100, 1), closed_form, 1e-3),
    "geometric Asian, continuous": (
        AsianOption(MODEL, 100, 1, average="geometric"),
        closed_form,
        1e-3,
    ),
    "lookback, continuous": (LookbackOption(MODEL, 1), closed_form, 1e-3),
    "fixed-strike lookback, continuous": (
        LookbackOption(MODEL, 1, strike=110),
        closed_form,
        0.01,
    ),
    "down-and-out, continuous": (KNOCKED, closed_form, 0.01),
    "European, Heston": (
        EuropeanOption(Heston(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7), 100, 1),
        closed_form,
        3e-3,
    ),
}


def makers(option: object) -> list[tuple[type, int]]:
    """Return the estimators that apply, each with the multiple of error_ that is to hold."""
    if option.times is None and option.n_steps is None:
        return [(MLQMCEstimator, 3)]
    return [(AdaptiveCVCubature, 1), (ReplicatedRQMCCV, 1)]


def coverage(name: str) -> Iterator[list[str]]:
    option, price, rtol = CASES[name]
    truth = derivatives(option, price) if price else by_tight_fit(option)
    greeks = Greeks(option)
    for make, multiple in makers(option):
        with warnings.catch_warnings(action="error"):
            fits = [
                make(1e-7, rtol, random_state=k).fit(greeks) for k in range(N_SEEDS)
            ]
        # The references are differences too, good to this.
        gaps = (
            np.abs([x.integral_ - truth for x in fits]) - 1e-8 * np.abs(truth) - 1e-10
        )
        held = (gaps <= [multiple * x.error_ for x in fits]).mean(axis=0)
        points = f"{np.median([x.n_samples_ for x in fits]):,.0f}"
        yield [name, make.__name__, f"{rtol:g}", points, *(f"{x:.1%}" for x in held)]


def barrier_gammas() -> Iterator[list[str]]:
    for name, option, price in (
        ("52 dates", KNOCKED.replace(n_steps=52), knocked_out),
        ("continuous", KNOCKED, closed_form),
    ):
        for make, _ in makers(option):
            start = time.perf_counter()
            fit = make(None, 0.02, random_state=0).fit(Greeks(option, "gamma"))
            seconds, truth = time.perf_counter() - start, derivatives(option, price)[1]
            values = (f"{x:.6f}" for x in (fit.integral_[0], fit.error_[0], truth))
            yield [
                name,
                make.__name__,
                *values,
                f"{fit.n_samples_:,}",
                f"{seconds:.2f}",
            ]


def tables() -> Iterator[Table]:
    yield Table(
        "The error bars of Greeks",
        f"The share of {N_SEEDS} seeds in which ``error_`` holds, or three times that for "
        "``MLQMCEstimator``. Every fit converged. Contracts last a year, with 12 dates "
        "unless they are continuous; the ``PathOption`` has 4. The references are "
        "differences of closed forms, but for the discrete barrier's, from backward "
        "quadrature, and the arithmetic Asian's, from preintegrated prices on 2^21 points.",
        ["contract", "estimator", "rtol", "points", "delta", "gamma", "vega"],
        [row for name in CASES for row in coverage(name)],
    )
    yield Table(
        "A barrier's gamma to 2%",
        "A one-year down-and-out call with spot and strike 100, barrier 90, rate 0.05 and "
        "volatility 0.2, with the default budgets, on one thread.",
        ["monitoring", "estimator", "gamma", "error", "reference", "points", "seconds"],
        list(barrier_gammas()),
    )
