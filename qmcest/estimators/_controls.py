"""Checks on control variates that both single-level estimators make."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import check_array, check_choice
from qmcest._warnings import warn
from qmcest.base._parts import as_number_array, split_parts
from qmcest.base._problem import Problem
from qmcest.base._traits import ProblemTraits, regressions
from qmcest.estimators._diagnosis import read_row
from qmcest.estimators._evaluator import Record
from qmcest.estimators._evaluator._record import ROUNDING_UNITS
from qmcest.estimators._rules import unseen_event

# A control's mean is called wrong when it is off by this many of its own error bounds, which
# a correct one all but never is.
WRONG_MEAN = 10.0
# A given mean may come from a closed form that is only this accurate.
_GIVEN_DIGITS = 1e-12


def check_coef(coef: Any, rules: Collection[str], problem: Problem) -> str | FloatArray:
    """Accept the name of a rule, or fixed coefficients for the problem's controls."""
    if coef is None or isinstance(coef, str):
        return check_choice("coef", coef, rules)
    fixed, n_controls = as_number_array("coef", coef), problem._traits.n_controls
    if np.iscomplexobj(fixed) and fixed.size:  # as coef_ is, for complex outputs
        fixed = split_parts(fixed.reshape(-1, *fixed.shape[-1:] or (1,)))
    if fixed.ndim > 2 and fixed.size:  # as coef_ is, for outputs with several axes
        fixed = fixed.reshape(-1, fixed.shape[-1])
    if fixed.size or n_controls:
        fixed = check_array("coef", fixed, ndim=2 if fixed.ndim > 1 else 1)
    if fixed.shape[-1] != n_controls:
        raise ValueError(
            f"coef must have one entry for each of the problem's {n_controls} controls, "
            f"got shape {fixed.shape}."
        )
    return fixed


def fixed_coefficients(
    coef: FloatArray, n_outputs: int, traits: ProblemTraits
) -> FloatArray:
    """Spread checked coefficients over the outputs, once their number is known."""
    n_controls = traits.n_controls
    if coef.ndim == 2 and len(coef) != n_outputs:
        raise ValueError(
            f"coef must have shape ({n_controls},) or ({n_outputs}, {n_controls}) for "
            f"{n_outputs} outputs, got {coef.shape}."
        )
    fixed = np.zeros((n_outputs, n_controls))
    for block in regressions(traits):
        fixed[block] = np.broadcast_to(coef, fixed.shape)[block]
    return fixed


def controlled(means: FloatArray, coef: FloatArray, problem: Problem) -> FloatArray:
    """Correct the outputs in (outputs + controls, ...) means by their controls."""
    k = len(coef)
    offsets = means[k:].T - problem._traits.control_means
    return means[:k] - (offsets @ coef.T).T


def check_control_means(
    problem: Problem, record: Record, seen: FloatArray, bound: Callable[[int], float]
) -> None:
    """Warn of each control that averaged far from its given mean.

    `bound` gives the error of a control's average, and is called only if it matters.
    """
    if not record.count:  # it was stored in format 1, and checked then
        return
    for j, gap, least in _gaps(problem, record, seen):
        if gap <= least + WRONG_MEAN * (error := bound(j)):
            continue
        if read_row(record, record.n_outputs + j).trusted:
            warn(
                f"The mean of {problem._traits.control_names[j]} is given as "
                f"{problem._traits.control_means[j]:.10g}, but its values average "
                f"{seen[j]:.10g} +- {error:.2g}. A wrong mean biases the integral beyond "
                "its error bound: check control_means."
            )


def leverage(
    problem: Problem, record: Record, seen: FloatArray, bound: Callable[[int], float]
) -> FloatArray:
    """Return for each control the factor by which it stretches the error of a regression.

    The points may have missed most of a control's mass. Its coefficient is then fitted on
    what little they saw, and carried over a gap of many times that control's own error.
    """
    factors = np.ones(len(seen))
    for j, gap, least in _gaps(problem, record, seen):
        if not read_row(record, record.n_outputs + j).trusted:
            factors[j] = max(gap / (least + bound(j)), 1)
    return factors


def _gaps(
    problem: Problem, record: Record, seen: FloatArray
) -> Iterator[tuple[int, float, float]]:
    """Yield each control's distance from its mean, if above the least that can be judged."""
    k, traits = record.n_outputs, problem._traits
    for j, given in enumerate(() if traits.measures_bias else traits.control_means):
        gap, size = abs(seen[j] - given), max(abs(given), record.magnitude[k + j])
        # A jump or a rare value may have escaped the points.
        least = unseen_event(record.spread[k + j], record.count)
        least += max(_GIVEN_DIGITS, ROUNDING_UNITS * record.epsilon) * size
        if gap > least:
            yield j, gap, least
