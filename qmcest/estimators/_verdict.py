"""Whether a single-level fit is done, and what to tell the user if it stops short."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from qmcest._typing import FloatArray
from qmcest._warnings import warn
from qmcest.estimators._evaluator import Witness
from qmcest.problems._base import Problem

# Values that hardly vary are not believed on fewer points than this: a rare event may
# have been missed.
PATIENCE = 2**16

RAISE_BUDGET = "Raise max_samples, with warm_start=True to keep the work so far."


@dataclass(frozen=True)
class Verdict:
    """The judgement of one round. Arrays have an entry for each output."""

    problem: Problem
    witness: Witness
    n_samples: int
    integral: FloatArray
    sampling_error: FloatArray
    target: FloatArray | None  # None for a fixed design
    # Enough points vary, once the controls are taken off, for the error to be believed.
    evident: NDArray[np.bool_] | bool

    @property
    def error(self) -> FloatArray:
        """The sampling error and the problem's own bias together."""
        return self.sampling_error + self.problem._bias

    @property
    def finished(self) -> bool:
        """Whether more points would be of no use."""
        if self.target is None:
            return True
        bias = self.problem._bias
        swamped = (bias >= self.target) & (self.sampling_error <= bias)
        return bool((((self.error <= self.target) | swamped) & self._believed).all())

    @property
    def converged(self) -> bool:
        """Whether the error is believed, and within any tolerance."""
        return self._shortfall() is None

    def warn_if_short(self, limit: str) -> None:
        """Warn unless converged. `limit` says what ended the fit, and the remedy."""
        if message := self._shortfall(limit):
            warn(message, ConvergenceWarning)

    @property
    def _varied(self) -> NDArray[np.bool_]:
        return self._excused(self.witness.varied[: len(self.integral)])

    @property
    def _believed(self) -> NDArray[np.bool_]:
        return self._excused(self._varied & self.evident | (self.n_samples >= PATIENCE))

    def _excused(self, passed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Let constant outputs pass. A problem may need work to tell, so ask it last."""
        return passed if passed.all() else passed | self.problem._constant

    def _shortfall(self, limit: str = "") -> str | None:
        if not self._varied.all():
            return (
                f"{self._subject(~self._varied)} had the same value at all "
                f"{self.n_samples:,} points. Either it is constant, or it differs only "
                "on a set too small to have been hit, and the error cannot be judged. "
                "For a rare event, use more points or change variables to make it common."
            )
        if self.target is not None and (over := self.error > self.target).any():
            k = np.argmax(over)
            if np.broadcast_to(self.problem._bias, over.shape)[k] > self.target[k]:
                limit = self.problem._bias_remedy
            return (
                f"{self._subject(over)} has an error of {self.error[k]:.3g} after "
                f"{self.n_samples:,} points, above the tolerance {self.target[k]:.3g}. "
                f"{limit}"
            )
        if not self._believed.all():
            return (
                f"{self._subject(~self._believed)}, less any controls, varied at too "
                f"few of the {self.n_samples:,} points for its error to be trusted. {limit}"
            )
        return None

    def _subject(self, which: NDArray[np.bool_]) -> str:
        return "The integrand" if len(which) == 1 else f"Output {np.argmax(which)}"
