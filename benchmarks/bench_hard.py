"""Evaluations on hard integrals, beside vegas, OpenTURNS and SciPy's cubature."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import openturns as ot
import vegas
from _common import Table, geometric_mean
from _hard_cases import Case, cases
from scipy import integrate, special

from qmcest import AutoCubature

SEEDS, PEER_SEEDS, BUDGET, SIGMAS = range(1, 40, 2), range(3), 2**22, 2.58
Attempt = Callable[[Case, int, int], tuple[float, float]]  # gives a value and an error


class Counted:
    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self.function, self.count = function, 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self.count += len(x)
        return self.function(np.asarray(x))


def with_vegas(case: Case, size: int, seed: int) -> tuple[float, float]:
    def f(x: np.ndarray) -> np.ndarray:
        if case.kind == "f":
            return case.function(x) / case.exact
        return np.exp(case.function(special.ndtri(x)) - np.log(case.exact))

    random = np.random.default_rng(seed).random
    rule = vegas.Integrator(case.limits.T.tolist(), ran_array_generator=random)
    for _ in ("adapt", "measure"):
        result = rule(vegas.lbatchintegrand(f), nitn=10, neval=size // 20)
    return result.mean * case.exact, SIGMAS * result.sdev * case.exact


def event(case: Case, seed: int) -> ot.ThresholdEvent:
    ot.RandomGenerator.SetSeed(seed)
    model = ot.PythonFunction(
        case.d, 1, func_sample=lambda z: case.function(z)[:, np.newaxis]
    )
    heights = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(case.d)))
    return ot.ThresholdEvent(heights, ot.Greater(), 0.0)


def simulated(algorithm: ot.EventSimulation, size: int) -> tuple[float, float]:
    algorithm.setMaximumOuterSampling(1)
    algorithm.setBlockSize(size)
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), SIGMAS * result.getStandardDeviation()


def with_form(case: Case, size: int, seed: int) -> tuple[float, float]:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.01 * (k + 1) for k in range(case.d)])
    form = ot.FORM(solver, event(case, seed))
    form.run()
    return simulated(ot.PostAnalyticalImportanceSampling(form.getResult()), size)


def with_subsets(case: Case, size: int, seed: int) -> tuple[float, float]:
    return simulated(ot.SubsetSampling(event(case, seed)), size // 4)


def with_scipy(case: Case, size: int, seed: int) -> tuple[float, float]:
    result = integrate.cubature(case.function, *case.limits, rtol=case.rtol, atol=0)
    return float(result.estimate), float(result.error)


def peers(case: Case) -> dict[str, Attempt]:
    if case.kind == "boundary":
        return {"OpenTURNS, FORM": with_form, "OpenTURNS, subsets": with_subsets}
    return {"SciPy": with_scipy} if case.d <= 3 else {"vegas": with_vegas}


def least_evaluations(attempt: Attempt, case: Case, seed: int) -> float:
    """Grow the size until a run claims the tolerance and meets it. Count only that run."""
    size = 1000
    while size <= BUDGET:
        counted = Counted(case.function)
        try:
            value, error = attempt(case._replace(function=counted), size, seed)
        except (RuntimeError, TypeError):  # OpenTURNS found no design point
            break
        if error <= case.rtol * abs(value):
            right = abs(value - case.exact) <= case.rtol * case.exact
            return counted.count if right else np.inf
        size = int(size * 2**0.5)
    return np.inf


def ours(case: Case, seed: int) -> tuple[int, bool]:
    counted = Counted(case.function)
    estimator = AutoCubature(rtol=case.rtol, random_state=seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(case._replace(function=counted).problem())
    exact = np.log(case.exact) if case.kind == "log" else case.exact
    return counted.count, not caught and abs(
        estimator.integral_ - exact
    ) <= estimator.error_


def tables() -> Iterator[Table]:
    rows, ratios = [], []
    for name, case in cases().items():
        counts, right = zip(*(ours(case, seed) for seed in SEEDS), strict=True)
        with warnings.catch_warnings(action="ignore"):
            theirs, peer = min(
                (np.median([least_evaluations(f, case, s) for s in PEER_SEEDS]), peer)
                for peer, f in peers(case).items()
            )
        count = geometric_mean(counts)
        row = [name, case.d, f"{case.rtol:g}", f"{count:,.0f}", f"{max(counts):,}"]
        row.append(f"{sum(right)}/{len(right)}")
        if theirs < np.inf:
            ratios.append(count / theirs)
            rows.append([*row, peer, f"{theirs:,.0f}", f"{ratios[-1]:.2f}"])
        else:
            rows.append([*row, peer, "failed", ""])
    rows.append(["**geometric mean**", *[""] * 7, f"{geometric_mean(ratios):.2f}"])
    yield Table(
        "AutoCubature: evaluations on problems from the literature",
        f"``AutoCubature`` gets only ``rtol``. Its count is of every evaluation, over "
        f"{len(SEEDS)} seeds, and it is right if it gives no warning and is within "
        "``error_``. Each peer is the library that is made for the problem, at 99%. Its "
        f"count is the median over {len(PEER_SEEDS)} seeds of the smallest run that "
        "claims the tolerance, with the smaller runs before it not counted. "
        f"It fails if that run is wrong or takes more than {BUDGET:,}. "
        "The problems were in view when the methods "
        "were designed. They are the peaks of [Lepage1978]_; regressions on the seeds of "
        "[Crowder1978]_ and on the diabetes data of [Efron2004]_; the schools of "
        "[Rubin1981]_; the four branches of [Waarts2000]_ and three problems of TNO's "
        "RPrepo; Runge's function; and integrals of [Watson1939]_, [Hahn2005]_ and "
        "[Bailey2006]_.",
        ["problem", "d", "rtol", "mean", "most", "right", "peer", "its count", "ratio"],
        rows,
    )
