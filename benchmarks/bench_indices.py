"""Sobol' indices beside SALib's, at equal numbers of evaluations."""

import warnings
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from _common import Table
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as design

from qmcest import Integral
from qmcest.diagnostics import sobol_indices

SEEDS = range(200)
# The water flow through a borehole, of Harper and Gupta (1983).
LOWER = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
UPPER = np.array([0.15, 5e4, 115600, 1110, 116, 820, 1680, 12045])


def borehole(u: np.ndarray) -> np.ndarray:
    rw, r, tu, hu, tl, hl, length, kw = (LOWER + (UPPER - LOWER) * u).T
    log = np.log(r / rw)
    resistance = log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw)
    return 2 * np.pi * tu * (hu - hl) / resistance


def ishigami(u: np.ndarray) -> np.ndarray:
    x, y, z = np.pi * (2 * u.T - 1)
    return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2


def exact_indices(f: Callable, orders: list[int], powers: list[int]) -> np.ndarray:
    """Use a product of Gauss rules, each in a root of its coordinate."""
    nodes, weights = [], []
    for order, power in zip(orders, powers, strict=True):
        x, w = np.polynomial.legendre.leggauss(order)
        nodes.append(((x + 1) / 2) ** power)
        weights.append(w / 2 * power * ((x + 1) / 2) ** (power - 1))
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    values = f(grid.reshape(-1, len(orders))).reshape(orders)
    mass, axes = reduce(np.multiply.outer, weights), set(range(len(orders)))

    def explained(kept: set[int]) -> float:
        rest = tuple(axes - kept)
        means = np.average(values, rest, mass, keepdims=True) if rest else values
        return (mass * (means - (mass * values).sum()) ** 2).sum()

    whole = explained(axes)
    parts = [(explained({j}), whole - explained(axes - {j})) for j in sorted(axes)]
    return np.transpose(parts) / whole


def row(name: str, f: Callable, exact: np.ndarray, n: int) -> list[str]:
    d = exact.shape[1]
    inputs = {"num_vars": d, "names": list(map(str, range(d))), "bounds": [[0, 1]] * d}
    ours, bounds, theirs = [], [], []
    for seed in SEEDS:
        result = sobol_indices(Integral(f, d), n_points=n // 16, random_state=seed)
        ours.append([result.first_order, result.total] - exact)
        bounds.append([result.first_order_error, result.total_error])
        u = design.sample(inputs, n, calc_second_order=False, seed=seed)
        peer = analysis.analyze(inputs, f(u), calc_second_order=False, num_resamples=2)
        theirs.append([peer["S1"], peer["ST"]] - exact)
    rmse = np.sqrt(np.mean(np.square([ours, theirs]), axis=(1, 2, 3)))
    held = np.mean(np.abs(ours) <= bounds, axis=0)
    return [
        name,
        f"{result.n_evaluations:,} / {len(u):,}",
        f"{rmse[0]:.1e}",
        f"{rmse[0] / rmse[1]:.2f}",
        f"{np.median(np.max(bounds, axis=(1, 2))):.1e}",
        f"{held.mean():.1%}",
        f"{held.min():.1%}",
    ]


def tables() -> Iterator[Table]:
    cases = {
        "borehole": (borehole, [8, 24, 5, 2, 6, 2, 6, 4], [1, 4, *[1] * 6]),
        "Ishigami": (ishigami, [30] * 3, [1] * 3),
    }
    rows = []
    with warnings.catch_warnings(
        action="ignore"
    ):  # runs that warn count like the others
        for name, (f, *rule) in cases.items():
            exact = exact_indices(f, *rule)
            rows += [row(name, f, exact, 2**m) for m in (10, 12, 14)]
    yield Table(
        "Sobol' indices at equal evaluations",
        f"First-order and total indices over {len(SEEDS)} seeds, against Gauss quadrature. "
        "SALib uses Saltelli's design on scrambled Sobol' points, in one round and with no "
        "tolerance. The widest bound is the "
        "median over the seeds. The last columns say how often the bounds hold, for all "
        "the indices and for the worst one.",
        [
            "function",
            "evaluations / SALib's",
            "RMSE",
            "over SALib's",
            "widest bound",
            "held",
            "worst",
        ],
        rows,
    )
