"""Expectations under a posterior distribution."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qmcest._typing import FloatArray, Value
from qmcest.base._function import UserFunction
from qmcest.base._logs import from_logs
from qmcest.base._measure import Mapped, Measure, as_measure
from qmcest.base._pilot import pilot_inputs
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Sizes, Values
from qmcest.problems._integral import add_log_weights


class PosteriorMean(Problem):
    """The mean of ``g(x)`` given some data, from their likelihood and a prior.

    This is the ratio of the integrals of ``g * likelihood`` and ``likelihood``, with the
    error of a :class:`FunctionOfIntegrals`. The likelihood may have any scale. The points
    follow the prior, so a posterior that fills a share ``p`` of it takes well over
    ``16 / p`` of them, and a fit warns if it has met too little of it. For a narrow
    posterior, use :class:`AutoCubature`.

    Parameters
    ----------
    log_likelihood : callable
        Maps parameters of shape ``(n, d)`` to logs of shape ``(n,)``, up to a constant.
        ``-inf`` rules a point out.
    prior : int or measure
        The dimension of a unit cube, or a domain from :mod:`qmcest.measures`. It need not
        be normalized, so a ``Box`` is a flat prior.
    g : callable, default=None
        Maps the same points to real values of shape ``(n,)`` or ``(n, ...)``, which matter
        only where the likelihood is positive. None means the parameters themselves.

    Attributes
    ----------
    dimension : int
        The number of coordinates.

    See Also
    --------
    Integral : With ``log=True``, gives the log of the evidence.

    Examples
    --------
    A coin that showed 700 heads and 1,300 tails:

    >>> import numpy as np
    >>> from qmcest import AdaptiveCVCubature, PosteriorMean
    >>> def log_likelihood(p):
    ...     return 700 * np.log(p[:, 0]) + 1300 * np.log1p(-p[:, 0])
    >>> estimator = AdaptiveCVCubature(1e-5, random_state=0)
    >>> estimator.fit_predict(PosteriorMean(log_likelihood, 1)).round(3)
    array([0.35])
    """

    def __init__(
        self,
        log_likelihood: Callable[..., Any],
        prior: int | Measure,
        g: Callable[..., Any] | None = None,
    ) -> None:
        self.log_likelihood = log_likelihood
        self.prior = prior
        self.g = g
        try:
            self._measure = as_measure(prior)
        except (TypeError, ValueError) as error:
            raise type(error)(str(error).replace("domain", "prior", 1)) from None
        self.dimension = self._measure.dimension
        self._log_likelihood = UserFunction("log_likelihood", log_likelihood)
        self._g = np.copy if g is None else UserFunction("g", g)
        self._traits = ProblemTraits(
            gaussian=self._measure._gaussian, user_code=True, readout=self._ratio
        )

    def _log_weights(self, mapped: Mapped) -> FloatArray:
        """Return the logs of the likelihood times the weights of the prior."""
        logs = self._log_likelihood(mapped.points.copy())
        if logs.size != mapped.points.shape[1]:
            raise ValueError(
                f"log_likelihood must return one value for each point, got {len(logs)}. "
                "Sum over the observations with axis=1."
            )
        return add_log_weights(logs.ravel(), mapped)

    def _sizes(self, block: FloatArray) -> Sizes:
        return Sizes(self._log_weights(self._measure._transform(block))[np.newaxis])

    def _evaluate(self, block: FloatArray) -> Values:
        n = block.shape[1]
        mapped = self._measure._transform(block)
        logs = self._log_weights(mapped)
        weights, _, exponents = from_logs(logs)
        assert exponents is not None
        g = np.where(logs > -np.inf, self._g(mapped.points).reshape(-1, n), 0.0)
        with np.errstate(invalid="ignore"):  # the evaluator reports what is not finite
            rows = np.vstack([weights, g * weights])
        return Values(rows, rows[:0], exponents.repeat(len(rows)))

    def _ratio(self, means: FloatArray, log_scale: Value) -> FloatArray:
        """Divide by the evidence. All the means have the same scale, which cancels."""
        return (means[1:] / means[0]).reshape(self._shape)

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        """The shape of the value of `g` at one point."""
        with np.errstate(all="ignore"):
            return self._g(self._locate(pilot_inputs(self, 2))).shape[:-1]

    def _locate(self, block: FloatArray) -> FloatArray:
        return self._measure._transform(block).points
