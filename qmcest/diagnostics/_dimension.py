"""Effective dimension."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qmcest._random import as_key, derive_key
from qmcest._typing import FloatArray, RandomState, Value
from qmcest._validation import check_real
from qmcest.base._problem import Problem, as_problem
from qmcest.diagnostics._interactions import MAX_GROUPS, Groups, order_tails
from qmcest.diagnostics._pick_freeze import (
    PickFreeze,
    Scaled,
    Shares,
    check_n_points,
    no_variance,
)
from qmcest.diagnostics._points import N_REPLICATES
from qmcest.estimators._evaluator import Evaluator

# The smallest replicate of the experiment on groups, whatever it costs. It is a choice:
# `order_tails` can use no estimate that rests on very few points.
_MIN_GROUP_POINTS = 32
# A share that is exactly `proportion` on paper must count as enough, despite rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class EffectiveDimension:
    """The result of :func:`effective_dimension`.

    It prints a summary. For several outputs, each number below is an array.

    Attributes
    ----------
    truncation : int
        The fewest leading coordinates that are shown to explain `proportion`.
    superposition : int
        The lowest order of interactions that is shown to explain `proportion`.
    truncation_bounds, superposition_bounds : tuple of int
        Limits on the true dimensions, at about 99% confidence. The upper ones are
        the two values above. Where the limits differ, only a bound is known, which
        is usual for the superposition dimension once it passes 3 or 4.
    mean, mean_error : float
        The mean order of the interactions, weighted by their variances, and a 99%
        bound on its error.
    explained : ndarray of shape (d,) or (n_outputs, d)
        The share of the variance that the first 1, 2, ..., d coordinates explain.

    Examples
    --------
    >>> from qmcest.diagnostics import effective_dimension
    >>> from qmcest.problems import SobolG
    >>> effective_dimension(SobolG([0, 1, 99])).truncation
    2
    """

    truncation: Any
    superposition: Any
    mean: Value
    truncation_bounds: tuple[Any, Any]
    superposition_bounds: tuple[Any, Any]
    mean_error: Value
    explained: FloatArray

    def __repr__(self) -> str:
        def known(low: Any, high: Any) -> str:
            if np.array_equal(low, high):
                return f"{high}"
            return f"only bounded, from {low} to {high}"

        return (
            f"truncation dimension: {known(*self.truncation_bounds)}\n"
            f"superposition dimension: {known(*self.superposition_bounds)}\n"
            f"mean dimension: {np.round(self.mean, 4)} +- {np.round(self.mean_error, 4)}"
        )


def effective_dimension(
    problem: Problem,
    proportion: float = 0.99,
    *,
    n_points: int | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomState = None,
) -> EffectiveDimension:
    """Estimate how many coordinates of a problem matter, in three senses.

    The coordinates are those that a sampler supplies, so the answer depends on the
    construction of a path, and there is a warning if they are not the variables of your
    function. For :class:`~qmcest.problems.SobolG` and
    :class:`~qmcest.problems.LinearProduct` it is exact, and no points are used.

    Parameters
    ----------
    problem : problem
        The function. Its controls are not used.
    proportion : float, default=0.99
        The share of the variance to explain, strictly between 0 and 1.
    n_points : int, default=None
        The size of each of 16 replicates. A point costs up to about ``3 * d``
        evaluations, and more points narrow the bounds. The default is 4,096 in up to 64
        dimensions, and then falls, to 64 in more than 362.
    n_jobs : int, default=None
        The number of workers, as in the estimators. It does not change the result.
    verbose : int, default=0
        If positive, show a progress bar.
    random_state : None, int, SeedSequence, Generator or RandomState, default=None
        Chooses the randomization of the points.

    Returns
    -------
    EffectiveDimension
        The truncation, superposition and mean dimensions.

    Examples
    --------
    >>> from qmcest import Integral
    >>> from qmcest.diagnostics import effective_dimension
    >>> problem = Integral(lambda x: x[:, 0] * x[:, 1] + x[:, 4], 10)
    >>> result = effective_dimension(problem, random_state=0)
    >>> result.truncation, result.superposition, round(result.mean, 2)
    (5, 2, 1.05)
    """
    problem = as_problem(problem, "problem")
    key = as_key(random_state)
    if check_real("proportion", proportion, above=0) >= 1:
        raise ValueError(f"proportion must be less than 1, got {proportion}.")
    n = check_n_points(n_points, problem.dimension)
    problem = problem._aligned()
    if (variances := problem._factor_variances()) is not None:
        return _summarize([_tails_of_product(variances)], 1 - proportion, shape=())

    n_grouped = _group_points(n, problem.dimension)
    with Evaluator(n_jobs=n_jobs, verbose=verbose) as evaluator:
        f = Scaled.measure(problem, n, evaluator, derive_key(key, 0))
        if not f.varied.all():
            seen = f"never varied on {N_REPLICATES * n:,} points"
            raise no_variance(f"{f.constant_outputs()} {seen}")
        stairs = _Stairs(f).shares(n, evaluator, derive_key(key, 1))
        groups = Groups(f).shares(n_grouped, evaluator, derive_key(key, 2))
    tails = [
        _tails_of_shares(stairs, groups, N_REPLICATES * n_grouped, output)
        for output in range(len(f.scale))
    ]
    return _summarize(tails, 1 - proportion, f.shape)


def _group_points(n: int, d: int) -> int:
    """Size the experiment on groups to cost at most twice n points of the stairs.

    A point of the stairs takes d + 1 evaluations, and a point of m groups takes 2**m.
    """
    budget = n << (d + 1).bit_length()
    return min(n, max(_MIN_GROUP_POINTS, budget >> min(d, MAX_GROUPS)))


class _Tails(NamedTuple):
    """Limits, of shape (2, d), on the variance that k = 1, ..., d leaves unexplained."""

    leading: FloatArray  # by the first k coordinates
    order: FloatArray  # by the interactions of at most k coordinates
    mean: float
    mean_error: float


class _Stairs(PickFreeze):
    """Turns y into x one coordinate at a time, and evaluates f after each step.

    Half the mean square of the change that is still to come after k steps is the variance
    that the first k coordinates leave unexplained. That of step j alone is the total
    effect of coordinate j.
    """

    def _parts(self, x: FloatArray, y: FloatArray, extra: FloatArray) -> FloatArray:
        steps = [self._f(y)]
        for j, row in enumerate(x):
            y[j] = row
            steps.append(self._f(y))
        stairs = np.array(steps)
        tails = (stairs - stairs[-1]) ** 2 / 2
        # Each of these two estimates of the variance is far the better on some problems.
        tails[0] = (tails[0] + (stairs**2).mean(axis=0)) / 2
        # The mean dimension is the sum of the total indices.
        return np.concatenate([tails, [(np.diff(stairs, axis=0) ** 2).sum(axis=0) / 2]])


def _tails_of_shares(stairs: Shares, groups: Shares, n: int, output: int) -> _Tails:
    """Return one output's limits from both experiments. `groups` rests on n points."""
    value, error = stairs.value[output], stairs.error[output]
    leading = value[:-1] + np.outer([-1, 1], error[:-1])
    d = leading.shape[1]
    mean, mean_error = float(value[-1].clip(1, d)), float(error[-1])
    low, high = order_tails(groups.value[output], groups.error[output], d, n)
    # The order lies from 1 to d, so its mean bounds its tails, by Markov's inequality.
    k = np.arange(1, d)
    low[:-1] = np.maximum(low[:-1], (mean - mean_error - k) / (d - k))
    high[:-1] = np.minimum(high[:-1], (mean + mean_error - 1) / k)
    # A term in the first k coordinates has an order of at most k.
    high = np.minimum(high, leading[1])
    return _Tails(leading, np.array([low, high]), mean, mean_error)


def _tails_of_product(variances: FloatArray) -> _Tails:
    """Return the exact tails of a product of factors with mean 1 and these variances."""
    if not variances.any():
        raise no_variance("The problem is constant")
    # Draw an ANOVA term in proportion to its variance. It includes each coordinate
    # independently, with these probabilities, on condition that it is not empty.
    chances = variances / (1 + variances)
    any_later = -np.expm1(-np.log1p(variances[::-1]).cumsum()[::-1])
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    leading, order = (
        np.tile(np.append(tail[1:], 0) / any_later[0], (2, 1))
        for tail in (any_later, law[:0:-1].cumsum()[::-1])
    )
    return _Tails(leading, order, float(chances.sum() / any_later[0]), 0.0)


def _summarize(
    tails: list[_Tails], allowed: float, shape: tuple[int, ...]
) -> EffectiveDimension:
    def per_output(values: Any) -> Any:
        return values if shape else values.item()

    def bounds(limits: FloatArray) -> tuple[Any, Any]:
        enough = limits <= allowed + _ROUNDING
        enough[..., -1] = True
        high = 1 + enough[:, 1].argmax(axis=1)
        low = 1 + enough[:, 0].argmax(axis=1)
        return per_output(np.minimum(low, high)), per_output(high)

    leading, order, mean, mean_error = map(np.array, zip(*tails, strict=True))
    truncation, superposition = bounds(leading), bounds(order)
    return EffectiveDimension(
        truncation=truncation[1],
        superposition=superposition[1],
        mean=per_output(mean),
        truncation_bounds=truncation,
        superposition_bounds=superposition,
        mean_error=per_output(mean_error),
        explained=(1 - leading.mean(axis=1)).clip(0, 1).reshape(*shape, -1),
    )
