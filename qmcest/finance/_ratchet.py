"""The ratchet option."""

import math

import numpy as np
from scipy.special import ndtr

from qmcest._limits import check_size
from qmcest._typing import FloatArray
from qmcest._validation import check_real
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, Values, without_controls
from qmcest.finance._black_scholes import BlackScholes
from qmcest.finance._user_model import as_model
from qmcest.measures._brownian import BrownianMotion


class RatchetOption(Problem):
    r"""Pays, at maturity, the average price with the dates of a fall counted as 0.

    .. math:: \frac{1}{d} \sum_{k=1}^d S(t_k)\,[S(t_k) > S(t_{k-1})]

    It is the standard case in which the Brownian bridge and PCA do harm: step by step,
    each jump of the payoff lies along one coordinate.

    Parameters
    ----------
    model : BlackScholes
        The asset.
    maturity : float
        The time of payment.
    n_steps : int
        The number of evenly spaced dates.
    construction : str, default="cholesky"
        A construction of :class:`~qmcest.measures.BrownianMotion`.

    Attributes
    ----------
    exact : float
        The price.

    References
    ----------
    The problem is from [Papageorgiou2002]_, as set out in [Serre2010]_.

    Examples
    --------
    >>> from qmcest.finance import BlackScholes, RatchetOption
    >>> round(RatchetOption(BlackScholes(100, 0.045, 0.3), 1, 50).exact, 6)
    50.568991
    """

    def __init__(
        self,
        model: BlackScholes,
        maturity: float,
        n_steps: int,
        *,
        construction: str = "cholesky",
    ) -> None:
        if not (isinstance(model, BlackScholes) and as_model(model)._walks):
            raise TypeError(
                f"model must be a BlackScholes model without curves, got {model!r:.80}. On "
                "any other, write the payoff as a PathOption."
            )
        self.model = model
        self.maturity = check_real("maturity", maturity, above=0)
        model._check_range(self.maturity)
        self.n_steps = self.dimension = check_size("n_steps", n_steps, "dates")
        times = np.arange(1, self.n_steps + 1) * self.maturity / self.n_steps
        self._paths = BrownianMotion(times, construction)
        self.construction = construction
        self._drift = model._log_drift(times)[:, np.newaxis]
        self._discount = model._discount(self.maturity)
        self._traits = ProblemTraits(gaussian=True, constant=model._deterministic)

        # With the asset as numeraire, every step rises with the same probability.
        growth, sigma = model._constants
        rise = float(growth > 0)
        if sigma > 0:
            rise = ndtr((growth / sigma + sigma / 2) * math.sqrt(times[0]))
        forward = model.spot * np.exp(growth * times).mean()
        self._set_exact(float(self._discount * forward * rise))

    def _evaluate(self, block: FloatArray) -> Values:
        logs = self._paths._map(block)
        logs *= self.model._constants[1]
        logs += self._drift
        rose = np.empty(logs.shape, dtype=bool)
        np.greater(logs[0], math.log(self.model.spot), out=rose[0])
        np.greater(logs[1:], logs[:-1], out=rose[1:])
        prices = np.exp(logs, out=logs)
        prices *= rose
        return without_controls(self._discount * prices.mean(axis=0))
