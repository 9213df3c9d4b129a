"""The expectation of a function over one side of a boundary."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest.base._function import UserFunction
from qmcest.base._measure import Measure, as_measure
from qmcest.base._problem import Problem
from qmcest.problems._conditional._direction import boundary_direction
from qmcest.problems._conditional._mean import ConditionalThreshold
from qmcest.problems._conditional._threshold import Threshold
from qmcest.problems._controls import ControlFunctions, UserControls
from qmcest.problems._integral import check_exact


class ThresholdIntegral(Threshold):
    """The integral or expectation of ``f(x) * (boundary(x) > 0)``.

    Estimators take it as it is. On a Gaussian domain, naming the boundary lets
    :class:`~qmcest.preprocessing.Preintegration` remove the jump or kink there.

    Parameters
    ----------
    f : callable or None
        Maps points of shape ``(n, d)`` to values of shape ``(n,)`` or ``(n, ...)``. Its
        values matter only where `boundary` is positive. It may overwrite the points.
        None means 1, so the value is the probability or the volume of the region.
    boundary : callable
        Maps points of shape ``(n, d)`` to values of shape ``(n,)``. To be
        preintegrated, it must be monotone along some direction.
    domain : int or measure
        The dimension of a unit cube, or a domain from :mod:`qmcest.measures`.
    controls : callable or list of callables, default=None
        Functions whose integrals are known, as for :class:`Integral`. They count on
        both sides of the boundary. ``Preintegration`` drops them.
    control_means : array_like of shape (J,), default=None
        The exact integrals of the controls over the whole of `domain`.
    exact : float or array_like, default=None
        The true value, if known. Only diagnostics use it.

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
    ...     None,
    ...     lambda x: np.exp(x).sum(axis=1) - 10,
    ...     Gaussian(np.zeros(3), 1),
    ... )
    >>> estimator = AdaptiveCVCubature(atol=1e-4, random_state=0)
    >>> round(make_pipeline(Preintegration(), estimator).fit_predict(problem), 3)
    0.077
    """

    def __init__(
        self,
        f: Callable[..., Any] | None,
        boundary: Callable[..., Any],
        domain: int | Measure,
        *,
        controls: ControlFunctions = None,
        control_means: ArrayLike | None = None,
        exact: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            UserFunction("f", _ones if f is None else f, real=False),
            UserFunction("boundary", boundary),
            as_measure(domain),
            UserControls(controls, control_means),
        )
        self.f = f
        self.boundary = boundary
        self.domain = domain
        self.controls = self._controls.given
        self.control_means = self._controls.means
        self.exact = check_exact(exact)

    def _has_boundary(self) -> bool:
        return self._traits.gaussian

    def _steepest_direction(self) -> FloatArray:
        if not self._traits.gaussian:
            raise self._no_boundary()
        return boundary_direction(self)

    def _mean_along(self, direction: FloatArray) -> Problem:
        if not self._traits.gaussian:
            raise self._no_boundary()
        return ConditionalThreshold(self, direction)


def _ones(x: FloatArray) -> FloatArray:
    return np.ones(len(x))
