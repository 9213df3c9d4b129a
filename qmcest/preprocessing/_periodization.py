"""Changes of variables that make an integrand periodic."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import check_choice
from qmcest._warnings import warn
from qmcest.base._cube import BELOW_ONE
from qmcest.base._problem import Problem, Step, as_problem
from qmcest.base._traits import Values
from qmcest.base._transformer import Transformer
from qmcest.base._wrapper import Wrapper

_ABOVE_ZERO = 2.0**-160  # below the image of any randomized point

# Past this mean square of the weight, an estimator's first round can miss the few
# points that carry the integral, and see too small an error.
_MAX_MEAN_SQUARE = 40.0


def _polynomial(u: FloatArray) -> tuple[FloatArray, FloatArray]:
    return u * u * u * (10 + u * (6 * u - 15)), 30 * (u * (1 - u)) ** 2


def _sine(u: FloatArray) -> tuple[FloatArray, FloatArray]:
    angle = 2 * np.pi * u
    square = angle * angle
    # Near 0 the difference cancels, so its Taylor series takes over.
    series = angle * square / 6 * (1 - square / 20 * (1 - square / 42))
    difference = np.where(angle < 0.04, series, angle - np.sin(angle))
    return difference / (2 * np.pi), 2 * np.sin(angle / 2) ** 2


class _SmoothMap(NamedTuple):
    """A map of [0, 1] that is symmetric about the centre and flat at the ends."""

    lower_half: Callable[[FloatArray], tuple[FloatArray, FloatArray]]  # and derivative
    mean_square: float  # of the derivative


_SMOOTH = {
    "polynomial": _SmoothMap(_polynomial, 10 / 7),
    "sine": _SmoothMap(_sine, 1.5),
}


class Periodization(Transformer):
    """Change variables so that the integrand joins up across the faces of the cube.

    Lattice rules converge fastest on smooth periodic integrands. This step goes after
    :class:`Preintegration` and :class:`ActiveSubspace`. It replaces the tent map that
    :class:`~qmcest.AdaptiveCVCubature` otherwise applies to a lattice.

    Parameters
    ----------
    kind : {"tent", "polynomial", "sine"}, default="tent"
        The map of each coordinate.

        - ``"tent"``: ``1 - |2u - 1|``. It needs no weight, and suits any dimension.
        - ``"polynomial"``: ``u**3 * (10 - 15u + 6u**2)``.
        - ``"sine"``: ``u - sin(2 pi u) / (2 pi)``.

        The last two also make the first derivatives periodic, and damp singularities
        at the faces. They weight the integrand and the controls by their Jacobian,
        whose variance grows like ``1.5**d``. They pay in up to about five dimensions,
        and from about ten there is a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.preprocessing import Periodization
    >>> estimator = AdaptiveCVCubature(1e-9, sampler="lattice", random_state=0)
    >>> pipe = make_pipeline(Periodization("sine"), estimator)
    >>> round(pipe.fit_predict(Integral(lambda x: np.exp(x.sum(axis=1)), 2)), 8)
    2.95249244
    """

    def __init__(self, kind: str = "tent") -> None:
        self.kind = kind

    def fit(self, X: Problem, y: None = None) -> Self:
        """Check the parameters. There is nothing to learn."""
        self._check_kind()
        return self

    def transform(self, X: Problem) -> Problem:
        """Return a problem in the new variables, or each in a list."""
        problem = as_problem(X)
        kind, d = self._check_kind(), problem.dimension
        if kind in _SMOOTH and _SMOOTH[kind].mean_square > _MAX_MEAN_SQUARE ** (1 / d):
            warn(
                f"In {d} dimensions kind={kind!r} puts nearly all the weight on a few "
                "points, so convergence is slow and error_ may not hold. Use kind='tent'."
            )
        return Periodized(problem, kind)

    def _check_kind(self) -> str:
        return check_choice("kind", self.kind, ("tent", *_SMOOTH))


class Periodized(Wrapper):
    """A problem after a periodizing change of its uniform variables."""

    def __init__(self, problem: Problem, kind: str) -> None:
        super().__init__(problem, gaussian=False, periodic=True)
        self.kind = kind

    def _mirror(self, step: Step) -> Problem:
        # The tent map sends u and 1 - u to one point, so the pairs go inside it.
        return self._around(self.problem._mirror(step))

    def _with_normal_inputs(self, transformer: str) -> Problem:
        raise self._too_late(transformer)

    def _no_boundary(self) -> ValueError:
        return self._too_late("Preintegration")

    def _too_late(self, transformer: str) -> ValueError:
        return ValueError(
            f"{transformer} needs Gaussian inputs, which Periodization has replaced. Put "
            f"{transformer} before Periodization."
        )

    def _evaluate(self, block: FloatArray) -> Values:
        inputs, weight = self._change(block)
        values = self.problem._evaluate(inputs)
        if weight is None:
            return values
        return Values(
            values.outputs * weight, values.controls * weight, values.exponents
        )

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(self._change(block)[0])

    def _change(self, u: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Return the inputs of the wrapped problem, and their weights if not all 1."""
        near = np.minimum(u, 1 - u)
        if self.kind == "tent":
            return self.problem._inputs(np.multiply(near, 2, out=near)), None
        image, derivative = _SMOOTH[self.kind].lower_half(near)
        image = np.clip(np.where(u > 0.5, 1 - image, image), _ABOVE_ZERO, BELOW_ONE)
        return self.problem._inputs(image), derivative.prod(axis=0)
