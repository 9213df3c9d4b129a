"""The contracts of problems and measures."""

import warnings
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from qmcest._format import FORMAT_VERSION
from qmcest._typing import FloatArray
from qmcest.base import Measure, Problem
from qmcest.base._cube import dimension_of
from qmcest.base._measure import UserMeasure
from qmcest.base._problem import as_levels, as_problem
from qmcest.diagnostics._levels import check_levels
from qmcest.diagnostics._points import sobol_in
from qmcest.estimators._replicated import ReplicatedRQMCCV
from qmcest.samplers import IID
from qmcest.testing._rules import ROUNDING, Rules, sent_to_a_worker

_N_POINTS = 64
_MANY_POINTS = 2**12
# The confidence of the interval that must hold `exact`, so that a sound problem rarely fails.
_CONFIDENCE = 1 - 1e-5


def check_measure(measure: Measure) -> None:
    """Check that a measure keeps the contract of :class:`~qmcest.base.Measure`.

    It must map each point on its own and repeatably, leave its argument unchanged, give
    finite points and no weight of NaN or infinity, and survive ``replace`` and pickling.
    Whether the weights are the right ones only a known integral can tell.

    Parameters
    ----------
    measure : Measure
        An instance.

    Raises
    ------
    AssertionError
        With the first rule that is broken.

    Examples
    --------
    >>> from qmcest.measures import Box
    >>> from qmcest.testing import check_measure
    >>> check_measure(Box([0, 0], [2, 3]))
    """
    rules = Rules(measure, Measure)
    u = _points(rules, measure)
    with rules.trying("transform must return (n, d) points and (n,) log weights"):
        many = sobol_in(u.shape[1]).sample(_MANY_POINTS, u.shape[1], random_state=0)
        mapped = UserMeasure(measure)._transform(many.T.copy())
    counted = mapped.weigh(np.ones(len(many))) > 0
    rules.require(np.isfinite(mapped.points[:, counted]), "the points must be finite")

    def rows(of: Measure, points: FloatArray) -> FloatArray:
        x, logs = of.transform(points)
        joined = np.column_stack([x, np.broadcast_to(logs, len(points))])
        return np.where(np.isnan(joined), 0.0, joined)  # at a point that does not count

    expected = rules.require_pointwise("transform", partial(rows, measure), u)
    rules.require_copies(measure, lambda twin: rows(twin, u.copy()), expected)


def check_problem(problem: Problem) -> None:
    """Check that a problem keeps the contract of :class:`~qmcest.base.Problem`.

    It must evaluate each point on its own and repeatably, leave its argument unchanged,
    give finite values, and survive ``replace`` and pickling. Its mean must agree with
    ``exact``, if that is set, and its controls with their given means. Of a multilevel
    problem the first three levels are checked.

    Parameters
    ----------
    problem : Problem
        An instance. It is evaluated at some 17,000 points.

    Raises
    ------
    AssertionError
        With the first rule that is broken.

    Examples
    --------
    >>> from qmcest.problems import Keister
    >>> from qmcest.testing import check_problem
    >>> check_problem(Keister(3))
    """
    rules = Rules(problem, Problem)
    try:
        problem._check_single_level()
    except ValueError:
        _check_levels(rules, problem)
        return
    u = _points(rules, problem)
    rule = "evaluate must return a row of real values, or complex ones, for each point"
    with rules.trying(rule):
        as_problem(problem).evaluate(u)
    expected = rules.require_pointwise("evaluate", problem.evaluate, u)
    rules.require(np.isfinite(expected), "the values must be finite")
    rules.require_copies(problem, lambda twin: twin.evaluate(u.copy()), expected)
    _check_means(rules, problem)


def _check_means(rules: Rules, problem: Problem) -> None:
    """Fit the problem, and compare its means with those that it declares."""
    fit = ReplicatedRQMCCV(
        sampler=sobol_in(problem.dimension), confidence=_CONFIDENCE, random_state=0
    )
    with rules.trying("an estimator must be able to fit it"), warnings.catch_warnings():
        # This warning is about a control that disagrees with its given mean.
        warnings.filterwarnings("error", "The mean of")
        warnings.filterwarnings("ignore", "error_ leaves out")
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit.fit(problem)
    admitted = as_problem(problem)
    exact = admitted.exact
    # With a caveat, the mean has a discretization bias, and need not equal `exact`.
    if exact is not None and not admitted._traits.caveat:
        shape = np.shape(fit.integral_)
        rules.require(
            np.size(exact) == np.size(fit.integral_), f"exact must have shape {shape}"
        )
        gap = np.abs(fit.integral_ - np.reshape(exact, shape))
        rules.require(
            not fit.converged_ or np.all(gap <= fit.error_ + ROUNDING * np.abs(exact)),
            f"exact must be its mean, {fit.integral_} +- {fit.error_}, and not {exact}",
        )


def _check_levels(rules: Rules, problem: Problem) -> None:
    with rules.trying("it must have levels, and pickle, so that workers can have it"):
        levels = as_levels(sent_to_a_worker(problem.replace()), FORMAT_VERSION)
    for level in map(levels.level, range(3)):
        with rules.trying("each level must return fine and coarse values"):
            rules.require_pointwise("a level", level.evaluate, _points(rules, level))
    with warnings.catch_warnings(action="ignore"):
        consistent = check_levels(problem, 2, random_state=0).consistent
    rules.require(consistent, "coarse values must have the mean of the level below")


def _points(rules: Rules, subject: object) -> FloatArray:
    with rules.trying("dimension must be a positive integer"):
        d = dimension_of(subject)
    # With as many points as coordinates, a transposed result would pass.
    n = _N_POINTS + 1 if d == _N_POINTS else _N_POINTS
    return IID().sample(n, d, random_state=0)
