"""Dependent variables with given marginal distributions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from qmcest._kernels import normal
from qmcest._labels import align_labels
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_real
from qmcest.base._cube import BELOW_ONE
from qmcest.base._measure import Measure, warn_of_other_inputs
from qmcest.measures._gaussian import (
    CORRELATION_ATOL,
    Gaussian,
    check_covariance,
    is_diagonal,
)
from qmcest.measures._marginals import Marginals, check_distributions
from qmcest.measures._student import StudentT

# With fewer degrees of freedom, the underlying t variables outgrow the range of floats.
_MIN_DF = 0.1


class Copula(Measure):
    """Coordinates with their own distributions, joined by a Gaussian or a t copula.

    Parameters
    ----------
    marginals : list of frozen distributions
        One for each coordinate, continuous or discrete, as in :class:`Marginals`.
    correlation : array_like of shape (d, d), or float
        The correlation matrix of the underlying normals, which may be singular, or one
        correlation for all pairs. It is not that of the coordinates: for continuous ones
        with Kendall's ``tau``, it is ``sin(pi * tau / 2)``. A DataFrame is matched by
        label to `marginals` if that is a Series, and otherwise by position.
    df : float, default=None
        The degrees of freedom of a t copula, whose extremes tend to come together. None
        gives the Gaussian copula.

    Attributes
    ----------
    dimension : int
        The number of uniforms that a point is made from: ``d``, or ``d + 1`` with `df`.

    Examples
    --------
    The mean of the shorter of two dependent lifetimes:

    >>> from scipy import stats
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Copula
    >>> domain = Copula([stats.expon(), stats.expon()], correlation=0.5)
    >>> problem = Integral(lambda x: x.min(axis=1), domain)
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(problem), 2)
    0.64
    """

    def __init__(
        self, marginals: Iterable[Any], correlation: ArrayLike, df: float | None = None
    ) -> None:
        marginals, correlation = align_labels(
            marginals=marginals, correlation=correlation
        )
        self.marginals = check_distributions("marginals", marginals)
        self.correlation = _check_correlation(correlation, len(self.marginals))
        self.df = None if df is None else check_real("df", df, low=_MIN_DF)
        self._independent = Marginals(self.marginals)
        self._latent = (
            Gaussian(0, self.correlation)
            if self.df is None
            else StudentT(0, self.correlation, self.df)
        )
        self.dimension = self._latent.dimension

    def _map(self, block: FloatArray) -> FloatArray:
        u = self._latent._map(self._latent._inputs(block))
        if self.df is None:
            normal.cdf(u)
        else:
            stdtr(self.df, u, out=u)
        # A far tail may round to 0 or 1, where a quantile is infinite.
        return self._independent._map(np.clip(u, 1 - BELOW_ONE, BELOW_ONE, out=u))

    def _aligned(self) -> Measure:
        if len(self.marginals) == 1 or (
            self.df is None and is_diagonal(self.correlation)
        ):
            return self._independent
        first = "" if self.df is None else "the chi-squared variable and then "
        warn_of_other_inputs(
            f"{first}the principal components of the copula's correlation",
            "The variance cannot be divided among dependent variables: write the "
            "function in terms of independent ones.",
        )
        return self


def _check_correlation(correlation: ArrayLike, d: int) -> FloatArray:
    given = as_real_array("correlation", correlation)
    if given.ndim == 0:
        if not abs(given) <= 1:
            raise ValueError(f"correlation must be from -1 to 1, got {given}.")
        given = np.where(np.eye(d), 1.0, given)
    if given.shape != (d, d):
        raise ValueError(
            f"correlation must be a number or have shape ({d}, {d}), with a row for each "
            f"of the marginals, got {given.shape}."
        )
    matrix = check_covariance("correlation", given)
    if np.abs(np.diagonal(matrix) - 1).max() > CORRELATION_ATOL:
        raise ValueError(
            "correlation must have ones on its diagonal. Divide a covariance by the "
            "standard deviations: the marginals set the scales."
        )
    return matrix
