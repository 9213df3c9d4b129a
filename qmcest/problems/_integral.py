"""The integral of a user's function."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray, Value
from qmcest._validation import check_array, check_bool, check_real
from qmcest.base._function import UserFunction
from qmcest.base._measure import Measure, as_measure
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values


class Integral(Problem):
    """The integral or expectation of a function, with optional control variates.

    Parameters
    ----------
    f : callable
        Maps points of shape ``(n, d)`` to real values of shape ``(n,)``, or
        ``(n, k)`` for ``k`` integrals at once. The array of points is in Fortran
        order, and `f` may overwrite it.
    domain : int or measure
        The dimension of a unit cube, or a domain from :mod:`qmcest.measures`.
    controls : callable or list of callables, default=None
        Functions like `f` whose integrals are known. Each gets the same points as
        `f` and returns one column, or several.
    control_means : array_like of shape (J,), default=None
        The exact integrals of the controls over `domain`, one for each column.
    vectorized : bool, default=True
        If False, `f` and the controls are called with one point of shape ``(d,)`` at
        a time, which is much slower.
    exact : float or array_like of shape (k,), default=None
        The true value, if known. Only diagnostics use it.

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
        controls: Callable[..., Any] | Iterable[Callable[..., Any]] | None = None,
        control_means: ArrayLike | None = None,
        vectorized: bool = True,
        exact: ArrayLike | None = None,
    ) -> None:
        self.f, self.domain = f, domain
        self.controls = list(controls) if isinstance(controls, Iterable) else controls
        self.vectorized = check_bool("vectorized", vectorized)
        self.exact = check_exact(exact)
        self._measure = as_measure(domain)
        self.dimension = self._measure.dimension
        self._f = UserFunction("f", f, self.vectorized)
        self._controls = self._wrap_controls()
        if bool(self._controls) != bool(
            control_means is not None and np.size(control_means)
        ):
            raise ValueError(
                "controls and control_means go together: give the exact integral of "
                "each control in control_means."
            )
        self._traits = ProblemTraits(
            gaussian=self._measure._gaussian,
            user_code=True,
            constant=self._measure._empty,
        )
        means = check_array("control_means", control_means) if self._controls else None
        self.control_means = means
        if means is not None:
            self._traits = replace(self._traits, control_means=means)
            self._traits = replace(self._traits, control_names=self._name_controls())

    def _wrap_controls(self) -> list[UserFunction]:
        if self.controls is None:
            return []
        if not isinstance(self.controls, list):
            return [UserFunction("controls", self.controls, self.vectorized)]
        return [
            UserFunction(f"controls[{j}]", control, self.vectorized)
            for j, control in enumerate(self.controls)
        ]

    def _name_controls(self) -> tuple[str, ...]:
        n_means = self._traits.n_controls
        if n_means < len(self._controls):
            raise self._miscounted(len(self._controls))
        if n_means > len(self._controls):
            return tuple(f"control {j}" for j in range(n_means))
        names = (getattr(h.function, "__name__", "") for h in self._controls)
        return tuple(
            f"control {j} ({name})" if name.isidentifier() else f"control {j}"
            for j, name in enumerate(names)
        )

    def _miscounted(self, n_controls: int) -> ValueError:
        return ValueError(
            f"control_means must have one entry for each of the {n_controls} controls, "
            f"got {self._traits.n_controls}."
        )

    def _evaluate(self, block: FloatArray) -> Values:
        mapped = self._measure._transform(block)
        x = mapped.points
        # Any of the functions may overwrite its points, so all but the last get copies.
        columns = [control(x.copy()) for control in self._controls]
        controls = np.vstack(columns) if columns else x[:0]
        if len(controls) != self._traits.n_controls:
            raise self._miscounted(len(controls))
        return Values(mapped.weigh(self._f(x)), mapped.weigh(controls))

    def _locate(self, block: FloatArray) -> FloatArray:
        return self._measure._transform(block).points

    def _aligned(self) -> Problem:
        aligned = self._measure._aligned()
        return self if aligned is self._measure else self.replace(domain=aligned)


def check_exact(exact: ArrayLike | None) -> Value | None:
    """Accept the true value of one integral or of several, or None."""
    if exact is None:
        return None
    return check_array("exact", exact) if np.ndim(exact) else check_real("exact", exact)
