"""Time to a tolerance with preintegration, beside QMCPy."""

from collections.abc import Iterator

import qmcpy
from _common import Table, best_times
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, AutoCubature
from qmcest.finance import AsianOption, BlackScholes
from qmcest.preprocessing import Preintegration

SPOT, RATE, VOLATILITY, STRIKE, MATURITY, STEPS = 120, 0.01, 0.5, 130, 64 / 250, 64
TOLERANCE = 1e-4
SEEDS = range(4)


def option(average: str = "arithmetic") -> AsianOption:
    model = BlackScholes(SPOT, RATE, VOLATILITY)
    return AsianOption(model, STRIKE, MATURITY, n_steps=STEPS, average=average)


def with_qmcpy(seed: int) -> tuple[float, int]:
    points = qmcpy.DigitalNetB2(STEPS, seed=seed)
    call, control = (
        qmcpy.FinancialOption(
            points,
            volatility=VOLATILITY,
            start_price=SPOT,
            strike_price=STRIKE,
            interest_rate=RATE,
            t_final=MATURITY,
            asian_mean=mean,
            asian_mean_quadrature_rule="RIGHT",
        )
        for mean in ("ARITHMETIC", "GEOMETRIC")
    )
    value, data = qmcpy.CubQMCNetG(
        call,
        abs_tol=TOLERANCE,
        control_variates=[control],
        control_variate_means=[option("geometric").exact],
    ).integrate()
    return float(value), int(data.n_total)


def with_qmcest(seed: int, *steps: Preintegration) -> tuple[float, int]:
    pipe = make_pipeline(*steps, AdaptiveCVCubature(TOLERANCE, random_state=seed))
    return pipe.fit_predict(option()), pipe[-1].n_samples_


def with_auto(seed: int) -> tuple[float, int]:
    estimator = AutoCubature(TOLERANCE, random_state=seed)
    return estimator.fit_predict(option()), estimator.n_evaluations_


def tables() -> Iterator[Table]:
    methods = {
        "QMCPy, ``CubQMCNetG``": with_qmcpy,
        "``AdaptiveCVCubature``": with_qmcest,
        "with ``Preintegration``": lambda seed: with_qmcest(seed, Preintegration()),
        "``AutoCubature``, trials included": with_auto,
    }
    results = {}

    def run(name: str) -> None:
        results[name] = [methods[name](seed) for seed in SEEDS]

    times = best_times(*(lambda name=name: run(name) for name in methods))
    yield Table(
        "Time to price the Asian call to 1e-4",
        "The 64-step call with PCA paths and its geometric control, for which "
        "``AutoCubature`` takes the forward, on one thread, from "
        f"building the problem to the price. Points and times are means over {len(SEEDS)} "
        "seeds, and the price is that of the first. The tolerance is equal, and the work is "
        "not: QMCPy stops on the cone bound, which asks for fewer points than the default "
        "here, and the last two rows integrate a smoothed payoff.",
        ["method", "price", "points", "ms", "times as fast as QMCPy"],
        [
            [
                name,
                f"{runs[0][0]:.5f}",
                f"{sum(n for _, n in runs) // len(runs):,}",
                f"{1e3 * time / len(runs):,.0f}",
                f"{times[0] / time:.1f}",
            ]
            for (name, runs), time in zip(results.items(), times, strict=True)
        ],
    )
