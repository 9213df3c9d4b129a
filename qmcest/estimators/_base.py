"""What the three estimators have in common: predicting, resuming and pickling."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from qmcest._description import as_plain, first_difference
from qmcest._random import as_key
from qmcest._typing import FloatArray, RandomState, Value
from qmcest._validation import check_bool
from qmcest.estimators import _storage
from qmcest.estimators._evaluator import Evaluator
from qmcest.samplers._base import Sampler
from qmcest.samplers._names import as_sampler


@dataclass(frozen=True)
class Origin:
    """What a fit started from, and what resuming it must keep."""

    sampler: Sampler
    key: int
    settings: dict[str, Any]  # the estimator's, as plain data
    problem: Any  # its arguments, as plain data
    version: int = _storage.FORMAT_VERSION  # points are mapped as they were then


@dataclass(frozen=True)
class State:
    """All that a fit has learned after a whole round. It never holds the problem."""

    origin: Origin


S = TypeVar("S", bound=State)


class BaseCubature(BaseEstimator, Generic[S]):
    """Base of the estimators.

    A fit is a loop that replaces `_state` after each round. A state is never changed,
    so whatever interrupts a round leaves the last one whole.
    """

    _state_type: ClassVar[type]
    # The parameters that shape the rounds, and so cannot change when a fit resumes.
    _settings: ClassVar[tuple[str, ...]]

    sampler: str | Sampler
    batch_size: int | None
    warm_start: bool
    n_jobs: int | None
    verbose: int
    random_state: RandomState

    _state: S
    integral_: Value
    error_: Value

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn a cubature rule for a problem, and the problem's value."""
        raise NotImplementedError

    def fit_predict(self, X: Any, y: None = None) -> Value:
        """Fit a problem and return its value.

        Parameters
        ----------
        X : problem
            What to integrate.
        y : None
            Ignored.

        Returns
        -------
        float or ndarray of shape (n_outputs,)
            The fitted ``integral_``.
        """
        return self.fit(X).integral_

    def predict(self, X: Any = None, return_error: bool = False) -> Any:
        """Return the fitted value, or apply the fitted rule to other problems.

        The rule has the points and control coefficients of the fit, so the result is
        as smooth in a problem's parameters as the integrand is. No tolerance is
        enforced.

        Parameters
        ----------
        X : problem or list of problems, default=None
            Problems with the dimension, outputs and controls of the fitted one.
        return_error : bool, default=False
            Whether to return the errors too, with the meaning of ``error_`` and the
            same warnings where they are in doubt.

        Returns
        -------
        value : float or ndarray
            The value. For a list, an array with one entry for each problem.
        error : float or ndarray
            The error, only if `return_error` is True.
        """
        check_is_fitted(self)
        check_bool("return_error", return_error)
        if X is None:
            value, error = self.integral_, self.error_
        else:
            with self._evaluator() as evaluator:
                if isinstance(X, Sequence | np.ndarray):
                    pairs = [self._apply(each, evaluator, return_error) for each in X]
                    value, error = (
                        np.array([pair[k] for pair in pairs]) for k in (0, 1)
                    )
                else:
                    value, error = self._apply(X, evaluator, return_error)
        return (value, error) if return_error else value

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the sampler as ``sampler__name``.

        Parameters
        ----------
        **params
            The new values. A sampler given by its name becomes that sampler first.

        Returns
        -------
        self
            The estimator.
        """
        sampler = params.get("sampler", self.sampler)
        if isinstance(sampler, str) and any(k.startswith("sampler__") for k in params):
            params["sampler"] = as_sampler(sampler)
        return super().set_params(**params)

    def _apply(
        self, X: Any, evaluator: Evaluator, with_error: bool
    ) -> tuple[Value, Value]:
        """Apply the fitted rule to one problem. The error may be NaN if not wanted."""
        raise NotImplementedError

    def _evaluator(self) -> Evaluator:
        return Evaluator(
            batch_size=self.batch_size, n_jobs=self.n_jobs, verbose=self.verbose
        )

    def _begin(self, problem: Any) -> tuple[Origin, S | None]:
        """Return the origin of this fit, and the state to go on from if it resumes."""
        sampler = as_sampler(self.sampler)
        settings = {name: as_plain(getattr(self, name)) for name in self._settings}
        settings |= {
            "sampler": as_plain(sampler),
            "random_state": as_plain(self.random_state),
        }
        if not (check_bool("warm_start", self.warm_start) and hasattr(self, "_state")):
            return Origin(
                sampler, as_key(self.random_state), settings, as_plain(problem)
            ), None
        origin = self._state.origin
        if name := first_difference(origin.settings, settings):
            raise cannot_resume(f"{name} has changed")
        if name := first_difference(origin.problem, as_plain(problem), "type"):
            raise cannot_resume(f"X is a different problem: its {name} has changed")
        return origin, self._state

    def _forget(self) -> None:
        """Drop the last fit, so that a refit that fails cannot pass it off as its own."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.__dict__.pop("_state", None)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return _storage.dump(self.__dict__)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        # A parameter that was added after the pickle was made gets its default.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        self.__dict__.update(defaults | _storage.load(stored, self._state_type))


def cannot_resume(
    reason: str = "X is a different problem: it gives other values at the same points",
) -> ValueError:
    """Return the error for a warm start that would mix two different fits."""
    return ValueError(
        f"warm_start=True cannot resume the last fit, because {reason}. Undo the "
        "change, or set warm_start=False to start afresh."
    )


def as_value(array: FloatArray, shape: tuple[int, ...]) -> Value:
    """Return one number for each output as a float, or as an array of one's own."""
    return array.copy() if shape else float(array[0])
