"""Products of one-dimensional distributions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._measure import Measure
from qmcest.measures._intervals import ends_to_median


class Marginals(Measure):
    """Independent coordinates, each with its own SciPy distribution.

    Parameters
    ----------
    distributions : list of frozen distributions
        One univariate distribution from :mod:`scipy.stats` for each coordinate,
        continuous or discrete. Anything with a vectorized ``ppf`` or ``icdf`` works.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Marginals
    >>> domain = Marginals([stats.expon(scale=2), stats.uniform(0, 3)])
    >>> problem = Integral(lambda x: x.prod(axis=1), domain)
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(problem), 2)
    3.0
    """

    def __init__(self, distributions: Iterable[Any]) -> None:
        self.distributions = check_distributions("distributions", distributions)
        self.dimension = len(self.distributions)

    def _map(self, block: FloatArray) -> FloatArray:
        for row, law in zip(ends_to_median(block), self.distributions, strict=True):
            row[...] = _quantile(law, row)
        return block


def check_distributions(name: str, distributions: Iterable[Any]) -> tuple[Any, ...]:
    """Accept one or more univariate distributions."""
    if not isinstance(distributions, Iterable):
        raise TypeError(
            f"{name} must be a list with one distribution for each coordinate. Put a "
            "single one in brackets."
        )
    if not (laws := tuple(distributions)):
        raise ValueError(f"{name} must hold at least one distribution.")
    for j, law in enumerate(laws):
        try:
            valid = np.isfinite(float(_quantile(law, np.array(0.5))))
        except (AttributeError, TypeError):
            valid = False
        if not valid:
            raise ValueError(
                f"{name}[{j}] must be a univariate distribution with valid scalar "
                "parameters, such as scipy.stats.gamma(2)."
            )
    return laws


def _quantile(distribution: Any, u: FloatArray) -> Any:
    return distribution.ppf(u) if hasattr(distribution, "ppf") else distribution.icdf(u)
