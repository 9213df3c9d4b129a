"""What a contract asks of a model."""

from typing import Any, NamedTuple

import numpy as np

from qmcest._description import Description
from qmcest._typing import FloatArray
from qmcest.finance._payoff import Payoff


class Path(NamedTuple):
    """A block of simulated paths, with one column each."""

    prices: FloatArray  # at time 0 and after each step
    diffusion: FloatArray  # at the start of each step, once multiplied by `scale`
    scale: float = 1.0


class Model(Description):
    """A price driven by Brownian motion.

    A block `w` of Brownian paths has a row for each date. With several factors, a row
    holds all the paths of the first factor, then those of the second, and so on.
    """

    rate: float
    _n_factors = 1
    _deterministic = False
    # The path is a continuous function of its inputs, which a user's need not be.
    _continuous = False

    def _walk(
        self, times: FloatArray, w: FloatArray, n_milstein: int, prices: FloatArray
    ) -> Path:
        """Step from date to date, filling `prices`.

        The first `n_milstein` steps are Milstein's, and the rest are Euler's.
        """
        raise NotImplementedError

    def _find_breaks(self, maturity: float) -> FloatArray | None:
        """Return the times on which steps must end, or None if there are too many."""
        return np.empty(0)

    def _summarize(
        self, times: FloatArray, w: FloatArray, needs: set[int], scheme: str
    ) -> FloatArray:
        """Summarize the prices on the dates, in the rows that are needed."""
        raise NotImplementedError

    def _expected(self, payoff: Payoff, times: FloatArray) -> float | None:
        """Return the undiscounted mean of a payoff on dates, or None if unknown."""
        return None

    def _expected_continuous(self, payoff: Payoff, maturity: float) -> float | None:
        """Return the same in continuous time."""
        return None


class Asset(Model):
    """A model of one asset."""

    _start: float


def require_model(name: str, model: Any, kind: type[Model]) -> Any:
    """Accept a model of the given kind."""
    if not isinstance(model, kind):
        several = isinstance(model, Model)
        hint = " A basket's model has only a final price." if several else ""
        raise TypeError(
            f"{name} must be a BlackScholes model or an SDE, got {model!r:.80}.{hint}"
        )
    return model
