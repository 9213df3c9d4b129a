"""Problems that are limits of ever finer approximations."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_bool, check_function, check_real
from qmcest.base._function import UserFunction
from qmcest.base._problem import Level, Levels, Problem
from qmcest.base._traits import ProblemTraits
from qmcest.problems._integral import check_exact


class MultilevelIntegral(Problem):
    """The limit of the means of ever finer approximations, such as a solver's meshes.

    Parameters
    ----------
    level_function : callable
        ``level_function(level, u)`` takes points of the unit cube, of shape
        ``(n, dimension(level))``, and returns ``(fine, coarse)``: the approximations
        of this level and of the one below on the same random input, each of shape
        ``(n,)``, or ``(n, k)`` for ``k`` outputs. `coarse` must have the mean that
        `fine` has on the level below. On level 0 it is ignored and may be None. Put
        the most important inputs in the first columns of `u`, which may be overwritten.
    dimension : callable or int
        ``dimension(level)`` is the number of columns of `u`. An int holds for all.
    cost : callable, default=None
        ``cost(level)`` is the cost of one point, in any unit. None means ``2**level``.
    vectorized : bool, default=True
        If False, `level_function` is called with one point of shape ``(d,)`` at a time.
    exact : float or array_like of shape (k,), default=None
        The true value, if known. Only diagnostics use it.

    See Also
    --------
    qmcest.diagnostics.check_levels : Test a level function before relying on it.

    Examples
    --------
    The mean of y(1), where y' = a y with y(0) = 1 and a uniform rate a, by Euler steps:

    >>> from qmcest import MLQMCEstimator, MultilevelIntegral
    >>> def euler(level, u):
    ...     a, n = u[:, 0], 2**level
    ...     return (1 + a / n) ** n, (1 + 2 * a / n) ** (n / 2)
    >>> problem = MultilevelIntegral(euler, lambda level: 1)
    >>> round(MLQMCEstimator(rmse=1e-3, random_state=0).fit_predict(problem), 2)
    1.72
    """

    def __init__(
        self,
        level_function: Callable[[int, FloatArray], Any],
        dimension: Callable[[int], int] | int,
        *,
        cost: Callable[[int], float] | None = None,
        vectorized: bool = True,
        exact: ArrayLike | None = None,
    ) -> None:
        self.level_function = check_function("level_function", level_function)
        if not callable(dimension):
            dimension = check_size("dimension", dimension, "dimension")
        self.dimension: Any = dimension
        self.cost = None if cost is None else check_function("cost", cost)
        self.vectorized = check_bool("vectorized", vectorized)
        self.exact = check_exact(exact)

    def _levels(self, version: int) -> Levels:
        return _UserLevels(self)

    def _check_single_level(self) -> None:
        raise ValueError(
            "A MultilevelIntegral has no fixed dimension. Use MLQMCEstimator, or wrap "
            "the fine values of one level in an Integral."
        )


class _UserLevels:
    """The levels of a `MultilevelIntegral`."""

    unresolved = ""

    def __init__(self, problem: MultilevelIntegral) -> None:
        self._problem = problem

    def level(self, level: int) -> Level:
        problem = self._problem
        function = _LevelFunction(problem.level_function, level, problem.vectorized)
        d = problem.dimension
        if callable(d):
            d = check_size(f"dimension({level})", d(level), "dimension")
        return _UserLevel(function, d)

    def cost(self, level: int) -> float:
        if self._problem.cost is None:
            return 2.0**level
        return check_real(f"cost({level})", self._problem.cost(level), above=0)

    def like(self, cost: float, dimension: int) -> Levels:
        return self


class _LevelFunction(UserFunction):
    """A user's level function. Its values gain a first axis, for fine and coarse."""

    def __init__(
        self, function: Callable[..., Any], level: int, vectorized: bool
    ) -> None:
        super().__init__("level_function", partial(function, level), vectorized)
        self.level = level

    def _values(self, points: FloatArray) -> FloatArray:
        if self.pointwise:
            rows = np.ascontiguousarray(points)
            pairs = [self._split(self.function(point)) for point in rows]
            parts = list(zip(*pairs, strict=True))
        else:
            try:
                result = self.function(points)
            except (IndexError, TypeError, ValueError) as error:
                error.add_note(self.hint)
                raise
            parts = self._split(result)
        arrays = [self._convert(part) for part in parts]
        n = len(points)
        shapes = [array.shape for array in arrays]
        if shapes[0] != shapes[-1] or shapes[0][:1] != (n,) or not _is_table(arrays[0]):
            raise ValueError(
                f"For {n} points {self.name} must return fine and coarse values of one "
                f"shape, ({n},) or ({n}, k), got {' and '.join(map(str, shapes))}. "
                f"{self.hint}"
            )
        return np.stack(arrays, axis=-1).swapaxes(1, -1)

    def _split(self, result: Any) -> list[Any]:
        """Return the fine values, and the coarse ones unless this is level 0."""
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise TypeError(
                f"{self.name} must return the tuple (fine, coarse), got {result!r:.80}. "
                "On level 0, coarse may be None."
            )
        return list(result[: 2 if self.level else 1])


def _is_table(values: FloatArray) -> bool:
    return values.ndim <= 2 and values.size > 0


class _UserLevel(Level):
    """One level of a `MultilevelIntegral`."""

    _traits = ProblemTraits(user_code=True)

    def __init__(self, function: _LevelFunction, dimension: int) -> None:
        self.function = function
        self.dimension = dimension

    def _pair(self, block: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        values = self.function(block)
        return values[0], values[1] if len(values) > 1 else None
