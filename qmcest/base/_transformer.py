"""Steps of a pipeline, which turn a problem into an easier one."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from qmcest.base._problem import Problem, as_problem


class Transformer(TransformerMixin, BaseEstimator):
    """Base class of steps that turn a problem into an easier one with the same value.

    To add one, subclass this and write :meth:`transform`, and :meth:`fit` if there is
    something to learn. Each gets one problem: lists and None are taken care of. As in
    scikit-learn, the constructor only stores its arguments. What `fit` learns should be
    arrays and never the problem, so that a pipeline pickles whatever it was fitted on.

    See Also
    --------
    qmcest.testing.check_transformer : Test a subclass against these rules.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from qmcest import AdaptiveCVCubature, Integral
    >>> from qmcest.base import Transformer
    >>> class Reverse(Transformer):
    ...     def transform(self, X):
    ...         return Integral(lambda u: X.evaluate(u[:, ::-1]), X.dimension)
    >>> pipe = make_pipeline(Reverse(), AdaptiveCVCubature(random_state=0))
    >>> round(pipe.fit_predict(Integral(lambda x: x[:, -1] ** 3, 50)), 3)
    0.25
    """

    # Whether `transform` needs `fit` to have run.
    _learns: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        for name, extend in (("fit", _on_the_first), ("transform", _on_each)):
            if name in vars(cls):
                setattr(cls, name, extend(vars(cls)[name]))
        super().__init_subclass__(**options)

    def fit(self, X: Any, y: None = None) -> Self:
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
        _first(X)
        return self

    def transform(self, X: Any) -> Any:
        """Return an easier problem with the same value.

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
        raise NotImplementedError(
            f"{type(self).__name__} must define transform(self, X)."
        )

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


def _on_the_first(fit: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(fit)
    def extended(self: Transformer, X: Any, *args: Any, **kwargs: Any) -> Any:
        return fit(self, _first(X), *args, **kwargs)

    return extended


def _on_each(transform: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(transform)
    def extended(self: Transformer, X: Any) -> Any:
        if X is None:
            return None
        problems = _problems(X)
        easier = [transform(self, problem) for problem in problems]
        if wrong := [each for each in easier if not isinstance(each, Problem)]:
            raise TypeError(
                f"{type(self).__name__}.transform must return a problem, such as an "
                f"Integral, got {wrong[0]!r:.80}."
            )
        for old, new in zip(problems, easier, strict=True):
            if as_problem(old)._traits.readout and not new._traits.readout:
                raise ValueError(
                    f"The value of X is a function of its means, which "
                    f"{type(self).__name__} has dropped. Transform the integrals first, "
                    "and wrap the result in FunctionOfIntegrals."
                )
        return easier[0] if isinstance(X, Problem) else easier

    return extended


def _first(X: Any) -> Problem:
    if not (problems := _problems(X)):
        raise ValueError("X must hold at least one problem.")
    return problems[0]


def _problems(X: Any) -> list[Problem]:
    several = isinstance(X, Sequence | np.ndarray) and not isinstance(X, str)
    problems = list(X) if several else [X]
    try:
        for problem in problems:
            as_problem(problem)
    except ValueError as error:
        raise ValueError(
            f"{error} Transformers take only single-level problems, so MLQMCEstimator "
            "goes without them."
        ) from None
    return problems
