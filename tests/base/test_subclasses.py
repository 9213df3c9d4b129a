"""Users' own problems, measures and transformers work wherever the built-in ones do."""

import pickle
from dataclasses import dataclass

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    Integral,
    MLQMCEstimator,
    ReplicatedRQMCCV,
    ThresholdIntegral,
)
from qmcest.base import Measure, Problem, Transformer
from qmcest.diagnostics import compare_samplers, effective_dimension, sobol_indices
from qmcest.finance import BasketOption, BlackScholes, EuropeanOption
from qmcest.measures import Box, Gaussian
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)
from qmcest.problems import Genz
from qmcest.samplers import Sobol
from qmcest.testing import check_measure, check_problem, check_transformer

MODEL = BlackScholes(100, 0.05, 0.2)
BOTH = pytest.mark.parametrize("kind", [AdaptiveCVCubature, ReplicatedRQMCCV])


@pytest.fixture
def own():
    """Local classes travel to workers by value, and those cannot import this module."""

    class Disc(Measure):
        dimension = 2

        def transform(self, u):
            r, a = u[:, 0], 2 * np.pi * u[:, 1]
            return np.c_[r * np.cos(a), r * np.sin(a)], np.log(2 * np.pi * r)

    class Powers(Problem):
        dimension = 4

        def __init__(self, p=2):
            self.p, self.exact = p, 4 / (p + 1)

        def evaluate(self, u):
            return (u**self.p).sum(axis=1)

    class Reverse(Transformer):
        def transform(self, X):
            return Integral(lambda u: X.evaluate(u[:, ::-1]), X.dimension)

    return Disc, Powers, Reverse


def test_all_three_pass_their_checks(own):
    for check, kind in zip(
        (check_measure, check_problem, check_transformer), own, strict=True
    ):
        check(kind())


@BOTH
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_all_three_run_in_a_pipeline_on_two_workers(own, kind, backend):
    Disc, Powers, Reverse = own
    disc = Integral(lambda x: x[:, 0] ** 2, Disc(), exact=np.pi / 4)
    for problem in (disc, Powers()):
        pipe = make_pipeline(Reverse(), Antithetic(), kind(1e-3, random_state=0))
        alone = pipe.fit_predict(problem)
        with joblib.parallel_config(backend, n_jobs=2):
            assert pipe.fit_predict(problem) == alone
        assert abs(alone - problem.exact) < pipe[-1].error_
        assert pipe.predict(None) == alone
        assert_allclose(pipe.predict([problem, problem]), alone)


@pytest.mark.parametrize("step", [Antithetic, Periodization, ActiveSubspace])
def test_built_in_transformers_take_an_own_problem(own, step):
    pipe = make_pipeline(step(), AdaptiveCVCubature(1e-3, random_state=0))
    assert pipe.fit_predict(own[1](3)) == pytest.approx(1, abs=1e-3)


def test_the_diagnostics_take_an_own_problem(own):
    problem = own[1]()
    assert_allclose(sobol_indices(problem, random_state=0).total, 0.25, atol=1e-3)
    assert effective_dimension(problem, random_state=0).truncation == 4
    assert compare_samplers(problem, ["sobol"], 64).reference == problem.exact


@BOTH
def test_weights_apply_to_controls_outputs_and_thresholds(own, kind):
    disc, estimator = own[0](), kind(1e-3, random_state=0)
    problem = Integral(
        lambda x: np.cos(x),
        disc,
        controls=lambda x: x[:, 0] ** 2,
        control_means=np.pi / 4,
    )
    assert_allclose(estimator.fit_predict(problem), 2.764919, atol=1e-3)  # 2 pi J1(1)
    half = ThresholdIntegral(lambda x: x[:, 0], lambda x: x[:, 0], disc)
    assert estimator.fit_predict(half) == pytest.approx(2 / 3, abs=1e-3)


def test_a_point_of_no_weight_may_have_any_value():
    class Half(Measure):
        dimension = 1

        def transform(self, u):
            return u[:, 0] - 0.5, np.where(u[:, 0] > 0.5, 0, -np.inf)

    problem = Integral(lambda x: np.where(x[:, 0] > 0, x[:, 0], np.nan), Half())
    assert AdaptiveCVCubature(1e-4).fit_predict(problem) == pytest.approx(
        1 / 8, abs=2e-4
    )


def test_a_warm_start_notices_another_argument(own):
    fit = AdaptiveCVCubature(warm_start=True).fit(own[1](2))
    with pytest.raises(ValueError, match="its p has changed"):
        fit.fit(own[1](3))


class Doubled(EuropeanOption):
    def evaluate(self, u):
        return 2 * super().evaluate(u)


def test_a_subclass_of_a_contract_is_never_priced_as_its_parent():
    option, price = Doubled(MODEL, 100, 1, n_steps=2), 2 * 10.450584
    estimator = AdaptiveCVCubature(1e-2, random_state=0)
    assert estimator.fit_predict(option) == pytest.approx(price, abs=1e-2)
    assert option.exact is None
    assert type(option.replace(strike=90)) is Doubled
    with pytest.raises(ValueError, match="must know where the kink"):
        make_pipeline(Preintegration(), estimator).fit(option)
    with pytest.raises(ValueError, match="no levels"):
        MLQMCEstimator().fit(Doubled(MODEL, 100, 1))


def test_a_subclass_has_its_own_exact_value_or_none():
    class Twice(Genz):
        def evaluate(self, u):
            return 2 * super().evaluate(u)

    class Known(Twice):
        exact = 2 * Genz("gaussian", 2).exact

    assert Twice("gaussian", 2).exact is None
    check_problem(Known("gaussian", 2))
    with pytest.raises(AssertionError, match="exact must be"):
        check_problem(Known("continuous", 2))


def test_a_subclass_that_only_fixes_arguments_keeps_everything():
    class AtTheMoney(EuropeanOption):
        def __init__(self, model):
            super().__init__(model, model.spot, 1, n_steps=2)

    pipe = make_pipeline(Preintegration(), AdaptiveCVCubature())
    assert pipe.fit_predict(AtTheMoney(MODEL)) == pytest.approx(10.450584)
    assert AtTheMoney(MODEL).replace(model__spot=90).strike == 90


def test_a_subclass_of_a_measure_has_its_own_map():
    class Lognormal(Gaussian):
        def transform(self, u):
            x, logs = super().transform(u)
            return np.exp(x), logs

    value = AdaptiveCVCubature(1e-3).fit_predict(Integral(np.ravel, Lognormal(0, 0.25)))
    assert value == pytest.approx(np.exp(0.125), abs=2e-3)


@dataclass
class Counting(Problem):
    dimension: int
    count: int = 0

    def evaluate(self, u):
        self.count += len(u)
        return u.sum(axis=1) ** 2


@pytest.mark.parametrize("steps", [[], [Antithetic()]])
def test_n_evaluations_counts_every_call(steps):
    problem = Counting(2)
    pipe = make_pipeline(*steps, AdaptiveCVCubature(1e-5)).fit(problem)
    assert pipe[-1].n_evaluations_ == problem.count
    assert problem.count == (pipe[-1].n_samples_ + 3) * 2 ** len(steps)
    assert pickle.loads(pickle.dumps(problem)).replace(count=0) == Counting(2)


def test_n_evaluations_of_built_in_and_preintegrated_problems():
    option = EuropeanOption(MODEL, 100, 1, n_steps=1)
    fit = make_pipeline(Antithetic(), ReplicatedRQMCCV()).fit(option)[-1]
    assert fit.n_evaluations_ == 2 * fit.n_samples_
    fit = MLQMCEstimator(0.1).fit(option.replace(n_steps=None))
    assert fit.n_evaluations_ == fit.n_samples_
    bowl = ThresholdIntegral(
        np.cos, lambda x: x[:, 0] + x[:, 1] ** 2, Gaussian([0, 0], 1)
    )
    fit = make_pipeline(Preintegration(), AdaptiveCVCubature(0.1)).fit(bowl)[-1]
    assert fit.n_evaluations_ > 20 * fit.n_samples_


def test_built_in_methods_map_the_cube_and_leave_it_unchanged():
    u = Sobol().sample(2**12, 2, random_state=0)
    kept = u.copy()
    x, logs = Box([0, 1], [2, 4]).transform(u)
    assert_allclose(x, u * [2, 3] + [0, 1])
    assert_allclose(logs, np.log(6), strict=False)
    option = EuropeanOption(MODEL, 100, 1, n_steps=2)
    assert option.evaluate(u).mean() == pytest.approx(option.exact, abs=0.01)
    assert Integral(np.sin, 2).evaluate(u).shape == u.shape
    assert_array_equal(u, kept)


@pytest.mark.parametrize("u", [[0.5, 0.5], [[0.5]], [[0.5, 2]], [[0.5, np.nan]], "u"])
def test_bad_points_are_refused(u):
    for method in (Genz("gaussian", 2).evaluate, Gaussian([0, 0], 1).transform):
        with pytest.raises(ValueError, match="u must"):
            method(u)


def test_replace_reaches_into_arguments_and_lists():
    basket = BasketOption([MODEL, MODEL], [1, 1], 0.5, 200, 1, n_steps=1)
    changed = basket.replace(kind="put", models__1__spot=90)
    assert (changed.kind, [each.spot for each in changed.models]) == ("put", [100, 90])
    assert basket.models[1].spot == 100
    assert basket.replace(models=[MODEL] * 3, weights=[1, 1, 1]).dimension == 3


def test_replace_works_defaults_out_afresh_and_drops_a_given_exact_value():
    assert Genz("gaussian", 2).replace(dimension=5).exact == Genz("gaussian", 5).exact
    assert Integral(np.sin, 1, exact=0.46).replace(f=np.cos).exact is None
    assert Gaussian([0, 0], 1).replace(mean=[1, 2, 3]).dimension == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strik": 1}, "no argument 'strik'"),
        ({"model__spit": 1}, "no argument 'spit'"),
        ({"strike__low": 1}, "strike has no argument"),
        ({"model": MODEL, "model__spot": 1}, "not both"),
        ({"model__spot": -1}, "spot must be greater"),
    ],
)
def test_replace_refuses_bad_changes(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        EuropeanOption(MODEL, 100, 1).replace(**changes)
