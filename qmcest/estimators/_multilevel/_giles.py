"""The error estimates of Giles and Waterhouse."""

from collections.abc import Sequence

from qmcest.estimators._multilevel._rung import Rung

MIN_POINTS = 0


def events(rung: Rung) -> float:
    """Return how often the values of a level have moved."""
    return rung.fine.events


def standard_errors(rungs: Sequence[Rung]) -> list[float]:
    """Return the standard error of each level, as its replicates give it."""
    return [rung.correction.error for rung in rungs]


def bias(means: Sequence[float], errors: Sequence[float]) -> float:
    """Estimate the sum of the corrections past those given, if each halves the last."""
    return max(abs(means[-1]), abs(means[-2]) / 2 if len(means) > 1 else 0.0)
