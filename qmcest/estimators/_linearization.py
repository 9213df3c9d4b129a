"""The delta method: a function of some means, its gradient, and what that leaves out.

To first order the error of g(mu) is that of the one integrand sum_k (dg/dmu_k) f_k. The
function is the user's, so its derivatives are central differences.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest.base._parts import as_number_array, split_parts
from qmcest.estimators._evaluator._record import (
    EPSILON,
    FUNCTION_ROUNDING,
    function_rounding,
)

# A step is the error of its mean, so that it stays clear of any pole that the mean does,
# but within these shares of the mean, so that rounding and curvature stay small.
_STEPS = (1e-8, 1e-5)
# The second step, whose rounding errors have nothing to do with those of the first.
_SHORTER = 0.37
# One disagreement of the two may be small by chance, so it counts this many times.
_NOISE_MARGIN = 4
# No derivative is taken to be more accurate than this.
_LEAST_NOISE = 1e-7
# The draws of the joint error to probe along. Fewer would not show its shape, and each costs
# four calls of the function.
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 8, 16
# At twice the distance, a function that is smooth or kinked changes about twice as much or
# more. Across a pole or a jump it changes no more.
_LEAST_GROWTH = 1.2


class Remainder(NamedTuple):
    """How far each output departs from its tangent, within the errors of the means."""

    size: FloatArray
    singular: NDArray[np.bool_]  # it has a pole or a jump there, or is undefined


class Linearization:
    """A function of means, about their estimates.

    Parameters
    ----------
    function : callable
        Maps the (k,) means to an array.
    means, errors : ndarray of shape (k,)
        The estimates, and their finite errors.

    Attributes
    ----------
    shape : tuple of int
        That of the function's result.
    value : ndarray of shape (m,)
        The result, or if it `is_complex` its real and then its imaginary parts.
    jacobian, noise : ndarray of shape (m, k)
        The derivatives, which are 0 where they cannot be told from it, and their errors.
    """

    def __init__(
        self,
        function: Callable[[FloatArray], Any],
        means: FloatArray,
        errors: FloatArray,
    ) -> None:
        self._function, self.means = function, means
        with np.errstate(all="ignore"):
            try:
                value = self._call(means)
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                error.add_note(
                    "function gets the estimates of all the integrals as one argument, and "
                    "must take rough ones too. Where it has no value, it may return NaN."
                )
                raise
            self.shape, self.is_complex = value.shape, np.iscomplexobj(value)
            parts = split_parts(value.ravel())
            self.value = np.where(np.isfinite(parts), parts, np.nan)
            size = np.maximum(np.abs(means), errors)
            size[size == 0] = 1.0
            steps = np.clip(errors, _STEPS[0] * size, _STEPS[1] * size)
            slopes, check = self._slopes(steps), self._slopes(_SHORTER * steps)
            noise = _NOISE_MARGIN * np.abs(slopes - check)
        self._defined = np.isfinite(noise).all(axis=1) & np.isfinite(self.value)
        clear = (np.abs(slopes) > noise) & self._defined[:, np.newaxis]
        self.jacobian = np.where(clear, slopes, 0.0)
        self.noise = np.where(
            clear, np.maximum(noise, _LEAST_NOISE * np.abs(slopes)), 0
        )

    @property
    def magnitude(self) -> FloatArray:
        """The size to which the rounding error of each output is proportional."""
        own = np.abs(np.where(self._defined, self.value, 0.0))
        return own + np.abs(self.jacobian) @ np.abs(self.means)

    def resolution(
        self, spread: FloatArray, magnitude: FloatArray, epsilon: float = 0.0
    ) -> FloatArray:
        """Return what noise can make of linearized values that cancel on paper."""
        share = function_rounding(epsilon)
        return self.noise @ spread + share * np.abs(self.jacobian) @ magnitude

    def rests_on(self, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Tell which outputs move with any of some means."""
        return np.count_nonzero(self.jacobian[:, rows], axis=1) > 0

    def may_be_flat(
        self, believed: NDArray[np.bool_], constant: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """Tell which outputs can be believed even if their linearized values never move.

        Such is the diagonal of a correlation matrix. A mean of nothing but zeros may hide
        a rare event, on which a product can depend with no gradient to show for it.
        """
        harmless = believed | (constant & (self.means != 0))
        return ~self.rests_on(~believed) & (harmless.all() and believed.any())

    def remainder(self, errors: FloatArray, deviations: FloatArray) -> Remainder:
        """Probe the function at the distance of the errors, and at twice that.

        The (k, n) `deviations` are draws of the means' joint error, on any scale. Probes
        along them keep the cancellation, which the corners of a box would lose.
        """
        steps = errors[:, np.newaxis] * _directions(deviations)
        steps = np.hstack([steps, -steps])
        with np.errstate(all="ignore"):
            near, far = (self._changes(t * steps) for t in (1, 2))
            size = np.abs(near - self.jacobian @ steps).max(axis=1)
            near, far = (np.maximum(*np.hsplit(np.abs(x), 2)) for x in (near, far))
            # Only the directions in which it changes most are asked to grow.
            least = np.maximum(near.max(axis=1) / 4, FUNCTION_ROUNDING * self.magnitude)
            stalls = (near > least[:, np.newaxis]) & (far < _LEAST_GROWTH * near)
        defined = self._defined & np.isfinite(near + far).all(axis=1)
        singular = stalls.any(axis=1) | ~defined
        size += EPSILON * self.magnitude
        return Remainder(np.where(singular, np.inf, size), singular)

    def _call(self, means: FloatArray) -> FloatArray:
        value = as_number_array("The result of function", self._function(means.copy()))
        if not value.size:
            raise ValueError(
                "function must return a number, or an array that is not empty."
            )
        return value

    def _changes(self, steps: FloatArray) -> FloatArray:
        """Return the (m, n) changes over (k, n) steps, or NaN where there is no value."""
        values = np.full((len(self.value), steps.shape[1]), np.nan)
        for j, step in enumerate(steps.T):
            try:
                value = self._call(self.means + step)
            except (ArithmeticError, ValueError):  # as math.log and cholesky raise
                continue
            if value.shape != self.shape:
                raise ValueError(
                    f"function must always return the same shape, but gave {self.shape} "
                    f"and then {value.shape}."
                )
            if self.is_complex:
                values[:, j] = split_parts(value.ravel() + 0j)
            elif not np.iscomplexobj(value):
                values[:, j] = value.ravel()
        return values - self.value[:, np.newaxis]

    def _slopes(self, steps: FloatArray) -> FloatArray:
        steps = (self.means + steps) - self.means  # which floats can take exactly
        ahead, behind = self._changes(np.diag(steps)), self._changes(np.diag(-steps))
        return (ahead - behind) / (2 * steps)


def _directions(deviations: FloatArray) -> FloatArray:
    """Scale each row to a mean square of 1. Fixed noise stands in for what is missing."""
    rows = deviations[:, :_MOST_DIRECTIONS]
    if rows.shape[1] < _FEWEST_DIRECTIONS:
        rows = np.zeros((len(rows), _MOST_DIRECTIONS))
    if not (moved := rows.any(axis=1, keepdims=True)).all():
        rows = np.where(moved, rows, np.random.default_rng(0).normal(size=rows.shape))
    return rows / np.hypot.reduce(rows, axis=1, keepdims=True) * rows.shape[1] ** 0.5
