"""The checkpoint of a race: the values of all its rounds, from which it can be run again."""

from dataclasses import dataclass, replace
from typing import Any

from qmcest._description import first_difference
from qmcest.base._meter import metered
from qmcest.estimators import _storage
from qmcest.estimators._checkpoint import RECHECKED, Checkpoint
from qmcest.estimators._evaluator._request import Partial, Request


@dataclass(frozen=True)
class Entries:
    """What the file holds."""

    seed: int
    seeded: bool  # by the user
    problem: Any  # its arguments, as plain data
    rounds: tuple[Partial, ...] = ()


class Journal:
    """An evaluator's memory of every round. A seed and the values decide a whole race."""

    durable = True

    def __init__(self, file: Checkpoint, fresh: Entries) -> None:
        self._file, self._head = file, fresh
        if (stored := file.read()) is not None:
            self._head = old = _storage.load(stored, {"entries": Entries})["entries"]
            if old.seeded != fresh.seeded or (old.seeded and old.seed != fresh.seed):
                raise file.refusal("random_state has changed")
            if name := first_difference(old.problem, fresh.problem, "type"):
                raise file.refusal(f"X is a different problem: its {name} has changed")
        self.seed, self._proven = self._head.seed, stored is None
        self._rounds = {each.signature: each for each in self._head.rounds}

    def recall(self, request: Request) -> Partial | None:
        """Return what has been done of a request. The first must be of the same problem."""
        old = self._rounds.get(request.signature)
        same = old is not None and old.is_of(request)
        if old is not None and not self._proven:
            n = sum(each.done for each in self._rounds.values()) // RECHECKED
            with metered():  # so that the race does not count these points
                if not (same and old.record.recognizes_sample(*request[:2], n)):
                    raise self._file.refusal("X gives other values at the same points")
        self._proven = True
        return old if same else None

    def keep(self, partial: Partial) -> None:
        """Note more of a round."""
        self._rounds[partial.signature] = partial
        self._file.update(self._contents)

    def close(self) -> None:
        """Write whatever is new."""
        self._file.flush(self._contents)

    def _contents(self) -> dict[str, Any]:
        entries = replace(self._head, rounds=tuple(self._rounds.values()))
        return _storage.dump({"entries": entries}, {"entries": Entries})
