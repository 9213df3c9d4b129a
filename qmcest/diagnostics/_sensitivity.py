"""Sobol' sensitivity indices."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from qmcest._random import as_key, derive_key
from qmcest._typing import FloatArray, RandomState
from qmcest._validation import check_bool, check_int, check_real
from qmcest._warnings import warn
from qmcest.base._problem import Problem, as_problem
from qmcest.diagnostics._indices_display import SobolIndicesDisplay
from qmcest.diagnostics._pick_freeze import Scaled, check_n_points, no_variance
from qmcest.diagnostics._plotting import check_output
from qmcest.diagnostics._points import N_REPLICATES
from qmcest.diagnostics._radial import Radial
from qmcest.estimators._evaluator import Evaluator

_DEFAULT_ATOL = 1e-3
# The constants below are choices, which trade evaluations against giving up too soon.
# A tolerance that the user has set gets this many times the default budget.
_ATOL_BUDGET_FACTOR = 16
# The pilot's replicates start at this size, and grow by this factor while an output stays
# constant. Once some other output has varied, they stop at the last size.
_PILOT_POINTS = 8
_PILOT_GROWTH = 16
_PILOT_POINTS_ONCE_VARIED = 128


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """The result of :func:`sobol_indices`.

    It prints as a table. The arrays have an entry for each coordinate or group, after
    the axes of any outputs: ``(d,)`` or ``(n_outputs, d)``.

    Attributes
    ----------
    first_order : ndarray
        The share of each coordinate alone. Noise may take it below 0.
    total : ndarray
        The share of each coordinate with all its interactions.
    first_order_error, total_error : ndarray
        Error bounds, each meant to hold 99 times in 100.
    second_order, second_order_error : ndarray or None
        If asked for, the share of each pair's interaction, and its bound. They have one
        more axis, and are symmetric with NaN on the diagonal.
    names : tuple of str or None
        The names that were given, or else those of any groups.
    n_evaluations : int or None
        The points at which the function was evaluated.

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
    second_order: FloatArray | None = None
    second_order_error: FloatArray | None = None
    names: tuple[str, ...] | None = None
    n_evaluations: int | None = None

    def plot(self, *, output: int = 0, ax: Any = None) -> SobolIndicesDisplay:
        """Draw the first-order and total indices as bars, with their error bounds.

        Parameters
        ----------
        output : int, default=0
            Which output, for a problem with several.
        ax : matplotlib Axes, default=None
            Where to draw. By default a new figure is made.

        Returns
        -------
        SobolIndicesDisplay
            The plot.
        """
        tables = self._tables()
        k = check_output(output, len(tables))
        first, first_error, total, total_error = tables[k]
        return SobolIndicesDisplay(
            first, total, errors=(first_error, total_error), names=self._labels()
        ).plot(ax)

    def __str__(self) -> str:
        labels = self._labels()
        width = max(map(len, labels))
        shape = self.total.shape[:-1]
        lines = []
        for place, table in zip(np.ndindex(shape), self._tables(), strict=True):
            title = f"output {', '.join(map(str, place))}\n" if place else ""
            lines.append(f"{title}{'':{width}}  {'first order':>19}  {'total':>19}")
            lines += [
                f"{label:{width}}  {a:8.4f} +- {da:7.1e}  {b:8.4f} +- {db:7.1e}"
                for label, (a, da, b, db) in zip(labels, table.T, strict=True)
            ]
        return "\n".join(lines)

    def _tables(self) -> FloatArray:
        parts = self.first_order, self.first_order_error, self.total, self.total_error
        return np.stack(parts, axis=-2).reshape(-1, len(parts), self.total.shape[-1])

    def _labels(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{j}" for j in range(self.total.shape[-1]))


def sobol_indices(
    problem: Problem,
    *,
    atol: float | None = None,
    groups: Iterable[Iterable[int]] | None = None,
    second_order: bool = False,
    names: Iterable[str] | None = None,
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

    With ``k`` coordinates or groups, a point costs ``k + 2`` evaluations, or
    ``2 * k + 2`` with `second_order`.

    Parameters
    ----------
    problem : problem
        The function. Its controls are not used. An output that never varies gets NaN,
        with a warning.
    atol : float, default=None
        Add points until every error bound is within this, and warn if they run out. By
        default they stop at 1e-3 or run out in silence, unless `n_points` is given.
    groups : list of lists of int, default=None
        Sets of coordinates, counted from 0, that each get one index. By default each
        coordinate is on its own.
    second_order : bool, default=False
        Whether to estimate the interaction of each pair too. Groups must not overlap.
    names : list of str, default=None
        A name for each coordinate or group, for the table and the plot.
    n_points : int, default=None
        Use ``16 * n_points`` points, rounded up to a power of 2, or with `atol` at most
        that many. The default is 4,096 in up to 64 dimensions, and then falls, to 64 in
        more than 362. With `atol` it is 16 times as large.
    n_jobs : int, default=None
        The number of workers, as in the estimators. It does not change the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomization of the points.

    Returns
    -------
    SobolIndices
        The indices, with their errors.

    References
    ----------
    The indices are from [Sobol2001]_, and their estimators from [Saltelli2010]_ and
    [Jansen1999]_.

    Examples
    --------
    >>> from qmcest import Integral
    >>> from qmcest.diagnostics import sobol_indices
    >>> problem = Integral(lambda x: x[:, 0] + 2 * x[:, 1], 3)
    >>> sobol_indices(problem, random_state=0).total.round(2)
    array([0.2, 0.8, 0. ])
    """
    problem = as_problem(problem, "problem")
    key = as_key(random_state)
    n = check_n_points(n_points, problem.dimension)
    sets = _check_groups(groups, problem.dimension, second_order)
    if names is None and groups is not None:
        names = (" ".join(f"x{j}" for j in group) for group in sets)
    labels = _check_names(names, len(sets))
    if atol is not None:
        tolerance = check_real("atol", atol, above=0)
        if n_points is None:
            n *= _ATOL_BUDGET_FACTOR
    else:
        tolerance = _DEFAULT_ATOL if n_points is None else 0.0

    with Evaluator(n_jobs=n_jobs) as evaluator:
        f = _pilot(problem._aligned(), n, evaluator, derive_key(key, 0))
    experiment = Radial(f, sets, second_order)
    shares = experiment.fit(tolerance, n, derive_key(key, 1), n_jobs, verbose)
    if atol is not None and (worst := shares.error.max()) > tolerance:
        warn(
            f"The indices have errors of up to {worst:.2g}, above atol={tolerance:g}. "
            f"Raise n_points, which was {n:,}, or loosen atol.",
            ConvergenceWarning,
        )
    first, total, second = experiment.arrange(shares.value)
    first_error, total_error, second_error = experiment.arrange(shares.error)
    return SobolIndices(
        first_order=first,
        total=total,
        first_order_error=first_error,
        total_error=total_error,
        second_order=second,
        second_order_error=second_error,
        names=labels,
        n_evaluations=f.n_evaluations + shares.n_evaluations,
    )


def _pilot(problem: Problem, most: int, evaluator: Evaluator, key: int) -> Scaled:
    """Scale the outputs, from as few points as show that they vary."""
    n = min(_PILOT_POINTS, most)
    f = Scaled.measure(problem, n, evaluator, key)
    while not f.varied.all() and n < most:
        if f.varied.any() and n >= _PILOT_POINTS_ONCE_VARIED:
            break
        spent = f.n_evaluations
        n = min(_PILOT_GROWTH * n, most)
        f = Scaled.measure(problem, n, evaluator, key)
        f = f._replace(n_evaluations=spent + f.n_evaluations)
    if not f.varied.all():
        cause = f"{f.constant_outputs()} never varied on {N_REPLICATES * n:,} points"
        if not f.varied.any():
            raise no_variance(cause)
        warn(f"{cause}, so its indices are NaN. If it is not constant, pass it alone.")
    return f


def _check_groups(groups: Any, d: int, second_order: Any) -> list[list[int]]:
    disjoint = check_bool("second_order", second_order)
    if groups is None:
        return [[j] for j in range(d)]
    sets = list(groups) if np.iterable(groups) else []
    if not sets or not all(np.iterable(x) and not isinstance(x, str) for x in sets):
        raise TypeError(
            "groups must be a list of lists of coordinates, such as [[0, 1], [2]], got "
            f"{groups!r:.80}. Their names go in names."
        )
    name = "Each coordinate in groups"
    sets = [sorted({check_int(name, j, high=d - 1) for j in x}) for x in sets]
    if not all(sets):
        raise ValueError("groups must not hold an empty list.")
    if disjoint and sum(map(len, sets)) > len(set().union(*sets)):
        raise ValueError("With second_order=True, groups must not share a coordinate.")
    return sets


def _check_names(names: Any, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    several = np.iterable(names) and not isinstance(names, str)
    labels = tuple(map(str, names)) if several else ()
    if len(labels) != count:
        raise ValueError(
            f"names must be a list of {count}, one for each group or, with no groups, "
            f"for each coordinate. Got {names!r:.80}."
        )
    return labels
