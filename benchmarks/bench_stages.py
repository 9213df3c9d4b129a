"""Where the time of the Asian call goes, beside what the hardware allows."""

from collections.abc import Iterator

import numpy as np
from _common import Table, best_times
from _integrands import LI

from qmcest import AdaptiveCVCubature, _kernels
from qmcest._kernels import normal, payoffs
from qmcest._kernels.cpu import empty_block
from qmcest.finance import AsianOption
from qmcest.measures import BrownianMotion
from qmcest.samplers import Sobol

D, N, REPEATS = 64, 1024, 20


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
    estimator = AdaptiveCVCubature(2e-4, random_state=0)
    *spent, whole = best_times(*calls, lambda: estimator.fit(option), seconds=10)
    total = dict(zip(stages, np.array(spent) / (REPEATS * D * N), strict=True))
    own = {
        name: total[name] - total.get(before, 0) for name, (_, before) in stages.items()
    }
    own[f"a whole fit of {estimator.n_samples_:,} points"] = whole / (
        D * estimator.n_samples_
    )
    yield Table(
        f"Stages with the {_kernels.ACTIVE} kernels",
        f"The 64-step Asian call, in {N:,}-point blocks on one thread. Writing a block is "
        "the least that any stage can cost. The PCA product is 128 operations a coordinate: "
        "4 cycles at the peak of AVX-512 and 8 at that of AVX2.",
        ["stage", "ns per coordinate"],
        [[name, f"{1e9 * seconds:.2f}"] for name, seconds in own.items()],
    )
