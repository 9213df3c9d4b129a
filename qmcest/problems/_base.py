"""What every single-level problem has in common."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qmcest._description import Description
from qmcest._kernels import normal
from qmcest._typing import FloatArray, Value

# A block of this many coordinates, 512 kB, stays in a core's second-level cache.
BLOCK_COORDINATES = 2**16


class Values(NamedTuple):
    """The values of a problem on a block of n points."""

    outputs: FloatArray  # (n,) for a scalar integrand, otherwise (k, n)
    controls: FloatArray  # (J, n)
    # Of the floating-point type that they were computed in, if that is not float64.
    epsilon: float = 0.0


class Problem(Description):
    """A function of `dimension` independent inputs whose mean is wanted.

    A subclass sets `dimension` and writes `_evaluate`. The other attributes tell
    estimators and transformers what they may assume.
    """

    dimension: int
    exact: Value | None = None

    # The inputs of `_evaluate` are standard normals, not uniforms.
    _gaussian = False
    _control_means: FloatArray = np.empty(0)
    _control_names: tuple[str, ...] = ()
    # It runs a user's code, which may be slow, so even a few points are shared out.
    _user_code = False
    # It is constant by construction, so equal values do not mean that nothing was seen.
    # This and the bias hold for all the outputs, or have an entry for each.
    _constant: bool | NDArray[np.bool_] = False
    # Its controls are known to reproduce it everywhere.
    _matched = False
    # It joins up across the faces of the cube, so a lattice needs no tent map.
    _periodic = False
    # A bound on the error that more points cannot reduce, and how to reduce it.
    _bias: Value = 0.0
    _bias_remedy = ""

    def _evaluate(self, block: FloatArray) -> Values:
        """Evaluate on a C-ordered (d, n) block of inputs, which may be overwritten."""
        raise NotImplementedError

    def _inputs(self, u: FloatArray) -> FloatArray:
        """Turn a block of points of the unit cube into inputs, in place.

        The rule for unrandomized points: a coordinate of exactly 0 or 1, whose normal
        quantile is infinite, maps to the median.
        """
        if self._gaussian:
            normal.quantile(u, True)
        return u

    def _locate(self, block: FloatArray) -> FloatArray:
        """Map inputs to the points that the user would recognize, for messages."""
        return block

    def _as_of(self, version: int) -> Self:
        """Return the problem with the mapping of points that a pickle format had."""
        return self

    def _unseen_mass(self, low: FloatArray, high: FloatArray) -> Value:
        """Bound what values outside the range seen so far add to each output's mean."""
        return 0.0

    def _check_single_level(self) -> None:
        """Raise if the problem has no fixed dimension."""


def without_controls(outputs: FloatArray, epsilon: float = 0.0) -> Values:
    """Return the values of a problem that has no controls."""
    return Values(outputs, np.empty((0, outputs.shape[-1])), epsilon)


def check_problem(problem: Any, name: str = "X") -> Problem:
    """Accept a single-level problem."""
    if isinstance(problem, Problem):
        problem._check_single_level()
        return problem
    hint = ""
    if callable(problem):
        hint = " Wrap a function f of d variables as Integral(f, d)."
    elif isinstance(problem, list | tuple):
        hint = " Fit one problem; predict takes a list of them."
    raise TypeError(
        f"{name} must be a problem, such as an Integral or an option, got "
        f"{problem!r:.80}.{hint}"
    )
