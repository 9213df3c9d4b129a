"""Control coefficients fitted to the part of a spectrum that makes the error."""

import numpy as np

from qmcest._typing import FloatArray
from qmcest.estimators._adaptive._bases import Spectrum
from qmcest.estimators._adaptive._cone import Kappa, band
from qmcest.estimators._regressor import ControlVariateRegressor

# So many rows fit a coefficient to a few percent of the residual's size, which is ample.
_MAX_ROWS = 2048
# The large coefficients that take part: those below the band of a first round. Together they
# get this share of the size of the others, a choice that is small enough not to pull a
# coefficient that the others determine.
_N_ANCHORS, _ANCHOR_SHARE = 32, 0.1
_LEAST_WEIGHT = 1e-8  # its square is still above rounding


def fit_coefficients(
    regressor: ControlVariateRegressor,
    output: Spectrum,
    controls: Spectrum,
    residual: Spectrum,
    kappa: Kappa,
    rounding: FloatArray,
) -> FloatArray:
    """Regress an output's coefficients on the controls', from the band upward.

    Those coefficients make the error, and the large ones below the band do not. A few
    of the large ones take part all the same, with a small weight.
    They settle the coefficient of a control that has next to nothing above
    the band, which would otherwise be fitted to noise and could be huge.

    `residual` is the spectrum that `kappa` orders, and `rounding` the size below which
    each control's coefficients are rounding error.
    """
    first = band(len(kappa)).start
    step = (len(kappa) - 1) // _MAX_ROWS | 1
    low, high = kappa[1 : min(first, _N_ANCHORS)], kappa[first::step]
    rows = np.concatenate([low, high], dtype=np.intp)
    h, y = controls.take(rows, axis=1).T, output.take(rows)[:, np.newaxis]
    h[np.abs(h) < rounding] = 0

    sizes = np.abs(residual.take(rows))
    below, above = sizes[: len(low)].sum(), sizes[len(low) :]
    if below > 0:
        # Larger shares would give a weight above 1, and could overflow.
        shares = np.minimum(above, below / _ANCHOR_SHARE) / below
        weight = _ANCHOR_SHARE * float(shares @ shares) ** 0.5
        weight = min(max(weight, _LEAST_WEIGHT), 1)
        h[: len(low)] *= weight
        y[: len(low)] *= weight
    if np.iscomplexobj(y):
        h, y = np.vstack([h.real, h.imag]), np.vstack([y.real, y.imag])
    return regressor._solve(h, y)[0]
