"""Maps from the unit cube to a domain."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcest._description import Description
from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array
from qmcest._warnings import warn
from qmcest.base._cube import as_block, dimension_of, to_normals

_LOG_RANGE = 700


class Mapped(NamedTuple):
    """Points of a domain, whose weights are ``mass * exp(log_weights)``."""

    points: FloatArray  # a C-ordered (coordinates, n) block
    log_weights: FloatArray | None = None  # (n,), unless they are all 0
    mass: float = 1.0

    def weigh(self, values: FloatArray) -> FloatArray:
        """Multiply (..., n) values by the weights. A point of no weight counts as 0."""
        if self.log_weights is None:
            return values if self.mass == 1 else values * self.mass
        logs = self.log_weights
        values = np.where(logs > -np.inf, values, 0.0)
        with np.errstate(all="ignore"):
            products = values * (self.mass * np.exp(logs))
            # A weight may be beyond the range of floats where its product is not.
            if (far := np.isfinite(logs) & (np.abs(logs) > _LOG_RANGE)).any():
                sizes = np.exp(np.log(np.abs(values)) + logs) * self.mass
                products = np.where(far, np.sign(values) * sizes, products)
        return products


class Measure(Description):
    """Base class of domains: a map from the unit cube to points and their weights.

    To add a domain, subclass this, set ``dimension`` and write :meth:`transform`. Store
    each argument of the constructor under its own name.

    Attributes
    ----------
    dimension : int
        The number of uniform coordinates that a point is made from.

    See Also
    --------
    qmcest.testing.check_measure : Test a subclass against these rules.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.base import Measure
    >>> class Disc(Measure):
    ...     dimension = 2
    ...
    ...     def transform(self, u):
    ...         r, a = u[:, 0], 2 * np.pi * u[:, 1]
    ...         return np.c_[r * np.cos(a), r * np.sin(a)], np.log(2 * np.pi * r)
    >>> problem = Integral(lambda x: x[:, 0] ** 2, Disc())
    >>> round(AdaptiveCVCubature(1e-5, random_state=0).fit_predict(problem), 4)
    0.7854
    """

    dimension: int

    def transform(self, u: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Map points of the unit cube to the domain.

        The integral of ``f`` is the mean of ``f(points) * exp(log_weights)``.

        Parameters
        ----------
        u : array_like of shape (n, dimension)
            Points of the unit cube, which are left unchanged.

        Returns
        -------
        points : ndarray of shape (n, n_coordinates)
            Each row depends on the same row of `u` alone.
        log_weights : ndarray of shape (n,)
            The log of the map's Jacobian, or 0 for a draw from a distribution. A point
            that is not to count gets ``-inf``.
        """
        points, logs, mass = self._transform(
            self._inputs(as_block(u, dimension_of(self)))
        )
        base = np.full(points.shape[1], math.log(mass) if mass else -np.inf)
        return np.ascontiguousarray(points.T), base if logs is None else base + logs

    # The protocol of measures. All blocks are C-ordered, and may be overwritten.

    # The inputs are standard normals, not uniforms, and the map is affine with no weight.
    _gaussian = False
    # No point has any weight, so every integral is 0.
    _empty = False

    def _inputs(self, u: FloatArray) -> FloatArray:
        """Turn a (d, n) block of points of the unit cube into inputs."""
        return to_normals(u) if self._gaussian else u

    def _transform(self, block: FloatArray) -> Mapped:
        """Map a block of inputs. A measure with weights writes this."""
        return Mapped(self._map(block))

    def _map(self, block: FloatArray) -> FloatArray:
        """Map a block of inputs to points that all have the weight 1."""
        raise NotImplementedError(
            f"{type(self).__name__} must define transform(self, u)."
        )

    def _stretch(self, block: FloatArray) -> FloatArray:
        """Apply only the linear part of an affine `_map`."""
        return self._map(block)

    def _gradient(self, weights: FloatArray) -> FloatArray:
        """Return the gradient of a weighted sum of the coordinates of an affine `_map`."""
        return weights @ self._stretch(np.eye(self.dimension))

    def _aligned(self) -> "Measure":
        """Return the measure with input j driving coordinate j, or warn that none does."""
        return self


class UnitCube(Measure):
    """The domain that an integer stands for."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    def _map(self, block: FloatArray) -> FloatArray:
        return block


class UserMeasure(Measure):
    """A subclass with a `transform` of its own, of which nothing else is assumed."""

    def __init__(self, measure: Measure) -> None:
        self.measure, self.dimension = measure, dimension_of(measure)

    def _transform(self, block: FloatArray) -> Mapped:
        name, n = f"{type(self.measure).__name__}.transform", block.shape[1]
        result = self.measure.transform(block.T)
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise TypeError(
                f"{name} must return the tuple (points, log_weights), got "
                f"{result!r:.80}. For a distribution the log weights are 0."
            )
        points, logs = (as_real_array(f"The result of {name}", part) for part in result)
        if points.shape[:1] != (n,) or points.ndim > 2 or logs.shape not in ((), (n,)):
            raise ValueError(
                f"For {n} points {name} must return points of shape ({n}, d) and log "
                f"weights of shape ({n},), got {points.shape} and {logs.shape}."
            )
        if not (logs < np.inf).all():
            raise ValueError(
                f"{name} gave a log weight of {logs.max()}. Make each finite, or -inf for "
                "a point that is not to count."
            )
        points = np.array(points.reshape(n, -1).T, order="C")
        return Mapped(points, np.full(n, logs))


def as_measure(domain: Any) -> Measure:
    """Check a `domain` argument, and return it as a measure that keeps the protocol."""
    if isinstance(domain, Measure):
        built_in = type(domain).transform is Measure.transform
        return domain if built_in else UserMeasure(domain)
    if not isinstance(domain, Real):
        raise TypeError(
            "domain must be the dimension of a unit cube, or a measure such as a Box or a "
            f"Gaussian from qmcest.measures, got {domain!r:.80}."
        )
    return UnitCube(check_size("domain", domain, "dimension"))


def warn_of_other_inputs(inputs: str, advice: str) -> None:
    """Warn that a diagnostic's coordinates are not the variables of the user's function."""
    warn(
        f"The results refer to {inputs}, and not to the variables of the function. "
        f"{advice}"
    )
