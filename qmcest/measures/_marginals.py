"""Products of one-dimensional distributions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest.base._measure import Measure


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
        if not isinstance(distributions, Iterable):
            raise TypeError(
                "distributions must be a list with one distribution for each "
                "coordinate. Put a single one in brackets."
            )
        self.distributions = tuple(distributions)
        self.dimension = len(self.distributions)
        if not self.distributions:
            raise ValueError("distributions must hold at least one distribution.")
        for j, distribution in enumerate(self.distributions):
            try:
                valid = np.isfinite(float(_quantile(distribution, np.array(0.5))))
            except (AttributeError, TypeError):
                valid = False
            if not valid:
                raise ValueError(
                    f"distributions[{j}] must be a univariate distribution with valid "
                    "scalar parameters, such as scipy.stats.gamma(2)."
                )

    def _map(self, block: FloatArray) -> FloatArray:
        # The rule for unrandomized points: an end of the interval maps to the median.
        block[(block == 0) | (block == 1)] = 0.5
        for row, distribution in zip(block, self.distributions, strict=True):
            row[...] = _quantile(distribution, row)
        return block


def _quantile(distribution: Any, u: FloatArray) -> Any:
    return distribution.ppf(u) if hasattr(distribution, "ppf") else distribution.icdf(u)
