"""The points that a ratio of two integrals takes, against interval arithmetic."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import qmcpy
from _common import Table, geometric_mean
from scipy.special import ndtri

from qmcest import AdaptiveCVCubature, FunctionOfIntegrals, Integral, ReplicatedRQMCCV

SEEDS, PEER_SEEDS = range(1, 400, 2), range(1, 20, 2)
SLOPES = 1 / np.arange(1, 7)


def nearby_normalizers(x: np.ndarray) -> np.ndarray:
    return np.stack([np.exp(1.02 * x @ SLOPES), np.exp(x @ SLOPES)], axis=-1)


def tilted_mean(x: np.ndarray) -> np.ndarray:
    z = ndtri(x)
    weight = np.exp(-((z - 0.5) ** 2) @ SLOPES / 2)
    return np.stack([(10 + z[..., 0]) * weight, weight], axis=-1)


def normalizer(a: np.ndarray) -> float:
    return float(np.prod(np.expm1(a) / a))


# The numerator and denominator, their ratio, and the tolerance.
CASES = {
    "two nearby normalizing constants": (
        nearby_normalizers,
        normalizer(1.02 * SLOPES) / normalizer(SLOPES),
        2e-6,
    ),
    "a posterior mean far from 0": (tilted_mean, 10.25, 1e-3),
}


class IntervalRatio(qmcpy.integrand.AbstractIntegrand):
    """The ratio as QMCPy takes it."""

    def __init__(self, f: Callable, seed: int) -> None:
        self.parts, self.sampler = f, qmcpy.DigitalNetB2(len(SLOPES), seed=seed)
        self.true_measure = qmcpy.Uniform(self.sampler)
        super().__init__(dimension_indv=(2,), dimension_comb=(), parallel=False)

    def g(self, x: np.ndarray) -> np.ndarray:
        return np.moveaxis(self.parts(x), -1, 0)

    def bound_fun(self, low: np.ndarray, high: np.ndarray) -> tuple[Any, Any]:
        if low[1] <= 0:
            return np.array(-np.inf), np.array(np.inf)
        corners = np.divide.outer([low[0], high[0]], [low[1], high[1]])
        return np.array(corners.min()), np.array(corners.max())

    def dependency(self, flags: np.ndarray) -> np.ndarray:
        return np.array([flags, flags])


def qmcpy_points(f: Callable, exact: float, atol: float, seed: int) -> int:
    with warnings.catch_warnings(action="ignore"):
        value, data = qmcpy.CubQMCNetG(IntervalRatio(f, seed), abs_tol=atol).integrate()
    assert abs(value - exact) < 10 * atol, "the peer did other work"
    return int(data.n_total)


def tables() -> Iterator[Table]:
    rows = []
    for name, (f, exact, atol) in CASES.items():
        problem = FunctionOfIntegrals(Integral(f, len(SLOPES)), lambda m: m[0] / m[1])
        peer = geometric_mean(qmcpy_points(f, exact, atol, seed) for seed in PEER_SEEDS)
        row = [name, f"{atol:g}", f"{peer:,.0f}"]
        for make in (AdaptiveCVCubature, ReplicatedRQMCCV):
            fits = (make(atol, random_state=seed).fit(problem) for seed in SEEDS)
            points, held = zip(
                *((x.n_samples_, abs(x.integral_ - exact) <= x.error_) for x in fits),
                strict=True,
            )
            row.append(f"{geometric_mean(points):,.0f}, {np.mean(held):.1%}")
        rows.append(row)
    yield Table(
        "Ratios of correlated integrals",
        "The geometric mean of the points to a tolerance in 6 dimensions, and the share of "
        f"{len(SEEDS)} seeds in which ``error_`` holds. QMCPy {qmcpy.__version__} runs "
        f"``CubQMCNetG`` with interval arithmetic as its ``bound_fun``, on "
        f"{len(PEER_SEEDS)} seeds. That bounds the two integrals apart, where qmcest lets "
        "their errors cancel.",
        ["ratio", "atol", "QMCPy", "adaptive", "replicated"],
        rows,
    )
