"""Sobol' sensitivity indices."""

from dataclasses import dataclass

import numpy as np

from qmcest._random import as_key, derive_key
from qmcest._typing import FloatArray, RandomState
from qmcest.base._problem import Problem, as_problem
from qmcest.diagnostics._pick_freeze import PickFreeze, Scaled, check_n_points
from qmcest.estimators._evaluator import Evaluator


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """The result of :func:`sobol_indices`.

    Its attributes have shape ``(d,)``, or ``(n_outputs, d)``.

    Attributes
    ----------
    first_order : ndarray
        The share of each coordinate alone. Noise may take it below 0.
    total : ndarray
        The share of each coordinate with all its interactions.
    first_order_error, total_error : ndarray
        Error bounds, each meant to hold 99 times in 100.

    Examples
    --------
    >>> from qmcest.diagnostics import sobol_indices
    >>> from qmcest.problems import SobolG
    >>> sobol_indices(SobolG([0, 1]), random_state=0).first_order.round(2)
    array([0.75, 0.19])
    """

    first_order: FloatArray
    total: FloatArray
    first_order_error: FloatArray
    total_error: FloatArray


def sobol_indices(
    problem: Problem,
    *,
    n_points: int | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomState = None,
) -> SobolIndices:
    """Estimate the share of the variance that each coordinate explains.

    The coordinates are the independent ones that a sampler supplies. For a correlated
    :class:`~qmcest.measures.Gaussian` they are its principal components, and for a path
    they are those of its construction, not the dates. There is a warning whenever they
    are not the variables of your function.

    Parameters
    ----------
    problem : problem
        The function. Its controls are not used.
    n_points : int, default=None
        The size of each of 16 replicates. A point costs ``d + 3`` evaluations. The
        default falls from 4,096 up to 64 dimensions, to 64 beyond 362.
    n_jobs : int, default=None
        The number of workers, as in the estimators. It does not change the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomization of the points.

    Returns
    -------
    SobolIndices
        The first-order and total indices, with their errors.

    Examples
    --------
    >>> from qmcest import Integral
    >>> from qmcest.diagnostics import sobol_indices
    >>> problem = Integral(lambda x: x[:, 0] + 2 * x[:, 1], 3)
    >>> sobol_indices(problem, random_state=0).total.round(2)
    array([0.2, 0.8, 0. ])
    """
    problem, key = as_problem(problem, "problem"), as_key(random_state)
    n = check_n_points(n_points, problem.dimension)
    problem = problem._aligned()
    with Evaluator(n_jobs=n_jobs, verbose=verbose) as evaluator:
        f = Scaled.measure(problem, n, evaluator, derive_key(key, 0))
        shares = _Radial(f).shares(n, evaluator, derive_key(key, 1))
    value, error = (array.reshape(*f.shape, 2, -1).swapaxes(0, -2) for array in shares)
    return SobolIndices(value[0], value[1], error[0], error[1])


class _Radial(PickFreeze):
    """Saltelli's and Jansen's estimators, from changing one coordinate at a time."""

    def _parts(self, x: FloatArray, y: FloatArray, extra: FloatArray) -> FloatArray:
        at_x, at_y = self._f(x), self._f(y)
        changes = np.empty((len(x), *at_x.shape))
        for j, kept in enumerate(x.copy()):
            x[j] = y[j]
            changes[j] = self._f(x) - at_x
            x[j] = kept
        return np.concatenate(
            [[(at_x - at_y) ** 2 / 2], at_y * changes, changes**2 / 2]
        )
