"""How often a ratio, a complex value or a log is wrong with confidence."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from _common import Table
from _value_families import FAMILIES, Case, generator, multilevel_moments
from bench_families import ESTIMATORS, HARD_BUDGET, REPORT_SEEDS

from qmcest import MLQMCEstimator


def outcome(fit: Any, case: Case, radius: float = 1.0) -> tuple[bool, bool]:
    """Return whether a fit is confident, and whether it then misses."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.fit(case.problem)
    confident = fit.converged_ and not caught
    return confident, confident and abs(
        fit.integral_ - case.exact
    ) > radius * fit.error_


def outcomes(name: str, seed: int) -> Iterator[tuple[bool, bool]]:
    case = FAMILIES[name](generator(name, seed))
    for make in ESTIMATORS.values():
        yield outcome(make(case.atol, max_samples=HARD_BUDGET, random_state=seed), case)


def multilevel_outcome(seed: int) -> tuple[bool, bool]:
    case = multilevel_moments(generator("multilevel", seed))
    return outcome(MLQMCEstimator(case.atol, random_state=seed), case, radius=3)


def tables(seeds: range = REPORT_SEEDS) -> Iterator[Table]:
    found = {
        name: np.array([list(outcomes(name, seed)) for seed in seeds])
        for name in FAMILIES
    }
    found["**all**"] = np.concatenate(list(found.values()))
    confident, missed = np.mean([multilevel_outcome(seed) for seed in seeds], axis=0)
    yield Table(
        "Misses on functions of integrals, complex values, logs and probabilities",
        f"{len(seeds)} draws of each family, with ``max_samples={HARD_BUDGET}``. Each cell "
        "has the share of all draws that converge with no warning and are further than "
        "``error_`` from the exact value, and in brackets the share that converge with no "
        f"warning. On as many functions of two multilevel moments, {missed:.1%} "
        f"({confident:.0%}) of the fits of ``MLQMCEstimator`` are beyond three times "
        "``error_``.",
        ["family", *ESTIMATORS],
        [
            [name, *(f"{miss:.2%} ({sure:.0%})" for sure, miss in each.mean(axis=0))]
            for name, each in found.items()
        ],
    )
