"""Hard integrals from the literature, with values that owe nothing to sampling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats
from sklearn.datasets import load_diabetes

from qmcest import Integral, ThresholdIntegral
from qmcest.base import Problem
from qmcest.measures import Box, Gaussian


class Case(NamedTuple):
    kind: (
        str  # "f" is on a box. "log" and "boundary" are functions of standard normals.
    )
    function: Callable[[np.ndarray], np.ndarray]
    d: int
    exact: float
    rtol: float
    lower: float | list[float] = 0.0
    upper: float = 1.0

    @property
    def limits(self) -> np.ndarray:
        return np.array([np.zeros(self.d) + x for x in (self.lower, self.upper)])

    def problem(self) -> Problem:
        normals = Gaussian(np.zeros(self.d), 1)
        if self.kind == "boundary":
            return ThresholdIntegral(None, self.function, normals)
        if self.kind == "log":
            return Integral(self.function, normals, log=True)
        return Integral(self.function, Box(*self.limits))


def lepage(d: int, *centres: float, lower: float | list[float] = 0.0) -> Case:
    laws = [stats.norm(centre, 200**-0.5) for centre in centres]
    masses = [(law.cdf(1) - law.cdf(np.zeros(d) + lower)).prod() for law in laws]

    def f(x: np.ndarray) -> np.ndarray:
        squares = [np.square(x - centre).sum(axis=1) for centre in centres]
        return np.exp(-100 * np.array(squares)).mean(axis=0) * (100 / np.pi) ** (d / 2)

    return Case("f", f, d, np.mean(masses), 1e-2, lower)


def ising(t: np.ndarray) -> np.ndarray:
    x, y, z = t.T
    runs = np.array([x, y, z, x * y, y * z, x * y * z])
    sums = (1 + runs[[0, 3, 5]].sum(axis=0)) * (1 + runs[[2, 4, 5]].sum(axis=0))
    return 2 * ((1 - runs) / (1 + runs)).prod(axis=0) ** 2 / sums


def seeds() -> Case:
    """Crowder's germination data, pooled in their four cells, without the constant."""
    design = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 0, 0], [1, 1, 1, 1]])
    sprouted, sown = np.array([99, 201, 49, 75]), np.array([272, 295, 123, 141])

    def logs(z: np.ndarray) -> np.ndarray:
        return z @ design.T @ sprouted - np.logaddexp(0, z @ design.T) @ sown + 540

    mode = optimize.minimize(lambda z: z @ z / 2 - logs(z), np.zeros(4))
    root = np.linalg.cholesky(mode.hess_inv)
    grid = np.stack(np.meshgrid(*[np.arange(-7, 7.1, 0.5)] * 4), axis=-1).reshape(-1, 4)
    z = mode.x + grid @ root.T
    total = np.exp(logs(z) + stats.norm.logpdf(z).sum(axis=1)).sum() / 16
    return Case("log", logs, 4, total * np.linalg.det(root), 1e-2)


def diabetes() -> Case:
    x, y = map(stats.zscore, load_diabetes(return_X_y=True))
    law = stats.multivariate_normal(cov=x @ x.T + np.eye(len(y)) / 2)
    gram, constant = x.T @ x, y @ y + len(y) / 2 * np.log(np.pi)

    def logs(z: np.ndarray) -> np.ndarray:
        return 2 * z @ (y @ x) - (z @ gram * z).sum(axis=1) - constant

    return Case("log", logs, 10, law.pdf(y), 1e-2)


def schools() -> Case:
    effects = np.array([28, 8, -3, 7, -1, 1, 18, 12])
    errors = np.array([15, 10, 16, 11, 9, 11, 10, 18])

    def logs(z: np.ndarray) -> np.ndarray:
        tau = 5 / np.tan(np.pi / 2 * special.ndtr(-z[:, [1]]))
        return stats.norm.logpdf(effects, 5 * z[:, [0]] + tau * z[:, 2:], errors).sum(1)

    def given(tau: float) -> float:
        law = stats.multivariate_normal(cov=25 + np.diag(errors**2 + tau**2))
        return law.pdf(effects) * stats.halfcauchy.pdf(tau, scale=5)

    return Case("log", logs, 10, integrate.quad(given, 0, 500, epsabs=0)[0], 1e-2)


def four_branch() -> Case:
    def boundary(z: np.ndarray) -> np.ndarray:
        along, across = np.abs(z @ [[1, 1], [1, -1]]).T
        return np.maximum(along / 2**0.5 - 3 - across**2 / 10, across - 7 / 2**0.5)

    def curved(t: float) -> float:
        return 2 * stats.norm.pdf(t) * special.ndtr(-3 - t * t / 5)

    exact = 2 * special.ndtr(-3.5) + integrate.quad(curved, -3.5, 3.5)[0]
    return Case("boundary", boundary, 2, exact, 0.1)


def rp110(z: np.ndarray) -> np.ndarray:
    x, y = z.T
    return np.maximum(
        np.where(x > 3.5, x - 4, x / 10 - 0.85), np.where(y > 2, y / 10 - 0.5, y - 2.3)
    )


def cases() -> dict[str, Case]:
    cuba = (1 - np.cos(1)) * np.sin(1) * (np.e - 1)
    watson = special.gamma(0.25) ** 4 / 4
    return {
        "peak in 4": lepage(4, 0.5, lower=[-1, 0, 0, 0]),
        "peak in 8": lepage(8, 0.5),
        "two peaks in 7": lepage(7, 1 / 3, 2 / 3),
        "logistic evidence": seeds(),
        "linear evidence": diabetes(),
        "eight schools": schools(),
        "four branches": four_branch(),
        "RP54": Case(
            "boundary",
            lambda z: 8.951 + special.log_ndtr(-z).sum(axis=1),
            20,
            special.gammainc(20, 8.951),
            0.1,
        ),
        "RP107": Case(
            "boundary", lambda z: z.sum(axis=1) - 250**0.5, 10, special.ndtr(-5), 0.1
        ),
        "RP110": Case("boundary", rp110, 2, 1 - special.ndtr([4, 5]).prod(), 0.1),
        "Watson": Case(
            "f", lambda x: 1 / (1 - np.cos(x).prod(axis=1)), 3, watson, 1e-2, 0, np.pi
        ),
        "Cuba 1": Case(
            "f",
            lambda x: np.sin(x[:, 0]) * np.cos(x[:, 1]) * np.exp(x[:, 2]),
            3,
            cuba,
            1e-10,
        ),
        "Ising D4": Case(
            "f", ising, 3, 4 * np.pi**2 / 9 - 1 / 6 - 3.5 * special.zeta(3), 1e-10
        ),
        "Runge": Case(
            "f", lambda x: 1 / (1 + 25 * x[:, 0] ** 2), 1, 0.4 * np.arctan(5), 1e-10, -1
        ),
    }
