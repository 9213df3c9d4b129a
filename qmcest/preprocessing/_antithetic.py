"""Antithetic pairs."""

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest.base._cube import BELOW_ONE
from qmcest.base._logs import with_exponents
from qmcest.base._pilot import flattened
from qmcest.base._problem import Problem, Step, as_problem
from qmcest.base._traits import Flags, Values
from qmcest.base._transformer import Transformer
from qmcest.base._wrapper import Wrapper

# A control whose pair averages to within this share of its size from its mean is odd, and
# has cancelled. The factor is a choice, of room for the rounding errors of a short formula.
_CANCELLED = 16 * np.finfo(float).eps


class Antithetic(Transformer):
    """Average the integrand and its controls over each point and its mirror image.

    The image of ``u`` is ``1 - u``, or ``-z`` for Gaussian inputs. The odd part of the
    integrand cancels. Each point that an estimator counts costs two evaluations. This
    helps plain Monte Carlo on nearly linear integrands more than it helps QMC, which
    already integrates those well.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.preprocessing import Antithetic
    >>> pipe = make_pipeline(Antithetic(), AdaptiveCVCubature(1e-6, random_state=0))
    >>> round(pipe.fit_predict(Integral(lambda x: np.exp(x.sum(axis=1)), 2)), 5)
    2.95249
    """

    def transform(self, X: Problem) -> Problem:
        """Return the even part of a problem, or of each in a list."""
        return as_problem(X)._mirror(Mirrored)


class Mirrored(Wrapper):
    """The even part of a problem."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, evaluations=2 * problem._traits.evaluations)

    def _mirror(self, step: Step) -> Problem:
        return self

    def _with_normal_inputs(self, transformer: str) -> Problem:
        return self._around(self.problem._with_normal_inputs(transformer))

    def _change_normals(self, step: Step) -> Problem:
        # The two commute, and pairs stay outermost.
        return Mirrored(self.problem._change_normals(step))

    def _has_boundary(self) -> bool:
        return self.problem._has_boundary()

    def _steepest_direction(self) -> FloatArray:
        return self.problem._steepest_direction()

    def _find_constant(self) -> Flags:
        known = self.problem._is_constant()
        if np.all(known):
            return known
        return known | flattened(self.problem, self._evaluate)

    def _unseen_mass(self, low: FloatArray, high: FloatArray, chance: float) -> Value:
        # A rare value shows in the mean of its pair at half its size.
        spread = high - low
        return self.problem._unseen_mass(low - spread, high + spread, chance)

    def _evaluate(self, block: FloatArray) -> Values:
        image = self.problem._evaluate(self._image(block))
        # Halving copies, which matters if a function reuses the array that it returns.
        outputs, controls = image.outputs / 2, image.controls / 2
        values = self.problem._evaluate(block)
        if values.exponents is not None and image.exponents is not None:
            exponents = np.maximum(values.exponents, image.exponents)
            values = with_exponents(values, exponents)
            outputs = with_exponents(image._replace(outputs=outputs), exponents).outputs
        outputs += values.outputs / 2
        controls += values.controls / 2
        # An odd control leaves only rounding errors, whose mean is not the control's.
        # A regression on them would bias the estimate.
        means = self._traits.control_means[:, np.newaxis]
        size = np.abs(values.controls).max(axis=1, keepdims=True)
        cancelled = np.abs(controls - means) < _CANCELLED * size
        return Values(outputs, np.where(cancelled, means, controls), values.exponents)

    def _image(self, block: FloatArray) -> FloatArray:
        if self._traits.gaussian:
            return -block
        # Only an end point maps to an end point, however 1 - u rounds.
        return np.where(block > 0, np.minimum(1 - block, BELOW_ONE), 1.0)

    def _locate(self, block: FloatArray) -> FloatArray:
        # Of each pair, name the member at which the values are not finite.
        finite = np.isfinite(self.problem._evaluate(block.copy()).rows()).all(axis=0)
        return self.problem._locate(np.where(finite, self._image(block), block))
