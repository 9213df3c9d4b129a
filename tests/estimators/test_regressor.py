import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import HuberRegressor, QuantileRegressor, Ridge
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import estimator_checks_generator

from qmcest import ControlVariateRegressor

KINDS = pytest.mark.parametrize("kind", ["l2", "l1", Ridge(1e-6)], ids=str)


def data(n=300):
    rng = np.random.default_rng(0)
    h = rng.normal(size=(n, 2))
    return h, 3 + h @ [2.0, -1.0] + 0.1 * rng.exponential(size=n)


@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        pytest.param(estimator, check, id=f"{kind}-{check.func.__name__}")
        for kind in ("l2", "l1")
        for estimator, check in estimator_checks_generator(
            ControlVariateRegressor(kind)
        )
    ],
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("intercept", [True, False])
def test_l2_is_least_squares(intercept):
    h, y = data()
    expected = np.linalg.lstsq(np.column_stack([h, np.full(len(h), intercept)]), y)[0]
    fitted = ControlVariateRegressor(fit_intercept=intercept).fit(h, y)
    assert_allclose([*fitted.coef_, fitted.intercept_], expected, atol=1e-12)


@pytest.mark.parametrize("n", [300, 4000])
def test_l1_is_least_deviations_also_when_rows_are_pooled(n):
    rng = np.random.default_rng(1)
    h = rng.standard_t(2, size=(n, 3))
    y = h @ [2.0, -1.0, 0.5] + rng.standard_t(1, size=n)
    expected = QuantileRegressor(alpha=0, solver="highs-ipm").fit(h, y).coef_
    assert_allclose(ControlVariateRegressor("l1").fit(h, y).coef_, expected, atol=1e-6)


def test_l1_on_many_rows_ignores_outliers():
    h, y = data(100_000)
    y[h[:, 0] > 2.5] += 1e4
    assert_allclose(ControlVariateRegressor("l1").fit(h, y).coef_, [2, -1], atol=0.01)


@pytest.mark.parametrize("kind", ["l2", "l1", HuberRegressor()], ids=str)
def test_the_prediction_estimates_the_mean_not_the_median(kind):
    h, y = data(3000)
    estimate = ControlVariateRegressor(kind).fit(h, y).predict([[0, 0]])
    assert_allclose(estimate, 3.1, atol=0.008)


@KINDS
@pytest.mark.parametrize(
    ("y_scale", "h_scales"), [(1e-150, 1e-150), (1e150, 1e150), (1e-9, [1e-90, 1e90])]
)
def test_units_do_not_matter(kind, y_scale, h_scales):
    h, y = data()
    plain = ControlVariateRegressor(kind).fit(h, y).coef_
    scaled = ControlVariateRegressor(kind).fit(
        (h + 1e6) * h_scales, (y + 1e6) * y_scale
    )
    assert_allclose(scaled.coef_ * h_scales / y_scale, plain, rtol=1e-7)


@KINDS
def test_constant_and_repeated_controls(kind):
    h, y = data()
    plain = ControlVariateRegressor(kind).fit(h, y).coef_
    padded = np.column_stack([h, h[:, 0], np.full(len(h), 0.1)])
    coef = ControlVariateRegressor(kind).fit(padded, y).coef_
    assert_allclose(coef, [plain[0] / 2, plain[1], plain[0] / 2, 0], atol=1e-5)


@pytest.mark.parametrize("kind", ["l3", None, Ridge, DecisionTreeRegressor()], ids=str)
def test_other_regressors_are_refused(kind):
    with pytest.raises(ValueError, match="regressor must be"):
        ControlVariateRegressor(kind).fit(*data())
