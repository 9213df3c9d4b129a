"""Functions on the unit cube whose mean is wanted."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from qmcest._description import Description, built_in_class
from qmcest._typing import FloatArray, Value
from qmcest.base._cube import BELOW_ONE, as_block, dimension_of, to_normals
from qmcest.base._function import UserFunction
from qmcest.base._logs import log_sizes, with_exponents
from qmcest.base._traits import Flags, ProblemTraits, Sizes, Values, without_controls

Step = Callable[["Problem"], "Problem"]


class Problem(Description):
    """Base class of problems: a function on the unit cube whose mean is the answer.

    To add a problem, subclass this, set ``dimension`` and write :meth:`evaluate`. Store
    each argument of the constructor under its own name. A subclass of a built-in problem
    may write `evaluate` too. It then has none of its parent's controls, levels or closed
    forms, since those are for another function.

    Attributes
    ----------
    dimension : int
        The number of coordinates.
    exact : float, ndarray or None
        The answer, if it is known. Only diagnostics use it.

    See Also
    --------
    qmcest.Integral : A problem from a function, with a domain and controls.
    qmcest.testing.check_problem : Test a subclass against these rules.

    Examples
    --------
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.base import Problem
    >>> class Squares(Problem):
    ...     dimension = 4
    ...
    ...     def evaluate(self, u):
    ...         return (u**2).sum(axis=1)
    >>> round(AdaptiveCVCubature(1e-5, random_state=0).fit_predict(Squares()), 4)
    1.3333
    """

    dimension: int
    exact: Value | None = None

    def evaluate(self, u: ArrayLike) -> FloatArray:
        """Return the values whose mean over the unit cube is the answer.

        Parameters
        ----------
        u : array_like of shape (n, dimension)
            Points of the unit cube, which are left unchanged.

        Returns
        -------
        ndarray of shape (n,) or (n, ...)
            Each row depends on the same row of `u` alone. Controls are not applied,
            nor is the function of a :class:`~qmcest.FunctionOfIntegrals`. With
            ``log=True`` the values are not logs, so they may overflow.
        """
        self._check_single_level()
        block = self._inputs(as_block(u, dimension_of(self)))
        values = with_exponents(self._evaluate(block), 0.0)
        return np.moveaxis(values.outputs, -1, 0).copy()

    # The protocol of problems. All blocks are C-ordered, and may be overwritten.
    # First what estimators ask.

    _traits = ProblemTraits()

    def _inputs(self, u: FloatArray) -> FloatArray:
        """Turn a (d, n) block of points of the unit cube into inputs."""
        return to_normals(u) if self._traits.gaussian else u

    def _evaluate(self, block: FloatArray) -> Values:
        """Evaluate on a block of inputs."""
        raise NotImplementedError(
            f"{type(self).__name__} must define evaluate(self, u)."
        )

    def _locate(self, block: FloatArray) -> FloatArray:
        """Map inputs to the points that the user would recognize, for messages."""
        return block

    def _is_constant(self) -> Flags:
        """Tell which outputs are constant by construction, even if that takes a pilot."""
        return self._traits.constant

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        """Bound what values outside the range seen so far add to each output's mean.

        An event with a probability above `chance` would have been seen.
        """
        return 0.0

    def _propagate_rounding(self, errors: FloatArray) -> FloatArray:
        """Add to each output's own rounding error that of those it is computed from."""
        return errors

    def _jacobian(self, u: FloatArray) -> FloatArray | None:
        """Return any smooth factor of the values that the points alone decide."""
        return None

    def _as_of(self, version: int) -> "Problem":
        """Return the problem with the mapping of points that a pickle format had."""
        return self

    def _check_single_level(self) -> None:
        """Raise if the problem has no fixed dimension."""

    def _levels(self, version: int) -> "Levels":
        """Return ever finer approximations, as a pickle format had them."""
        raise ValueError(
            f"This {type(self).__name__} has no levels. Use AdaptiveCVCubature or "
            "ReplicatedRQMCCV, or describe its levels with MultilevelIntegral."
        )

    def _set_exact(self, value: Value | None) -> None:
        """Set a built-in's own answer, unless a subclass has replaced its function."""
        if not has_own_values(self):
            self.exact = value

    # Then what transformers ask.

    def _sizes(self, block: FloatArray) -> Sizes:
        """Tell where the mass is, also where the values themselves underflow or are 0."""
        return Sizes(log_sizes(self._evaluate(block)))

    def _with_normal_inputs(self, transformer: str) -> "Problem":
        """Return the problem as a function of standard normals, or raise."""
        if not self._traits.gaussian:
            raise ValueError(
                f"{transformer} works on Gaussian inputs, so X must be an option or have a "
                f"Gaussian or BrownianMotion domain, got {self!r:.80}."
            )
        return self

    def _change_normals(self, step: Step) -> "Problem":
        """Apply a step that is linear in the normal inputs, where it belongs."""
        return step(self)

    def _mirror(self, step: Step) -> "Problem":
        """Apply the step that pairs each point with its mirror image, where it belongs."""
        return step(self)

    def _has_boundary(self) -> bool:
        """Tell whether it offers the next two methods."""
        return False

    def _steepest_direction(self) -> FloatArray:
        """Return a direction among the normal inputs that crosses its kink or jump."""
        raise self._no_boundary()

    def _mean_along(self, direction: FloatArray) -> "Problem":
        """Return the mean along a unit vector, for inputs that are orthogonal to it."""
        raise self._no_boundary()

    def _untransformed(self) -> "Problem":
        """Return the problem from which transformers have made this one."""
        return self

    def _with_controls_for_lines(self) -> "Problem":
        """Return the problem with the controls that best suit its means along a line."""
        return self

    def _no_boundary(self) -> ValueError:
        return ValueError(
            "Preintegration must know where the kink or jump is, so X must be a European, "
            "digital, Asian or barrier option under BlackScholes, Heston or Merton, or a "
            f"ThresholdIntegral(f, boundary, domain) on a Gaussian domain. Got {self!r:.80}."
        )

    # And what diagnostics ask.

    def _aligned(self) -> "Problem":
        """Return the problem with input j driving variable j, or warn that none does."""
        return self

    def _factor_variances(self) -> FloatArray | None:
        """Return the variances of independent factors of mean 1, if it is their product."""
        return None


class Levels(Protocol):
    """The protocol of multilevel problems, whose value is the sum of their corrections."""

    @property
    def unresolved(self) -> str:
        """What the levels are known to miss, and the remedy, if anything."""

    def level(self, level: int) -> "Level":
        """Return a level."""

    def cost(self, level: int) -> float:
        """Return the cost of one point on a level."""

    def like(self, cost: float, dimension: int) -> "Levels":
        """Return levels with this cost and dimension on level 0, if there is a choice.

        That lets the points of one fit serve problems that would choose otherwise.
        """


class Level(Problem):
    """One level, whose outputs are the correction, fine less coarse, and the fine value."""

    def _pair(self, block: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Return the fine and coarse values on uniforms. Level 0 has no coarse ones."""
        raise NotImplementedError

    def _evaluate(self, block: FloatArray) -> Values:
        fine, coarse = self._pair(block)
        with np.errstate(invalid="ignore"):  # the evaluator reports what is not finite
            correction = fine if coarse is None else fine - coarse
        return without_controls(np.array([correction, fine]))

    def _propagate_rounding(self, errors: FloatArray) -> FloatArray:
        correction, fine = np.split(errors, 2)
        return np.concatenate([correction + 2 * fine, fine])


class UserProblem(Problem):
    """A subclass with an `evaluate` of its own, of which nothing else is assumed."""

    def __init__(self, problem: Problem, gaussian: bool = False) -> None:
        problem._check_single_level()
        self.problem, self.gaussian = problem, gaussian
        self.dimension = dimension_of(problem)
        self._traits = replace(Problem._traits, user_code=True, gaussian=gaussian)
        self._f = UserFunction(
            f"{type(problem).__name__}.evaluate", problem.evaluate, real=False
        )
        self.exact = problem.exact

    def __repr__(self) -> str:
        return repr(self.problem)

    def _evaluate(self, block: FloatArray) -> Values:
        return without_controls(self._f(self._locate(block)))

    def _locate(self, block: FloatArray) -> FloatArray:
        return np.minimum(ndtr(block), BELOW_ONE) if self.gaussian else block

    def _with_normal_inputs(self, transformer: str) -> Problem:
        return UserProblem(self.problem, gaussian=True)


def has_own_values(problem: Problem) -> bool:
    """Tell whether a problem's class has replaced the function of a built-in one."""
    kind = type(problem)
    inherited = kind._evaluate is built_in_class(kind)._evaluate
    return kind.evaluate is not Problem.evaluate or not inherited


def as_problem(problem: Any, name: str = "X") -> Problem:
    """Accept a single-level problem, and return it as one that keeps the protocol."""
    if isinstance(problem, Problem):
        problem._check_single_level()
        return UserProblem(problem) if has_own_values(problem) else problem
    hint = ""
    if isinstance(problem, type) and issubclass(problem, Problem):
        hint = f" Make an instance, as in {problem.__name__}()."
    elif callable(problem):
        hint = " Wrap a function f of d variables as Integral(f, d)."
    elif isinstance(problem, list | tuple):
        hint = " Fit one problem; predict takes a list of them."
    raise TypeError(
        f"{name} must be a problem, such as an Integral or an option, got "
        f"{problem!r:.80}.{hint}"
    )


def as_levels(problem: Any, version: int, name: str = "X") -> Levels:
    """Accept a multilevel problem, and return its levels."""
    if isinstance(problem, Problem):
        if has_own_values(problem):
            return Problem._levels(problem, version)
        return problem._levels(version)
    hint = " Wrap a level function as MultilevelIntegral(level_function, dimension)."
    raise TypeError(
        f"{name} must be one MultilevelIntegral, or one option, got "
        f"{problem!r:.80}.{hint if callable(problem) else ''}"
    )
