"""What users' functions do, and what each single-level estimator makes of it."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from qmcest import Integral
from qmcest.measures import Box, Gaussian

EXP2 = (math.e - 1) ** 2


def exp_sum(x):
    return np.exp(x.sum(axis=1))


def square(x):
    return x.sum(axis=1) ** 2


@pytest.mark.parametrize("d", [2, 3, 64])
@pytest.mark.parametrize("square_blocks", [False, True])
def test_a_function_of_one_point_is_recognized(make, d, square_blocks):
    estimator = make(batch_size=d if square_blocks else None)
    with pytest.raises((ValueError, IndexError), match="vectorized=False"):
        estimator.fit(Integral(lambda x: x[0] * x[1], d))


def test_a_function_of_one_point_works_when_declared(make):
    problem = Integral(lambda x: x[0] * x[1], 2, vectorized=False)
    assert make(atol=1e-3).fit_predict(problem) == pytest.approx(0.25, abs=1e-3)


def test_an_error_from_a_scalar_function_carries_the_hint(make):
    with pytest.raises(TypeError, match="vectorized=False"):
        make().fit(Integral(lambda x: math.exp(x[0]), 2))


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: 1.0, "must return shape"),
        (lambda x: x.T, "must return shape"),
        (lambda x: x[:, :0], "must return shape"),
        (lambda x: np.emath.sqrt(x[:, 0] - 1e-3), "complex everywhere"),
        (lambda x: None, "real numbers"),
        (lambda x: np.ma.masked_less(x[:, 0], 0.5), "not finite"),
    ],
)
def test_unusable_results_are_refused(make, f, message):
    with pytest.raises(ValueError, match=message):
        make().fit(Integral(f, 2))


def test_outputs_may_not_change_in_number(make):
    widths = iter([1] + [2] * 99)
    with pytest.raises(ValueError, match="same outputs"):
        make().fit(Integral(lambda x: x[:, : next(widths)], 2))


def test_several_outputs_each_meet_their_tolerance(make):
    problem = Integral(
        lambda x: np.column_stack([x, 1e6 * exp_sum(x)]),
        2,
        controls=square,
        control_means=7 / 6,
    )
    fitted = make(rtol=1e-5).fit(problem)
    assert_allclose(fitted.integral_, [0.5, 0.5, 1e6 * EXP2], rtol=1e-5, strict=True)
    assert (fitted.error_ <= 1e-5 * fitted.integral_).all()
    assert fitted.coef_.shape == (3, 1)


def read_only(values):
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "convert",
    [
        np.bool_,
        np.int8,
        np.float32,
        list,
        pd.Series,
        read_only,
        lambda v: v.astype(object),
    ],
)
def test_any_real_type_gives_the_result_of_float64(make, convert):
    def inside(x):
        return (square(x) < 0.8).astype(float)

    expected = make(atol=1e-2).fit_predict(Integral(inside, 2))
    assert (
        make(atol=1e-2).fit_predict(Integral(lambda x: convert(inside(x)), 2))
        == expected
    )


def test_parameters_may_be_lists_or_pandas(make):
    def fit(wrap):
        box = Box(wrap([0, 0]), wrap([1, 1]))
        problem = Integral(exp_sum, box, controls=[square], control_means=wrap([7 / 6]))
        return make(coef=wrap([1.5])).fit_predict(problem)

    assert fit(list) == fit(pd.Series) == fit(np.array)


def test_functions_may_overwrite_their_points(make):
    def spoil(function):
        def spoiling(x):
            values = function(x)
            x[...] = np.nan
            return values

        return spoiling

    def fit(wrap):
        controls = [wrap(square), wrap(lambda x: x.prod(axis=1))]
        problem = Integral(
            wrap(exp_sum), 2, controls=controls, control_means=[7 / 6, 0.25]
        )
        return make().fit_predict(problem)

    assert fit(spoil) == fit(lambda function: function)


def test_a_control_may_return_a_view_of_its_points(make):
    def f(x):
        x *= 2
        return np.exp(x.sum(axis=1) / 2)

    problem = Integral(f, 2, controls=lambda x: x, control_means=[0.5, 0.5])
    assert make(atol=1e-4).fit_predict(problem) == pytest.approx(EXP2, abs=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("in_control", [False, True])
def test_a_value_that_is_not_finite_is_reported_with_its_point(make, bad, in_control):
    def broken(x):
        return np.where((x[:, 0] > 12) & (x[:, 1] < 10), bad, 1.0)

    f, control = (square, broken) if in_control else (broken, square)
    problem = Integral(f, Gaussian([10, 10], 1), controls=[control], control_means=[1])
    with pytest.raises(
        ValueError, match="control 0" if in_control else "integrand"
    ) as caught:
        make().fit(problem)
    x, y = map(float, re.search(r"point \[(.*),(.*)\]", str(caught.value)).groups())
    assert x > 12
    assert y < 10


@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e6)])
def test_scale_changes_nothing(make, scale, offset):
    def fit(scale, offset):
        problem = Integral(
            lambda x: scale * exp_sum(x) + offset,
            4,
            controls=[lambda x: scale * square(x) + offset],
            control_means=[scale * 13 / 3 + offset],
        )
        return make(atol=2e-3 * scale).fit(problem)

    plain, scaled = fit(1, 0), fit(scale, offset)
    assert scaled.n_samples_ == plain.n_samples_
    assert (scaled.integral_ - offset) / scale == pytest.approx(
        plain.integral_, abs=1e-7
    )
    assert scaled.error_ / scale == pytest.approx(plain.error_, rel=1e-3)
    assert_allclose(scaled.coef_, plain.coef_, rtol=1e-4)


@pytest.mark.parametrize("regressor", ["l2", "l1"])
@pytest.mark.parametrize(
    ("controls", "means"),
    [
        ([lambda x: np.full(len(x), 0.1)], [0.1]),
        ([lambda x: np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2], [1]),
        ([square, square], [7 / 6, 7 / 6]),
        ([exp_sum], [EXP2]),
        ([lambda x: x[:, 0]], [0.5]),
    ],
    ids=[
        "constant",
        "constant to rounding",
        "repeated",
        "equal to f",
        "integrated exactly",
    ],
)
def test_degenerate_controls_do_no_harm(make, regressor, controls, means):
    problem = Integral(exp_sum, 2, controls=controls, control_means=means)
    fitted = make(atol=1e-4, regressor=regressor).fit(problem)
    assert fitted.converged_
    assert fitted.integral_ == pytest.approx(EXP2, abs=1e-4)


def test_a_wrong_control_mean_is_reported_by_name(make):
    controls = [lambda x: x.prod(axis=1), square]
    problem = Integral(exp_sum, 2, controls=controls, control_means=[0.25, 1.5])
    with pytest.warns(UserWarning, match=r"control 1 \(square\) is given as 1.5"):
        make().fit(problem)


@pytest.mark.parametrize("seed", range(10))
def test_right_means_of_awkward_controls_raise_no_alarm(make, seed):
    controls = [
        lambda x: x[:, 0] < 0.5003,
        lambda x: x[:, 1] < 1e-4,
        lambda x: x[:, 0] ** 2,
    ]
    problem = Integral(
        exp_sum, 2, controls=controls, control_means=[0.5003, 1e-4, 1 / 3]
    )
    assert make(atol=1e-2, random_state=seed).fit_predict(problem) == pytest.approx(
        EXP2, abs=1e-2
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": 3}, "f must be a function"),
        ({"domain": 0}, "domain must be at least 1"),
        ({"domain": [0, 1]}, "domain must be the dimension"),
        ({"controls": [square]}, "control_means"),
        ({"control_means": [1]}, "control_means"),
        (
            {"controls": [square, square], "control_means": [1]},
            "each of the 2 controls",
        ),
        ({"controls": [square], "control_means": [np.nan]}, "control_means"),
        ({"controls": ["spot"], "control_means": [1]}, r"controls\[0\]"),
        ({"vectorized": "no"}, "vectorized"),
    ],
)
def test_bad_integrals_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Integral(**{"f": exp_sum, "domain": 2} | arguments)


def test_controls_are_counted_once_they_have_run(make):
    with pytest.raises(ValueError, match="each of the 2 controls"):
        make().fit(Integral(exp_sum, 2, controls=lambda x: x, control_means=[0.5]))


def test_problems_cannot_be_changed(model):
    with pytest.raises(AttributeError, match="Make a new one"):
        model.spot = 121


def test_an_error_from_predict_comes_with_the_same_warnings(make):
    def problem(f, mean):
        return Integral(f, 2, controls=[square], control_means=[mean])

    fitted = make(coef=[0.0]).fit(problem(exp_sum, 7 / 6))
    with pytest.warns(UserWarning, match="is given as 1.5"):
        fitted.predict(problem(exp_sum, 1.5), return_error=True)
    with pytest.warns(ConvergenceWarning, match="same value"):
        fitted.predict(problem(lambda x: x[:, 0] < 1e-9, 7 / 6), return_error=True)
