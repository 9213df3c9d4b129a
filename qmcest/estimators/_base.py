"""What the estimators have in common: predicting, resuming and pickling."""

import copy
import inspect
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from qmcest._description import as_plain, built_in_class, first_difference, same
from qmcest._random import as_key
from qmcest._typing import RandomState, Value
from qmcest._validation import check_bool
from qmcest.base._problem import Problem
from qmcest.estimators import _storage
from qmcest.estimators._checkpoint import RECHECKED, Checkpoint
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._keeping import KEPT, Keeper, kept_of, work_in
from qmcest.estimators._run import (
    CannotResumeError,
    FitConfiguration,
    Run,
    State,
    drive,
)
from qmcest.samplers._base import Sampler
from qmcest.samplers._names import as_sampler

S = TypeVar("S", bound=State)


class BaseCubature(BaseEstimator, Generic[S]):
    """Base of the estimators. Each supplies a `Run` to fit, and one to predict."""

    # The types of the attributes that a pickle holds as plain data.
    _stored_types: ClassVar[dict[str, type]]
    # The parameters that shape the rounds, and so cannot change when a fit resumes.
    _settings: ClassVar[tuple[str, ...]]

    sampler: str | Sampler
    batch_size: int | None
    warm_start: bool
    checkpoint: Any
    n_jobs: int | None
    verbose: int
    random_state: RandomState

    _state: S
    integral_: Value
    error_: Value

    def fit(self, X: Problem, y: None = None) -> Self:
        """Add points until the error is within the tolerance.

        Parameters
        ----------
        X : problem
            What to integrate, such as an :class:`Integral` or an option. For
            :class:`MLQMCEstimator`, a :class:`MultilevelIntegral`, or an option in
            continuous time or on a stepped model.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(X).warn()
        return self

    def _fit(self, X: Any) -> Run[S]:
        """Do all of `fit` but its warnings, and return the run."""
        evaluator, file = self._evaluator(), self._checkpoint()
        run, kept = self._start_from(file, X) if file else self._start_here(X)
        if run.state is None:
            self._forget()
        self.__dict__.pop("_unfinished", None)
        self.__dict__.update(kept)
        self._note_generator()
        keeper = Keeper(self.__dict__, self._stored_types, run.configuration, file)
        try:
            with evaluator:
                evaluator.memory = keeper
                for state in drive(run, evaluator):
                    keeper.advance(state)
        finally:
            self._publish(run)
            keeper.close()
        return run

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
        only as smooth in a problem's parameters as the integrand is at each point. No
        tolerance is enforced. For derivatives of prices use :class:`~qmcest.finance.Greeks`.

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
                    value = np.array([pair[0] for pair in pairs])
                    error = np.array([pair[1] for pair in pairs])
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
        sampler = params.get("sampler", self.__dict__.get("sampler"))
        if isinstance(sampler, str) and any(k.startswith("sampler__") for k in params):
            params["sampler"] = as_sampler(sampler)
        return super().set_params(**params)

    def _start(self, X: Any) -> Run[S]:
        """Check the parameters, and return a run that goes on from any state to resume."""
        raise NotImplementedError

    def _start_here(self, X: Any) -> tuple[Run[S], dict[str, Any]]:
        """Return a run, and whatever it goes on from."""
        run = self._start(X)
        kept = kept_of(self.__dict__) if self.warm_start else {}
        key = run.configuration.key
        return run, {name: x for name, x in kept.items() if x.configuration.key == key}

    def _start_from(self, file: Checkpoint, X: Any) -> tuple[Run[S], dict[str, Any]]:
        """Do the same from a checkpoint, unless a warm start is further on."""
        if (stored := file.read()) is None:
            return self._start_here(X)
        kept = _storage.load(stored, self._stored_types)
        twin = copy.copy(self)  # so that a refusal leaves this estimator as it is
        twin._forget()
        twin.__dict__.update(
            kept, warm_start=True, _generator=self.__dict__.get("_generator")
        )
        try:
            run = twin._start(X)
            if run.state is None:  # the file holds only a part of the first round
                rest, request = kept["_unfinished"], run.request()
                twin._check_same_fit(rest.configuration, run.configuration.problem)
                if not (request and rest.partial.is_of(request)):
                    raise CannotResumeError
            elif not run.recognizes(work_in(kept)[0] // RECHECKED):
                raise CannotResumeError
        except CannotResumeError as error:
            raise file.refusal(error.reason) from None
        if self.warm_start and work_in(self.__dict__) > work_in(kept):
            return self._start_here(X)
        if self.random_state is not self.__dict__.get("_generator"):
            # A generator moves on, as it did in the first run.
            as_key(self.random_state)
        self._forget()
        return run, kept

    def _checkpoint(self) -> Checkpoint | None:
        path, kind = self.checkpoint, built_in_class(type(self)).__name__
        return None if path is None else Checkpoint(path, kind)

    def _replay(self, X: Any, with_error: bool) -> Run[Any]:
        """Return a run that applies the fitted rule. Its error may be NaN if not wanted."""
        raise NotImplementedError

    def _apply(
        self, X: Any, evaluator: Evaluator, with_error: bool
    ) -> tuple[Value, Value]:
        run = self._replay(X, with_error)
        for _ in drive(run, evaluator):
            pass
        if with_error:
            run.warn()
        return run.progress()[:2]

    def _publish(self, run: Run[S]) -> None:
        """Keep the finished rounds of a run, and set the fitted attributes from them."""
        if run.state is not None:
            self._state = run.state
            self.__dict__.update(run.attributes())

    def _evaluator(self) -> Evaluator:
        return Evaluator(
            batch_size=self.batch_size, n_jobs=self.n_jobs, verbose=self.verbose
        )

    def _plain_settings(self) -> dict[str, Any]:
        settings = {name: as_plain(getattr(self, name)) for name in self._settings}
        seed = self.random_state
        return settings | {"random_state": as_plain(seed), "seeded": seed is not None}

    def _begin(self, problem: Any) -> tuple[FitConfiguration, S | None]:
        """Return the configuration for a plain problem, and any state to resume."""
        sampler = as_sampler(self.sampler)
        if check_bool("warm_start", self.warm_start):
            if hasattr(self, "_state"):
                self._check_same_fit(self._state.configuration, problem)
                return self._state.configuration, self._state
            if rest := self.__dict__.get("_unfinished"):
                # A part of a first round is no fit to protect.
                with suppress(CannotResumeError):
                    self._check_same_fit(rest.configuration, problem)
                    return rest.configuration, None
        key = as_key(self.random_state)
        return FitConfiguration(sampler, key, self._plain_settings(), problem), None

    def _check_same_fit(self, old: FitConfiguration, problem: Any) -> None:
        if name := self._change_from(old):
            raise CannotResumeError(f"{name} has changed")
        if name := first_difference(old.problem, problem, "type"):
            raise CannotResumeError(f"X is a different problem: its {name} has changed")

    def _change_from(self, old: FitConfiguration) -> str | None:
        """Name a parameter that shapes the rounds, if it is not what it was."""
        # Format 1 did not say whether a fit had a seed.
        seeded = old.settings.get("seeded", self.random_state is not None)
        if self._has_other_seed(old.key if seeded else None):
            return "random_state"
        if name := first_difference(old.settings, self._plain_settings()):
            return name
        return None if same(old.sampler, as_sampler(self.sampler)) else "sampler"

    def _has_other_seed(self, key: int | None) -> bool:
        """Tell whether `random_state` is not what gave a fit its key, None if unseeded."""
        seed = self.random_state
        if seed is None or key is None:
            return (seed is None) != (key is None)
        # A generator has moved on since it gave the key. Any other seed must give it again.
        return seed is not self.__dict__.get("_generator") and self._peek_key() != key

    def _peek_key(self) -> int | None:
        """Return the key that `random_state` would give, and leave a generator as it is."""
        seed = self.random_state
        return None if seed is None else as_key(copy.deepcopy(seed))

    def _note_generator(self) -> None:
        """Remember a generator that has given this fit its key."""
        if isinstance(self.random_state, np.random.Generator | np.random.RandomState):
            self._generator = self.random_state

    def _forget(self) -> None:
        """Drop the last fit, so that a refit that fails cannot pass it off as its own."""
        for name in [name for name in self.__dict__ if name.endswith("_")]:
            delattr(self, name)
        for name in (*KEPT, "_generator", "_key"):
            self.__dict__.pop(name, None)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "integral_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return _storage.dump(self.__dict__, self._stored_types)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        # A parameter that was added after the pickle was made gets its default.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        self.__dict__.update(defaults | _storage.load(stored, self._stored_types))
        if stored["format_version"] == 1:
            self._note_generator()
