"""A book beside separate fits of its contracts, and how its cost grows."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from _common import Table, best_times, peak_bytes
from _integrands import LI
from bench_speed import adaptive

from qmcest import ReplicatedRQMCCV
from qmcest.finance import AsianOption, Book


def replicated(problem: object, n: int) -> float:
    with warnings.catch_warnings(action="ignore"):
        return ReplicatedRQMCCV(n_points=n // 16, random_state=0).fit_predict(problem)


def ladder(count: int) -> list[AsianOption]:
    return [AsianOption(**LI | {"strike": k}) for k in np.linspace(100, 140, count)]


def ladder_row(fit: partial, n: int) -> list[str]:
    options = ladder(41)
    together, apart = best_times(
        lambda: fit(Book(options), n), lambda: [fit(each, n) for each in options]
    )
    times = (f"{1e3 * t:,.0f}" for t in (together, apart))
    return [fit.__name__, f"{n:,}", *times, f"{together / apart:.2f}"]


def growth_row(fit: partial, count: int, n: int) -> list[str]:
    options = ladder(count)
    (time,) = best_times(lambda: fit(Book(options), n), seconds=0)
    peak = peak_bytes(lambda: fit(Book(options), n))
    sizes = f"{count:,}", f"{n:,}"
    return [fit.__name__, *sizes, f"{1e3 * time / count:.2f}", f"{peak / 1e6:,.0f}"]


def tables() -> Iterator[Table]:
    yield Table(
        "A ladder of 41 strikes",
        "The 64-step Asian call with its control, as one ``Book`` and as 41 fits of as many "
        "points, on one thread. The book saves the paths. Each contract still has its own "
        "regression and error checks, which weigh most on few points.",
        ["estimator", "points", "book, ms", "41 fits, ms", "ratio"],
        [ladder_row(fit, 2**m) for fit in (adaptive, replicated) for m in (12, 14, 17)],
    )
    yield Table(
        "The growth of a book",
        "Ladders of the same option, with the making of the book included. The adaptive "
        "estimator keeps every value, and the replicated one none.",
        ["estimator", "contracts", "points", "ms for each", "peak MB"],
        [
            growth_row(fit, count, 2**m)
            for fit, sizes in ((adaptive, [14]), (replicated, [14, 17]))
            for m in sizes
            for count in (100, 1000)
        ],
    )
