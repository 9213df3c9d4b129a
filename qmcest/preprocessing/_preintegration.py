"""Preintegration: the exact mean along one Gaussian direction, and QMC on the rest."""

from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from qmcest._kernels import conditional
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_choice, check_int
from qmcest.base._directions import unit_vector
from qmcest.base._measure import warn_of_other_inputs
from qmcest.base._problem import Problem, as_problem
from qmcest.base._traits import Flags, Values
from qmcest.base._transformer import Transformer
from qmcest.base._wrapper import Wrapper


class Preintegration(Transformer):
    """Remove a kink or a jump by integrating across it along one direction.

    What is left is a smoother problem with one input fewer. European, digital, Asian and
    barrier options under Black-Scholes, Heston and Merton are done in closed form, with
    their controls. :class:`~qmcest.finance.Greeks` smooth themselves, and pass unchanged.
    For a :class:`~qmcest.ThresholdIntegral` each point takes a root search
    and an adaptive quadrature, together about 100 evaluations. A bound on the error of
    that quadrature is part of the estimator's ``error_``.

    Parameters
    ----------
    direction : "auto", int or array_like of shape (d,), default="auto"
        A coordinate, or a vector, among the independent standard normal inputs from
        which the domain or the path is built. The boundary must be monotone along it;
        otherwise there is a ``ValueError``, from whichever point first shows it.
        ``"auto"`` looks in `fit` for such a direction that crosses the boundary
        steeply.
    controls : {"carried", "auto"}, default="carried"
        ``"auto"`` lets a contract that chose its own controls choose again, for what
        preintegration leaves. An arithmetic Asian then has its forward in place of its
        geometric twin, and takes several times fewer points.

    Attributes
    ----------
    direction_ : ndarray of shape (d,)
        The unit vector that is integrated along.

    References
    ----------
    The method is from [Griewank2018]_, and its use on options follows [Sakai2024]_.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from qmcest import AdaptiveCVCubature
    >>> from qmcest.finance import AsianOption, BlackScholes
    >>> from qmcest.preprocessing import Preintegration
    >>> option = AsianOption(BlackScholes(120, 0.01, 0.5), 130, 64 / 250, n_steps=64)
    >>> pipe = make_pipeline(Preintegration(), AdaptiveCVCubature(1e-4, random_state=0))
    >>> round(pipe.fit_predict(option), 3)
    3.501
    """

    _learns = True

    controls = "carried"  # for older pickles, which lack this parameter

    def __init__(
        self, direction: str | int | ArrayLike = "auto", *, controls: str = "carried"
    ) -> None:
        self.direction = direction
        self.controls = controls

    def fit(self, X: Problem, y: None = None) -> Self:
        """Choose the direction for a problem, or for the first in a list."""
        problem = self._prepared(X)
        d = problem.dimension
        if isinstance(self.direction, str) or self.direction is None:
            if self.direction != "auto":
                raise ValueError(
                    "direction must be 'auto', the index of a coordinate or a vector, "
                    f"got {self.direction!r}."
                )
            # A problem that smooths itself passes unchanged, so any direction will do.
            smooth = problem._traits.conditioned
            vector = np.ones(d) if smooth else problem._steepest_direction()
        elif isinstance(self.direction, Real):
            j = check_int("direction", self.direction, high=d - 1)
            vector = np.eye(1, d, j)[0]
        else:
            vector = check_array("direction", self.direction)
            if len(vector) != d or not vector.any():
                raise ValueError(
                    f"direction must have {d} entries, one for each input of X, and "
                    f"not all 0, got {self.direction!r:.80}."
                )
        self.direction_ = unit_vector(vector)
        return self

    def transform(self, X: Problem) -> Problem:
        """Return the mean of a problem along the direction, or of each in a list."""
        check_is_fitted(self)
        problem = self._prepared(X)
        direction = self.direction_.copy()
        self._check_dimension(problem, len(direction))
        if problem._traits.conditioned:
            return problem
        return problem._change_normals(
            lambda inner: Preintegrated(inner._mean_along(direction), direction)
        )

    def _prepared(self, X: Problem) -> Problem:
        problem = as_problem(X)
        rule = check_choice("controls", self.controls, ("carried", "auto"))
        return problem._with_controls_for_lines() if rule == "auto" else problem


class Preintegrated(Wrapper):
    """A conditional problem, in coordinates of the plane orthogonal to its direction.

    A Householder reflection swaps the direction with the axis nearest to it, so the other
    inputs keep their order. With none left, there is one input that has no effect.
    """

    def __init__(self, problem: Problem, direction: FloatArray) -> None:
        super().__init__(problem, dimension=max(problem.dimension - 1, 1))
        self.direction = direction
        self._pivot = int(np.abs(direction).argmax())
        normal = direction.copy()
        normal[self._pivot] += np.sign(normal[self._pivot])
        # With this length, the reflection is I - outer(normal, normal).
        self._normal = 2**0.5 * unit_vector(normal)

    def _find_constant(self) -> Flags:
        return self.problem.dimension == 1 or self.problem._is_constant()

    def _evaluate(self, block: FloatArray) -> Values:
        if self.problem.dimension > 1:
            return self.problem._evaluate(self._embed(block))
        once = self.problem._evaluate(np.zeros((1, 1)))
        outputs, controls = (part.repeat(block.shape[1], axis=-1) for part in once[:2])
        return Values(outputs, controls, once.exponents)

    def _no_boundary(self) -> ValueError:
        return ValueError("X is already preintegrated. Use Preintegration once.")

    def _aligned(self) -> Problem:
        warn_of_other_inputs(
            "the inputs that Preintegration leaves", "Leave that step out."
        )
        return self

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(self._embed(block))

    def _embed(self, block: FloatArray) -> FloatArray:
        out = empty_block(self.problem.dimension, block.shape[1])
        conditional.embed(self._normal, self._pivot, block[: len(out) - 1], out)
        return out
