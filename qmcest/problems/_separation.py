"""Genz's separation of variables: a box under a normal law, as a chain of intervals."""

from typing import Any, NamedTuple

import numpy as np

from qmcest._kernels import genz
from qmcest._typing import FloatArray, IndexArray
from qmcest.measures._gaussian import principal_factor

# A coordinate with less standard deviation than this left is fixed by the others.
# Rounding errors of 1e-16 in a variance are 1e-8 in a standard deviation, just below it.
_DETERMINED = 1e-7
# Cholesky's method would take such errors for a further rank. So a pivot below this,
# which is chosen well above them, sends the matrix to the slower eigendecomposition.
_LEAST_PIVOT = 1e-4
# Newton's method for the tilt stops at this residual, or gives up after so many steps.
# Both are choices that affect only the variance, since any tilt is unbiased.
_TILT_TOLERANCE = 1e-3
_NEWTON_STEPS = 200


class Constraints(NamedTuple):
    """Limits on independent standard normals y, in the order in which they bind."""

    slopes: FloatArray  # (rows, rank); a row's last entry that is not 0 is 1
    limits: FloatArray  # (rows, 2), on slopes @ y
    ends: IndexArray  # (rank,): the rows before ends[k] involve only y[:k + 1]
    log_mass: float  # a rough value of the log probability


class Truncated(NamedTuple):
    """The standard normal law on some intervals."""

    log_mass: FloatArray
    mean: FloatArray
    variance: FloatArray


def truncate(limits: FloatArray) -> Truncated:
    """Describe the law on each row of (m, 2) limits, however far out they are."""
    laws = np.empty((3, len(limits)))
    genz.describe(limits, laws)
    return Truncated(*laws)


def separate(correlation: FloatArray, limits: FloatArray) -> Constraints:
    """Restate limits on correlated normals so that they bind one variable at a time."""
    factor: Any
    try:
        factor = np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        factor = None
    if factor is None or factor.diagonal().min() < _LEAST_PIVOT:
        factor = principal_factor(correlation)
    slopes = np.empty(factor.shape)
    step = np.empty(len(factor), dtype=np.intp)  # the last variable in each row
    log_mass = genz.triangulate(factor, limits.copy(), _DETERMINED, slopes, step)
    rows = np.argsort(step, kind="stable")
    last = slopes[rows, step[rows], np.newaxis]
    return Constraints(
        slopes[rows, : step.max() + 1] / last,
        np.sort(limits[rows] / last, axis=1),
        np.bincount(step).cumsum(),
        log_mass,
    )


class Tilt(NamedTuple):
    """Means for the variables, under which a rare box is no longer rare."""

    means: FloatArray
    log_mass: float  # of the largest weight, which is close to the probability


def minimax_tilt(
    slopes: FloatArray, limits: FloatArray, deepest: float = np.inf
) -> Tilt | None:
    """Return Botev's means for the variables, which minimize the largest weight.

    With L the `slopes`, and m(s) the means of the normal law on ``limits - s``, the saddle
    point has s = (L L' - I) m(s) and the tilt (L' - I) m(s). There is none if L is not
    square, or if Newton's method does not settle. Any tilt is unbiased, so it is reduced
    where it would put an interval more than `deepest` standard deviations out.
    """
    if len(slopes) != slopes.shape[1]:
        return None
    identity = np.eye(len(slopes))
    coupling = slopes @ slopes.T - identity
    shift, step = np.zeros((2, len(slopes)))
    size = np.inf  # of the residual at `shift`
    for _ in range(_NEWTON_STEPS):
        trial = shift + step
        law = truncate(limits - trial[:, np.newaxis])
        residual = coupling @ law.mean - trial
        new_size = float(np.linalg.norm(residual))
        if new_size < _TILT_TOLERANCE:
            means = law.mean @ (slopes - identity)
            excess = law.mean - law.mean.clip(-deepest, deepest)
            excess[-1] = 0  # the last variable is never drawn, so it has no tilt
            log_mass = law.log_mass.sum() - means @ (law.mean + means / 2)
            return Tilt(means + excess, float(log_mass))
        if new_size < size:
            shift, size = trial, new_size
            jacobian = identity + coupling * (1 - law.variance)
            step[:] = np.linalg.solve(jacobian, residual)
        else:
            step /= 2
    return None
