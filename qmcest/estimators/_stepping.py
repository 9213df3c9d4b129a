"""The base of the single-level estimators, whose fits can be stepped by hand."""

from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qmcest._description import as_plain, first_difference
from qmcest._typing import FloatArray
from qmcest.base._measure import Measure, as_measure
from qmcest.base._problem import Problem, as_problem
from qmcest.estimators._base import BaseCubature
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._run import CannotResumeError, FitConfiguration
from qmcest.estimators._single_level import SingleLevelRun, SingleLevelState
from qmcest.estimators._told import Question, Told, points_of

S = TypeVar("S", bound=SingleLevelState)


class SingleLevelCubature(BaseCubature[S]):
    """Base of the estimators that take one problem of a fixed dimension."""

    _question: Question

    def _open(
        self, problem: Problem, configuration: FitConfiguration
    ) -> SingleLevelRun[S]:
        """Check the parameters, and return a run that has not begun."""
        raise NotImplementedError

    def _start(self, X: Any) -> SingleLevelRun[S]:
        problem = as_problem(X)
        configuration, state = self._begin(as_plain(X))
        run = self._open(problem._as_of(configuration.version), configuration)
        if state is not None:
            if not state.record.recognizes(run.problem, run.points):
                raise CannotResumeError()
            run.resume(state)
        self.__dict__.pop("_question", None)
        return run

    def ask(self, domain: int | Measure) -> FloatArray | None:
        """Return the points of the next round, for an integrand that runs elsewhere.

        Give their values to :meth:`tell`, perhaps much later and after pickling the
        estimator. The result is that of `fit` on an :class:`Integral`. Once the tolerance
        is met this returns None, until the tolerance is tightened or the domain changes.
        For another integrand on the same domain, use a new estimator.

        Parameters
        ----------
        domain : int or measure
            The dimension of a unit cube, or a domain from :mod:`qmcest.measures`.

        Returns
        -------
        ndarray of shape (n, d) or None
            The points in the domain, which are the same until they are told. None if the
            fit has ended.

        Examples
        --------
        >>> import numpy as np
        >>> from qmcest import AdaptiveCVCubature
        >>> estimator = AdaptiveCVCubature(atol=1e-5, random_state=0)
        >>> while (x := estimator.ask(3)) is not None:
        ...     _ = estimator.tell(np.exp(x.sum(axis=1)))
        >>> round(estimator.integral_, 4)
        5.0732
        """
        measure, question = as_measure(domain), self.__dict__.get("_question")
        integral = {"type": "Integral", "domain": as_plain(domain)}
        change = question and self._change_since(question, integral, measure.dimension)
        if question and change and not question.finished:
            raise _interrupted(change)
        if question and not change:
            configuration, state = question.configuration, self.__dict__.get("_state")
        else:
            question, (configuration, state) = None, self._begin(integral)
        run = self._open(Told(measure.dimension, measure._empty), configuration)
        if state is not None:
            state.check_fits(run.problem)
            run.resume(state)
        request = run.next_round() if question and question.n_points else run.request()
        if request is None:
            self._publish(run)  # the tolerance may have changed
            return None
        points, log_weights, mass = points_of(request, measure)
        if state is None:
            self._forget()
        self._note_generator()
        self._question = Question(
            configuration,
            measure.dimension,
            request.chunk.size,
            False,
            log_weights,
            mass,
            measure._empty,
        )
        return np.ascontiguousarray(points.T)

    def tell(self, values: ArrayLike) -> Self:
        """Take in the integrand's values at the points that :meth:`ask` gave last.

        Values that are refused change nothing, so the round can be told again.

        Parameters
        ----------
        values : array_like of shape (n,) or (n, ...)
            Finite values, in the order of the points. The domain's weights are applied
            here.

        Returns
        -------
        self
            The estimator, with the fitted attributes of the rounds so far.
        """
        question, state = self.__dict__.get("_question"), vars(self).get("_state")
        if not (question and question.n_points):
            raise ValueError(
                "No points are waiting for values. Call ask(domain) first."
            )
        configuration = question.configuration
        problem = Told(question.dimension, question.empty)
        if change := self._change_since(
            question, configuration.problem, problem.dimension
        ):
            raise _interrupted(change)
        problem.take(values, question, state and state.record.shape)
        run = self._open(problem, configuration)
        if state is not None:
            run.resume(state)
        with Evaluator(batch_size=self.batch_size) as evaluator:
            run.update(evaluator.run(run.next_round()._replace(checked=False)))
        finished = run.request() is None
        self._publish(run)
        self._question = Question(configuration, question.dimension, 0, finished)
        if finished:
            run.warn()
        return self

    def _change_since(
        self, question: Question, problem: Any, dimension: int
    ) -> str | None:
        """Name a parameter, or the domain, if it differs from that of a question."""
        old = question.configuration
        if dimension != question.dimension or first_difference(
            old.problem, problem, "X"
        ):
            return "domain"
        return self._change_from(old)

    def _forget(self) -> None:
        super()._forget()
        self.__dict__.pop("_question", None)


def _interrupted(change: str) -> ValueError:
    return ValueError(
        f"{change} has changed in the middle of a fit by ask and tell. Undo the change, or "
        "use a new estimator."
    )
