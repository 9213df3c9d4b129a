"""The estimators and primitives beside their peers, on one thread."""

import warnings
from collections.abc import Callable, Iterator

import _peers
import fht_cpu
import numpy as np
from _common import Table, best_times
from _integrands import LI, LI_ASIAN, exp_sum
from scipy import integrate, special
from scipy.stats import qmc

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV, _kernels
from qmcest.finance import AsianOption
from qmcest.primitives import fwht, norm_ppf


def row(
    work: str, peer: str, ours: Callable, theirs: Callable, value: float | None = None
) -> list[str]:
    if value is not None:
        np.testing.assert_allclose([ours(), theirs()], value, rtol=2e-3)
    time, peer_time = best_times(ours, theirs)
    return [
        work,
        f"{1e3 * time:.3g}",
        peer,
        f"{1e3 * peer_time:.4g}",
        f"{peer_time / time:.1f}",
    ]


def adaptive(problem: object, n: int) -> float:
    """Fit through all the doublings up to n, where a peer goes to n at once."""
    estimator = AdaptiveCVCubature(0, max_samples=n, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        return estimator.fit_predict(problem)


def rows() -> Iterator[list[str]]:
    n, geometric = 2**17, AsianOption(average="geometric", **LI).exact
    for peer, theirs in [
        ("QMCPy CubQMCNetG", lambda: _peers.qmcpy_asian(n, geometric)),
        ("QuantLib, low discrepancy", lambda: _peers.quantlib_asian(n)),
    ]:
        yield row(
            "Asian call with control, 2^17",
            peer,
            lambda: adaptive(AsianOption(**LI), n),
            theirs,
            LI_ASIAN,
        )
    yield row(
        "Asian call, 16 x 2^13",
        "QMCPy CubQMCRepStudentT",
        lambda: ReplicatedRQMCCV(n_points=2**13).fit_predict(
            AsianOption(controls=(), **LI)
        ),
        lambda: _peers.qmcpy_replicated_asian(16, 2**13),
        LI_ASIAN,
    )
    yield row(
        "exp(sum x), d = 3, 2^20",
        "QMCPy CubQMCNetG",
        lambda: adaptive(Integral(exp_sum, 3), 2**20),
        lambda: _peers.qmcpy_function(lambda x: np.exp(x.sum(axis=-1)), 3, 2**20),
        (np.e - 1) ** 3,
    )
    yield row(
        "exp(mean x), d = 3, 2^10",
        "QMCPy CubQMCNetG",
        lambda: AdaptiveCVCubature().fit_predict(Integral(lambda x: exp_sum(x / 3), 3)),
        lambda: _peers.qmcpy_function(lambda x: np.exp((x / 3).sum(axis=-1)), 3, 2**10),
        (3 * np.expm1(1 / 3)) ** 3,
    )
    yield row(
        "exp(sum x), d = 2, 16 x 2^10",
        "scipy.integrate.qmc_quad",
        lambda: ReplicatedRQMCCV().fit_predict(Integral(exp_sum, 2)),
        lambda: (
            integrate.qmc_quad(
                lambda x: np.exp(x.sum(axis=0)),
                [0, 0],
                [1, 1],
                n_estimates=16,
                qrng=qmc.Sobol(2),
            ).integral
        ),
        (np.e - 1) ** 2,
    )
    u = np.random.default_rng(0).random(2**20)
    yield row(
        "norm_ppf, 2^20",
        "scipy.special.ndtri",
        lambda: norm_ppf(u),
        lambda: special.ndtri(u),
    )
    for m in (10, 15, 20):
        yield row(
            f"fwht, 2^{m}",
            "fht-cpu",
            lambda x=u[: 2**m]: fwht(x),
            lambda x=u[: 2**m]: fht_cpu.fht(x, inplace=False, num_threads=1),
        )


def tables() -> Iterator[Table]:
    yield Table(
        f"Speed with the {_kernels.ACTIVE} kernels",
        "Best times on one thread, at equal numbers of points. Each side builds its problem "
        "and its points anew, as a user does for each fit. The work differs in these ways. "
        "The adaptive estimator goes through every doubling from 2^10 points, and the peers "
        "go to the final size at once. Only qmcest checks for tails and jumps, and QuantLib "
        "gives no error at all. The Asian call has 64 steps, which QuantLib builds by the "
        "Brownian bridge, and the others by the dearer PCA. Neither transform overwrites its "
        "input.",
        ["work and points", "ms", "peer", "peer's ms", "times as fast"],
        list(rows()),
    )
