"""The transformers together, inside scikit-learn's `Pipeline`."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV, ThresholdIntegral
from qmcest.measures import Gaussian
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)

PRICE = 2.161163
STEPS = (Preintegration, ActiveSubspace, Antithetic, Periodization)
every_step = pytest.mark.parametrize("step", STEPS)
both_estimators = pytest.mark.parametrize(
    "estimator", [AdaptiveCVCubature, ReplicatedRQMCCV]
)


def works(order):
    after = order[order.index(Periodization) :] if Periodization in order else ()
    return Preintegration not in after and ActiveSubspace not in after


ORDERS = [order for n in (2, 3, 4) for order in permutations(STEPS, n) if works(order)]


def label(order):
    return "-".join(step.__name__ for step in order)


def pipeline(order, estimator=AdaptiveCVCubature, **options):
    return make_pipeline(
        *(step() for step in order), estimator(random_state=0, **options)
    )


def exchange(shift=0.0):
    """Return E[(exp(x0) - exp(x1 + x2))+] for x0 with a shifted mean, and its value."""

    def gain(x):
        return np.exp(x[:, 0]) - np.exp(x[:, 1] + x[:, 2])

    forward, spread = np.exp(shift + 0.05), 0.3**0.5
    distance = (shift - 0.05) / spread + spread / 2
    value = forward * norm.cdf(distance) - np.exp(0.1) * norm.cdf(distance - spread)
    return ThresholdIntegral(gain, gain, Gaussian([shift, 0, 0], 0.1)), value


@both_estimators
@pytest.mark.parametrize("order", ORDERS, ids=label)
def test_any_sensible_order_prices_the_call(order, estimator, asian):
    option = asian(construction="cholesky", controls=["geometric", "spot"])
    pipe = pipeline(order, estimator, atol=1e-2)
    assert abs(pipe.fit_predict(option) - PRICE) < pipe[-1].error_ + 2e-6
    assert pipe[-1].coef_.shape == (2,)


@pytest.mark.parametrize("order", list(permutations(STEPS[:3])), ids=label)
def test_any_order_suits_a_threshold_integral(order):
    problem, exact = exchange()
    pipe = pipeline(order, atol=1e-3)
    assert abs(pipe.fit_predict(problem) - exact) <= pipe[-1].error_
    assert 0 < pipe[:-1].transform(problem)._traits.bias < 1e-11


def test_a_coordinate_after_a_rotation_is_a_rotated_one(asian):
    option = asian(construction="cholesky")
    pipe = pipeline([ActiveSubspace, Preintegration], atol=1e-3)
    pipe.set_params(preintegration__direction=0).fit(option)
    assert abs(pipe[-1].integral_ - PRICE) < pipe[-1].error_
    assert 4 * pipe[-1].n_samples_ < pipe[1:].fit(option)[-1].n_samples_


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([Periodization, Preintegration], "Put Preintegration before Periodization"),
        ([Periodization, Antithetic, ActiveSubspace], "Put ActiveSubspace before"),
        ([Preintegration, ActiveSubspace, Preintegration], "once"),
    ],
)
def test_an_order_that_cannot_work_says_what_does(order, message, asian):
    with pytest.raises(ValueError, match=message):
        pipeline(order).fit(asian())


def test_pairs_are_not_lost_in_the_tent(asian):
    one = pipeline([Periodization, Antithetic]).fit_predict(asian())
    assert one == pipeline([Antithetic, Periodization]).fit_predict(asian())


@every_step
def test_what_estimators_rely_on_is_carried(step, asian):
    option = asian(average="geometric", controls=["spot", "european"])
    easier = step().fit_transform(option)
    assert easier.exact == option.exact
    assert easier._traits.control_names == option._traits.control_names
    assert_array_equal(easier._traits.control_means, option._traits.control_means)
    assert easier.dimension == 16 - (step is Preintegration)
    assert not easier._traits.user_code
    assert step().fit_transform(exchange()[0])._traits.user_code
    assert step().fit_transform(asian(volatility=0))._is_constant()


@both_estimators
@pytest.mark.parametrize("direction", ["auto", 0])
def test_delta_and_gamma_by_predict(estimator, direction, asian):
    pipe = pipeline([Preintegration], estimator, atol=1e-3)
    pipe.set_params(preintegration__direction=direction)
    options = [asian(spot, average="geometric") for spot in (99.99, 100, 100.01)]
    prices = pipe.fit(options[1]).predict(options)
    exact = np.array([option.exact for option in options])
    assert_allclose(np.diff(prices), np.diff(exact), rtol=1e-3)
    assert_allclose(np.diff(prices, 2), np.diff(exact, 2), rtol=1e-3)


def test_predict_is_smooth_on_the_general_route():
    problems, exact = zip(*map(exchange, (-1e-3, 0, 1e-3)), strict=True)
    pipe = pipeline([Preintegration, ActiveSubspace], atol=1e-3).fit(problems[1])
    assert_allclose(np.diff(pipe.predict(problems), 2), np.diff(exact, 2), rtol=1e-2)


@both_estimators
def test_predict_reuses_what_fit_learned(estimator, asian):
    pipe = pipeline(STEPS, estimator).fit(asian())
    learned = pipe[0].direction_.copy(), pipe[1].components_.copy()
    (same, _), errors = pipe.predict([asian(), asian(90, 0.5)], return_error=True)
    assert_allclose(same, pipe.predict(None), rtol=1e-13)
    assert errors.shape == (2,)
    assert_array_equal(pipe[0].direction_, learned[0])
    assert_array_equal(pipe[1].components_, learned[1])


@both_estimators
def test_a_pickled_pipeline_resumes_where_a_cold_fit_ends(estimator, asian):
    pipe = pipeline(STEPS, estimator, atol=1e-2, warm_start=True).fit(asian())
    tighter = {f"{pipe.steps[-1][0]}__atol": 3e-5}
    cold = clone(pipe).set_params(**tighter).fit(asian())
    warm = pickle.loads(pickle.dumps(pipe)).set_params(**tighter).fit(asian())
    assert warm[-1].n_samples_ > pipe[-1].n_samples_
    assert warm[-1].integral_ == cold[-1].integral_
    with pytest.raises(ValueError, match="spot has changed"):
        warm.fit(asian(101))


def test_learned_arrays_may_differ_by_rounding_but_no_more(asian):
    estimator = AdaptiveCVCubature(warm_start=True, random_state=0)
    pipe = make_pipeline(Preintegration(), ActiveSubspace(), estimator).fit(asian())
    pipe[0].direction_ *= 1 + 2e-16
    pipe[1].components_ += 1e-15
    size = estimator.n_samples_
    estimator.set_params(atol=estimator.error_ / 2).fit(pipe[:-1].transform(asian()))
    assert estimator.n_samples_ > size
    pipe[1].components_ *= -1
    with pytest.raises(ValueError, match="different problem"):
        estimator.fit(pipe[:-1].transform(asian()))


def test_a_pipeline_fitted_on_local_functions_pickles_and_resumes():
    problem, _ = exchange()
    pipe = pipeline(STEPS, warm_start=True).fit(problem)
    copy = pickle.loads(pickle.dumps(pipe))
    assert copy.predict(problem) == pipe.predict(problem)
    assert copy.fit_predict(problem) == pipe.predict(None)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_do_not_change_the_bits(backend, asian):
    for problem in (asian(), exchange()[0]):
        serial = pipeline(STEPS).fit_predict(problem)
        with parallel_config(backend):
            assert pipeline(STEPS, n_jobs=2).fit_predict(problem) == serial


def test_batch_size_changes_only_rounding(asian):
    for problem in (asian(), exchange()[0]):
        usual = pipeline(STEPS).fit_predict(problem)
        assert_allclose(
            pipeline(STEPS, batch_size=37).fit_predict(problem), usual, 1e-12
        )


@every_step
def test_lists_go_in_and_out(step, asian):
    options = [asian(), asian(110, average="geometric")]
    easier = step().fit_transform(options)
    assert [each.exact for each in easier] == [None, options[1].exact]
    assert step().fit(options).transform([]) == []
    with pytest.raises(ValueError, match="at least one"):
        step().fit([])
    with pytest.raises(TypeError, match="Integral"):
        step().fit(np.sin)


@pytest.mark.parametrize("step", [Preintegration, ActiveSubspace])
def test_a_learned_transform_needs_a_fit_of_that_shape(step, asian):
    with pytest.raises(NotFittedError):
        step().transform(asian())
    with pytest.raises(ValueError, match="dimension 8"):
        step().fit(asian()).transform(asian(n_steps=8))
    with pytest.raises(ValueError, match="Gaussian|ThresholdIntegral"):
        step().fit(asian()).transform(Integral(np.sin, 16))


@every_step
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_set_params,
    ],
)
def test_scikit_learn_conventions(step, check):
    check(step.__name__, step())
