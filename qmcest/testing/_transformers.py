"""The contract of transformers."""

import warnings

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from qmcest._typing import FloatArray
from qmcest.base import Problem, Transformer
from qmcest.base._problem import as_problem
from qmcest.diagnostics._points import sobol_in
from qmcest.estimators._replicated._estimator import ReplicatedRQMCCV
from qmcest.finance import AsianOption, BlackScholes
from qmcest.measures import Gaussian
from qmcest.problems._integral import Integral
from qmcest.samplers import IID
from qmcest.testing._problems import check_problem
from qmcest.testing._rules import MUST_CLONE, Rules, sent_to_a_worker

_N_REPLICATES = 32
_N_POINTS = 256


def check_transformer(transformer: Transformer, problem: Problem | None = None) -> None:
    """Check that a transformer keeps the contract of :class:`~qmcest.base.Transformer`.

    It must clone, return itself from ``fit``, keep no problem, pickle when fitted, and
    leave its argument unchanged. What it returns must pass :func:`check_problem`, and have
    the value of the problem that it was given.

    Parameters
    ----------
    transformer : Transformer
        An instance, which is left as it is.
    problem : Problem, default=None
        What to try it on. None tries integrals over a cube and a Gaussian, one with two
        outputs, and an option. It may refuse all but one of those with a ``ValueError``.

    Raises
    ------
    AssertionError
        With the first rule that is broken.

    Examples
    --------
    >>> from qmcest.preprocessing import Antithetic
    >>> from qmcest.testing import check_transformer
    >>> check_transformer(Antithetic())
    """
    rules = Rules(transformer, Transformer)
    with rules.trying(MUST_CLONE):
        clone(transformer)
    problems = _examples() if problem is None else [problem]
    refusals = []
    for each in problems:
        try:
            with warnings.catch_warnings(action="ignore"):
                _check_on(rules, clone(transformer), each)
        except _RefusalError as error:
            refusals.append(error.__cause__)
    if len(refusals) == len(problems):
        with rules.trying("it must take some problem; pass one that it is meant for"):
            raise refusals[0] or ValueError


class _RefusalError(Exception):
    """The transformer is not meant for a problem."""


def _check_on(rules: Rules, transformer: Transformer, problem: Problem) -> None:
    before = _replicates(problem, 0)
    try:
        fitted = transformer.fit(problem)
        rules.require(fitted is transformer, "fit must return the transformer itself")
        transformed = transformer.transform(problem)
    except ValueError as error:
        raise _RefusalError from error
    except Exception:
        with rules.trying("transform must take a problem, and return one"):
            raise
    rules.require(
        not any(isinstance(value, Problem) for value in vars(transformer).values()),
        "fit must keep arrays, and not the problem",
    )
    rule = "the problem that it is given must be left unchanged"
    rules.require_same(lambda: _replicates(problem, 0), before, rule)
    check_problem(transformed)
    with rules.trying("it must work as a step of a pipeline"):
        make_pipeline(clone(transformer), ReplicatedRQMCCV(n_points=16)).fit(problem)

    with rules.trying("the result must have the outputs of the problem"):
        change = _replicates(transformed, 1) - before
    mean = before.mean(axis=0)
    rules.require_mean(
        mean + change, mean, "the result must have the value of the problem"
    )
    u = IID().sample(8, transformed.dimension, random_state=0)
    rules.require_same(
        lambda: sent_to_a_worker(transformer).transform([problem])[0].evaluate(u),
        np.asarray(transformed.evaluate(u)),
        "once fitted it must pickle, and transform the same way each time",
    )


def _replicates(problem: Problem, seed: int) -> FloatArray:
    """Return independent estimates of a problem's value."""
    rng = np.random.default_rng(seed)
    problem = as_problem(problem)
    d = problem.dimension
    points = (
        sobol_in(d).sample(_N_POINTS, d, random_state=rng) for _ in range(_N_REPLICATES)
    )
    return np.array([problem.evaluate(u).mean(axis=0) for u in points])


def _examples() -> list[Problem]:
    def wave(x: FloatArray) -> FloatArray:
        return 2 + np.cos(x @ [1.0, 0.5, 0.25] + 0.3)

    return [
        Integral(wave, 3),
        Integral(wave, Gaussian(np.zeros(3), 1)),
        Integral(lambda x: np.column_stack([wave(x), x[:, 0] ** 2]), 3),
        AsianOption(BlackScholes(100, 0.05, 0.2), 100, 1, n_steps=4),
    ]
