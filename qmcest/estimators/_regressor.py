"""The regression of an integrand on its control variates."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from qmcest._typing import FloatArray
from qmcest._validation import check_bool
from qmcest.estimators._least_deviations import least_deviations

# A spread below this share of a column's size is taken for rounding error.
_NO_SPREAD = 16 * np.finfo(float).eps
# A combination of standardized controls with less spread than this is left out.
_COLLINEAR = 1e-9


class ControlVariateRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Linear regression of simulation output on control variates.

    The prediction at the controls' known means is the control-variate estimate of the
    mean of the output. The fit does not depend on the units of any column. A constant
    control gets the coefficient 0, and collinear controls share theirs.

    Parameters
    ----------
    regressor : {"l2", "l1"} or scikit-learn linear regressor, default="l2"
        ``"l2"`` is least squares, and ``"l1"`` is least absolute deviations, by
        :class:`~sklearn.linear_model.QuantileRegressor`. Any other regressor that has
        ``coef_`` is cloned and fitted to standardized columns.
    fit_intercept : bool, default=True
        Whether to fit an intercept. It is always the mean residual, also for
        ``"l1"``, since a median would bias the estimate of a mean.

    Attributes
    ----------
    coef_ : ndarray of shape (n_controls,) or (n_outputs, n_controls)
        The control coefficients.
    intercept_ : float or ndarray of shape (n_outputs,)
        The intercept.
    n_features_in_ : int
        The number of controls.
    feature_names_in_ : ndarray of shape (n_controls,)
        The names of the controls, if `X` had column names.

    References
    ----------
    Least absolute deviations are sped up as in [Portnoy1997]_.

    Examples
    --------
    Estimate the mean of exp(U) with U, whose mean is 1/2, as the control.

    >>> import numpy as np
    >>> from qmcest import ControlVariateRegressor
    >>> u = np.random.default_rng(0).random((10_000, 1))
    >>> fitted = ControlVariateRegressor().fit(u, np.exp(u[:, 0]))
    >>> fitted.predict([[0.5]]).round(2)
    array([1.72])
    """

    def __init__(self, regressor: Any = "l2", *, fit_intercept: bool = True) -> None:
        self.regressor = regressor
        self.fit_intercept = fit_intercept

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the coefficients.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_controls)
            The values of the controls.
        y : array_like of shape (n_samples,) or (n_samples, n_outputs)
            The output.

        Returns
        -------
        self
            The fitted regressor.
        """
        check_regressor(self.regressor)
        check_bool("fit_intercept", self.fit_intercept)
        controls, target = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True
        )
        outputs = np.asarray(target, dtype=np.float64).reshape(len(controls), -1)
        coef = self._solve(controls, outputs)
        intercept = (outputs - controls @ coef.T).mean(axis=0) * self.fit_intercept
        self.coef_ = coef[0] if target.ndim == 1 else coef
        self.intercept_ = float(intercept[0]) if target.ndim == 1 else intercept
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Predict the output, usually at the known means of the controls.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_controls)
            Values of the controls, such as ``[means]``.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions.
        """
        check_is_fitted(self)
        controls = validate_data(self, X, dtype=np.float64, reset=False)
        return controls @ self.coef_.T + self.intercept_

    def _solve(self, controls: FloatArray, outputs: FloatArray) -> FloatArray:
        """Return (outputs, controls) coefficients, from finite 2-D float arrays."""
        if controls.shape[1] == 1 and self.regressor == "l2":
            return _slopes(controls[:, 0], outputs, self.fit_intercept)[:, np.newaxis]
        h, h_scale = standardize(controls, self.fit_intercept)
        y, y_scale = standardize(outputs, self.fit_intercept)
        if not h.any():
            return np.zeros((y.shape[1], h.shape[1]))
        if not isinstance(self.regressor, str):
            coef = np.array([self._solve_custom(h, column) for column in y.T])
        else:
            basis, back = orthonormalize(h)
            if self.regressor == "l2":
                coef = y.T @ basis / len(basis)  # the basis is orthogonal
            else:
                ones = np.ones((len(h), int(self.fit_intercept)))
                design = np.hstack([basis, ones])
                coef = np.array([least_deviations(design, column) for column in y.T])
            coef = coef[:, : basis.shape[1]] @ back
        return coef * y_scale[:, np.newaxis] / np.where(h_scale > 0, h_scale, np.inf)

    def _solve_custom(self, h: FloatArray, y: FloatArray) -> FloatArray:
        model = clone(self.regressor)
        if "fit_intercept" in model.get_params():
            model.set_params(fit_intercept=self.fit_intercept)
        if not hasattr(model.fit(h, y), "coef_"):
            raise ValueError(
                f"regressor must be a linear model with coef_, and {self.regressor!r} "
                "has none. Use 'l2', 'l1' or a model from sklearn.linear_model."
            )
        return np.ravel(model.coef_)


def _slopes(control: FloatArray, outputs: FloatArray, centre: bool) -> FloatArray:
    """Do least squares on one control, which needs no factorization."""
    h, scale = standardize(control[:, np.newaxis], centre)
    y = outputs - outputs[0] if centre else outputs
    return (h[:, 0] / len(h)) @ y / (scale.item() or np.inf)


def check_regressor(regressor: Any) -> None:
    """Accept the name of a loss or a scikit-learn regressor."""
    named = isinstance(regressor, str) and regressor in ("l2", "l1")
    if not named and (
        isinstance(regressor, type) or not hasattr(regressor, "get_params")
    ):
        raise ValueError(
            "regressor must be 'l2', 'l1' or a scikit-learn linear regressor such as "
            f"Ridge(), got {regressor!r}."
        )


def standardize(columns: FloatArray, centre: bool) -> tuple[FloatArray, FloatArray]:
    """Scale columns to unit mean square, and return the scales. Constants become 0."""
    size = np.abs(columns).max(axis=0)
    # Dividing by a power of 2 is exact, and keeps squares within range.
    size = np.ldexp(0.5, np.frexp(size)[1])
    columns, n = columns / size, len(columns)
    if centre:
        columns -= columns[0].copy()  # exact for a constant, which a mean need not be
        columns -= columns.sum(axis=0) / n
    spread = np.sqrt(np.einsum("ij,ij->j", columns, columns) / n)
    spread[spread < _NO_SPREAD] = 0
    return columns / np.where(spread > 0, spread, np.inf), spread * size


def orthonormalize(columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return ``columns @ back.T``, a basis of unit mean square for their span, and back."""
    left, sizes, right = np.linalg.svd(columns, full_matrices=False)
    keep = sizes > _COLLINEAR * sizes[0]
    root = np.sqrt(len(columns))
    return root * left[:, keep], root * right[keep] / sizes[keep, np.newaxis]
