"""The statistical rules that the estimators share. The manual explains each."""

from qmcest.estimators._rules._events import effective_count, unseen_event
from qmcest.estimators._rules._jumps import gap_height, jump_height
from qmcest.estimators._rules._tails import N_EXTREMES, Tail, read_tail

__all__ = [
    "N_EXTREMES",
    "Tail",
    "effective_count",
    "gap_height",
    "jump_height",
    "read_tail",
    "unseen_event",
]
