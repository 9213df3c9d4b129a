"""Closed forms beside QuantLib's, and the errors and costs of Heston's levels."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import _quantlib
import numpy as np
from _common import Table, geometric_mean

from qmcest import MLQMCEstimator
from qmcest.diagnostics import check_levels
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    EuropeanOption,
    Heston,
    LookbackOption,
)

N_CONTRACTS, N_SEEDS = 1000, 100

LONG = Heston(100, 0, 0.04, 0.5, 0.04, 1, -0.9)
WILD = Heston(100, 0, 0.09, 1, 0.09, 1, -0.3)
CALM = Heston(100, 0.05, 0.09, 1.15, 0.348, 0.39, -0.64)
SKEWED = CALM.replace(theta=0.0348)
SMILING = Heston(100, 0, 0.04, 2, 0.04, 0.25, 0)
OUT = {"barrier": 90, "knock": "down-and-out"}

# Each with its rmse, and its price from QuantLib's analytic or finite-difference engines.
CONTRACTS = {
    "call, set 1, strike 100": (EuropeanOption(LONG, 100, 10), 0.05, 13.08467014),
    "call, set 1, strike 140": (EuropeanOption(LONG, 140, 10), 0.01, 0.29577444),
    "call, set 2, strike 70": (EuropeanOption(WILD, 70, 5), 0.02, 38.77204410),
    "call, set 2, strike 100": (EuropeanOption(WILD, 100, 5), 0.02, 21.79528774),
    "geometric Asian, set 3": (
        AsianOption(CALM, 100, 3, average="geometric"),
        0.02,
        16.28943,
    ),
    "down-and-out, set 4": (BarrierOption(SKEWED, 100, 1, **OUT), 0.02, 8.7112),
    "down-and-out, set 5": (BarrierOption(SMILING, 100, 1, **OUT), 0.02, 6.316685),
    "lookback, set 4": (LookbackOption(SKEWED, 1), 0.02, None),
}


def closed_forms() -> Table:
    gaps, rng = defaultdict(list), np.random.default_rng(0)
    for k in range(N_CONTRACTS):
        name = list(_quantlib.KINDS)[k % len(_quantlib.KINDS)]
        contract, price = _quantlib.KINDS[name](rng)
        gaps[name].append(abs(contract.exact - price))
    return Table(
        "Closed forms beside QuantLib's",
        f"{N_CONTRACTS:,} random calls and puts on a spot of 100, of up to ten years.",
        ["contract", "count", "largest difference"],
        [[name, len(found), f"{max(found):.1e}"] for name, found in gaps.items()],
    )


def fit(contract: object, rmse: float, seed: int, **options: str) -> MLQMCEstimator:
    with warnings.catch_warnings(action="error"):
        return MLQMCEstimator(rmse, random_state=seed, **options).fit(contract)


def heston_row(name: str) -> list[str]:
    contract, rmse, price = CONTRACTS[name]
    price = price or fit(contract, rmse / 10, N_SEEDS).integral_
    fits = [fit(contract, rmse, seed) for seed in range(N_SEEDS)]
    errors = np.array([each.integral_ for each in fits]) - price
    tolerances = rmse * 2.0 ** np.array([1, 0, -1])
    ours, plain = (
        [
            geometric_mean(fit(contract, x, k, sampler=sampler).cost_ for k in range(4))
            for x in tolerances
        ]
        for sampler in ("sobol", "iid")
    )
    exponents = -np.polyfit(np.log(tolerances), np.log([ours, plain]).T, 1)[0]
    return [
        name,
        f"{rmse:g}",
        f"{np.sqrt(np.mean(errors**2)) / rmse:.2f}",
        f"{np.max(np.abs(errors) / [each.error_ for each in fits]):.1f}",
        f"{check_levels(contract, 5, random_state=0).beta:.1f}",
        f"{geometric_mean(each.cost_ for each in fits):.1e}",
        *(f"{x:.1f}" for x in exponents),
        f"{plain[-1] / ours[-1]:.1f}",
    ]


def tables() -> Iterator[Table]:
    yield closed_forms()
    yield Table(
        "Multilevel fits under Heston",
        f"In continuous time, over {N_SEEDS} seeds. RMSE is the true one over that asked "
        "for, and worst is the largest error over ``error_``. The variance of a level falls "
        "as its step to the power beta. The cost grows as ``1 / rmse`` to the exponent, "
        "fitted from twice to half the ``rmse`` on four seeds. MC is the same fit with "
        '``sampler="iid"``, and the gain is the ratio of the costs at half the ``rmse``. '
        "The lookback's reference is a fit ten times as tight. In the order (v0, kappa, "
        "theta, xi, rho), set 1 is (.04, .5, .04, 1, -.9) for ten years, set 2 (.09, 1, "
        ".09, 1, -.3) for five, set 3 (.09, 1.15, .348, .39, -.64) for three, set 4 the "
        "same with theta = .0348 for one, and set 5 (.04, 2, .04, .25, 0) for one.",
        [
            "contract",
            "rmse",
            "RMSE",
            "worst",
            "beta",
            "cost",
            "exponent",
            "MC's",
            "gain",
        ],
        [heston_row(name) for name in CONTRACTS],
    )
