"""Changes of variables that make an integrand periodic."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest._validation import check_choice, check_int
from qmcest._warnings import warn
from qmcest.base._cube import BELOW_ONE
from qmcest.base._problem import Problem, Step, as_problem
from qmcest.base._traits import Values
from qmcest.base._transformer import Transformer
from qmcest.base._wrapper import Wrapper
from qmcest.preprocessing._faces import log_mass_beyond_floats

_ABOVE_ZERO = 2.0**-160  # below the image of any randomized point, at the default order
_DEFAULT_ORDER = 2
_HIGHEST_ORDER = 16

# The mass beyond the last floats is counted if the map takes a point to them from this
# many times nearer to a face than an estimator is sure to have come. It is a safety factor.
_NEARER = 64
# That mass is measured against the largest value on so many points, of which the first few
# are moved to the faces. Both are choices: each that is moved costs up to 4 d + 2 values.
_PILOT_POINTS = 32
_MOVED_POINTS = 2

# Below this angle x, x - sin(x) comes from three terms of its series. Their relative error
# x**6 / 60480 and the 6 eps / x**2 of cancellation are then both below 1e-12.
_SMALL_ANGLE = 0.04
# The mean square of the sine map's derivative, 1 - cos(2 pi u).
_SINE_MEAN_SQUARE = 1.5

# Past this mean square of the weight, an estimator's first round can miss the few
# points that carry the integral, and see too small an error. The level is a choice, at
# which 1,024 points are worth about 25 of equal weight.
_MAX_MEAN_SQUARE = 40.0


def _polynomial(u: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Return the beta distribution function, as a sum of positive terms, and its density."""
    v = 1 - u
    power = u**order
    series = np.polyval([math.comb(order + k, k) for k in range(order, -1, -1)], v)
    return u * power * series, _norm(order) * power * v**order


def _norm(order: int) -> int:
    """Return 1 over the integral of ``(u * (1 - u))**order``."""
    return (2 * order + 1) * math.comb(2 * order, order)


def _sine(u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the sine map and its derivative."""
    angle = 2 * np.pi * u
    square = angle * angle
    series = angle * square / 6 * (1 - square / 20 * (1 - square / 42))
    difference = np.where(angle < _SMALL_ANGLE, series, angle - np.sin(angle))
    return difference / (2 * np.pi), 2 * np.sin(angle / 2) ** 2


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
        - ``"polynomial"``: Korobov's, by default ``u**3 * (10 - 15u + 6u**2)``.
        - ``"sine"``: ``u - sin(2 pi u) / (2 pi)``.

        The last two also make the first derivatives periodic, and damp singularities
        at the faces. They weight the integrand and the controls by their Jacobian,
        whose variance grows like ``1.5**d``. They pay in up to about five dimensions,
        and from about ten there is a warning.
    order : int, default=None
        For ``"polynomial"``, the derivative of the map is proportional to
        ``(u * (1 - u))**order``. None means 2. On a smooth integrand the error of a lattice
        then falls nearly as ``n**-(order + 1)``, but from a higher start. Orders of 4 to 6
        give ten digits in up to about three dimensions.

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

    order: int | None = None  # for older pickles, which lack this parameter

    def __init__(self, kind: str = "tent", order: int | None = None) -> None:
        self.kind = kind
        self.order = order

    def fit(self, X: Problem, y: None = None) -> Self:
        """Check the parameters. There is nothing to learn."""
        self._check()
        return self

    def transform(self, X: Problem) -> Problem:
        """Return a problem in the new variables, or each in a list."""
        problem = as_problem(X)
        kind, order = self._check()
        d = problem.dimension
        if kind != "tent" and not suits(d, kind, order):
            remedy = "kind='tent'" if order <= _DEFAULT_ORDER else "a lower order"
            warn(
                f"In {d} dimensions kind={kind!r} puts nearly all the weight on a few "
                f"points, so convergence is slow and error_ may not hold. Use {remedy}."
            )
        return Periodized(problem, kind, order)

    def _check(self) -> tuple[str, int]:
        kind = check_choice("kind", self.kind, ("tent", "polynomial", "sine"))
        if self.order is None:
            return kind, _DEFAULT_ORDER
        if kind != "polynomial":
            raise ValueError(
                f"order goes with kind='polynomial', but kind is {kind!r}."
            )
        return kind, check_int("order", self.order, low=1, high=_HIGHEST_ORDER)


def suits(d: int, kind: str, order: int) -> bool:
    """Tell whether a smooth map spreads its weight well enough in d dimensions."""
    if kind == "sine":
        mean_square = _SINE_MEAN_SQUARE
    else:
        mean_square = _norm(order) ** 2 / _norm(2 * order)
    return bool(mean_square <= _MAX_MEAN_SQUARE ** (1 / d))


class Periodized(Wrapper):
    """A problem after a periodizing change of its uniform variables."""

    def __init__(
        self, problem: Problem, kind: str, order: int = _DEFAULT_ORDER
    ) -> None:
        super().__init__(problem, gaussian=False, periodic=True)
        self.kind = kind
        self.order = order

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

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        inner = self.problem._unseen_mass(low, high, chance)
        if self.kind == "tent":
            return inner
        nearest, _ = self._smooth(np.array(chance / _NEARER))
        if nearest > 1 - BELOW_ONE:
            return inner  # no point has come near the last float
        return inner + self._truncation * np.maximum(-low, high)

    @cached_property
    def _truncation(self) -> FloatArray:
        """The mass beyond the last floats, as a share of each output's largest value."""
        u = np.random.default_rng(0).random((self.dimension, _PILOT_POINTS))
        with np.errstate(all="ignore"):
            inputs, weights = self._change(u.copy())
            assert weights is not None
            largest = (self.problem._sizes(inputs).logs + np.log(weights)).max(axis=1)
            log_mass = log_mass_beyond_floats(self.problem, u[:, :_MOVED_POINTS])
            lost = np.exp(log_mass - largest)
        # A share that is huge but finite can still be multiplied by a value of 0.
        return np.nan_to_num(lost, nan=0, posinf=1e100)

    def _jacobian(self, u: FloatArray) -> FloatArray | None:
        return self._change(u)[1]

    def _smooth(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        return _sine(u) if self.kind == "sine" else _polynomial(u, self.order)

    def _evaluate(self, block: FloatArray) -> Values:
        inputs, weight = self._change(block)
        values = self.problem._evaluate(inputs)
        if weight is None:
            return values
        outputs, controls, exponents = values
        return Values(outputs * weight, controls * weight, exponents)

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(self._change(block)[0])

    def _change(self, u: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Return the inputs of the wrapped problem, and their weights if not all 1."""
        near = np.minimum(u, 1 - u)  # the distance to the nearer face
        if self.kind == "tent":
            return self.problem._inputs(np.multiply(near, 2, out=near)), None
        image, derivative = self._smooth(near)
        image = np.clip(np.where(u > 0.5, 1 - image, image), _ABOVE_ZERO, BELOW_ONE)
        return self.problem._inputs(image), derivative.prod(axis=0)
