"""The expectation of a function over one side of a boundary."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest.measures._base import Measure
from qmcest.problems._base import Problem, Values, without_controls
from qmcest.problems._function import UserFunction


class ThresholdIntegral(Problem):
    """The expectation of ``f(x) * (boundary(x) > 0)`` for a Gaussian ``x``.

    Estimators take it as it is. Naming the boundary lets
    :class:`~qmcest.preprocessing.Preintegration` remove the jump or kink there.

    Parameters
    ----------
    f : callable
        Maps points of shape ``(n, d)`` to values of shape ``(n,)`` or ``(n, k)``. Its
        values matter only where `boundary` is positive. It may overwrite the points.
    boundary : callable
        Maps points of shape ``(n, d)`` to values of shape ``(n,)``. To be
        preintegrated, it must be monotone along some direction.
    domain : Gaussian or BrownianMotion
        The distribution of ``x``, from :mod:`qmcest.measures`.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from qmcest import AdaptiveCVCubature, ThresholdIntegral
    >>> from qmcest.measures import Gaussian
    >>> from qmcest.preprocessing import Preintegration
    >>> problem = ThresholdIntegral(
    ...     lambda x: np.ones(len(x)),
    ...     lambda x: np.exp(x).sum(axis=1) - 10,
    ...     Gaussian(np.zeros(3), 1),
    ... )
    >>> estimator = AdaptiveCVCubature(atol=1e-4, random_state=0)
    >>> round(make_pipeline(Preintegration(), estimator).fit_predict(problem), 3)
    0.077
    """

    _gaussian = True
    _user_code = True

    def __init__(
        self, f: Callable[..., Any], boundary: Callable[..., Any], domain: Measure
    ) -> None:
        self._f = UserFunction("f", f)
        self._boundary = UserFunction("boundary", boundary)
        if not (isinstance(domain, Measure) and domain._gaussian):
            raise TypeError(
                "domain must be a Gaussian or BrownianMotion from qmcest.measures, got "
                f"{domain!r:.80}. For d standard normals use Gaussian(np.zeros(d), 1)."
            )
        self.f, self.boundary, self.domain = f, boundary, domain
        self.dimension = domain.dimension

    def _evaluate(self, block: FloatArray) -> Values:
        x = self.domain._map(block)
        inside = self._height(x) > 0
        if not inside.any():
            return without_controls(np.zeros((*self._output_shape(x), len(inside))))
        values = self._f(x.compress(inside, axis=1))
        outputs = np.zeros((*values.shape[:-1], len(inside)))
        outputs[..., inside] = values
        return without_controls(outputs, self._f.epsilon)

    def _height(self, x: FloatArray) -> FloatArray:
        """Return the boundary's values on a block of mapped points, which is kept."""
        height = self._boundary(x.copy())
        if height.size != x.shape[1]:
            raise ValueError(
                f"boundary must return one value for each point, got {len(height)}. "
                "For several conditions, return their minimum."
            )
        if np.isnan(height).any():
            point = x[:, np.isnan(height).argmax()]
            raise ValueError(
                f"boundary gave NaN at the point {describe(point)}. Make it return a "
                "number everywhere."
            )
        return height.ravel()

    def _output_shape(self, x: FloatArray) -> tuple[int, ...]:
        """Return the shape of the integral, even if `f` is undefined at these points."""
        with np.errstate(all="ignore"):
            return self._f(x[:, :1].copy()).shape[:-1]

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.domain._map(block)


def describe(point: FloatArray) -> str:
    """Write a point for a message."""
    return np.array2string(point, separator=", ", floatmode="unique", threshold=32)
