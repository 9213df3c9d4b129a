"""Control coefficients fitted to the part of a spectrum that makes the error."""

import numpy as np

from qmcest._typing import FloatArray
from qmcest.estimators._adaptive._bases import Spectrum
from qmcest.estimators._adaptive._cone import Kappa, band
from qmcest.estimators._regressor import ControlVariateRegressor

_MAX_ROWS = 2048
_N_ANCHORS = 32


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
    of the large ones take part all the same, at a tenth of the size of the others
    together. They settle the coefficient of a control that has next to nothing above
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
        shares = np.minimum(above, 10 * below) / below
        weight = min(max(0.1 * float(shares @ shares) ** 0.5, 1e-8), 1)
        h[: len(low)] *= weight
        y[: len(low)] *= weight
    if np.iscomplexobj(y):
        h, y = np.vstack([h.real, h.imag]), np.vstack([y.real, y.imag])
    return regressor._solve(h, y)[0]
