"""Checks of arguments. Each returns the clean value, or raises and names the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from qmcest._typing import FloatArray

T = TypeVar("T")

_FLOAT = np.dtype(np.float64)


def check_int(name: str, value: Any, *, low: int = 0, high: int | None = None) -> int:
    """Accept a whole number from `low` to `high`, also one written as ``1e6``."""
    if isinstance(value, bool) or not isinstance(value, (int, Real)):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if not isinstance(value, (int, Integral)) and not float(value).is_integer():
        raise ValueError(f"{name} must be an integer, got {value!r}.")
    number = int(value)  # type: ignore[arg-type]
    if number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}.")
    if high is not None and number > high:
        raise ValueError(f"{name} must be at most {high}, got {number}.")
    return number


def check_real(
    name: str, value: Any, *, above: float | None = None, low: float | None = None
) -> float:
    """Accept a finite number that exceeds `above` and is at least `low`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}.")
    if above is not None and number <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {number:g}.")
    if low is not None and number < low:
        raise ValueError(f"{name} must be at least {low:g}, got {number:g}.")
    return number


def check_bool(name: str, value: Any) -> bool:
    """Accept True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[T]) -> T:
    """Accept one of a few strings, or None if that is among them."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value  # type: ignore[return-value]


def as_real_array(name: str, value: Any) -> FloatArray:
    """Convert to float64, without a copy if possible and never dropping a part."""
    if type(value) is np.ndarray and value.dtype == _FLOAT:
        return value
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = np.asarray(array.tolist())
        if array.dtype.kind == "O" and all(x is not None for x in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(
            f"{name} must be real, not complex. Treat the real and imaginary parts "
            "separately, for instance as two columns."
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers, got {value!r:.80}.")
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, array.astype(np.float64))
    return array.astype(np.float64, copy=False)


def check_array(
    name: str, value: Any, *, ndim: int = 1, infinite: bool = False
) -> FloatArray:
    """Return a read-only, non-empty float64 copy. Scalars gain `ndim` axes."""
    array = np.array(as_real_array(name, value), order="C")
    if array.ndim == 0:
        array = array.reshape((1,) * ndim)
    if array.ndim != ndim or array.size == 0:
        raise ValueError(
            f"{name} must be a non-empty {ndim}-D array, got shape {array.shape}."
        )
    if np.isnan(array).any() or not (infinite or np.isfinite(array).all()):
        raise ValueError(
            f"{name} must not hold NaN{'' if infinite else ' or infinity'}."
        )
    array.flags.writeable = False
    return array


def check_function(name: str, value: T) -> T:
    """Accept anything that can be called."""
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {value!r:.80}.")
    return value


def check_verbose(verbose: Any) -> bool:
    """Accept a level of verbosity or a flag, and tell whether to show progress."""
    return verbose if isinstance(verbose, bool) else check_int("verbose", verbose) > 0
