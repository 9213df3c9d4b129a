"""A function of the outputs of another problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from qmcest._typing import FloatArray, Value
from qmcest._validation import check_function
from qmcest.base._problem import Level, Levels, Problem, Step, as_levels, as_problem
from qmcest.base._traits import Flags, ProblemTraits, Readout, Sizes, Values


class _SameValues(Problem):
    """A problem with the same values as `_inner` at every point, but another readout.

    A `Wrapper` is the opposite: it changes the values and keeps the answer. So it hands
    on `exact` and `_untransformed`, which would be wrong here.
    """

    _inner: Problem

    def _evaluate(self, block: FloatArray) -> Values:
        return self._inner._evaluate(block)

    def _locate(self, block: FloatArray) -> FloatArray:
        return self._inner._locate(block)

    def _sizes(self, block: FloatArray) -> Sizes:
        return self._inner._sizes(block)

    def _is_constant(self) -> Flags:
        return self._inner._is_constant()

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        return self._inner._unseen_mass(low, high, chance)

    def _jacobian(self, u: FloatArray) -> FloatArray | None:
        return self._inner._jacobian(u)


class FunctionOfIntegrals(_SameValues):
    """A function of several integrals, such as a ratio or a correlation.

    The tolerance and ``error_`` apply to the function's value. Its error is that of the
    function's linearization, which keeps any cancellation among the integrals, plus what
    the linearization leaves out. A fit does not converge while the function has a pole
    or a jump, or is undefined, within the errors of the integrals.

    Parameters
    ----------
    problem : problem
        Any problem, for any of the three estimators. Its controls are used, and
        ``coef_`` refers to its outputs.
    function : callable
        Maps the value of `problem`, a float or an array, to a number or an array. With
        ``k`` integrals it is called ``4 * k`` times in each round, and up to 200 more.

    Attributes
    ----------
    dimension : int
        That of `problem`.

    Examples
    --------
    The centre of mass of a rod whose density is ``exp(x)``:

    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, FunctionOfIntegrals, Integral
    >>> moments = Integral(lambda x: np.c_[x * np.exp(x), np.exp(x)], 1)
    >>> centre = FunctionOfIntegrals(moments, lambda m: m[0] / m[1])
    >>> round(AdaptiveCVCubature(1e-6, random_state=0).fit_predict(centre), 5)
    0.58198
    """

    def __init__(self, problem: Problem, function: Callable[[Any], Any]) -> None:
        self.problem = problem
        self.function = check_function("function", function)
        try:
            self._inner = as_problem(problem, "problem")
        except ValueError:  # a multilevel problem, which has no dimension
            self._inner = problem
        else:
            self.dimension = self._inner.dimension
        self._traits = _with_function(self._inner._traits, function)

    def _check_single_level(self) -> None:
        self._inner._check_single_level()

    def _levels(self, version: int) -> Levels:
        return _FunctionOfLevels(as_levels(self.problem, version), self.function)

    def _around(self, problem: Problem) -> Problem:
        """Return the same function of another problem, such as a transformed one."""
        if problem is self._inner:
            return self
        return FunctionOfIntegrals(problem, self.function)

    def _as_of(self, version: int) -> Problem:
        return self._around(self._inner._as_of(version))

    def _with_normal_inputs(self, transformer: str) -> Problem:
        return self._around(self._inner._with_normal_inputs(transformer))

    def _change_normals(self, step: Step) -> Problem:
        return self._around(self._inner._change_normals(step))

    def _mirror(self, step: Step) -> Problem:
        return self._around(self._inner._mirror(step))

    def _has_boundary(self) -> bool:
        return self._inner._has_boundary()

    def _steepest_direction(self) -> FloatArray:
        return self._inner._steepest_direction()

    def _with_controls_for_lines(self) -> Problem:
        return self._around(self._inner._with_controls_for_lines())

    def _mean_along(self, direction: FloatArray) -> Problem:
        return self._around(self._inner._mean_along(direction))


@dataclass(frozen=True)
class _Composition:
    """The readout that applies a function to the value of a problem."""

    function: Callable[[Any], Any]
    inner: Readout | None

    def __call__(self, means: Any, log_scale: Value) -> Any:
        # Indexing by () turns an array of no dimensions into a scalar.
        return self.function(self.inner(means, log_scale) if self.inner else means[()])


def _with_function(
    traits: ProblemTraits, function: Callable[[Any], Any]
) -> ProblemTraits:
    return replace(
        traits, readout=_Composition(function, traits.readout), logarithmic=False
    )


class _FunctionOfLevels:
    """The levels of another problem, each with the readout among its traits."""

    def __init__(self, levels: Levels, function: Callable[[Any], Any]) -> None:
        self._inner = levels
        self._function = function
        self.unresolved = levels.unresolved

    def level(self, level: int) -> Level:
        return _FunctionOfLevel(self._inner.level(level), self._function)

    def cost(self, level: int) -> float:
        return self._inner.cost(level)

    def like(self, cost: float, dimension: int) -> Levels:
        return _FunctionOfLevels(self._inner.like(cost, dimension), self._function)


class _FunctionOfLevel(_SameValues, Level):
    """One level of another problem, with the readout among its traits."""

    def __init__(self, level: Level, function: Callable[[Any], Any]) -> None:
        self._inner = level
        self.dimension = level.dimension
        self._traits = _with_function(level._traits, function)
