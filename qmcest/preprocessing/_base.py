"""What the transformers have in common."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from qmcest.problems._base import Problem, check_problem


class Transformer(TransformerMixin, BaseEstimator):
    """Base of the transformers.

    What `_learn` keeps must be plain arrays and never the problem, so that a fitted
    pipeline pickles whatever it was fitted on.
    """

    _learns: ClassVar[bool] = False

    def fit(self, X: Problem | Sequence[Problem], y: None = None) -> Self:
        """Check the parameters, and learn what the transform needs from a problem.

        Parameters
        ----------
        X : problem or list of problems
            Of a list, the first is learned from.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        problems = _check_problems(X)
        if not problems:
            raise ValueError("X must hold at least one problem.")
        self._learn(problems[0])
        return self

    def transform(self, X: Problem | Sequence[Problem] | None) -> Any:
        """Return an easier problem with the same value and the same control means.

        Parameters
        ----------
        X : problem, list of problems, or None
            None passes through, so that a pipeline's ``predict(None)`` gives the
            fitted value.

        Returns
        -------
        problem or list of problems
            One for each that was given, to be passed to an estimator.
        """
        check_is_fitted(self)
        if X is None:
            return None
        easier = [self._wrap(problem) for problem in _check_problems(X)]
        return easier[0] if isinstance(X, Problem) else easier

    def _learn(self, problem: Problem) -> None:
        """Check the parameters and set any fitted attributes."""

    def _wrap(self, problem: Problem) -> Problem:
        """Transform one problem."""
        raise NotImplementedError

    def _check_dimension(self, problem: Problem, fitted: int) -> None:
        if problem.dimension != fitted:
            raise ValueError(
                f"X has dimension {problem.dimension}, but {type(self).__name__} was "
                f"fitted with dimension {fitted}. Call fit for a problem of another shape."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.requires_fit = self._learns
        return tags


def _check_problems(X: Any) -> list[Problem]:
    several = isinstance(X, Sequence | np.ndarray) and not isinstance(X, str)
    try:
        return [check_problem(each) for each in (X if several else [X])]
    except ValueError as error:
        raise ValueError(
            f"{error} Transformers take only single-level problems, so MLQMCEstimator "
            "goes without them."
        ) from None
