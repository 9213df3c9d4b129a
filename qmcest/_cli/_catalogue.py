"""The problems and samplers that the command knows by name.

Each is a function whose keywords are its settings. The defaults of the problems are
those of Serré's experiments, where she has any.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmcest._limits import check_size
from qmcest._memory import require_memory
from qmcest._validation import check_real
from qmcest.base._problem import Problem
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._mortgage import MortgageBackedSecurity
from qmcest.finance._options import AsianOption
from qmcest.finance._ratchet import RatchetOption
from qmcest.problems import Genz, Keister, LinearProduct, NormalProbability, SobolG
from qmcest.samplers import Stratified
from qmcest.samplers._names import SAMPLERS as NAMED_SAMPLERS


def _sobol_g(dimension: int = 50, a: Any = "linear") -> Problem:
    return SobolG(a, dimension)


def _linear_product(dimension: int = 96, c: float = 0.25) -> Problem:
    return LinearProduct(dimension, c)


def _keister(dimension: int = 10) -> Problem:
    return Keister(dimension)


def _genz(
    family: str = "oscillatory", dimension: int = 10, a: Any = None, u: Any = None
) -> Problem:
    return Genz(family, dimension, a=a, u=u)


def _normal(
    dimension: int = 6, correlation: float = 0.5, lower: Any = 0, upper: Any = 1
) -> Problem:
    d = check_size("dimension", dimension, "dimension")
    # The covariance matrix, and about three more like it while it is checked.
    require_memory(4 * 8 * d * d, f"dimension={d:,}", "Lower it.")
    cov = np.full((d, d), check_real("correlation", correlation))
    np.fill_diagonal(cov, 1)
    return NormalProbability(cov, lower, upper)


def _asian(
    n_steps: int = 50,
    strike: float = 45,
    spot: float = 50,
    rate: float = 0.05,
    volatility: float = 0.3,
    maturity: float = 1,
    average: str = "arithmetic",
    construction: str = "pca",
) -> Problem:
    model = BlackScholes(spot, rate, volatility)
    return AsianOption(
        model,
        strike,
        maturity,
        average=average,
        n_steps=check_size("n_steps", n_steps, "dates"),
        construction=construction,
    )


def _ratchet(
    n_steps: int = 50,
    spot: float = 100,
    rate: float = 0.045,
    volatility: float = 0.3,
    maturity: float = 1,
    construction: str = "cholesky",
) -> Problem:
    model = BlackScholes(spot, rate, volatility)
    return RatchetOption(model, maturity, n_steps, construction=construction)


Catalogue = dict[str, Callable[..., Any]]

PROBLEMS: Catalogue = {
    "sobol-g": _sobol_g,
    "linear-product": _linear_product,
    "keister": _keister,
    "genz": _genz,
    "normal": _normal,
    "asian": _asian,
    "ratchet": _ratchet,
    "mortgage": MortgageBackedSecurity,
}
SAMPLERS: Catalogue = {**NAMED_SAMPLERS, "stratified": Stratified}
