"""The statistical rules that the estimators share. The manual explains each."""

from qmcest.estimators._rules._bias import bias_limit
from qmcest.estimators._rules._events import (
    ALPHA,
    ERRORS_IN_BOUND,
    effective_count,
    unseen_event,
)
from qmcest.estimators._rules._jumps import SliceMeans, gap_height
from qmcest.estimators._rules._tails import N_EXTREMES, Tail, read_tail
from qmcest.estimators._rules._variance import level_errors

__all__ = [
    "ALPHA",
    "ERRORS_IN_BOUND",
    "N_EXTREMES",
    "SliceMeans",
    "Tail",
    "bias_limit",
    "effective_count",
    "gap_height",
    "level_errors",
    "read_tail",
    "unseen_event",
]
