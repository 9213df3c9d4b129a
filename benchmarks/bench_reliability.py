"""How often AdaptiveCVCubature meets its tolerance, and what that costs."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from _common import Table, geometric_mean
from _integrands import OTHERS, RARE, THIRTEEN, Case

from qmcest import AdaptiveCVCubature

SEEDS = 200
SAMPLERS = {"sobol": "Sobol' points", "lattice": "the lattice"}


def run(case: Case, **parameters: Any) -> tuple[float, float, float]:
    """Return the shares within tolerance and within it or flagged, and the mean size."""
    rows = []
    for seed in range(SEEDS):
        atol = case.atol * 2 ** (seed / SEEDS)
        fit = AdaptiveCVCubature(atol, random_state=seed, **parameters).fit(
            case.problem
        )
        within = abs(fit.integral_ - case.exact) <= atol
        rows.append((within, within or not fit.converged_, fit.n_samples_))
    within, honest, sizes = np.transpose(rows)
    return within.mean(), honest.mean(), geometric_mean(sizes)


def tolerances(sampler: str) -> Table:
    rows, shares, ratios = [], [], []
    for name, case in (THIRTEEN | RARE).items():
        within, honest, size = run(case, sampler=sampler)
        cone, _, cone_size = run(case, sampler=sampler, error_bound="cone")
        share = within if name in THIRTEEN else honest
        ratio = size / cone_size
        rows.append(
            [
                name,
                f"{case.atol:g}",
                f"{share:.1%}",
                f"{cone:.1%}",
                f"{size:,.0f}",
                f"{ratio:.2f}",
            ]
        )
        if name in THIRTEEN:
            shares.append((within, cone))
            ratios += [ratio] * int(cone >= 0.97)
    robust, cone = np.mean(shares, axis=0)
    return Table(
        f"Tolerances met on {SAMPLERS[sampler]}",
        f"{SEEDS} seeds each, with ``atol`` spread evenly from the value shown to twice "
        "that. In the last two rows a run also counts if it warns. Over the first 13 rows "
        f"the default is within tolerance in {robust:.2%} of runs and the cone bound in "
        f"{cone:.1%}. On the {len(ratios)} of them where the cone bound holds in 97% of "
        f"runs, the default takes {geometric_mean(ratios):.2f} times its points. Sizes and "
        "ratios are geometric means.",
        ["integrand", "atol", "default", "cone", "default's points", "over cone's"],
        rows,
    )


def share_held(problem: Any, sampler: str, bound: str) -> str:
    held = []
    for seed in range(SEEDS // 2):
        estimator = AdaptiveCVCubature(
            0, sampler=sampler, error_bound=bound, max_samples=2**14, random_state=seed
        )
        history = estimator.fit(problem).history_
        held += [
            abs(row["integral"] - problem.exact) <= row["error"] for row in history
        ]
    return f"{np.mean(held):.1%}"


def bounds() -> Table:
    return Table(
        "Error bounds on other integrands",
        "The share of rounds, from 2^10 to 2^14 points, in which the true error is at most "
        f"``error_``, over {SEEDS // 2} seeds. This is harsher than meeting a tolerance, "
        "which doubling usually overshoots.",
        [
            "integrand",
            "Sobol', default",
            "Sobol', cone",
            "lattice, default",
            "lattice, cone",
        ],
        [
            [
                name,
                *(
                    share_held(problem, s, b)
                    for s in SAMPLERS
                    for b in ("robust", "cone")
                ),
            ]
            for name, problem in OTHERS.items()
        ],
    )


def tables() -> Iterator[Table]:
    with warnings.catch_warnings(action="ignore"):
        yield from map(tolerances, SAMPLERS)
        yield bounds()
