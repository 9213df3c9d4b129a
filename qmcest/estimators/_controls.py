"""Checks on control variates that both single-level estimators make."""

from collections.abc import Collection
from typing import Any

import numpy as np

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_array, check_choice
from qmcest._warnings import warn
from qmcest.problems._base import Problem

# A control's mean is called wrong when it is off by this many of its own error bounds.
WRONG_MEAN = 10.0


def check_coef(coef: Any, rules: Collection[str], problem: Problem) -> str | FloatArray:
    """Accept the name of a rule, or fixed coefficients for the problem's controls."""
    if coef is None or isinstance(coef, str):
        return check_choice("coef", coef, rules)
    fixed, n_controls = as_real_array("coef", coef), len(problem._control_means)
    if fixed.size or n_controls:
        fixed = check_array("coef", fixed, ndim=2 if fixed.ndim > 1 else 1)
    if fixed.shape[-1] != n_controls:
        raise ValueError(
            f"coef must have one entry for each of the problem's {n_controls} controls, "
            f"got shape {fixed.shape}."
        )
    return fixed


def fixed_coefficients(coef: FloatArray, n_outputs: int, n_controls: int) -> FloatArray:
    """Spread checked coefficients over the outputs, once their number is known."""
    if coef.ndim == 2 and len(coef) != n_outputs:
        raise ValueError(
            f"coef must have shape ({n_controls},) or ({n_outputs}, {n_controls}) for "
            f"{n_outputs} outputs, got {coef.shape}."
        )
    return np.array(np.broadcast_to(coef, (n_outputs, n_controls)))


def controlled(means: FloatArray, coef: FloatArray, problem: Problem) -> FloatArray:
    """Correct the outputs in (outputs + controls, ...) means by their controls."""
    k = len(coef)
    return means[:k] - (np.subtract(means[k:].T, problem._control_means) @ coef.T).T


def warn_of_wrong_mean(problem: Problem, j: int, seen: float, error: float) -> None:
    """Warn if control `j` averaged `seen`, with that error, far from its given mean."""
    given = problem._control_means[j]
    if abs(seen - given) > WRONG_MEAN * error + 1e-12 * abs(given):
        warn(
            f"The mean of {problem._control_names[j]} is given as {given:.10g}, but its "
            f"values average {seen:.10g} +- {error:.2g}. A wrong mean biases the "
            "integral beyond its error bound: check control_means."
        )
