"""Values of any size, held as ``outputs * 2**exponents`` with an exponent for each row.

A problem that works in logs returns `from_logs` of them, and takes its traits from
`in_logs`. Whatever combines values first brings them to the largest exponent so far.
That changes no digit, so results do not depend on how the points were cut into blocks.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray, Value
from qmcest.base._traits import ProblemTraits, Values

LOG_2 = math.log(2)
# Exponents are whole numbers held as floats. This is that of a row of zeros.
_LOWEST = -1e300
# A shift this long takes any float to 0 or to infinity.
_LONGEST = 2200


def from_logs(logs: FloatArray) -> Values:
    """Return the values whose (..., n) logs these are. NaN and infinity carry over."""
    with np.errstate(over="ignore"):
        binary = logs.reshape(-1, logs.shape[-1]) / LOG_2
    whole = np.where(np.isfinite(binary), np.floor(binary), _LOWEST)
    exponents = np.maximum(whole.max(axis=1), _LOWEST)
    rows = np.ldexp(
        np.exp2(binary - whole), _as_shift(whole - exponents[:, np.newaxis])
    )
    return Values(rows.reshape(logs.shape), rows[:0], exponents)


def log_sizes(values: Values) -> FloatArray:
    """Return the (rows, n) logs of the absolute values of some outputs."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(values.output_rows()))
    if values.exponents is None:
        return logs
    return logs + LOG_2 * values.exponents[:, np.newaxis]


def in_logs(traits: ProblemTraits) -> ProblemTraits:
    """Return the traits of a problem whose value is the log of its means."""
    return replace(traits, readout=_log_of_means, logarithmic=True)


def shifted(rows: NDArray[Any], shift: FloatArray, axis: int = 0) -> NDArray[Any]:
    """Multiply each row, along an axis, by 2 to the power of its shift."""
    if rows.dtype.kind == "c":
        return shifted(rows.real, shift, axis) + 1j * shifted(rows.imag, shift, axis)
    with np.errstate(over="ignore"):
        return np.ldexp(
            rows, _as_shift(shift).reshape(-1, *[1] * (rows.ndim - axis - 1))
        )


def with_exponents(values: Values, exponents: Value) -> Values:
    """Return the same values for other exponents, unless they have none."""
    if values.exponents is None:
        return values
    rows = shifted(values.output_rows(), values.exponents - exponents)
    exponents = exponents + np.zeros(len(rows))
    return Values(rows.reshape(values.outputs.shape), values.controls, exponents)


def _as_shift(shift: FloatArray) -> NDArray[np.intc]:
    return np.clip(shift, -_LONGEST, _LONGEST).astype(np.intc)


def _log_of_means(means: NDArray[Any], log_scale: Value) -> Any:
    return np.log(means) + log_scale
