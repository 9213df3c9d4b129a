"""Complex values as real rows: all the real parts, and then all the imaginary ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmcest._typing import FloatArray
from qmcest._validation import as_real_array

_FLOAT = np.dtype(np.float64)


def as_number_array(name: str, value: Any) -> NDArray[Any]:
    """Convert to complex128 if there are complex numbers, and otherwise to float64."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value
    try:
        is_complex = np.iscomplexobj(value)
    except (TypeError, ValueError):  # of which as_real_array gives a better account
        is_complex = False
    if not is_complex:
        return as_real_array(name, value)
    return np.asarray(np.ma.filled(np.ma.asarray(value, dtype=np.complex128), np.nan))


def split_parts(rows: NDArray[Any]) -> FloatArray:
    """Turn (k, ...) complex rows into (2 k, ...) real ones. Real rows stay as they are."""
    return np.concatenate([rows.real, rows.imag]) if rows.dtype.kind == "c" else rows


def join_parts(rows: FloatArray, is_complex: bool) -> NDArray[Any]:
    """Undo `split_parts`."""
    if not is_complex:
        return rows
    joined = rows[: len(rows) // 2].astype(np.complex128)
    joined.imag = rows[len(joined) :]
    return joined


def join_sizes(sizes: FloatArray, is_complex: bool) -> FloatArray:
    """Bound the modulus of each value, from bounds on its parts."""
    return np.hypot(*np.split(sizes, 2)) if is_complex else sizes
