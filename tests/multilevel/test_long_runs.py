"""Workers, resuming and pickles."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal
from sklearn.exceptions import ConvergenceWarning

from qmcest import MLQMCEstimator, MultilevelIntegral
from qmcest.estimators._evaluator import Evaluator
from qmcest.estimators._multilevel import _sampling
from qmcest.estimators._multilevel._sampling import LevelSampler
from qmcest.finance import SDE, BlackScholes, EuropeanOption, LookbackOption
from qmcest.samplers import Sobol, Stratified

LOOKBACK = LookbackOption(BlackScholes(1, 0.05, 0.2), 1)


class Growth:
    """A level function that counts its points, and can fail after some."""

    def __init__(self, fail_after=np.inf, error=KeyboardInterrupt, bump_level=None):
        self.count, self.bump_level = 0, bump_level
        self.fail_after, self.error = fail_after, error

    def __call__(self, level, u):
        if self.count >= self.fail_after:
            raise self.error
        self.count += len(u)
        a, n = u[:, 0] * (1 + 1e-3 * (level == self.bump_level)), 2**level
        return (1 + a / n) ** n, (1 + 2 * a / n) ** (n / 2)


def estimator(rmse, **parameters):
    return MLQMCEstimator(rmse, random_state=0, **parameters)


def fitted(fit):
    return {name: value for name, value in vars(fit).items() if name.endswith("_")}


@pytest.mark.parametrize("stopping", ["robust", "giles"])
@pytest.mark.parametrize("sampler", ["sobol", Stratified()], ids=str)
def test_tighter_tolerances_end_where_a_cold_fit_does(sampler, stopping):
    warm = estimator(1, sampler=sampler, stopping=stopping, warm_start=True)
    for rmse in (1e-2, 3e-3, 2.9e-3, 1e-3):
        cold = estimator(rmse, sampler=sampler, stopping=stopping).fit(LOOKBACK)
        assert_equal(fitted(warm.set_params(rmse=rmse).fit(LOOKBACK)), fitted(cold))


def test_resuming_evaluates_only_new_points():
    function = Growth()
    problem = MultilevelIntegral(function, 1)
    warm = estimator(4e-3, warm_start=True).fit(problem)
    checked = 3 * len(warm.n_samples_per_level_) + 6  # to resume, and in two batches
    warm.set_params(rmse=1e-3).fit(problem)
    assert warm.n_samples_ <= function.count <= warm.n_samples_ + checked


def test_a_looser_tolerance_gives_nothing_away():
    warm = estimator(1e-3, warm_start=True).fit(LOOKBACK)
    before = fitted(warm)
    for _ in range(2):
        assert_equal(fitted(warm.set_params(rmse=1e-1).fit(LOOKBACK)), before)


@pytest.mark.parametrize("limit", [{"max_cost": 2000}, {"max_level": 3}], ids=str)
def test_a_larger_budget_resumes(limit):
    warm = estimator(5e-4, warm_start=True, **limit)
    with pytest.warns(ConvergenceWarning, match="warm_start"):
        warm.fit(LOOKBACK)
    warm.set_params(max_cost=np.inf, max_level=20).fit(LOOKBACK)
    assert_equal(fitted(warm), fitted(estimator(5e-4).fit(LOOKBACK)))


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupted_fit_keeps_its_work(error):
    warm = estimator(1e-3)
    with pytest.raises(error):
        warm.fit(MultilevelIntegral(Growth(1500, error), 1))
    assert not warm.converged_
    kept, function = warm.n_samples_, Growth()
    assert kept > 750
    warm.set_params(warm_start=True).fit(MultilevelIntegral(function, 1))
    assert function.count < warm.n_samples_ - kept + 40
    assert_equal(
        fitted(warm), fitted(estimator(1e-3).fit(MultilevelIntegral(Growth(), 1)))
    )


@pytest.mark.parametrize(
    ("problem", "parameters"),
    [
        (MultilevelIntegral(Growth(bump_level=0), 1), {}),
        (MultilevelIntegral(Growth(bump_level=4), 1), {}),
        (MultilevelIntegral(Growth(), lambda level: 1 + level), {}),
        (
            MultilevelIntegral(Growth(), lambda level: 1, cost=lambda level: 3**level),
            {},
        ),
        (LOOKBACK, {}),
        (None, {"n_replicates": 16}),
        (None, {"sampler": "iid"}),
        (None, {"random_state": 1}),
    ],
)
def test_resuming_something_else_is_refused(problem, parameters):
    same = MultilevelIntegral(Growth(), lambda level: 1)
    warm = estimator(1e-2, warm_start=True).fit(same)
    before = fitted(warm)
    with pytest.raises(ValueError, match="cannot resume"):
        warm.set_params(**parameters).fit(problem or same)
    assert_equal(fitted(warm), before)


def test_a_pickle_holds_no_problem():
    model = SDE(1, lambda s, t: -s, lambda s, t: 0.5)
    fit = estimator(1e-2).fit(EuropeanOption(model, 0.2, 1))
    stored = pickle.dumps(fit)
    assert b"qmcest.finance" not in stored
    assert b"_hierarchy" not in stored
    assert pickle.loads(stored).predict(EuropeanOption(model, 0.2, 1)) == fit.integral_


def test_a_pickle_resumes():
    warm = pickle.loads(pickle.dumps(estimator(4e-3).fit(LOOKBACK)))
    warm.set_params(rmse=1e-3, warm_start=True).fit(LOOKBACK)
    assert_equal(fitted(warm), fitted(estimator(1e-3).fit(LOOKBACK)))


@pytest.mark.parametrize(
    "problem", [LOOKBACK, MultilevelIntegral(Growth(), 1)], ids=type
)
def test_workers_and_batches_do_not_change_the_result(problem):
    serial = estimator(5e-3).fit(problem)
    assert_equal(fitted(estimator(5e-3, n_jobs=3).fit(problem)), fitted(serial))
    batched = estimator(5e-3, batch_size=24, n_jobs=2).fit(problem)
    assert batched.integral_ == pytest.approx(serial.integral_, rel=1e-13)


@pytest.mark.parametrize(
    "problem", [LOOKBACK, MultilevelIntegral(Growth(), 1)], ids=type
)
def test_levels_and_their_points_can_be_sent_to_other_processes(problem):
    level = LevelSampler(problem._levels(2), 2, Sobol(), 7, 4)
    with Evaluator() as evaluator:
        here = evaluator.run(level.request(3))
        there = evaluator.run(pickle.loads(pickle.dumps(level.request(3))))
    assert_equal(there.values, here.values)


@pytest.mark.parametrize("sampler", ["sobol", "lattice", "halton"])
def test_increments_that_share_a_request_are_as_if_each_had_its_own(
    monkeypatch, sampler
):
    together = estimator(1e-3, sampler=sampler).fit(LOOKBACK)
    monkeypatch.setattr(_sampling, "_LEAST_REQUEST", 1)
    apart = estimator(1e-3, sampler=sampler).fit(LOOKBACK)
    assert_equal(fitted(together), fitted(apart))
    assert together.n_evaluations_ == apart.n_evaluations_
    assert together._state.n_points > apart._state.n_points == apart.n_samples_


def test_progress_bar(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")  # tqdm cuts its line to this
    estimator(1e-2, verbose=1).fit(LOOKBACK)
    assert "target=0.01" in capsys.readouterr().err
