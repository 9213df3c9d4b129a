"""How often the multilevel error is wrong with confidence, on random problems."""

import warnings
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from _common import Table, geometric_mean
from _multilevel_families import HARD, ORDINARY

from qmcest import MLQMCEstimator
from qmcest.finance import SDE

FAMILIES = ORDINARY | HARD
# Work on the rules with the first seeds only, so that the others stay a fair test.
DESIGN_SEEDS, REPORT_SEEDS = range(200), range(200, 400)


class Outcome(NamedTuple):
    confident: bool  # converged with no warning
    in_errors: float  # the true error, over error_
    in_tolerances: float  # and over rmse
    cost: float


def outcome(family: str, seed: int, **parameters: Any) -> Outcome:
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    problem, exact, rmse = FAMILIES[family](rng)
    fit = MLQMCEstimator(rmse, random_state=rng, **{"max_cost": 2**26} | parameters)
    if isinstance(getattr(problem, "model", None), SDE):
        fit.set_params(batch_size=1024)  # its steps are a Python loop over each batch
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.fit(problem)
    error = max(abs(fit.integral_ - exact) - 1e-12 * abs(exact), 0)  # less rounding
    in_errors = error / max(fit.error_, 1e-300)
    return Outcome(fit.converged_ and not caught, in_errors, error / rmse, fit.cost_)


def row(name: str, outcomes: list[Outcome]) -> list[str]:
    confident, in_errors, in_tolerances, cost = map(
        np.array, zip(*outcomes, strict=True)
    )
    return [
        name,
        f"{confident.mean():.1%}",
        f"{np.mean(confident & (in_errors > 3)):.1%}",
        f"{np.sqrt(np.mean(in_tolerances[confident] ** 2)):.2f}",
        f"{geometric_mean(cost):,.0f}",
    ]


def tables(seeds: range = REPORT_SEEDS) -> Iterator[Table]:
    rows, everything = [], []
    for title, group in (("all ordinary", ORDINARY), ("all hard", HARD)):
        results = {name: [outcome(name, seed) for seed in seeds] for name in group}
        pooled = [each for outcomes in results.values() for each in outcomes]
        rows += [*map(row, results, results.values()), row(f"**{title}**", pooled)]
        everything += pooled
    yield Table(
        "Multilevel: misses on random problems",
        f"{len(seeds)} draws of each family, each with its own parameters and tolerance, "
        "on seeds that played no part in the design of the rules. A fit is confident "
        "if it converges with no warning within ``max_cost=2**26``. A miss is a confident "
        "fit that is more than three times ``error_`` from the exact value, as a share of "
        "all draws. The true RMSE is that of the confident fits, and the cost is a "
        "geometric mean.",
        ["family", "confident", "misses", "true RMSE / rmse", "cost"],
        [*rows, row("**all**", everything)],
    )
