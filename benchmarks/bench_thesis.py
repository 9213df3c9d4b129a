"""The tables of Li's thesis, with the published cone bound."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from _common import Table
from _integrands import BARRIERS, LI, LI_ASIAN, NORMAL_BOXES, normal_box

from qmcest import AdaptiveCVCubature
from qmcest.finance import AsianOption, BarrierOption

SEEDS = 10


def row(
    name: str, problem: Any, atol: float, exact: float, paper: int | None
) -> list[str]:
    fits = [
        AdaptiveCVCubature(atol, error_bound="cone", random_state=seed).fit(problem)
        for seed in range(SEEDS)
    ]
    errors = np.abs([fit.integral_ - exact for fit in fits])
    size = np.mean([fit.n_samples_ for fit in fits])
    return [
        name,
        f"{atol:g}",
        f"{np.mean([fit.integral_ for fit in fits]):.8g}",
        f"{exact:.8g}",
        f"{np.sum(errors <= atol)}",
        f"{size:,.0f}",
        f"{paper:,}" if paper else "",
    ]


def rows() -> Iterator[list[str]]:
    weekly = LI | {"maturity": 4 / 52, "n_steps": 4, "average": "geometric"}
    for atol in (1e-2, 1e-3, 1e-6):
        for j in range(3):
            option = AsianOption(controls=["european", "spot"][:j], **weekly)
            yield row(
                f"4.2 geometric Asian, {j} controls", option, atol, option.exact, None
            )
    for j, paper in enumerate((49152, 16384, 16384)):
        option = AsianOption(controls=["geometric", "european"][:j], **LI)
        yield row(f"4.5 Asian, {j} controls", option, 1e-3, LI_ASIAN, paper)
    for level, powers in {
        160: (20, 20),
        150: (19, 18),
        140: (19, 15),
        130: (19, 10),
    }.items():
        for j, power in enumerate(powers):
            option = BarrierOption(barrier=level, controls=["european"][:j], **LI)
            yield row(
                f"4.6 barrier {level}, {j} controls",
                option,
                1e-3,
                BARRIERS[level],
                2**power,
            )
    papers = [(27852, 4096, 4096), (65536, 32768, 32768), (524288, 511180, 262144)]
    for (rho, exact), sizes in zip(NORMAL_BOXES.items(), papers, strict=True):
        for j, paper in enumerate(sizes):
            yield row(
                f"4.7 correlation {rho}, {j} controls",
                normal_box(rho, j),
                1e-7,
                exact,
                paper,
            )


def tables() -> Iterator[Table]:
    with warnings.catch_warnings(action="ignore"):
        yield Table(
            "Li's tables",
            f'Tables 4.2 and 4.5 to 4.7 of [Li2016]_ with ``error_bound="cone"``: means over '
            f"{SEEDS} seeds, and how many are within tolerance. The misses on barriers "
            "are the cone bound's own. At 1e-6 the budget of 2^24 points ends the fit. "
            "The thesis prints a strike of 100 for Table 4.2, but "
            "its price belongs to the 130 used here. The last column has its points.",
            [
                "table and case",
                "atol",
                "value",
                "true value",
                "within",
                "points",
                "thesis",
            ],
            list(rows()),
        )
