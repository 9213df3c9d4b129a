"""Where the time of the Asian call goes, beside what the hardware allows."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from _common import Table, best_times
from _integrands import LI

from qmcest import AdaptiveCVCubature, _kernels
from qmcest._kernels import normal, payoffs
from qmcest._kernels.cpu import empty_block
from qmcest.estimators._adaptive import _cone, _rounds
from qmcest.estimators._adaptive._bases import Walsh
from qmcest.estimators._diagnosis import Diagnosis
from qmcest.estimators._evaluator._gatherer import Gatherer
from qmcest.estimators._evaluator._task import Task
from qmcest.finance import AsianOption
from qmcest.measures import BrownianMotion
from qmcest.samplers import Sobol

D, N, REPEATS, SIZE = 64, 1024, 20, 2**17

# The stages of a fit outside its blocks, by where they are found.
OUTSIDE = {
    "extremes and fingerprints of chunks": (Task, "_result"),
    "gathering chunks": (Gatherer, "add"),
    "Walsh transforms": (Walsh, "extend"),
    "regression": (_rounds, "fit_coefficients"),
    "kappa maps": (_cone, "order"),
    "tails": (Diagnosis, "__init__"),
    "noise floor and subnets": (_rounds, "aliasing_bound"),
}


def fit(option: AsianOption, stages: dict[str, tuple]) -> dict[str, float]:
    """Fit, and return the seconds in each of some stages."""
    spent = dict.fromkeys(stages, 0.0)

    def timing(name: str, stage: Callable) -> Callable:
        def timed(*args: object) -> object:
            start, result = time.perf_counter(), stage(*args)
            spent[name] += time.perf_counter() - start
            return result

        return timed

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        for name, (owner, method) in stages.items():
            stack.enter_context(
                patch.object(owner, method, timing(name, getattr(owner, method)))
            )
        AdaptiveCVCubature(0, max_samples=SIZE, random_state=0).fit(option)
    return spent


def tables() -> Iterator[Table]:
    option, stream = AsianOption(**LI), Sobol()._stream(D, 0, 0)
    times = np.arange(1, D + 1) / 250
    block, summary = empty_block(D, N), np.empty((payoffs.N_SUMMARIES, N))

    def points() -> None:
        stream.fill(block, N)

    def normals() -> None:
        points()
        normal.quantile(block, True)

    def after_normals(stage: object) -> object:
        return lambda: (normals(), stage(block))

    # Stages work in place, so each is timed with those that make its input.
    stages = {
        "writing a block of zeros": (lambda: block.fill(0), None),
        "Sobol' points": (points, None),
        "normal quantile": (normals, "Sobol' points"),
    }
    for name in ("pca", "hybrid_pca", "bridge", "cholesky"):
        stages[f"paths: {name}"] = (
            after_normals(BrownianMotion(times, name)._map),
            "normal quantile",
        )
    stages["prices and their averages"] = (
        after_normals(
            lambda w: payoffs.summarize_lognormal(times, 0.5, w, True, False, summary)
        ),
        "normal quantile",
    )
    stages["a whole block: points to payoffs"] = (after_normals(option._evaluate), None)
    calls = [
        lambda call=call: [call() for _ in range(REPEATS)]
        for call, _ in stages.values()
    ]
    *spent, whole = best_times(*calls, lambda: fit(option, {}), seconds=10)
    total = dict(zip(stages, np.array(spent) / (REPEATS * D * N), strict=True))
    own = {
        name: total[name] - total.get(before, 0) for name, (_, before) in stages.items()
    }
    runs = [fit(option, OUTSIDE) for _ in range(REPEATS)]
    parts = {name: min(run[name] for run in runs) for name in OUTSIDE}
    parts[f"a whole fit of {SIZE:,} points"] = whole
    own |= {name: t / (D * SIZE) for name, t in parts.items()}
    yield Table(
        f"Stages with the {_kernels.ACTIVE} kernels",
        f"The 64-step Asian call, in {N:,}-point blocks on one thread. Writing a block is "
        "the least that any stage can cost. The PCA product is 128 operations a coordinate: "
        "4 cycles at the peak of AVX-512 and 8 at that of AVX2. The rows after the whole "
        "block are the other stages of one adaptive fit.",
        ["stage", "ns per coordinate"],
        [[name, f"{1e9 * seconds:.2f}"] for name, seconds in own.items()],
    )
