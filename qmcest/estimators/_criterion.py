"""Whether a single-level fit is done, and what to tell the user if it stops short."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from qmcest._warnings import warn
from qmcest.base._problem import Problem
from qmcest.estimators._diagnosis import Doubt
from qmcest.estimators._evaluator._record import EPSILON
from qmcest.estimators._report import Report
from qmcest.estimators._tolerance import Tolerance

RAISE_BUDGET = "Raise max_samples, with warm_start=True to keep the work so far."
SINGULAR = (
    "is a function of integrals that has a pole or a jump, or is undefined, within their "
    "errors, as when a denominator may be 0. Fit the integrals themselves to see which "
    "is at fault."
)

_DOUBTS = {
    Doubt.SINGULAR: SINGULAR,
    Doubt.NO_VARIATION: (
        "had the same value at all {n:,} points. Either it is constant, or it differs "
        "only on a set too small to have been hit, and the error cannot be judged. Leave a "
        "constant out; for a rare event, change variables as ImportanceSampling does."
    ),
    Doubt.FEW_EVENTS: (
        "took its large values at too few of the {n:,} points for its error to be "
        "trusted, as a rare event, a narrow peak or a heavy tail does. If the integral "
        "exists, change variables to put more points there, as ImportanceSampling does."
    ),
    Doubt.HEAVY_TAIL: (
        "has a heavy tail: its largest values among {n:,} points fall off so slowly that "
        "unseen ones may carry the integral, and its error cannot be trusted. Change "
        "variables to flatten the peak or the singularity, or take it off with a control."
    ),
    Doubt.MATCHING_CONTROLS: (
        "Its controls match it at nearly all points, so the error allows for a rare "
        "mismatch as large as its range. Integrate the difference on its own, or, if "
        "there is none, take the value from control_means."
    ),
    Doubt.UNMET_VALUES: (
        "Part of the integral lies in rare values that the points have not met, such as "
        "those of a second mode of failure, or those nearer than 1e-16 to a face of the "
        "cube. Integrate each mode on its own, and move a singularity to 0 or a far tail "
        "to a Gaussian domain."
    ),
    Doubt.CANCELLING_OUTPUTS: (
        "Its first-order change with the integrands is large at too few points to be judged, "
        "as when they nearly cancel. So the error adds up theirs, and allows for a rare "
        "mismatch. If it is a difference, integrate that on its own."
    ),
}


def name_of_output(k: int, shape: tuple[int, ...]) -> str:
    """Name an output by its index, as the user would write it."""
    return (
        f"Output {tuple(map(int, np.unravel_index(k, shape))) if len(shape) > 1 else k}"
    )


class StoppingCriterion:
    """The judgement of one round. Arrays have an entry for each output.

    Parameters
    ----------
    problem : Problem
        What was integrated.
    report : Report
        Its estimate and error.
    n_samples : int
        The points so far.
    tolerance : Tolerance or None
        None for a fixed design.

    Attributes
    ----------
    bias : ndarray
        The part of the error that more points cannot reduce.
    doubted : bool
        Whether the error of any output cannot be believed.
    finished : bool
        Whether more points would be of no use.
    converged : bool
        Whether the error is believed, and within any tolerance.
    """

    def __init__(
        self,
        problem: Problem,
        report: Report,
        n_samples: int,
        tolerance: Tolerance | None,
    ) -> None:
        integral, doubt, k = report.integral, report.doubt, len(report.integral)
        self.problem, self.n_samples, self.integral = problem, n_samples, integral
        self._doubt, self._tolerance, self._rounding = doubt, tolerance, report.rounding
        self.shape, self.bias = report.shape, report.bias
        self.error = report.error + self.bias
        self.target = None
        if tolerance and problem._traits.logarithmic:  # both tolerances are relative
            self.target = np.log1p(tolerance.target(np.ones(k)))
        elif tolerance:
            self.target = tolerance.target(integral, report.one_signed)

        self._limit = np.full(k, np.inf) if self.target is None else self.target
        self._within = self.error <= self._limit
        believed = max(doubt.tolist()) <= Doubt.NONE
        self.doubted = not believed
        self.converged = self.finished = bool(self._within.all() and believed)
        if not self.converged:
            floor = self.bias + EPSILON * report.magnitude
            self._bias_dominated = (floor > self._limit) & (self.error <= 2 * floor)
            self.finished = tolerance is None or bool(
                (self._within | self._bias_dominated).all() and believed
            )

    @property
    def lacks_events(self) -> bool:
        """Whether some output has varied at too few points, or at none."""
        return bool(np.isin(self._doubt, (Doubt.NO_VARIATION, Doubt.FEW_EVENTS)).any())

    def warn_if_short(self, obstacle: str, context: str) -> None:
        """Warn unless converged. `obstacle` says what ended the fit, and the remedy."""
        if not self.converged:
            warn(self._shortfall(obstacle) + context, ConvergenceWarning)

    def _shortfall(self, obstacle: str) -> str:
        doubted = self._doubt > Doubt.NONE
        k = int(np.argmax(doubted if doubted.any() else ~self._within))
        subject = (
            "The integrand"
            if len(self.integral) == 1
            else name_of_output(k, self.shape)
        )
        if doubted[k]:
            cause = _DOUBTS[Doubt(self._doubt[k])].format(n=self.n_samples)
            return f"{subject} {cause} {obstacle}"
        return (
            f"{subject} has an error of {self.error[k]:.3g} after {self.n_samples:,} "
            f"points, above the tolerance {self._limit[k]:.3g}. {self._remedy(k, obstacle)}"
        )

    def _remedy(self, k: int, obstacle: str) -> str:
        assert self._tolerance is not None
        if self._bias_dominated[k] and self.bias[k] > 2 * self._rounding[k]:
            return self.problem._traits.bias_remedy
        if self._rounding[k] > self._limit[k]:
            return (
                "Its values are rounded to float32 or less, which no number of points "
                "makes up for. Compute them in float64, or loosen the tolerance."
            )
        if self._doubt[k]:
            return f"{_DOUBTS[Doubt(self._doubt[k])]} {obstacle}"
        advice = self._tolerance.advice(self.integral, self.error, k)
        if advice and not self.problem._traits.logarithmic:
            return advice
        if self._bias_dominated[k]:
            return "That is the rounding error of its values. Loosen the tolerance."
        return obstacle
