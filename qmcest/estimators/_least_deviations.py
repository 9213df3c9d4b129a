"""Least absolute deviations in time that grows gently with the number of rows."""

import numpy as np
from sklearn.linear_model import QuantileRegressor

from qmcest._typing import FloatArray

# The linear program takes quadratic time, so it never gets many more rows than this.
_MAX_ROWS = 1000
_MAX_PASSES = 12


def least_deviations(design: FloatArray, y: FloatArray) -> FloatArray:
    """Minimize ``sum(abs(y - design @ coef))``, for orthonormal columns.

    Rows far from a trial fit keep the sign of their residual at the optimum, so all
    those on one side can be summed into one row (Portnoy and Koenker, 1997). Summing
    never raises the loss, so a fit that leaves those signs alone is the exact optimum.
    Otherwise the rows are chosen again, a bounded number of times.
    """
    n = len(y)
    coef = design.T @ y / n
    reach = np.linalg.norm(design, axis=1) + 1e-100
    for _ in range(_MAX_PASSES):
        residual = y - design @ coef
        # The solver's tolerances are absolute, so it solves for a step of size 1.
        scale = np.abs(residual).mean()
        if scale < 1e-15:
            break
        rows = np.column_stack([design, residual / scale])
        far = np.argsort(np.abs(residual) / reach, kind="stable")[_MAX_ROWS:]
        step = scale * _solve(
            np.vstack([np.delete(rows, far, axis=0), _pool(rows[far])])
        )
        after = residual - design @ step
        if (after[far] * residual[far] >= 0).all():
            return coef + step
        lengths = 0.5 ** np.arange(8)
        losses = [np.abs(residual + t * (after - residual)).mean() for t in lengths]
        if min(losses) >= scale:
            break
        coef = coef + lengths[np.argmin(losses)] * step
    return coef


def _pool(rows: FloatArray) -> FloatArray:
    """Sum rows, sorted by their distance from the fit, in groups of one sign.

    Many groups at growing distances keep a step from overshooting.
    """
    rank = np.arange(len(rows))
    group = 2 * (32 * np.log2(1 + rank / _MAX_ROWS)).astype(np.intp) + (rows[:, -1] > 0)
    return np.column_stack([np.bincount(group, column) for column in rows.T])


def _solve(rows: FloatArray) -> FloatArray:
    model = QuantileRegressor(quantile=0.5, alpha=0, fit_intercept=False)
    return model.fit(rows[:, :-1], rows[:, -1]).coef_
