"""Rotations of Gaussian inputs."""

from functools import partial
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from qmcest._kernels import paths
from qmcest._memory import require_memory
from qmcest._typing import FloatArray
from qmcest._validation import check_int
from qmcest._warnings import warn
from qmcest.base._measure import warn_of_other_inputs
from qmcest.base._pilot import central_differences, outputs_of, pilot_inputs
from qmcest.base._problem import Problem, as_problem
from qmcest.base._traits import Sizes, Values
from qmcest.base._transformer import Transformer
from qmcest.base._wrapper import Wrapper

# Differences this wide, in standard deviations, see jumps as well as slopes. The width is
# a choice: narrower ones would straddle fewer jumps, and wider ones blur the gradient.
_STEP = 0.5
# A direction with less than this share of the largest eigenvalue is lost in rounding.
_NEGLIGIBLE = 1e-14


class ActiveSubspace(Transformer):
    """Rotate Gaussian inputs so that the first ones carry the most variation.

    A rotation leaves standard normals standard normal, and QMC points are most even in
    their first coordinates. The new axes are the eigenvectors of the mean outer product
    of the integrand's gradient, which `fit` estimates by finite differences on fixed
    points. Each of several outputs has the same weight.

    Parameters
    ----------
    n_samples : int, default=128
        The number of points at which gradients are taken. `fit` evaluates the problem
        ``4 * n_samples * d`` times, and the rotation then costs O(d**2) for each point.
        An integrand that is flat in most places needs more.

    Attributes
    ----------
    components_ : ndarray of shape (d, d)
        The new axes in its rows, most important first.
    eigenvalue_ratio_ : ndarray of shape (d,)
        Each axis's share of the mean squared gradient.

    References
    ----------
    The method is from [Constantine2015]_.

    Examples
    --------
    >>> import numpy as np
    >>> from qmcest import Integral
    >>> from qmcest.measures import Gaussian
    >>> from qmcest.preprocessing import ActiveSubspace
    >>> problem = Integral(lambda x: np.cos(x @ [0.6, 0.8]), Gaussian([0, 0], 1))
    >>> ActiveSubspace().fit(problem).components_[0].round(3)
    array([0.6, 0.8])
    """

    _learns = True

    def __init__(self, *, n_samples: int = 128) -> None:
        self.n_samples = n_samples

    def fit(self, X: Problem, y: None = None) -> Self:
        """Find the axes of a problem, or of the first in a list."""
        problem = as_problem(X)._with_normal_inputs("ActiveSubspace")
        n = check_int("n_samples", self.n_samples, low=1)
        d = problem.dimension
        require_memory(
            6 * 8 * d * (d + n),  # room for six arrays each of shapes (d, d) and (d, n)
            f"ActiveSubspace with n_samples={n:,} in {d:,} dimensions",
            "Lower n_samples, or leave this step out.",
        )
        outputs = partial(outputs_of, problem)
        axes = np.eye(d)
        ratios = np.zeros(d)
        # Wide differences mix up the components of a gradient, but hardly so along axes
        # that are already nearly right. Hence the second pass.
        for seed in (1, 2):
            points = pilot_inputs(problem, n, seed)
            changes = central_differences(outputs, points, _STEP, axes)
            if changes.any():
                turn, ratios = _principal_axes(changes)
                axes = axes @ turn
        if not (ratios.any() or d == 1 or np.all(problem._is_constant())):
            warn(
                f"The integrand was flat around all n_samples={n} points, so "
                "ActiveSubspace leaves the inputs as they are. Raise n_samples, or put "
                "Preintegration first."
            )
        # The sign of an axis is arbitrary, so its largest entry is made positive.
        largest = axes[np.abs(axes).argmax(axis=0), range(d)]
        self.components_ = (axes * np.sign(largest)).T
        self.eigenvalue_ratio_ = ratios
        return self

    def transform(self, X: Problem) -> Problem:
        """Return a problem in the fitted axes, or each in a list."""
        check_is_fitted(self)
        problem = as_problem(X)._with_normal_inputs("ActiveSubspace")
        self._check_dimension(problem, len(self.components_))
        rotation = self.components_.T.copy()
        return problem._change_normals(partial(Rotated, rotation=rotation))


class Rotated(Wrapper):
    """A problem whose standard normal inputs are ``rotation @ z``."""

    def __init__(self, problem: Problem, rotation: FloatArray) -> None:
        super().__init__(problem, periodic=False)
        self.rotation = rotation

    def _evaluate(self, block: FloatArray) -> Values:
        paths.multiply(self.rotation, block, block)
        return self.problem._evaluate(block)

    def _sizes(self, block: FloatArray) -> Sizes:
        return self.problem._sizes(self.rotation @ block)

    def _has_boundary(self) -> bool:
        return self.problem._has_boundary()

    def _steepest_direction(self) -> FloatArray:
        return self.problem._steepest_direction() @ self.rotation

    def _mean_along(self, direction: FloatArray) -> Problem:
        return self._around(self.problem._mean_along(self.rotation @ direction))

    def _aligned(self) -> Problem:
        warn_of_other_inputs("the axes of ActiveSubspace", "Leave that step out.")
        return self

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(self.rotation @ block)


def _principal_axes(changes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the principal axes, as columns, and the shares of (k, d, n) gradients."""
    scaled = (each / np.abs(each).max() for each in changes if each.any())
    moments = sum(each @ each.T / np.vdot(each, each) for each in scaled)
    values, vectors = np.linalg.eigh(moments)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    # Completing the active axes by reflections keeps the others near their old order.
    active = vectors[:, values > _NEGLIGIBLE * values[0]]
    return np.linalg.qr(active, mode="complete")[0], values / values.sum()
