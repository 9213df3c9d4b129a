"""Rotations of Gaussian inputs."""

from functools import partial

import numpy as np

from qmcest._kernels import paths
from qmcest._memory import require_memory
from qmcest._typing import FloatArray
from qmcest._validation import check_int
from qmcest._warnings import warn
from qmcest.preprocessing._antithetic import Mirrored
from qmcest.preprocessing._base import Transformer
from qmcest.preprocessing._periodization import refuse_periodized
from qmcest.preprocessing._pilot import central_differences, outputs_of, pilot_inputs
from qmcest.preprocessing._wrapper import Wrapper
from qmcest.problems._base import Problem, Values

# Differences this wide, in standard deviations, see jumps as well as slopes.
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

    def _learn(self, problem: Problem) -> None:
        n, d = check_int("n_samples", self.n_samples, low=1), problem.dimension
        _check_gaussian(problem)
        require_memory(
            48 * d * (d + n),
            f"ActiveSubspace with n_samples={n:,} in {d:,} dimensions",
            "Lower n_samples, or leave this step out.",
        )
        axes, ratios = np.eye(d), np.zeros(d)
        # Wide differences mix up the components of a gradient, but hardly so along axes
        # that are already nearly right. Hence the second pass.
        for seed in (1, 2):
            points = pilot_inputs(problem, n, seed)
            changes = central_differences(
                partial(outputs_of, problem), points, _STEP, axes
            )
            if changes.any():
                turn, ratios = _principal_axes(changes)
                axes = axes @ turn
        if not (ratios.any() or d == 1 or np.all(problem._constant)):
            warn(
                f"The integrand was flat around all n_samples={n} points, so "
                "ActiveSubspace leaves the inputs as they are. Raise n_samples, or put "
                "Preintegration first."
            )
        largest = axes[np.abs(axes).argmax(axis=0), range(d)]
        self.components_ = (axes * np.sign(largest)).T
        self.eigenvalue_ratio_ = ratios

    def _wrap(self, problem: Problem) -> Problem:
        _check_gaussian(problem)
        self._check_dimension(problem, len(self.components_))
        if isinstance(problem, Mirrored):  # the two commute, and pairs stay outermost
            return Mirrored(self._wrap(problem.problem))
        return Rotated(problem, self.components_.T.copy())


class Rotated(Wrapper):
    """A problem whose standard normal inputs are ``rotation @ z``."""

    def __init__(self, problem: Problem, rotation: FloatArray) -> None:
        super().__init__(problem, _periodic=False)
        self.rotation = rotation

    def _evaluate(self, block: FloatArray) -> Values:
        paths.multiply(self.rotation, block, block)
        return self.problem._evaluate(block)

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(self.rotation @ block)


def _check_gaussian(problem: Problem) -> None:
    refuse_periodized(problem, "ActiveSubspace")
    if not problem._gaussian:
        raise ValueError(
            "ActiveSubspace rotates Gaussian inputs, so X must be an option or have a "
            f"Gaussian or BrownianMotion domain, got {problem!r:.80}."
        )


def _principal_axes(changes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the principal axes, as columns, and the shares of (k, d, n) gradients."""
    scaled = (each / np.abs(each).max() for each in changes if each.any())
    moments = sum(each @ each.T / np.vdot(each, each) for each in scaled)
    values, vectors = np.linalg.eigh(moments)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    # Completing the active axes by reflections keeps the others near their old order.
    active = vectors[:, values > _NEGLIGIBLE * values[0]]
    return np.linalg.qr(active, mode="complete")[0], values / values.sum()
