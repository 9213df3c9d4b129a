"""The speed of whole multilevel fits, on one thread."""

from collections.abc import Iterator

import numpy as np
from _common import Table, best_times
from _plain_multilevel import european_call
from scipy.special import ndtri

from qmcest import MLQMCEstimator
from qmcest.finance import BarrierOption, BlackScholes, EuropeanOption

MODEL = BlackScholes(1, 0.05, 0.2)
SEEDS = range(20)


def cost_of_fits(
    option: object, rmse: float, stopping: str, seeds: range = SEEDS
) -> float:
    settings = {"stopping": stopping, "min_level": 4 if stopping == "giles" else 2}
    fits = (MLQMCEstimator(rmse, random_state=seed, **settings) for seed in seeds)
    return sum(fit.fit(option).cost_ for fit in fits)


def barrier() -> Table:
    option = BarrierOption(MODEL, 1, 1, 0.85, knock="down-and-out")
    u, out = np.random.default_rng(0).random(2**16), np.empty(2**16)
    seeds = SEEDS[:5]
    steps = cost_of_fits(option, 2e-5, "robust", seeds)
    calls = range(round(steps / len(u)))  # as many values as the fits have steps
    ours, theirs = best_times(
        lambda: cost_of_fits(option, 2e-5, "robust", seeds),
        lambda: [ndtri(u, out=out) for _ in calls],
        seconds=6,
    )
    ours, theirs = 1e9 * ours / steps, 1e9 * theirs / (len(calls) * len(u))
    return Table(
        "Multilevel: a whole barrier fit against one normal quantile",
        "Default fits of the down-and-out call at rmse 2e-5, with five seeds. The time "
        "covers points, paths, fine and coarse payoffs and the stopping rule.",
        ["fine steps per fit", "ns per fine step", "ndtri, ns per value", "ratio"],
        [
            [
                f"{steps / len(seeds):,.0f}",
                f"{ours:.1f}",
                f"{theirs:.1f}",
                f"{ours / theirs:.2f}",
            ]
        ],
    )


def european() -> Table:
    option = EuropeanOption(MODEL, 1, 1)
    kept: dict[int, list] = {seed: [] for seed in SEEDS}
    u, out = np.random.default_rng(0).random((2, 330_000))

    def plain(fresh: bool) -> int:
        terms = 1, 1, 0.05, 0.2, 1, 1e-4
        return sum(european_call(*terms, k, [] if fresh else kept[k])[1] for k in SEEDS)

    calls = {
        "NumPy, less SciPy's constructors": lambda: plain(False),
        "NumPy, with them": lambda: plain(True),
        "qmcest, published rule": lambda: cost_of_fits(option, 1e-4, "giles"),
        "qmcest, default rule": lambda: cost_of_fits(option, 1e-4, "robust"),
    }
    steps = [call() / len(SEEDS) for call in calls.values()]
    *times, quantiles = best_times(*calls.values(), lambda: ndtri(u, out=out))
    return Table(
        "Multilevel: a European fit against plain NumPy and SciPy",
        f"The mean of {len(SEEDS)} seeds at rmse 1e-4. The plain version, in "
        "``benchmarks/_plain_multilevel.py``, runs the published rule on SciPy's Sobol' "
        "points, and steps all the replicates of a level together. The default rule "
        "does more work. The last column is in units of ``ndtri`` on 330,000 values.",
        ["version", "fine steps", "ms", "times as fast", "ndtri"],
        [
            [
                name,
                f"{n:,.0f}",
                f"{1e3 * t / len(SEEDS):.1f}",
                f"{times[0] / t:.2f}",
                f"{t / len(SEEDS) / quantiles:.1f}",
            ]
            for name, n, t in zip(calls, steps, times, strict=True)
        ],
    )


def tables() -> Iterator[Table]:
    yield barrier()
    yield european()
