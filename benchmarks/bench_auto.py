"""AutoCubature on random problems: how often it answers, is wrong, and what it costs."""

import warnings
from collections.abc import Iterator

import _hard_families
import numpy as np
from _common import Table, geometric_mean
from _families import FAMILIES, draw
from bench_families import HARD_BUDGET, REPORT_SEEDS

from qmcest import AdaptiveCVCubature, AutoCubature
from qmcest.base import Problem


def outcome(
    estimator: AutoCubature | AdaptiveCVCubature, problem: Problem, exact: float
) -> tuple[bool, bool, int]:
    """Tell whether a fit answers, whether it is then wrong, and its evaluations."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(problem)
    confident = estimator.converged_ and not caught
    error = abs(estimator.integral_ - exact) - 1e-12 * abs(exact)
    return confident, confident and error > estimator.error_, estimator.n_evaluations_


def hard(name: str, seed: int) -> tuple[bool, bool, int]:
    problem, exact, rtol = _hard_families.draw(name, seed)
    return outcome(AutoCubature(rtol=rtol, random_state=seed), problem, exact)


def beside_plain(name: str, seed: int) -> list[float]:
    problem, atol = draw(name, seed)
    budget = 2**24 if FAMILIES[name].ordinary else HARD_BUDGET
    makers = (AutoCubature, AdaptiveCVCubature)
    fits = [make(atol, max_samples=budget, random_state=seed) for make in makers]
    return [x for fit in fits for x in outcome(fit, problem, problem.exact)]


def tables() -> Iterator[Table]:
    rows = []
    for name in _hard_families.FAMILIES:
        answers, wrong, counts = np.transpose([hard(name, s) for s in REPORT_SEEDS])
        shares = f"{answers.mean():.1%}", f"{wrong.mean():.1%}"
        rows.append([name, *shares, f"{geometric_mean(counts):,.0f}"])
    yield Table(
        "AutoCubature: random peaks, evidences and failures",
        f"{len(REPORT_SEEDS)} draws of each family, on seeds that played no part in the "
        "design, though other draws of the same families did. There are 1 to 4 peaks in 2 to "
        "10 dimensions and evidences in 2 to 30, both to 1%; and 1 to 4 flat or curved modes "
        "of failure in 2 to 100 dimensions, with probabilities of 1e-9 to 1e-3, to 10%. A "
        "fit answers if it converges with no warning. Evaluations are a geometric mean.",
        ["family", "answers", "wrong with confidence", "evaluations"],
        rows,
    )

    found = {k: np.array([beside_plain(k, s) for s in REPORT_SEEDS]) for k in FAMILIES}
    groups = {}
    for title, ordinary in (("**all ordinary**", True), ("**all hard**", False)):
        group = {k: v for k, v in found.items() if FAMILIES[k].ordinary == ordinary}
        groups |= group | {title: np.concatenate(list(group.values()))}
    groups["**all**"] = np.concatenate(list(found.values()))
    yield Table(
        "AutoCubature beside the plain fit",
        "The draws and budgets of the tables on error bars. The ratios are of all the "
        "evaluations of ``AutoCubature`` to those of ``AdaptiveCVCubature``: the geometric "
        "mean over the draws, and that of the totals.",
        ["family", "answers", "plain answers", "wrong", "mean ratio", "total ratio"],
        [
            [
                name,
                *(f"{v[:, k].mean():.1%}" for k in (0, 3)),
                f"{v[:, 1].mean():.2%}",
                f"{geometric_mean(v[:, 2] / v[:, 5]):.2f}",
                f"{v[:, 2].sum() / v[:, 5].sum():.2f}",
            ]
            for name, v in groups.items()
        ],
    )
