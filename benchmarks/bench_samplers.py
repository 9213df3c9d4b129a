"""The accuracy of the default lattice, beside QMCPy's default vector."""

from collections.abc import Iterator

import numpy as np
import qmcpy
from _common import Table, geometric_mean

from qmcest.diagnostics import compare_samplers
from qmcest.finance import AsianOption, BlackScholes
from qmcest.problems import Keister, LinearProduct, SobolG
from qmcest.samplers import Lattice

SIZES = [2**m for m in range(10, 21)]
N_SHIFTS = 25

MODEL = BlackScholes(spot=100, rate=0.05, volatility=0.3)
ASIAN = AsianOption(MODEL, 120, 1.0, n_steps=16, construction="pca", controls=())
PROBLEMS = {
    "Keister, d = 3": Keister(3),
    "Keister, d = 10": Keister(10),
    "g1, a = 1, d = 10": SobolG(np.ones(10)),
    "g1, a = j, d = 20": SobolG(np.arange(1, 21)),
    "g2, c = 0.25, d = 30": LinearProduct(30, 0.25),
    "g2, c = 0.25, d = 96": LinearProduct(96, 0.25),
    "Asian call, 16 steps": ASIAN,
}


def tables() -> Iterator[Table]:
    peer = qmcpy.Lattice(96, seed=0)
    samplers = {
        "ours": Lattice(),
        "peer": Lattice(peer.gen_vec.ravel(), n_points=peer.n_limit),
    }
    ratios = {}
    for name, problem in PROBLEMS.items():
        # Only variances are used, so `exact` just spares the work of a reference value.
        result = compare_samplers(
            problem, samplers, SIZES, n_replicates=N_SHIFTS, exact=0, random_state=0
        )
        ratios[name] = np.sqrt(result.variance["ours"] / result.variance["peer"])
    ratios["all"] = np.concatenate(list(ratios.values()))
    yield Table(
        "The default lattice",
        "The RMSE of the default lattice divided by that of QMCPy's default vector "
        "(Kuo's lattice-33002), at each power of 2 from 2^10 to 2^20 points. A shifted "
        f"rule is unbiased, so its RMSE is the standard deviation over {N_SHIFTS} random "
        "shifts.",
        ["integrand", "geometric mean", "least", "largest"],
        [
            [name, *(f"{summary(r):.2f}" for summary in (geometric_mean, min, max))]
            for name, r in ratios.items()
        ],
    )
