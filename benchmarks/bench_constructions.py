"""Reference values of the test problems, and the accuracy of the diagnostics."""

import warnings
from collections.abc import Iterator

import numpy as np
from _common import Table

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.base import Problem
from qmcest.diagnostics import compare_samplers, effective_dimension, sobol_indices
from qmcest.finance import (
    AsianOption,
    BlackScholes,
    MortgageBackedSecurity,
    RatchetOption,
)
from qmcest.problems import Keister, LinearProduct, SobolG
from qmcest.samplers import Faure

N_SEEDS = 40


def black_box(problem: Problem) -> Integral:
    """Hide the ANOVA that a product knows, so that it has to be sampled."""
    return Integral(lambda x: problem._evaluate(x.T).outputs, problem.dimension)


def reference_values() -> Table:
    asset = BlackScholes(50, 0.05, 0.3)
    ratchet = RatchetOption(BlackScholes(100, 0.045, 0.3), 1, 50)
    cases = [
        ("Asian call, strike 45", AsianOption(asset, 45, 1, n_steps=50), "7.03297", 18),
        ("Asian call, strike 55", AsianOption(asset, 55, 1, n_steps=50), "2.09194", 18),
        ("ratchet", ratchet, "50.568990518", 17),
        ("mortgage, linear", MortgageBackedSecurity("linear"), "131.78704", 17),
        ("mortgage, nonlinear", MortgageBackedSecurity("nonlinear"), "130.71238", 17),
        ("mortgage, Tezuka", MortgageBackedSecurity("tezuka"), "143.01816", 17),
    ]
    rows = []
    for name, problem, known, m in cases:
        fit = ReplicatedRQMCCV(n_points=2**m, random_state=0).fit(problem)
        exact = "" if problem.exact is None else f"{problem.exact:.9f}"
        rows.append([name, known, f"{fit.integral_:.6f} ± {fit.error_:.6f}", exact])
    rows.append(
        [
            "Keister's divisor, d = 10",
            "-0.503869173417",
            "",
            f"{Keister(10)._mean:.12f}",
        ]
    )
    return Table(
        "Values of the test problems",
        "The problems of [Serre2010]_, with 99% intervals from 16 scrambles of Sobol' "
        "points. The known values come from separate programs, and are good to 1e-5 for "
        "the Asian calls and 6e-5 for the mortgages.",
        ["problem", "known", "estimate", "closed form"],
        rows,
    )


def faure_and_gf1() -> Table:
    samplers = {"Faure": Faure(97), "GF1": Faure(97, "gf1")}
    sizes = range(10_000, 50_001, 10_000)
    result = compare_samplers(LinearProduct(96, 0.25), samplers, sizes, n_replicates=0)
    return Table(
        "Faure against GF1",
        "The error of unrandomized points in base 97 on ``LinearProduct(96, 0.25)``. "
        "Serré finds more than 3 for Faure and less than 0.02 for GF1.",
        ["points", *(f"{n:,}" for n in sizes)],
        [
            [name, *(f"{x:.4f}" for x in errors)]
            for name, errors in result.abs_error.items()
        ],
    )


def dimensions() -> Table:
    rows = []
    for d, c in ((96, 0.25), (120, 0.1)):
        problem = LinearProduct(d, c)
        for method, each in (("exact", problem), ("sampled", black_box(problem))):
            result = effective_dimension(each, random_state=0)
            bounds = result.truncation_bounds, result.superposition_bounds
            spans = (" to ".join(map(str, sorted(set(pair)))) for pair in bounds)
            mean = f"{result.mean:.4f} ± {result.mean_error:.4f}"
            rows.append([f"``LinearProduct({d}, {c})``", method, *spans, mean])
    return Table(
        "Effective dimensions",
        "At proportion 0.99. The sampled rows see the same function only through its "
        "values, with the default number of points.",
        ["problem", "method", "truncation", "superposition", "mean"],
        rows,
    )


def coverage() -> Table:
    cases = {
        "``SobolG(0.5, 5)``": SobolG(0.5, 5),
        "``SobolG(1, 12)``": SobolG(1, 12),
        '``SobolG("linear", 20)``': SobolG("linear", 20),
        "``LinearProduct(16, 1)``": LinearProduct(16, 1),
    }
    rows = []
    for name, problem in cases.items():
        exact, v = effective_dimension(problem), problem._variances
        first, total = np.array([v, v / (1 + v) * (1 + v).prod()]) / (
            (1 + v).prod() - 1
        )
        held = []
        for seed in range(N_SEEDS):
            options = {"n_points": 512, "random_state": seed}
            indices = sobol_indices(problem, **options)
            found = effective_dimension(black_box(problem), **options)
            (t_low, t_high), (s_low, s_high) = (
                found.truncation_bounds,
                found.superposition_bounds,
            )
            held.append(
                [
                    np.mean(
                        abs(indices.first_order - first) <= indices.first_order_error
                    ),
                    np.mean(abs(indices.total - total) <= indices.total_error),
                    t_low <= exact.truncation <= t_high,
                    s_low <= exact.superposition <= s_high,
                    abs(found.mean - exact.mean) <= found.mean_error,
                ]
            )
        rows.append([name, *(f"{share:.1%}" for share in np.mean(held, axis=0))])
    return Table(
        "Bounds of the indices and the effective dimensions",
        f"How often the bounds hold the exact value, over {N_SEEDS} seeds with "
        "``n_points=512``.",
        ["problem", "first order", "total", "truncation", "superposition", "mean"],
        rows,
    )


def tables() -> Iterator[Table]:
    yield reference_values()
    yield faure_and_gf1()
    yield dimensions()
    with warnings.catch_warnings():  # runs that warn are counted like the others
        warnings.filterwarnings("ignore", "The variance of the problem")
        table = coverage()
    yield table
