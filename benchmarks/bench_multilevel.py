"""The accuracy and the cost of the multilevel estimator."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from _common import Table
from scipy.integrate import fixed_quad
from scipy.stats import ncx2

from qmcest import AdaptiveCVCubature, MLQMCEstimator
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BasketOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    LookbackOption,
)

MODEL = BlackScholes(1, 0.05, 0.2)
AS_SDE = SDE(
    1, lambda s, t: 0.05 * s, lambda s, t: 0.2 * s, lambda s, t: 0.2, rate=0.05
)
TIGHT = (1e-3, 5e-4, 2e-4, 1e-4, 5e-5)
LOOSE = (2e-3, 1e-3, 5e-4, 2e-4, 1e-4)

# For each contract: the thesis's tolerances, and its exponents for the bridge and for
# PCA; then the tolerance at which costs are compared.
PUBLISHED = {
    "European": (TIGHT, 1.23, 1.30, 2e-4),
    "Asian": (TIGHT, 1.12, 1.15, 2e-4),
    "lookback": (LOOSE, 1.58, 1.66, 5e-4),
    "digital": (LOOSE, 2.01, 2.01, 5e-4),
    "barrier": (TIGHT, 1.92, 1.81, 2e-4),
}

# Contracts whose value or whose corrections come from rare paths, with a tolerance.
RARE = {
    "up-and-in at 1.7": (BarrierOption(MODEL, 1, 1, 1.7), 5e-4),
    "up-and-out at 1.9": (BarrierOption(MODEL, 1, 1, 1.9, knock="up-and-out"), 3e-4),
    "European, strike 1.8": (EuropeanOption(MODEL, 1.8, 1), 5e-5),
}


def contracts(**options: Any) -> dict[str, Any]:
    return {
        "European": EuropeanOption(MODEL, 1, 1, **options),
        "Asian": AsianOption(MODEL, 1, 1, **options),
        "lookback": LookbackOption(MODEL, 1, **options),
        "digital": DigitalOption(MODEL, 1, 1, **options),
        "barrier": BarrierOption(MODEL, 1, 1, 0.85, knock="down-and-out", **options),
    }


def mean_reverting() -> tuple[EuropeanOption, float]:
    """Return a call on a square-root process, whose law is noncentral chi-square."""
    model = SDE(
        1,
        lambda s, t: 2 * (1.1 - s),
        lambda s, t: 0.3 * np.sqrt(np.maximum(s, 0)),
        rate=0.05,
    )
    scale = 0.09 * -math.expm1(-2) / 8
    law = ncx2(8 * 1.1 / 0.09, math.exp(-2) / scale, scale=scale)
    return EuropeanOption(model, 1, 1), math.exp(-0.05) * fixed_quad(
        law.sf, 1, 3, n=60
    )[0]


def basket() -> tuple[BasketOption, float]:
    """Return a call on three assets, and its price from exact final prices."""
    models = [BlackScholes(1, 0.05, volatility) for volatility in (0.2, 0.3, 0.4)]
    terms = (models, [0.5, 0.3, 0.2], 0.4, 1, 1)
    reference = AdaptiveCVCubature(atol=1e-6, random_state=0)
    return BasketOption(*terms), reference.fit_predict(BasketOption(*terms, n_steps=1))


def sweep(
    problem: Any, tolerances: Sequence[float], n_seeds: int, **parameters: Any
) -> np.ndarray:
    """Return the values and the costs, each of shape (tolerances, seeds)."""
    results = np.empty((2, len(tolerances), n_seeds))
    for seed in range(n_seeds):
        fit = MLQMCEstimator(warm_start=True, random_state=seed, **parameters)
        for k, rmse in enumerate(tolerances):
            fit.set_params(rmse=rmse).fit(problem)
            results[:, k, seed] = fit.integral_, fit.cost_
    return results


def rmse_ratio(errors: np.ndarray, rmse: float) -> str:
    squares = (errors / rmse) ** 2
    ratio = math.sqrt(squares.mean())
    return f"{ratio:.2f} ± {squares.std() / (2 * ratio * math.sqrt(len(errors))):.2f}"


def accuracy() -> Table:
    cases = {
        name: (option, option.exact or 0.0576308, PUBLISHED[name][3])
        for name, option in contracts().items()
    }
    cases["mean-reverting SDE"] = (*mean_reverting(), 5e-4)
    cases["basket"] = (*basket(), 5e-4)
    for name, (option, rmse) in RARE.items():
        cases[name] = (option, option.exact, rmse)
    rows = []
    for name, (option, exact, rmse) in cases.items():
        tolerances = (2 * rmse, rmse)
        values, costs = sweep(option, tolerances, 200)
        if name in PUBLISHED:
            _, theirs = sweep(option, tolerances, 200, stopping="giles", min_level=4)
        for k, tolerance in enumerate(tolerances):
            cost = costs[k].mean()
            ratio = f"{cost / theirs[k].mean():.2f}" if name in PUBLISHED else ""
            accuracy = rmse_ratio(values[k] - exact, tolerance)
            rows.append([name, f"{tolerance:.1e}", accuracy, f"{cost:,.0f}", ratio])
    return Table(
        "Multilevel: the true RMSE of the default rule",
        "200 seeds for each row, with the standard error of the ratio. The five "
        "contracts have spot and strike 1, rate 0.05, volatility 0.2, maturity 1 and a "
        "down-and-out barrier at 0.85. The last three problems are calls on the same "
        "model that depend on rare paths. Cost is the mean number of fine time steps. "
        "The reference is the cost of the published rule on the same seeds, as it is set in "
        "the next table.",
        ["problem", "rmse", "true RMSE / rmse", "cost", "cost / reference"],
        rows,
    )


def exponents() -> Table:
    rows = []
    for column, construction in enumerate(("bridge", "hybrid_pca"), start=1):
        cases = contracts(construction=construction)
        if construction == "bridge":
            cases["digital, as an SDE"] = DigitalOption(AS_SDE, 1, 1)
        for name, option in cases.items():
            published = PUBLISHED[name.split(",")[0]]
            tolerances, rmse = published[0], published[3]
            n_seeds = 10 if option.model is AS_SDE else 30
            _, costs = sweep(option, tolerances, n_seeds, stopping="giles", min_level=4)
            costs = costs.mean(axis=1)
            exponent = -np.polyfit(np.log(tolerances), np.log(costs), 1)[0]
            row = [name, construction, f"{exponent:.2f}", f"{published[column]:.2f}"]
            row += [f"{rmse:.0e}", f"{costs[tolerances.index(rmse)]:,.0f}"]
            rows.append(row)
    return Table(
        "Multilevel: cost exponents of the published rule",
        "The p in cost ~ rmse^-p with ``stopping='giles'`` and ``min_level=4``, fitted to "
        "the mean cost of 30 seeds (10 for the SDE) at five tolerances from 1e-3 to "
        "5e-5, or from 2e-3 to 1e-4 for the lookback and the digital. The published "
        "exponents are from [Anonymous2015]_. As an "
        "SDE, the digital has only its last step smoothed, as it has there.",
        ["contract", "paths", "exponent", "published", "at rmse", "cost"],
        rows,
    )


def tables() -> Iterator[Table]:
    yield accuracy()
    yield exponents()
