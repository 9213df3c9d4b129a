"""Whether a single-level fit is done, and what to tell the user if it stops short."""

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from qmcest._typing import FloatArray
from qmcest._warnings import warn
from qmcest.estimators._evaluator import Record
from qmcest.problems._base import PATIENCE, Problem

RAISE_BUDGET = "Raise max_samples, with warm_start=True to keep the work so far."
FIT_INSTEAD = "Fit this problem itself, with a tolerance."


class Verdict:
    """The judgement of one round. Arrays have an entry for each output.

    Parameters
    ----------
    problem : Problem
        What was integrated.
    record : Record
        The record of its values.
    n_samples : int
        The points so far.
    integral, sampling_error : ndarray
        The estimate, and the part of its error that more points would reduce.
    target : ndarray or None
        The largest error allowed, or None for a fixed design.
    evident : ndarray or bool
        Whether enough points vary, less the controls, for the error to be believed.

    Attributes
    ----------
    finished : bool
        Whether more points would be of no use.
    converged : bool
        Whether the error is believed, and within any tolerance.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        n_samples: int,
        integral: FloatArray,
        sampling_error: FloatArray,
        target: FloatArray | None,
        evident: NDArray[np.bool_] | bool,
    ) -> None:
        self.problem, self.n_samples = problem, n_samples
        self.integral, self.target = integral, target
        k = len(integral)
        unseen = problem._unseen_mass(record.low[:k], record.high[:k])
        sampling_error = sampling_error + unseen
        self.error = sampling_error + problem._bias
        self._limit = np.full_like(integral, np.inf) if target is None else target
        self._within = self.error <= self._limit
        self._varied = record.varied[: len(integral)]
        self._believed = self._varied & evident | (n_samples >= PATIENCE)
        if not all(
            self._varied & self._believed
        ):  # asking may cost the problem a pilot run
            self._varied = self._varied | problem._constant
            self._believed = self._believed | problem._constant

        self.converged = all(self._within & self._varied & self._believed)
        # No number of points can get below the problem's own bias.
        self._swamped = (problem._bias > self._limit) & (
            sampling_error <= problem._bias
        )
        self.finished = target is None or all(
            (self._within | self._swamped) & self._believed
        )

    def warn_if_short(self, obstacle: str) -> None:
        """Warn unless converged. `obstacle` says what ended the fit, and the remedy."""
        if not self.converged:
            warn(self._shortfall(obstacle), ConvergenceWarning)

    def _shortfall(self, obstacle: str) -> str:
        if not all(self._varied):
            return (
                f"{_subject(self._varied)} had the same value at all {self.n_samples:,} "
                "points. Either it is constant, or it differs only on a set too small to "
                "have been hit, and the error cannot be judged. For a rare event, use more "
                "points or change variables to make it common."
            )
        if not all(self._within):
            k = np.argmin(self._within)
            return (
                f"{_subject(self._within)} has an error of {self.error[k]:.3g} after "
                f"{self.n_samples:,} points, above the tolerance {self._limit[k]:.3g}. "
                f"{self.problem._bias_remedy if self._swamped[k] else obstacle}"
            )
        return (
            f"{_subject(self._believed)}, less any controls, varied at too few of the "
            f"{self.n_samples:,} points for its error to be trusted. {obstacle}"
        )


def _subject(passed: NDArray[np.bool_]) -> str:
    """Name the first output that failed a test."""
    return "The integrand" if len(passed) == 1 else f"Output {np.argmin(passed)}"
