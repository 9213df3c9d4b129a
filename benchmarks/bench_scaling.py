"""Workers, memory, and growth with the dimension and the points."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import joblib
import numpy as np
from _common import Table, best_times, peak_bytes
from _integrands import LI
from distributed import Client, LocalCluster

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.finance import AsianOption


def fit(problem: object, n: int, n_jobs: int | None = None) -> Callable:
    estimator = AdaptiveCVCubature(0, max_samples=n, n_jobs=n_jobs, random_state=0)
    return lambda: estimator.fit(problem)


def cosine(d: int) -> Integral:
    return Integral(lambda x: np.cos(x.mean(axis=1)), d)


def workers() -> Table:
    def sleepy(x: np.ndarray) -> float:
        time.sleep(1e-3)
        return np.exp(x.sum())

    def on_dask(problem: Integral) -> None:
        with joblib.parallel_config("dask"):
            fit(problem, 2**12, n_jobs=2)()

    def holding(n_bytes: int) -> Integral:
        data = np.random.default_rng(0).random(1 + n_bytes // 8)
        return Integral(lambda x: np.exp(x.sum(axis=1) + data[0]), 3)

    option, slow = AsianOption(**LI), Integral(sleepy, 3, vectorized=False)
    replicated = [
        ReplicatedRQMCCV(n_points=2**16, n_jobs=n, random_state=0) for n in (1, 2)
    ]
    times = [
        best_times(fit(option, 2**20), fit(option, 2**20, n_jobs=2), seconds=8),
        best_times(fit(option, 2**22), fit(option, 2**22, n_jobs=2)),
        best_times(*(partial(each.fit, option) for each in replicated), seconds=8),
    ]
    cluster = LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        times.append(best_times(fit(slow, 2**12), partial(on_dask, slow)))
        light, heavy = best_times(
            *(partial(on_dask, holding(n)) for n in (0, 50 * 10**6))
        )
    names = [
        "Asian call, adaptive, 2^20 points, threads",
        "Asian call, adaptive, 2^22 points, threads",
        "Asian call, replicated, 2^20 points, threads",
        "1 ms of sleep a point, adaptive, 2^12 points, Dask",
    ]
    return Table(
        "Two workers",
        "Whole fits, on a cluster that is already running. The adaptive estimator reads its "
        "spectra on one thread, while for a contract the workers go on. On Dask, a "
        f"quick fit of 2^12 points takes {light:.2f} s, and {heavy:.2f} s if its integrand "
        "holds 50 MB.",
        ["work", "one, s", "two, s", "times as fast"],
        [
            [name, f"{a:.3f}", f"{b:.3f}", f"{a / b:.2f}"]
            for name, (a, b) in zip(names, times, strict=True)
        ],
    )


def growth() -> Table:
    sizes = [(100, 14), (1000, 14), (100, 18), (1000, 18), (10, 18), (10, 22)]
    calls, rows = [fit(cosine(d), 2**m) for d, m in sizes], []
    for (d, m), call, seconds in zip(sizes, calls, best_times(*calls), strict=True):
        peak = peak_bytes(call)
        unit = 1e9 * seconds / (2**m * (d + m))
        rows.append(
            [d, f"2^{m}", f"{1e3 * seconds:.1f}", f"{unit:.2f}", f"{peak / 1e6:.1f}"]
        )
    return Table(
        "Growth with dimension and points",
        "An adaptive fit of the NumPy integrand cos(mean x), on one thread. Memory is the "
        "peak that tracemalloc sees.",
        ["d", "n", "ms", "ns per n (d + log2 n)", "MB"],
        rows,
    )


def memory() -> Table:
    n, plain = 2**22, cosine(3)
    problems = [
        plain,
        plain.replace(controls=lambda x: x.prod(axis=1), control_means=1 / 8),
        Integral(lambda x: np.cos(x[:, :2] + x[:, 2:]), 3),
    ]
    rows = []
    for sampler in ("sobol", "lattice"):
        estimator = AdaptiveCVCubature(
            0, max_samples=n, sampler=sampler, random_state=0
        )
        peaks = [peak_bytes(partial(estimator.fit, each)) for each in problems]
        rows.append([sampler, *(f"{peak / n:.0f}" for peak in peaks)])
    return Table(
        "Memory of an adaptive fit",
        "The peak that tracemalloc sees, in bytes a point, at 2^22 points.",
        ["sampler", "one output", "with a control", "two outputs"],
        rows,
    )


def tables() -> Iterator[Table]:
    with warnings.catch_warnings(action="ignore"):
        yield workers()
        yield growth()
        yield memory()
