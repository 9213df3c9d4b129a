"""Heston's steps beside QuantLib's, and a NumPy payoff beside the built-in one."""

from collections.abc import Iterator
from functools import partial

import _quantlib
import numpy as np
from _common import Table, best_times
from bench_models import LONG, SKEWED
from bench_speed import adaptive

from qmcest import _kernels
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    EuropeanOption,
    LookbackOption,
    PathOption,
)

N, DATES = 2**16, np.arange(1, 65) / 64
PLAIN = BlackScholes(100, 0.05, 0.2)

IMITATIONS = {
    "European": (
        partial(EuropeanOption, strike=100),
        lambda s: np.maximum(s[:, -1] - 100, 0),
    ),
    "Asian": (
        partial(AsianOption, strike=100),
        lambda s: np.maximum(s.mean(axis=1) - 100, 0),
    ),
    "barrier": (
        partial(BarrierOption, strike=100, barrier=90, knock="down-and-out"),
        lambda s: np.maximum(s[:, -1] - 100, 0) * (s.min(axis=1) > 90),
    ),
    "lookback": (LookbackOption, lambda s: s[:, -1] - s.min(axis=1)),
}


def compare(name: str, ours: partial, other: partial) -> list[str]:
    np.testing.assert_allclose(ours(), other(), rtol=0.03)
    times = best_times(ours, other)
    return [name, *(f"{1e3 * t:.0f}" for t in times), f"{times[1] / times[0]:.2f}"]


def tables() -> Iterator[Table]:
    calls = {
        name: EuropeanOption(model, 100, 1, n_steps=64)
        for name, model in {"set 4": SKEWED, "set 1": LONG}.items()
    }
    yield Table(
        f"Heston's steps, with the {_kernels.ACTIVE} kernels",
        "A one-year call on 2^16 paths of 64 quadratic-exponential steps, on one thread, "
        "beside ``MCEuropeanHestonEngine`` with each of its sequences. The variance of set 1 "
        "is mostly near 0, where qmcest works out both of the scheme's branches. Only "
        "qmcest builds its paths by the Brownian bridge, and goes through every doubling.",
        ["parameters and QuantLib's sequence", "ms", "QuantLib's ms", "times as fast"],
        [
            compare(
                f"{name}, {sequence}",
                partial(adaptive, call, N),
                partial(_quantlib.simulate_heston, call, N, sequence),
            )
            for name, call in calls.items()
            for sequence in ("pseudorandom", "lowdiscrepancy")
        ],
    )
    yield Table(
        "A NumPy payoff beside the built-in contract",
        "Fits of 2^16 paths on 64 dates with no controls, and the default constructions.",
        ["contract", "built-in, ms", "``PathOption``, ms", "ratio"],
        [
            compare(
                f"{name}, {type(model).__name__}",
                partial(adaptive, make(model, maturity=1, n_steps=64, controls=()), N),
                partial(adaptive, PathOption(model, payoff, DATES), N),
            )
            for model in (PLAIN, SKEWED)
            for name, (make, payoff) in IMITATIONS.items()
        ],
    )
