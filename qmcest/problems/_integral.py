"""The integral of a user's function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray, Value
from qmcest._validation import check_array, check_bool, check_real
from qmcest.base._function import UserFunction
from qmcest.base._logs import from_logs, in_logs
from qmcest.base._measure import Mapped, Measure, as_measure
from qmcest.base._traits import Sizes, Values
from qmcest.problems._controls import ControlFunctions, UserControls
from qmcest.problems._domain import OnDomain


class Integral(OnDomain):
    """The integral or expectation of a function, with optional control variates.

    Parameters
    ----------
    f : callable
        Maps points of shape ``(n, d)`` to values of shape ``(n,)``, or ``(n, ...)`` for
        an array of integrals at once. If they are complex, ``error_`` bounds the modulus
        of the error. The array of points is in Fortran order, and `f` may overwrite it.
    domain : int or measure
        The dimension of a unit cube, or a domain from :mod:`qmcest.measures`.
    log : bool, default=False
        If True, `f` returns the logs of the values, which may be of any size or ``-inf``.
        ``integral_`` is then the log of the integral, and ``error_`` bounds the error of
        that log. Both ``atol`` and ``rtol`` mean the relative error of the integral.
        There can be no controls.
    args : tuple, default=()
        Further arguments of `f`, which is called as ``f(x, *args)``. The controls do
        not get them.
    controls : callable or list of callables, default=None
        Real functions whose integrals are known. Each gets the same points as
        `f` and returns one column, or several.
    control_means : array_like of shape (J,), default=None
        The exact integrals of the controls over `domain`, one for each column.
    vectorized : bool, default=True
        If False, `f` and the controls are called with one point of shape ``(d,)`` at
        a time, which is much slower.
    exact : float or array_like, default=None
        The true value, if known, or its log. Only diagnostics use it.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> problem = Integral(
    ...     lambda x: np.exp(x[:, 0] * x[:, 1]),
    ...     2,
    ...     controls=[lambda x: x[:, 0] * x[:, 1]],
    ...     control_means=[0.25],
    ... )
    >>> round(AdaptiveCVCubature(atol=1e-7, random_state=0).fit_predict(problem), 5)
    1.3179
    """

    def __init__(
        self,
        f: Callable[..., Any],
        domain: int | Measure,
        *,
        log: bool = False,
        args: tuple[Any, ...] = (),
        controls: ControlFunctions = None,
        control_means: ArrayLike | None = None,
        vectorized: bool = True,
        exact: ArrayLike | None = None,
    ) -> None:
        self.f = f
        self.domain = domain
        self.log = check_bool("log", log)
        self.args = tuple(args) if isinstance(args, tuple | list) else (args,)
        self.vectorized = check_bool("vectorized", vectorized)
        self.exact = check_exact(exact)
        self._measure = as_measure(domain)
        self.dimension = self._measure.dimension
        self._f = UserFunction("f", f, self.vectorized, self.args, real=self.log)
        self._controls = UserControls(controls, control_means, self.vectorized)
        self.controls = self._controls.given
        self.control_means = self._controls.means
        self._traits = self._controls.traits(self._measure)
        if self.log:
            if self._traits.n_controls:
                raise ValueError(
                    "controls cannot be used with log=True, since subtracting them can "
                    "leave a value with no log. Drop them, or take a constant off the "
                    "logs and integrate their exponential with log=False."
                )
            self._traits = in_logs(self._traits)

    def _evaluate(self, block: FloatArray) -> Values:
        mapped = self._measure._transform(block)
        if self.log:
            return from_logs(add_log_weights(self._f(mapped.points), mapped))
        controls = self._controls(mapped.points)  # before f can overwrite the points
        return Values(mapped.weigh(self._f(mapped.points)), mapped.weigh(controls))

    def _sizes(self, block: FloatArray) -> Sizes:
        if not self.log:
            return super()._sizes(block)
        mapped = self._measure._transform(block)
        logs = add_log_weights(self._f(mapped.points), mapped)
        return Sizes(logs.reshape(-1, block.shape[1]))


def add_log_weights(logs: FloatArray, mapped: Mapped) -> FloatArray:
    """Weigh values that are given as (..., n) logs. A point of no weight counts as 0."""
    weights: Value = math.log(mapped.mass) if mapped.mass else -math.inf
    if mapped.log_weights is not None:
        weights = weights + mapped.log_weights
    return np.where(weights > -math.inf, logs, 0.0) + weights


def check_exact(exact: ArrayLike | None) -> Value | None:
    """Accept the true value of one integral or of several, or None."""
    if exact is None:
        return None
    if np.iscomplexobj(exact):
        value = np.asarray(exact)
        total: Any = _check_real_exact(value.real) + 1j * _check_real_exact(value.imag)
        return total
    return _check_real_exact(exact)


def _check_real_exact(exact: ArrayLike) -> Value:
    if ndim := np.ndim(exact):
        return check_array("exact", exact, ndim=ndim)
    return check_real("exact", exact)
