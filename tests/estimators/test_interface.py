"""The scikit-learn behaviour that the single-level estimators share."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils import estimator_checks

from qmcest import Integral
from qmcest.finance import AsianOption, BlackScholes
from qmcest.samplers import Sobol

EXP3 = Integral(lambda x: np.exp(x.sum(axis=1)), 3, exact=(np.e - 1) ** 3)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
    ],
)
def test_scikit_learn_checks_that_need_no_data(make, check):
    getattr(estimator_checks, check)("estimator", make())


def test_fitted_attributes(make):
    fitted = make(atol=1e-4)
    assert fitted.fit(EXP3) is fitted
    assert type(fitted.integral_) is type(fitted.error_) is float
    assert (type(fitted.n_samples_), fitted.converged_) == (int, True)
    assert abs(fitted.integral_ - EXP3.exact) <= fitted.error_ <= 1e-4
    assert fitted.predict(return_error=True) == (fitted.integral_, fitted.error_)
    assert not hasattr(fitted, "coef_")
    *earlier, last = fitted.history_
    assert last == {
        "n_samples": fitted.n_samples_,
        "integral": fitted.integral_,
        "error": fitted.error_,
    }
    assert [row["n_samples"] for row in earlier] == [
        1024 << r for r in range(len(earlier))
    ]
    assert min(row["error"] for row in earlier) > 1e-4


def test_the_looser_tolerance_counts_and_none_plays_no_part(make):
    def size(**tolerances):
        return make(**tolerances).fit(EXP3).n_samples_

    assert size(atol=1e-9, rtol=1e-3) == size(rtol=1e-3) < size(rtol=1e-5)
    assert size(atol=1e-2, rtol=1e-9) == size(atol=1e-2) < size(atol=1e-4)


def test_a_budget_that_runs_out(make):
    with pytest.warns(ConvergenceWarning, match="max_samples"):
        fitted = make(atol=1e-12, max_samples=5000).fit(EXP3)
    assert (fitted.n_samples_, fitted.converged_) == (4096, False)
    assert abs(fitted.integral_ - EXP3.exact) < fitted.error_


def test_no_error_below_rounding_is_claimed(make):
    with pytest.warns(ConvergenceWarning):
        fitted = make(atol=1e-20, max_samples=2**17).fit(
            Integral(lambda x: 0.1 + x[:, 0], 1)
        )
    assert fitted.error_ > abs(fitted.integral_ - 0.6)


def test_seeds(make):
    def value(seed):
        return make(random_state=seed).fit_predict(EXP3)

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert value(0) == value(np.int64(0)) == value(np.random.SeedSequence(0))
    generator, legacy = np.random.default_rng(0), np.random.RandomState(0)
    assert len({value(s) for s in [0, 1, None, None, *[generator, legacy] * 2]}) == 8
    assert value(np.random.default_rng(5)) == value(np.random.default_rng(5))
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_nested_parameters_and_refitting(make, model):
    option = AsianOption(model, 130, 0.25, n_steps=8)
    estimator = make(atol=1e-2).set_params(sampler=Sobol())
    first = estimator.fit_predict(option)
    assert clone(estimator).fit_predict(option) == first
    estimator.set_params(sampler__randomize="owen")
    assert estimator.predict(option) == pytest.approx(first, rel=1e-13)
    assert estimator.fit_predict(option) != first
    assert not hasattr(estimator.fit(EXP3), "coef_")


def test_a_named_sampler_takes_nested_parameters(make):
    estimator = make().set_params(sampler="sobol", sampler__randomize="owen")
    assert estimator.sampler.randomize == "owen"
    assert make().set_params(sampler__randomize=None).sampler.randomize is None


def test_predict_applies_the_fitted_rule(make):
    def option(spot):
        model = BlackScholes(spot, 0.01, 0.5)
        return AsianOption(
            model, 130, 0.25, n_steps=8, average="geometric", controls=["european"]
        )

    fitted = make(atol=3e-3).fit(option(120))
    value, error = fitted.predict(option(120), return_error=True)
    assert value == pytest.approx(fitted.integral_, rel=1e-13)
    assert error == pytest.approx(fitted.error_, rel=0.3)
    bumped = [option(119.99), option(120.01)]
    values, errors = fitted.predict(bumped, return_error=True)
    assert_allclose(fitted.predict(bumped), values, rtol=1e-13)
    assert errors.shape == (2,)
    assert_allclose(np.diff(values), bumped[1].exact - bumped[0].exact, rtol=5e-3)


def test_predict_refuses_another_shape(make):
    with pytest.raises(NotFittedError):
        make().predict()
    fitted = make().fit(EXP3)
    with pytest.raises(ValueError, match="dimension 2"):
        fitted.predict(Integral(EXP3.f, 2))
    with pytest.raises(ValueError, match="1 controls"):
        fitted.predict(Integral(EXP3.f, 3, controls=[EXP3.f], control_means=[5]))
    with pytest.raises(ValueError, match="same outputs"):
        fitted.predict(Integral(lambda x: x, 3))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("atol", -1),
        ("atol", np.nan),
        ("rtol", "1e-3"),
        ("sampler", "sobel"),
        ("sampler", Sobol),
        ("coef", "best"),
        ("coef", [1.0]),
        ("regressor", "l3"),
        ("max_samples", 10),
        ("max_samples", None),
        ("batch_size", 0),
        ("warm_start", "yes"),
        ("n_jobs", 0),
        ("n_jobs", 1.5),
        ("verbose", -1),
        ("random_state", -1),
        ("random_state", 0.5),
    ],
)
def test_a_bad_parameter_is_named_and_loses_nothing(make, name, value):
    fitted = make().fit(EXP3)
    before = fitted.integral_
    with pytest.raises((TypeError, ValueError), match=name):
        fitted.set_params(**{name: value}).fit(EXP3)
    assert fitted.predict() == before


def test_only_single_level_problems_are_taken(make, model):
    with pytest.raises(TypeError, match=r"Integral\(f, d\)"):
        make().fit(EXP3.f)
    with pytest.raises(ValueError, match="n_steps.*MLQMCEstimator"):
        make().fit(AsianOption(model, 130, 1.0))


def test_points_are_not_stored(make):
    problem = Integral(lambda x: np.abs(x[:, 0] - x[:, -1]), 1000)
    estimator = make(atol=1e-12, max_samples=2**15)
    tracemalloc.start()
    with pytest.warns(ConvergenceWarning):
        estimator.fit(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000 * 2**15 / 20


def test_the_progress_bar(make, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")  # tqdm cuts its line to this
    make(atol=1e-3).fit(EXP3)
    assert capsys.readouterr() == ("", "")
    fitted = make(atol=1e-3, verbose=1).fit(EXP3)
    last = capsys.readouterr().err.split("\r")[-1]
    assert (
        f"estimate={fitted.integral_:.8g}, error={fitted.error_:.2g}, target=0.001"
        in last
    )
    assert "100%" in last
