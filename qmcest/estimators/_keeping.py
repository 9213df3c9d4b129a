"""Keeping the work of a fit as it is done: in the estimator, and in any checkpoint."""

from dataclasses import dataclass
from typing import Any

from qmcest.estimators import _storage
from qmcest.estimators._checkpoint import Checkpoint
from qmcest.estimators._evaluator._request import Partial, Request
from qmcest.estimators._run import FitConfiguration, State

KEPT = ("_state", "_unfinished")


@dataclass(frozen=True)
class Unfinished:
    """The finished chunks of the round after the state, or of the first."""

    configuration: FitConfiguration
    partial: Partial


class Keeper:
    """An evaluator's memory, which is held among an estimator's attributes."""

    def __init__(
        self,
        attributes: dict[str, Any],
        types: dict[str, type],
        configuration: FitConfiguration,
        file: Checkpoint | None,
    ) -> None:
        self._attributes, self._types = attributes, types
        self._configuration, self._file = configuration, file
        self.durable = file is not None

    def recall(self, request: Request) -> Partial | None:
        """Return what has been done of a request."""
        old = self._attributes.get("_unfinished")
        return old.partial if old and old.partial.is_of(request) else None

    def keep(self, partial: Partial) -> None:
        """Note more of a round."""
        self._attributes["_unfinished"] = Unfinished(self._configuration, partial)
        if self._file:
            self._file.update(self._contents)

    def advance(self, state: State) -> None:
        """Note a whole round."""
        self._attributes["_state"] = state
        self._attributes.pop("_unfinished", None)
        if self._file:
            self._file.update(self._contents)

    def close(self) -> None:
        """Write whatever is new."""
        if self._file:
            self._file.flush(self._contents)

    def _contents(self) -> dict[str, Any]:
        return _storage.dump(kept_of(self._attributes), self._types)


def kept_of(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return those of an estimator's attributes from which a fit can go on."""
    return {name: attributes[name] for name in KEPT if name in attributes}


def work_in(kept: dict[str, Any]) -> tuple[int, int]:
    """Return the points of the whole rounds and of the unfinished one."""
    state, rest = (kept.get(name) for name in KEPT)
    return state.n_points if state else 0, rest.partial.done if rest else 0
