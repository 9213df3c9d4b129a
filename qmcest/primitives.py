"""The numerical building blocks, for use on their own.

Inputs are checked and converted to float64, and are never changed.
"""

import numpy as np
from numpy.typing import ArrayLike

from qmcest._kernels import normal, spectrum
from qmcest._kernels.cpu import empty_block
from qmcest._memory import require_memory
from qmcest._typing import FloatArray, IndexArray
from qmcest._validation import as_real_array

__all__ = ["fwht", "kappa_map", "norm_ppf"]

# Up to this length, aligning the result or checking the memory costs more than it saves.
_SHORT = 2**12


def fwht(x: ArrayLike) -> FloatArray:
    """Compute the fast Walsh-Hadamard transform along the last axis.

    The transform is in natural order and is not normalized: for a vector it equals
    ``scipy.linalg.hadamard(n) @ x``, and applying it twice multiplies by ``n``.

    Parameters
    ----------
    x : array_like of shape (..., n)
        Real values. ``n`` must be a power of 2.

    Returns
    -------
    ndarray of shape (..., n)
        The transform.

    Examples
    --------
    >>> from qmcest.primitives import fwht
    >>> fwht([1, 0, 1, 0])
    array([2., 2., 0., 0.])
    """
    _require_memory_for("x", x)
    values = as_real_array("x", x)
    n = _check_length("x", values)
    rows = values.reshape(-1, n)
    if not (rows.flags.c_contiguous and rows.flags.aligned):
        rows = rows.copy()
    out = empty_block(len(rows), n) if n > _SHORT else np.empty(rows.shape)
    spectrum.fwht(rows, out)
    return out.reshape(values.shape)


def kappa_map(coefficients: ArrayLike) -> IndexArray:
    """Order a spectrum so that larger coefficients come before their aliases.

    This is the map of Hickernell and Jiménez Rugama that the cone bound is read from.
    Starting from the identity, for each level ``l`` from the top down and each
    ``0 < k < 2**l``, the entries ``k`` and ``k + 2**l`` change places if the second
    has the larger coefficient, and so do those at every further offset ``2**(l + 1)``.

    Parameters
    ----------
    coefficients : array_like of shape (n,)
        Walsh or Fourier coefficients, real or complex. ``n`` must be a power of 2.

    Returns
    -------
    ndarray of shape (n,)
        A permutation ``K`` with ``K[0] == 0``. The ordered spectrum is
        ``coefficients[K]``.

    References
    ----------
    The ordering is from [Hickernell2016]_.

    Examples
    --------
    >>> from qmcest.primitives import kappa_map
    >>> kappa_map([1.0, 0.1, 0.2, 0.7])
    array([0, 3, 2, 1])
    """
    _require_memory_for("coefficients", coefficients)
    if np.iscomplexobj(coefficients):
        coefficients = np.abs(coefficients)
    size = np.abs(as_real_array("coefficients", coefficients))
    n = _check_length("coefficients", size)
    if size.ndim != 1 or n > 2**32 or np.isnan(size).any():
        raise ValueError(
            "coefficients must be one vector of at most 2**32 numbers, without NaN."
        )
    kappa = np.arange(n, dtype=np.uint32)
    spectrum.refine_kappa(size, kappa)
    return kappa.astype(np.intp)


def norm_ppf(u: ArrayLike) -> FloatArray:
    """Compute the quantile function of the standard normal distribution.

    The relative error is below 1e-14 for every input, subnormal numbers included.

    Parameters
    ----------
    u : array_like
        Probabilities. As in SciPy, 0 and 1 give infinities, and NaN or a value
        outside [0, 1] gives NaN.

    Returns
    -------
    ndarray or float
        The quantiles, in the shape of `u`.

    References
    ----------
    The approximation is that of [Wichura1988]_.

    Examples
    --------
    >>> from qmcest.primitives import norm_ppf
    >>> norm_ppf([0.025, 0.5, 1.0])
    array([-1.95996398,  0.        ,         inf])
    """
    _require_memory_for("u", u)
    out = np.array(as_real_array("u", u), order="K")
    normal.quantile(out.ravel(order="K")[np.newaxis], False)
    return out[()]  # a scalar for a scalar


def _require_memory_for(name: str, value: ArrayLike) -> None:
    """Refuse an array, such as a broadcast one, whose float64 copy cannot be held."""
    if isinstance(value, np.ndarray) and value.size > _SHORT:
        require_memory(
            8 * value.size, f"A result the size of {name}", "Pass a smaller array."
        )


def _check_length(name: str, values: FloatArray) -> int:
    n = values.shape[-1] if values.ndim else 0
    if n == 0 or n & (n - 1):
        raise ValueError(
            f"The last axis of {name} must have a length that is a power of 2, got "
            f"shape {values.shape}."
        )
    return n
