"""What the checks have in common."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from joblib import wrap_non_picklable_objects

from qmcest._typing import FloatArray
from qmcest.base._function import coarse_epsilon

T = TypeVar("T")

# Standard errors that a mean may be off. A sound object fails less than once in 10,000.
_SIGMAS = 6.0


class BrokenRuleError(AssertionError):
    """An object does not keep its contract."""


class Rules:
    """Holds one object to its rules."""

    def __init__(self, subject: object, kind: type) -> None:
        self.name, self._slack = type(subject).__name__, 1e-9  # for rounding
        if not isinstance(subject, kind):
            raise BrokenRuleError(
                f"It must be an instance of a subclass of {kind.__name__}, got "
                f"{subject!r:.80}."
            )

    def require(self, holds: Any, rule: str) -> None:
        """Raise unless a condition holds everywhere."""
        if not np.all(holds):
            raise BrokenRuleError(f"{self.name} breaks a rule: {rule}.")

    @contextmanager
    def trying(self, rule: str) -> Iterator[None]:
        """Take any error for a breach of a rule."""
        try:
            yield
        except BrokenRuleError:
            raise
        except Exception as error:
            raise BrokenRuleError(
                f"{self.name} breaks a rule: {rule}. {type(error).__name__}: {error}"
            ) from error

    def require_same(
        self, compute: Callable[[], Any], expected: Any, rule: str
    ) -> None:
        """Raise unless a computation gives the expected array, up to rounding."""
        with self.trying(rule):
            found, scale = (
                compute(),
                np.abs(expected[np.isfinite(expected)]).max(initial=0),
            )
            self.require(np.shape(found) == expected.shape, rule)
            self.require(
                np.isclose(found, expected, rtol=self._slack, atol=self._slack * scale),
                rule,
            )

    def require_pointwise(
        self,
        method: str,
        function: Callable[[FloatArray], FloatArray],
        u: FloatArray,
        name: str = "u",
    ) -> FloatArray:
        """Return a function's rows on some points, if each depends on its point alone."""
        given = u.copy()
        rows = np.array(function(given))
        self._slack = max(self._slack, 16 * coarse_epsilon(rows))
        self.require(given == u, f"{method} must leave {name} unchanged")
        rule = f"{method} must give the same result for the same points"
        self.require_same(lambda: function(u.copy()), rows, rule)
        rule = (
            f"each row that {method} returns must depend on its own row of {name} alone"
        )
        for part in (slice(1), slice(3, 8), slice(None, None, -1)):
            self.require_same(lambda at=part: function(u[at].copy()), rows[part], rule)  # type: ignore[misc]
        rule = f"{method} must take {name} in any memory layout"
        self.require_same(lambda: function(np.array(u, order="F")), rows, rule)
        return rows

    def require_copies(
        self, subject: Any, compute: Callable[[Any], FloatArray], expected: FloatArray
    ) -> None:
        """Raise unless copies of an object compute what it does."""
        rule = "each argument must be stored under its own name, for replace() to give a twin"
        self.require_same(lambda: compute(subject.replace()), expected, rule)
        rule = "it must pickle, so that workers can have it"
        self.require_same(lambda: compute(sent_to_a_worker(subject)), expected, rule)
        with self.trying("it must have a repr"):
            repr(subject)

    def require_mean(
        self, replicates: FloatArray, mean: Any, rule: str, bias: Any = 0.0
    ) -> None:
        """Raise unless independent estimates, on the first axis, agree with a mean."""
        seen = replicates.mean(axis=0)
        error = _SIGMAS * replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
        close = np.abs(seen - mean) <= error + bias + 1e-9 * np.abs(mean)
        self.require(close, f"{rule}, but it is {seen} +- {error} in place of {mean}")


def sent_to_a_worker(subject: T) -> T:
    """Return the copy that a worker process would get."""
    return pickle.loads(pickle.dumps(wrap_non_picklable_objects(subject, False)))
