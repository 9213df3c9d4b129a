"""How often a single-level fit is wrong with confidence, on random integrands."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import _domain_families  # noqa: F401  (registers its families)
import numpy as np
from _common import Table, geometric_mean
from _families import FAMILIES, draw

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV

# Work on the rules with the even seeds only, so that the odd ones stay a fair test.
DESIGN_SEEDS, REPORT_SEEDS = range(0, 400, 2), range(1, 400, 2)
ESTIMATORS = {
    "adaptive, Sobol'": AdaptiveCVCubature,
    "adaptive, lattice": partial(AdaptiveCVCubature, sampler="lattice"),
    "replicated, Sobol'": ReplicatedRQMCCV,
    "replicated, lattice": partial(ReplicatedRQMCCV, sampler="lattice"),
}
HARD_BUDGET = 2**18


def outcomes(name: str, seed: int) -> Iterator[tuple[bool, bool, int]]:
    """Yield for each estimator: is it confident, does it miss, and its points."""
    problem, atol = draw(name, seed)
    budget: dict[str, Any] = {"max_samples": HARD_BUDGET}
    for make in ESTIMATORS.values():
        fit = make(atol, random_state=seed, **{} if FAMILIES[name].ordinary else budget)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit.fit(problem)
        confident = fit.converged_ and not caught
        error = abs(fit.integral_ - problem.exact) - 1e-12 * abs(problem.exact)
        yield confident, confident and error > fit.error_, fit.n_samples_


def tables(seeds: range = REPORT_SEEDS) -> Iterator[Table]:
    found = {
        name: np.array([list(outcomes(name, seed)) for seed in seeds], dtype=float)
        for name in FAMILIES
    }
    rows = {}
    for title, ordinary in (("**all ordinary**", True), ("**all hard**", False)):
        group = {k: v for k, v in found.items() if FAMILIES[k].ordinary == ordinary}
        rows |= group | {title: np.concatenate(list(group.values()))}
    rows["**all**"] = np.concatenate(list(found.values()))
    yield Table(
        "Misses on random integrands",
        f"{len(seeds)} draws of each family, each with its own dimension, weights, "
        "thresholds, scale and ``atol``, on seeds that played no part in the design of the "
        "rules. A miss is a fit that converges with no warning and is further than "
        "``error_`` from the exact value, which is itself good to 1e-12. The figure is the "
        "share of all draws.",
        ["family", *ESTIMATORS],
        [[k, *(f"{x:.2%}" for x in v[..., 1].mean(axis=0))] for k, v in rows.items()],
    )
    yield Table(
        "Answers on random integrands",
        "The share of the same fits that converge with no warning, and the geometric mean "
        "of their points. The ordinary families have the default budgets, and the hard "
        f"ones ``max_samples={HARD_BUDGET}``.",
        ["family", *ESTIMATORS],
        [
            [k, *(f"{c.mean():.1%}, {geometric_mean(n):,.0f}" for c, _, n in each)]
            for k, each in ((k, v.transpose(1, 2, 0)) for k, v in rows.items())
        ],
    )
