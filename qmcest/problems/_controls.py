"""A user's control variates."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qmcest._typing import FloatArray
from qmcest._validation import check_array
from qmcest.base._function import UserFunction
from qmcest.base._measure import Measure
from qmcest.base._traits import ProblemTraits

ControlFunctions: TypeAlias = Callable[..., Any] | Iterable[Callable[..., Any]] | None


class UserControls:
    """The checked `controls` and `control_means` of a problem."""

    def __init__(
        self,
        controls: ControlFunctions,
        means: ArrayLike | None,
        vectorized: bool | None = None,
    ) -> None:
        self.given = list(controls) if isinstance(controls, Iterable) else controls
        if isinstance(self.given, list):
            named = {f"controls[{j}]": each for j, each in enumerate(self.given)}
        else:
            named = {} if self.given is None else {"controls": self.given}
        self._functions = [
            UserFunction(name, function, vectorized) for name, function in named.items()
        ]
        if bool(named) != bool(means is not None and np.size(means)):
            raise ValueError(
                "controls and control_means go together: give the exact integral of "
                "each control in control_means."
            )
        self.means = check_array("control_means", means) if named else None
        self._count = 0 if self.means is None else len(self.means)
        if self._count < len(named):
            raise self._miscounted(len(named))

    def traits(self, measure: Measure) -> ProblemTraits:
        """Return the traits of a user's problem with these controls, on a domain."""
        return ProblemTraits(
            gaussian=measure._gaussian,
            constant=measure._empty,
            user_code=True,
            control_means=np.empty(0) if self.means is None else self.means,
            control_names=self._names(),
        )

    def __call__(self, x: FloatArray) -> FloatArray:
        """Return the (J, n) values on a block of mapped points, left unchanged."""
        if not self._functions:
            return x[:0]
        rows = np.vstack([h(x.copy()).reshape(-1, x.shape[1]) for h in self._functions])
        if len(rows) != self._count:
            raise self._miscounted(len(rows))
        return rows

    def _names(self) -> tuple[str, ...]:
        if self._count > len(self._functions):
            return tuple(f"control {j}" for j in range(self._count))
        names = (getattr(h.function, "__name__", "") for h in self._functions)
        return tuple(
            f"control {j} ({name})" if name.isidentifier() else f"control {j}"
            for j, name in enumerate(names)
        )

    def _miscounted(self, n_controls: int) -> ValueError:
        return ValueError(
            f"control_means must have one entry for each of the {n_controls} controls, "
            f"got {self._count}."
        )
