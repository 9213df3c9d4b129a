"""Normal and Student's t probabilities, beside SciPy's at equal true error."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from _common import Table
from _value_families import one_factor
from scipy import stats

from qmcest import AdaptiveCVCubature
from qmcest.measures import _chi
from qmcest.problems import NormalProbability

N_SEEDS = {6: 24, 25: 5}
RACE = ["RMSE", "SciPy ms", "ms", "speed-up", "last run"]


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
    d, (cov, exact) = len(loadings), one_factor(loadings, lower, upper)

    def theirs(seed: int) -> float:
        law = stats.multivariate_normal(cov=cov, seed=seed)
        return law.cdf(np.full(d, upper), lower_limit=np.full(d, lower))

    def ours(atol: float, seed: int) -> float:
        estimator = AdaptiveCVCubature(atol=atol, random_state=seed)
        return estimator.fit_predict(NormalProbability(cov, lower, upper))

    return [d, name, *race(ours, theirs, exact, N_SEEDS[d])]


def race(ours: Callable, theirs: Callable, exact: float, n_seeds: int) -> list[object]:
    peer_error, peer_time = error_and_time(theirs, exact, n_seeds)
    atol, runs = 100 * peer_error, []
    while not runs or runs[-1][0] > peer_error:
        runs.append(error_and_time(partial(ours, atol), exact, n_seeds))
        atol /= 2
    errors, times = np.log(runs[::-1][:2]).T
    seconds = np.exp(np.interp(np.log(peer_error), errors, times))
    return [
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
        "Times include building the problem, and only qmcest reports an error. The "
        "correlations are all 0.5, or 0.81 cos(i) cos(j).",
        ["d", "correlations, box", *RACE],
        rows,
    )


def student_row(d: int, df: float, upper: float, points: int) -> list[object]:
    cov, exact = one_factor(np.full(d, 0.5**0.5), -np.inf, upper, df)

    def theirs(seed: int) -> float:
        law = stats.multivariate_t(shape=cov, df=df, seed=seed)
        return law.cdf(np.full(d, upper), maxpts=points)

    def ours(atol: float, seed: int) -> float:
        problem = NormalProbability(cov, -np.inf, upper, df=df)
        return AdaptiveCVCubature(atol, random_state=seed).fit_predict(problem)

    figures = race(ours, theirs, exact, N_SEEDS[6])
    return [d, df, upper, f"{exact:.3g}", f"{points:,}", *figures]


def student_probabilities() -> Table:
    rows = []
    for d, df, upper, points in [
        (10, 5, 2, 10**4),
        (10, 5, 2, 10**5),
        (10, 5, 2, 10**6),
        (20, 10, -6, 2 * 10**4),
        (20, 10, -6, 10**6),
    ]:
        rows.append(student_row(d, df, upper, points))
    _chi._log_scale_spline.cache_clear()
    start = time.process_time()
    _chi._log_scale_spline(5.0)
    return Table(
        "Student's t probabilities at equal true error",
        "As above, against ``multivariate_t.cdf`` over "
        f"{N_SEEDS[6]} seeds. The correlations are all 0.5, and there are only upper limits. "
        "SciPy's default ``maxpts`` is 1,000 d. The first fit with each ``df`` also makes "
        f"a table of quantiles, in {1e3 * (time.process_time() - start):.1f} ms.",
        ["d", "df", "upper", "P", "maxpts", *RACE],
        rows,
    )


def tables() -> Iterator[Table]:
    yield normal_probabilities()
    yield student_probabilities()
