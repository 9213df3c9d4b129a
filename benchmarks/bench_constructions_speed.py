"""Speed of the test bench."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from _common import Table, best_times
from scipy import special

from qmcest.diagnostics import compare_samplers
from qmcest.finance import MortgageBackedSecurity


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
        "many values, 54 million. That is only the first step of the same figure in "
        "SciPy, which would also need the points, the paths and the cash flows.",
        ["paths", "compare_samplers, s", "ndtri, s", "speed-up"],
        [
            [construction, f"{seconds:.2f}", f"{peer:.2f}", f"{peer / seconds:.1f}"]
            for construction, seconds in zip(constructions, times, strict=True)
        ],
    )


def tables() -> Iterator[Table]:
    yield mortgage_figure()
