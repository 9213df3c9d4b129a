"""Multivariate normal distributions."""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import paths
from qmcest._labels import align_labels
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_array
from qmcest.base._measure import Measure, warn_of_other_inputs

# The rounding error that an entry of a correlation matrix may have. It is a choice, about
# the square root of the machine epsilon: computed matrices pass, and mistyped ones do not.
CORRELATION_ATOL = 1e-8


class Gaussian(Measure):
    """A multivariate normal distribution.

    Correlated coordinates are built from their principal components, largest first.
    Independent ones keep their order.

    Parameters
    ----------
    mean : array_like of shape (d,), or float
        The mean. A scalar holds for every coordinate.
    cov : array_like of shape (d, d) or (d,), or float
        The covariance matrix, which may be singular, or the variances of independent
        coordinates. pandas arguments are matched by label, in the order of `mean`.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.measures import Gaussian
    >>> domain = Gaussian([0, 0], [[1, 0.5], [0.5, 1]])
    >>> problem = Integral(lambda x: x[:, 0] * x[:, 1], domain)
    >>> round(AdaptiveCVCubature(atol=1e-3, random_state=0).fit_predict(problem), 2)
    0.5
    """

    _gaussian = True

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self.mean, self.cov = check_mean_and_matrix(mean, cov, "cov")
        self.dimension = len(self.mean)
        variances = np.diagonal(self.cov) if self.cov.ndim > 1 else self.cov
        self._scale = np.sqrt(variances)[:, np.newaxis]
        independent = np.count_nonzero(self.cov) == np.count_nonzero(variances)
        self._factor = None if independent else principal_factor(self.cov)

    def _rebuild(self) -> None:
        # A scalar variance is stored with shape (1,), and must broadcast again.
        if self.cov.shape == (1,):
            vars(self)["cov"] = self.cov.item()
        super()._rebuild()

    def _map(self, block: FloatArray) -> FloatArray:
        return np.add(self._stretch(block), self.mean[:, np.newaxis], out=block)

    def _stretch(self, block: FloatArray) -> FloatArray:
        if self._factor is None:
            block *= self._scale
        else:
            paths.multiply(self._factor, block, block)
        return block

    def _aligned(self) -> Measure:
        if self._factor is None:
            return self
        if is_diagonal(self.cov):
            return Gaussian(self.mean, np.diagonal(self.cov))
        warn_of_other_inputs(
            "the principal components of cov, largest first",
            "The variance cannot be divided among correlated variables: write the "
            "function in terms of independent ones.",
        )
        return self


def check_mean_and_matrix(
    mean: ArrayLike, cov: ArrayLike, name: str
) -> tuple[FloatArray, FloatArray]:
    """Accept a mean and a covariance matrix or its diagonal, and broadcast the mean.

    `name` is what the caller's own signature calls `cov`.
    """
    mean, cov = align_labels(mean=mean, **{name: cov})
    centre = check_array("mean", mean)
    if as_real_array(name, cov).ndim > 1:
        matrix = check_covariance(name, cov)
    else:
        matrix = check_array(name, cov)
        if (matrix < 0).any():
            raise ValueError(f"{name} must not hold a negative variance.")
    if len(centre) != len(matrix) and np.ndim(mean) and np.ndim(cov):
        raise ValueError(
            f"mean has {len(centre)} coordinates but {name} has {len(matrix)}."
        )
    return np.broadcast_to(centre, max(len(centre), len(matrix))), matrix


def check_covariance(name: str, cov: ArrayLike) -> FloatArray:
    """Accept a symmetric positive semidefinite matrix, whatever its scales."""
    matrix = check_array(name, cov, ndim=2)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, got shape {matrix.shape}.")
    correlation, _ = _correlation(matrix)
    if np.abs(correlation - correlation.T).max() > CORRELATION_ATOL:
        raise ValueError(f"{name} must be symmetric.")
    # An error of e in each entry moves an eigenvalue by at most d * e.
    lowest = np.linalg.eigvalsh(correlation)[0]
    if lowest < -CORRELATION_ATOL * len(matrix):
        raise ValueError(
            f"{name} must be positive semidefinite, but scaled to unit variances it "
            f"has the eigenvalue {lowest:.3g}. Check the correlations."
        )
    return matrix


def is_diagonal(cov: FloatArray) -> bool:
    """Tell whether the correlations of a covariance matrix are only rounding errors."""
    correlation, _ = _correlation(cov)
    np.fill_diagonal(correlation, 0)
    return bool(np.abs(correlation).max() <= CORRELATION_ATOL)


def principal_factor(cov: FloatArray) -> FloatArray:
    """Return A with ``A @ A.T == cov``, whose columns are the principal components.

    Factoring the correlations first keeps each coordinate accurate relative to its
    own variance, however small beside the others.
    """
    correlation, scale = _correlation(cov)
    values, vectors = np.linalg.eigh(correlation)
    # This is the threshold of numpy.linalg.matrix_rank.
    values[values < len(cov) * np.finfo(float).eps * values[-1]] = 0
    factor = scale[:, np.newaxis] * vectors * np.sqrt(values)
    factor = factor @ np.linalg.svd(factor)[2].T
    # LAPACK builds differ in the signs that they return, so fix each by a weighted sum.
    # The weights are unequal, since the plain sum of a component is often 0.
    weights = np.sqrt(np.arange(1, len(cov) + 1))
    return np.ascontiguousarray(factor * np.where(weights @ factor < 0, -1.0, 1.0))


def _correlation(cov: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the correlations and the standard deviations, some of which may be 0."""
    scale = np.sqrt(np.abs(np.diagonal(cov)))
    divisor = np.where(scale > 0, scale, scale.max() or 1.0)
    return cov / divisor / divisor[:, np.newaxis], scale
