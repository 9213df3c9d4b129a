"""What the checks have in common."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import wrap_non_picklable_objects

from qmcest._typing import FloatArray
from qmcest.base._function import coarse_epsilon

T = TypeVar("T")

# The standard errors by which a mean may be off. With 32 replicates, Student's t exceeds
# this about once in 800,000 times, and a check compares some tens of means.
_SIGMAS = 6.0
# The relative difference that is put down to rounding. It is a choice, far above that of a
# reordered sum and far below a sampling error.
ROUNDING = 1e-9
# Values that were computed in less than double precision may differ by this many epsilons.
_COARSE_EPSILONS = 16

MUST_CLONE = "the constructor must only store its arguments, so that it clones"
MUST_PICKLE = "it must pickle, so that workers can have it"


class BrokenRuleError(AssertionError):
    """An object does not keep its contract."""


class Rules:
    """Assertions about one object, whose messages name it and the rule that it breaks."""

    def __init__(self, subject: object, kind: type) -> None:
        self.name = type(subject).__name__
        self._rtol = ROUNDING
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
        """Report any exception in the block as a breach of `rule`."""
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
            found = compute()
            self.require(np.shape(found) == expected.shape, rule)
            scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
            close = np.isclose(
                found, expected, rtol=self._rtol, atol=self._rtol * scale
            )
            self.require(close, rule)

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
        self._rtol = max(self._rtol, _COARSE_EPSILONS * coarse_epsilon(rows))
        self.require(given == u, f"{method} must leave {name} unchanged")
        rule = f"{method} must give the same result for the same points"
        self.require_same(lambda: function(u.copy()), rows, rule)
        rule = (
            f"each row that {method} returns must depend on its own row of {name} alone"
        )
        for part in (slice(1), slice(3, 8), slice(None, None, -1)):
            self.require_same(partial(function, u[part].copy()), rows[part], rule)
        rule = f"{method} must take {name} in any memory layout"
        self.require_same(lambda: function(np.array(u, order="F")), rows, rule)
        return rows

    def require_copies(
        self, subject: Any, compute: Callable[[Any], FloatArray], expected: FloatArray
    ) -> None:
        """Raise unless copies of an object compute what it does."""
        rule = (
            "each argument must be stored under its own name, for replace() to copy it"
        )
        self.require_same(lambda: compute(subject.replace()), expected, rule)
        self.require_same(
            lambda: compute(sent_to_a_worker(subject)), expected, MUST_PICKLE
        )
        with self.trying("it must have a repr"):
            repr(subject)

    def require_mean(
        self, replicates: FloatArray, mean: Any, rule: str, bias: Any = 0.0
    ) -> None:
        """Raise unless independent estimates, on the first axis, agree with a mean."""
        seen = replicates.mean(axis=0)
        error = _SIGMAS * replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
        close = np.abs(seen - mean) <= error + bias + ROUNDING * np.abs(mean)
        self.require(close, f"{rule}, but it is {seen} +- {error} in place of {mean}")


def sent_to_a_worker(subject: T) -> T:
    """Return the copy that a worker process would get."""
    wrapped = wrap_non_picklable_objects(subject, keep_wrapper=False)
    return pickle.loads(pickle.dumps(wrapped))
