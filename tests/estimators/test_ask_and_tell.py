"""Stepping a fit by hand, and a tolerance for each output."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from qmcest import Integral, MLQMCEstimator, MultilevelIntegral, ReplicatedRQMCCV
from qmcest.base import Measure
from qmcest.measures import Box, Gaussian


def wave(x):
    return np.cos(x[:, 0] + x[:, 1] / 2)


class Triangle(Measure):
    dimension = 2

    def __init__(self, height):
        self.height = height

    def transform(self, u):
        side = self.height(u[:, 0])
        return np.column_stack([u[:, 0], side * u[:, 1]]), np.log(side)


def outcome(estimator):
    fitted = {k: v for k, v in vars(estimator).items() if k.endswith("_")}
    return fitted | {"n_evaluations_": None}  # fit tries three points twice


def finish(estimator, domain, f):
    while (x := estimator.ask(domain)) is not None:
        estimator = pickle.loads(pickle.dumps(estimator))
        estimator = pickle.loads(pickle.dumps(estimator.tell(f(x))))
    return estimator


@pytest.mark.parametrize("f", [wave, np.cos], ids=["one output", "two"])
@pytest.mark.parametrize(
    "domain",
    [2, Box(0, [1, 3]), Gaussian([0, 1], [[1, 0.5], [0.5, 1]]), Triangle(lambda x: x)],
    ids=type,
)
def test_ask_and_tell_with_pickles_between_give_the_result_of_fit(make, domain, f):
    tolerance = 2e-3 if isinstance(domain, Gaussian) else 1e-5
    told, fitted = (
        finish(make(tolerance), domain, f),
        make(tolerance).fit(Integral(f, domain)),
    )
    assert len(told.history_) > 1
    assert_equal(outcome(told), outcome(fitted))
    assert_equal(told.predict(Integral(f, domain)), fitted.predict(Integral(f, domain)))
    assert told.n_evaluations_ == told.n_samples_


def test_a_fixed_design_is_one_round():
    assert len(finish(ReplicatedRQMCCV(), 2, wave).history_) == 1


def test_the_points_stay_the_same_until_they_are_told(make):
    estimator = make(1e-6, random_state=None)
    for _ in range(2):
        x = estimator.ask(2)
        assert_array_equal(pickle.loads(pickle.dumps(estimator)).ask(2), x)
        estimator.ask(2)[...] = 0
        estimator.tell(wave(x))
    assert not np.array_equal(estimator.ask(2)[: len(x)], x)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda v: v[1:],
        lambda v: np.column_stack([v, v]),
        lambda v: np.append(v[1:], np.nan),
        lambda v: np.append(np.inf, v[1:]),
        lambda v: None,
        lambda v: 1.0,
    ],
)
def test_bad_values_are_refused_and_nothing_is_lost(make, spoil):
    estimator = make(1e-5)
    estimator.tell(wave(estimator.ask(2)))
    before, values = outcome(estimator), wave(estimator.ask(2))
    with pytest.raises(ValueError, match="values must"):
        estimator.tell(spoil(values))
    assert_equal(outcome(estimator), before)
    told = finish(estimator.tell(values), 2, wave)
    assert_equal(outcome(told), outcome(make(1e-5).fit(Integral(wave, 2))))


def test_tell_needs_a_question(make):
    estimator = make(1e-6)
    with pytest.raises(ValueError, match="Call ask"):
        estimator.tell([1.0])
    values = wave(estimator.ask(2))
    with pytest.raises(NotFittedError):
        estimator.predict()
    with pytest.raises(ValueError, match="Call ask"):
        estimator.tell(values).tell(values)


def test_a_change_in_the_middle_is_refused(make):
    estimator = make(1e-6)
    values = wave(estimator.ask(Box(0, [1, 1])))
    with pytest.raises(ValueError, match="domain has changed"):
        estimator.ask(Box(0, [1, 2]))
    with pytest.raises(ValueError, match="random_state has changed"):
        estimator.set_params(random_state=1).tell(values)
    assert estimator.set_params(random_state=0).tell(values).n_samples_ == 1024


def test_a_finished_fit_goes_on_for_a_tighter_tolerance_or_starts_on_a_new_domain(make):
    estimator = finish(make(1e-3), 2, wave)
    assert estimator.ask(2) is None
    tighter = finish(estimator.set_params(atol=1e-5), 2, wave)
    assert_equal(outcome(tighter), outcome(make(1e-5).fit(Integral(wave, 2))))
    assert len(tighter.ask(3)) == 1024
    assert not hasattr(tighter, "integral_")


def test_ask_and_fit_take_over_from_each_other_with_warm_start(make):
    problem, expected = Integral(wave, 2), outcome(make(1e-6).fit(Integral(wave, 2)))
    fitted = make(1e-3).fit(problem).set_params(atol=1e-6, warm_start=True)
    assert_equal(outcome(finish(fitted, 2, wave)), expected)
    told = finish(make(1e-3), 2, wave).set_params(atol=1e-6, warm_start=True)
    assert_equal(outcome(told.fit(problem)), expected)


def test_the_last_tell_gives_the_warnings_of_fit(make):
    with pytest.warns(ConvergenceWarning, match="max_samples"):
        finish(make(1e-12, max_samples=2048), 2, wave)
    with pytest.warns(ConvergenceWarning, match="float32"):
        finish(make(1e-9), 1, lambda x: x[:, 0].astype(np.float32))


def test_each_output_has_its_own_tolerance(make):
    problem = Integral(lambda x: np.column_stack([wave(x), x.sum(axis=1) < 0.7]), 2)
    fit = make(atol=[1e-5, 1e-2]).fit(problem)
    assert (fit.error_ <= [1e-5, 1e-2]).all()
    assert fit.error_[1] > 1e-5
    assert make(rtol=np.array([1e-2, np.inf])).fit(problem).n_samples_ == 1024


def test_each_multilevel_output_has_its_own_tolerance():
    def level_function(level, u):
        return [u * (1 - 4.0**-k) for k in (level + 1, level)]

    fit = MLQMCEstimator([1e-4, 1e-2], random_state=0)
    fit.fit(MultilevelIntegral(level_function, 2))
    assert fit.error_[0] <= 1e-4


@pytest.mark.parametrize("atol", [[1e-3] * 3, [1e-3, -1], [], [1e-3, np.nan]])
def test_bad_tolerances_for_each_output_are_named(make, atol):
    with pytest.raises(ValueError, match="atol must"):
        make(atol=atol).fit(Integral(np.cos, 2))
