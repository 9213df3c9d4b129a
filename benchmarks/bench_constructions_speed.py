"""Speed of the test bench and of normal probabilities."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from _common import Table, best_times
from scipy import special, stats

from qmcest import AdaptiveCVCubature
from qmcest.diagnostics import compare_samplers
from qmcest.finance import MortgageBackedSecurity
from qmcest.problems import NormalProbability

N_SEEDS = {6: 24, 25: 5}


def one_factor_probability(loadings: np.ndarray, lower: float, upper: float) -> float:
    """Integrate over the common factor, given which the coordinates are independent."""
    z = np.linspace(-9, 9, 1801)[:, np.newaxis]
    low, high = (
        special.ndtr((limit - loadings * z) / np.sqrt(1 - loadings**2))
        for limit in (lower, upper)
    )
    return float(
        np.trapezoid((high - low).prod(axis=1) * stats.norm.pdf(z[:, 0]), z[:, 0])
    )


def error_and_time(
    run: Callable[[int], float], exact: float, n_seeds: int
) -> tuple[float, float]:
    start = time.process_time()
    values = np.array([run(seed) for seed in range(n_seeds)])
    seconds = (time.process_time() - start) / n_seeds
    return float(np.sqrt(np.mean((values - exact) ** 2))), seconds


def normal_row(
    name: str, loadings: np.ndarray, lower: float, upper: float
) -> list[object]:
    d, exact = len(loadings), one_factor_probability(loadings, lower, upper)
    cov = np.outer(loadings, loadings) + np.diag(1 - loadings**2)

    def theirs(seed: int) -> float:
        law = stats.multivariate_normal(cov=cov, seed=seed)
        return law.cdf(np.full(d, upper), lower_limit=np.full(d, lower))

    def ours(atol: float, seed: int) -> float:
        estimator = AdaptiveCVCubature(atol=atol, random_state=seed)
        return estimator.fit_predict(NormalProbability(cov, lower, upper))

    peer_error, peer_time = error_and_time(theirs, exact, N_SEEDS[d])
    atol, runs = 100 * peer_error, []
    while not runs or runs[-1][0] > peer_error:
        runs.append(error_and_time(partial(ours, atol), exact, N_SEEDS[d]))
        atol /= 2
    errors, times = np.log(runs[::-1][:2]).T
    seconds = np.exp(np.interp(np.log(peer_error), errors, times))
    return [
        d,
        name,
        f"{peer_error:.1e}",
        f"{1e3 * peer_time:.1f}",
        f"{1e3 * seconds:.1f}",
        f"{peer_time / seconds:.1f}",
        f"{peer_time / runs[-1][1]:.1f} at {runs[-1][0]:.1e}",
    ]


def normal_probabilities() -> Table:
    rows = []
    for d in (6, 25):
        equal, mixed = np.full(d, 0.5**0.5), 0.9 * np.cos(np.arange(1, d + 1))
        rows += [
            normal_row("equal, [0, 1]", equal, 0, 1),
            normal_row("equal, below 0", equal, -np.inf, 0),
            normal_row("mixed, below 1", mixed, -np.inf, 1),
            normal_row("mixed, [-1, 2]", mixed, -1, 2),
        ]
    return Table(
        "Normal probabilities at equal true error",
        "``multivariate_normal.cdf`` runs at its defaults. The tolerance of "
        "``AdaptiveCVCubature`` is halved until its true RMSE is no larger, over "
        f"{N_SEEDS[6]} seeds ({N_SEEDS[25]} for d = 25). The last column is that run. The "
        "time at equal RMSE is interpolated between it and the run before, in logarithms. "
        "Times include building the problem. The correlations are all 0.5, or "
        "0.81 cos(i) cos(j).",
        ["d", "correlations, box", "RMSE", "SciPy ms", "ms", "speed-up", "last run"],
        rows,
    )


def mortgage_figure() -> Table:
    n, samplers = 50_000, ["halton", "faure", "sobol"]
    u = np.random.default_rng(0).random(360 * n // 100)

    def figure(construction: str) -> None:
        problem = MortgageBackedSecurity("nonlinear", construction=construction)
        sizes = range(2500, n + 1, 2500)
        compare_samplers(problem, samplers, sizes, n_replicates=0, exact=130.71238)

    def quantiles() -> None:
        out = np.empty_like(u)
        for _ in range(100 * len(samplers)):
            special.ndtri(u, out=out)

    constructions = ("cholesky", "bridge")
    peer, *times = best_times(quantiles, *(partial(figure, c) for c in constructions))
    return Table(
        "Serré's mortgage figure",
        "The errors of unrandomized Halton, Faure and Sobol' points on the nonlinear "
        "mortgage, at 20 sizes up to 50,000, against ``scipy.special.ndtri`` alone on as "
        "many values, 54 million.",
        ["paths", "compare_samplers, s", "ndtri, s", "speed-up"],
        [
            [construction, f"{seconds:.2f}", f"{peer:.2f}", f"{peer / seconds:.1f}"]
            for construction, seconds in zip(constructions, times, strict=True)
        ],
    )


def tables() -> Iterator[Table]:
    yield mortgage_figure()
    yield normal_probabilities()
