"""Antithetic pairs."""

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest.preprocessing._base import Transformer
from qmcest.preprocessing._periodization import BELOW_ONE, Periodized
from qmcest.preprocessing._pilot import flattened
from qmcest.preprocessing._wrapper import Constant, Wrapper
from qmcest.problems._base import Problem, Values

_ROUNDING = 16 * np.finfo(float).eps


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

    def _wrap(self, problem: Problem) -> Problem:
        if isinstance(problem, Periodized):
            # The tent map sends u and 1 - u to one point, so the pairs go inside it.
            return Periodized(self._wrap(problem.problem), problem.kind)
        return problem if isinstance(problem, Mirrored) else Mirrored(problem)


class Mirrored(Wrapper):
    """The even part of a problem."""

    def _find_constant(self) -> Constant:
        known = self.problem._constant
        return (
            known if np.all(known) else known | flattened(self.problem, self._evaluate)
        )

    def _unseen_mass(self, low: FloatArray, high: FloatArray) -> Value:
        # A rare value shows in the mean of its pair at half its size.
        return self.problem._unseen_mass(low - (high - low), high + (high - low))

    def _evaluate(self, block: FloatArray) -> Values:
        image = self.problem._evaluate(self._mirror(block))
        # Halving copies, which matters if a function reuses the array that it returns.
        outputs, controls = image.outputs / 2, image.controls / 2
        values = self.problem._evaluate(block)
        outputs += values.outputs / 2
        controls += values.controls / 2
        # An odd control leaves only rounding errors, whose mean is not the control's.
        # A regression on them would bias the estimate.
        means = self._control_means[:, np.newaxis]
        size = np.abs(values.controls).max(axis=1, keepdims=True)
        spent = np.abs(controls - means) < _ROUNDING * size
        return Values(outputs, np.where(spent, means, controls), values.epsilon)

    def _mirror(self, block: FloatArray) -> FloatArray:
        if self._gaussian:
            return -block
        # Only an end point maps to an end point, however 1 - u rounds.
        return np.where(block > 0, np.minimum(1 - block, BELOW_ONE), 1.0)

    def _locate(self, block: FloatArray) -> FloatArray:
        finite = np.isfinite(np.vstack(self.problem._evaluate(block.copy())[:2])).all(
            axis=0
        )
        return self.problem._locate(np.where(finite, self._mirror(block), block))
