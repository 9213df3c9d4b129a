"""Rates, yields and volatilities that change with time."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qmcest._description import Description
from qmcest._typing import FloatArray
from qmcest._validation import as_real_array, check_array, check_real
from qmcest.measures._brownian import check_times


class Curve(Description):
    """A rate, a dividend yield or a volatility that is constant between some times.

    The values are instantaneous ones: forward rates and forward volatilities, and not
    zero rates or implied volatilities.

    Parameters
    ----------
    times : array_like of shape (k,)
        Increasing positive times.
    values : array_like of shape (k,)
        ``values[j]`` holds up to ``times[j]``, and the last one from then on too.

    Examples
    --------
    >>> from qmcest.finance import BlackScholes, Curve, EuropeanOption
    >>> rate = Curve([0.5, 1], [0.03, 0.07])
    >>> rate([0.25, 0.75, 5]).tolist()
    [0.03, 0.07, 0.07]
    >>> round(EuropeanOption(BlackScholes(100, rate, 0.2), 100, 1).exact, 4)
    10.4506
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        self.times = check_times(times)
        self.values = check_array("values", values)
        if len(self.values) != len(self.times):
            raise ValueError(
                f"values must have one entry for each of the {len(self.times)} times, got "
                f"{len(self.values)}. Each holds up to its time."
            )

    def __call__(self, t: ArrayLike) -> FloatArray:
        """Return the values at some times."""
        return self.values[self.times[:-1].searchsorted(as_real_array("t", t))]


Term: TypeAlias = float | Curve


def check_term(name: str, value: Any, *, low: float | None = None) -> Term:
    """Accept a number or a curve that is at least `low`."""
    if isinstance(value, Curve):
        check_real(name, value.values.min(), low=low)
        return value
    try:
        return check_real(name, value, low=low)
    except TypeError:
        raise TypeError(
            f"{name} must be a real number or a Curve, got {value!r:.80}."
        ) from None


def integral(term: Term, t: Any, power: int = 1) -> Any:
    """Integrate a power of a term from 0 to some times."""
    if not isinstance(term, Curve):
        return term**power * t
    starts = np.append(0.0, term.times[:-1])
    values = term.values**power
    totals = np.append(0.0, np.cumsum(values[:-1] * np.diff(starts)))
    k = starts[1:].searchsorted(t)
    return totals[k] + values[k] * (t - starts[k])


def breaks_of(*terms: Term) -> FloatArray:
    """Return the times at which any of the terms changes."""
    curves = (term for term in terms if isinstance(term, Curve))
    found = [each.times[:-1][np.diff(each.values) != 0] for each in curves]
    return np.unique(np.concatenate([np.empty(0), *found]))


def same_term(a: Term, b: Term) -> bool:
    """Tell whether two terms have the same values at all times."""
    t = np.append(breaks_of(a, b), np.inf)
    left, right = (x(t) if isinstance(x, Curve) else x for x in (a, b))
    return bool(np.all(left == right))
