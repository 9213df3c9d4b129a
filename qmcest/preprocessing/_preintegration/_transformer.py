"""The transformer, and the problem with one input fewer that it makes."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import conditional
from qmcest._kernels.cpu import empty_block
from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_int
from qmcest.preprocessing._active_subspace import Rotated
from qmcest.preprocessing._antithetic import Mirrored
from qmcest.preprocessing._base import Transformer
from qmcest.preprocessing._periodization import refuse_periodized
from qmcest.preprocessing._preintegration._contracts import (
    ConditionalContract,
    contract_direction,
    has_closed_form,
)
from qmcest.preprocessing._preintegration._direction import (
    boundary_direction,
    unit_vector,
)
from qmcest.preprocessing._preintegration._threshold import ConditionalThreshold
from qmcest.preprocessing._wrapper import Constant, Wrapper
from qmcest.problems._base import Problem, Values
from qmcest.problems._threshold import ThresholdIntegral


class Preintegration(Transformer):
    """Remove a kink or a jump by integrating across it along one direction.

    What is left is a smoother problem with one input fewer. European, digital, Asian
    and barrier options under Black-Scholes are done in closed form, with their
    controls. For a :class:`~qmcest.ThresholdIntegral` each point takes a root search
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

    Attributes
    ----------
    direction_ : ndarray of shape (d,)
        The unit vector that is integrated along.

    References
    ----------
    N. Sakai and M. Brodeur, "High dimensional integration in option pricing models",
    2024.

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

    def __init__(self, direction: str | int | ArrayLike = "auto") -> None:
        self.direction = direction

    def _learn(self, problem: Problem) -> None:
        _check_supported(problem)
        d = problem.dimension
        if isinstance(self.direction, str) or self.direction is None:
            if self.direction != "auto":
                raise ValueError(
                    "direction must be 'auto', the index of a coordinate or a vector, "
                    f"got {self.direction!r}."
                )
            vector = _find_direction(problem)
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

    def _wrap(self, problem: Problem) -> Problem:
        _check_supported(problem)
        self._check_dimension(problem, len(self.direction_))
        if isinstance(problem, Mirrored):  # the two commute, and pairs stay outermost
            return Mirrored(self._wrap(problem.problem))
        return Preintegrated(
            _condition(problem, self.direction_), self.direction_.copy()
        )


class Preintegrated(Wrapper):
    """A conditional problem, in coordinates of the plane orthogonal to its direction.

    A reflection swaps the direction with the axis nearest to it, so the other inputs
    keep their order. With none left, there is one input that has no effect.
    """

    def __init__(self, problem: Problem, direction: FloatArray) -> None:
        super().__init__(problem, dimension=max(problem.dimension - 1, 1))
        self.direction = direction
        self._pivot = int(np.abs(direction).argmax())
        normal = direction.copy()
        normal[self._pivot] += np.sign(normal[self._pivot])
        self._normal = 2**0.5 * unit_vector(normal)

    def _find_constant(self) -> Constant:
        return self.problem.dimension == 1 or self.problem._constant

    def _evaluate(self, block: FloatArray) -> Values:
        if self.problem.dimension > 1:
            return self.problem._evaluate(self._embed(block))
        once = self.problem._evaluate(np.zeros((1, 1)))
        outputs, controls = (part.repeat(block.shape[1], axis=-1) for part in once[:2])
        return Values(outputs, controls, once.epsilon)

    def _locate(self, block: FloatArray) -> FloatArray:
        return self.problem._locate(self._embed(block))

    def _embed(self, block: FloatArray) -> FloatArray:
        out = empty_block(self.problem.dimension, block.shape[1])
        conditional.embed(self._normal, self._pivot, block[: len(out) - 1], out)
        return out


def _check_supported(problem: Problem) -> None:
    refuse_periodized(problem, "Preintegration")
    while isinstance(problem, Mirrored | Rotated):
        problem = problem.problem
    if isinstance(problem, Preintegrated):
        raise ValueError("X is already preintegrated. Use Preintegration once.")
    if not (isinstance(problem, ThresholdIntegral) or has_closed_form(problem)):
        raise ValueError(
            "Preintegration must know where the kink or jump is, so X must be a "
            "European, digital, Asian or barrier option under BlackScholes, or be "
            f"written as a ThresholdIntegral(f, boundary, domain). Got {problem!r:.80}."
        )


def _find_direction(problem: Any) -> FloatArray:
    if isinstance(problem, Mirrored):
        return _find_direction(problem.problem)
    if isinstance(problem, Rotated):
        return _find_direction(problem.problem) @ problem.rotation
    if isinstance(problem, ThresholdIntegral):
        return boundary_direction(problem)
    return contract_direction(problem)


def _condition(problem: Any, direction: FloatArray) -> Problem:
    if isinstance(problem, Rotated):
        inner = _condition(problem.problem, problem.rotation @ direction)
        return Rotated(inner, problem.rotation)
    if isinstance(problem, ThresholdIntegral):
        return ConditionalThreshold(problem, direction)
    if problem.model.volatility == 0:
        return problem  # it is the same all along any line
    return ConditionalContract(problem, direction)
