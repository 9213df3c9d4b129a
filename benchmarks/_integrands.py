"""Problems with known values, shared by the benchmarks."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from qmcest import Integral
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
)
from qmcest.measures import Gaussian
from qmcest.problems import Genz, Keister, LinearProduct, SobolG

# The contracts of Li's thesis, and the Asian call of Hickernell, Lemieux and Owen.
LI = {
    "model": BlackScholes(120, 0.01, 0.5),
    "strike": 130,
    "maturity": 0.256,
    "n_steps": 64,
}
HLO = {
    "model": BlackScholes(100, 0.05, 0.3),
    "strike": 120,
    "maturity": 1,
    "n_steps": 16,
}
LI_ASIAN, HLO_ASIAN, HLO_BINARY = 3.50091, 2.161163, 0.1625535
BARRIERS = {
    160: 6.697978977,
    150: 7.697897885,
    140: 8.212957774,
    135: 8.296131925,  # by backward recursion on a quadrature grid
    132: 8.310947185,
    130: 8.312873466140,
}
NORMAL_BOXES = {0.1: 0.00207067145894, 0.4: 0.00461383562381, 0.7: 0.01695093343003}


class Case(NamedTuple):
    problem: Any
    atol: float  # takes the default estimator through several doublings
    value: float | None = None

    @property
    def exact(self) -> float:
        return self.problem.exact if self.value is None else self.value


def exp_sum(x: np.ndarray) -> np.ndarray:
    return np.exp(x.sum(axis=1))


def barrier(level: int, atol: float) -> Case:
    return Case(BarrierOption(barrier=level, **LI), atol, BARRIERS[level])


def normal_box(correlation: float, n_controls: int) -> Integral:
    """Return Li's normal probability of the unit cube in six dimensions."""
    cov = correlation + (1 - correlation) * np.eye(6)
    variances = np.array([1, correlation][:n_controls])
    return Integral(
        stats.multivariate_normal(cov=cov).pdf,
        6,
        controls=[stats.multivariate_normal(cov=v * np.eye(6)).pdf for v in variances],
        control_means=(stats.norm.cdf(variances**-0.5) - 0.5) ** 6,
        exact=NORMAL_BOXES[correlation],
    )


THIRTEEN = {
    "exp(sum x), d = 3": Case(Integral(exp_sum, 3), 3e-5, (np.e - 1) ** 3),
    "x^2": Case(Integral(lambda x: x[:, 0] ** 2, 1), 1e-9, 1 / 3),
    "Keister, d = 3": Case(Keister(3), 1e-4),
    "Keister, d = 10": Case(Keister(10), 1e-3),
    "g1, a = 1, d = 10": Case(SobolG(np.ones(10)), 2e-3),
    "g1, a = j, d = 20": Case(SobolG(np.arange(1, 21)), 2e-4),
    "g2, c = 0.25, d = 30": Case(LinearProduct(30, 0.25), 3e-4),
    "ball, d = 5": Case(
        Integral(lambda x: (x * x).sum(axis=1) < 1, 5), 2e-3, np.pi**2 / 60
    ),
    "x + 0.7y < 0.9": Case(
        Integral(lambda x: x[:, 0] + 0.7 * x[:, 1] < 0.9, 2), 4e-4, 0.55
    ),
    "Asian call": Case(AsianOption(controls=(), **HLO), 1.5e-3, HLO_ASIAN),
    "Asian call, control": Case(AsianOption(**HLO), 6e-4, HLO_ASIAN),
    "binary Asian": Case(
        AsianOption(binary=True, controls=(), **HLO), 6e-4, HLO_BINARY
    ),
    "barrier 140, control": barrier(140, 8e-3),
}

RARE = {
    "barrier 132, control": barrier(132, 1e-3),
    "barrier 135, control": barrier(135, 3e-3),
}

OTHERS = {
    "x y": Integral(lambda x: x.prod(axis=1), 2, exact=1 / 4),
    "exp(x)": Integral(exp_sum, 1, exact=np.e - 1),
    "log(x)": Integral(lambda x: np.log(x[:, 0]), 1, exact=-1),
    "(x y)^-0.3": Integral(lambda x: x.prod(axis=1) ** -0.3, 2, exact=1 / 0.49),
    "abs(x - y)": Integral(lambda x: np.abs(x[:, 0] - x[:, 1]), 2, exact=1 / 3),
    "max(x), d = 5": Integral(lambda x: x.max(axis=1), 5, exact=5 / 6),
    "x < 0.5003": Integral(lambda x: x[:, 0] < 0.5003, 1, exact=0.5003),
    "sum(x) < 1/4, d = 3": Integral(lambda x: x.sum(axis=1) < 0.25, 3, exact=1 / 384),
    "exp(2 Z)": Integral(exp_sum, Gaussian(0, 4), exact=np.exp(2)),
    "European call": EuropeanOption(**LI | {"n_steps": 1}),
    "digital call": DigitalOption(**LI | {"n_steps": 1}),
    "g1, a = 0, d = 6": SobolG(np.zeros(6)),
    "g2, c = 1, d = 12": LinearProduct(12, 1),
    "Keister, d = 25": Keister(25),
} | {
    f"Genz {family}, d = 6": Genz(family.replace(" ", "_"), 6)
    for family in (
        "oscillatory",
        "product peak",
        "corner peak",
        "gaussian",
        "continuous",
        "discontinuous",
    )
}
