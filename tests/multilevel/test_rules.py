"""The variance model and the bias limit, and the fits that go wrong without them."""

import math

import numpy as np
import pytest
from scipy.special import ndtri
from sklearn.exceptions import ConvergenceWarning

from qmcest import MLQMCEstimator, MultilevelIntegral
from qmcest.estimators._multilevel import _criterion
from qmcest.estimators._rules import bias_limit, level_errors, unseen_event

MANY = 10**12  # replicates, so that their errors need no margin


def test_errors_that_agree_with_the_model_are_kept():
    errors = [1.0, 0.8, 0.5]
    assert level_errors(errors, [64] * 3, [4, 3, 2], MANY) == pytest.approx(
        errors, 1e-5
    )


def test_few_replicates_give_a_wider_error():
    assert level_errors([1.0], [64], [4], 3) == [1.5]


def test_the_noise_of_a_point_at_most_halves_on_each_level():
    errors = level_errors([1, 1, 0.01, 0.01], [256, 256, 64, 64], [1] * 4, MANY)
    assert errors == pytest.approx([1, 1, 1, 0.5], 1e-5)


def test_a_faster_fall_is_learned_only_where_the_order_is_unknown():
    errors = (4.0 ** -np.arange(9)).tolist()
    fixed, learned = (
        level_errors(errors, [64] * 9, errors, MANY, any_order)[-1] / errors[-1]
        for any_order in (False, True)
    )
    assert (fixed, learned) == pytest.approx((2**7, 1), 1e-5)


@pytest.mark.parametrize(
    ("largest", "missed"),
    [
        pytest.param([8, 0, 0], [0, 8, 8], id="no correction has moved"),
        pytest.param([8, 2, 0], [0, 0, 2], id="the last has not moved"),
        pytest.param([8, 6, 1], [0, 0, 2], id="a coarser level saw more"),
        pytest.param([8, 1, 5], [0, 4, 0], id="a finer level saw more"),
    ],
)
def test_a_level_allows_for_what_others_have_met(largest, missed):
    expected = unseen_event(np.array(missed), 64) / 3
    assert level_errors([0] * 3, [64] * 3, largest, MANY) == pytest.approx(
        expected, 1e-5
    )


@pytest.mark.parametrize("n_levels", [4, 6, 12])
@pytest.mark.parametrize("order", [0.1, 0.25, 0.5, 1, 1.5, 2])
def test_bias_limit_is_safe_but_not_wasteful(order, n_levels):
    means = np.diff(2.0 ** (-order * np.arange(n_levels + 1))).tolist()
    assert 1 <= bias_limit(means, [0.0] * n_levels) * 2 ** (n_levels * order) < 1.5


@pytest.mark.parametrize("order", [0.5, 1])
def test_bias_limit_covers_the_bias_of_noisy_means(order):
    means, bias = np.diff(2.0 ** (-order * np.arange(6))), 2 ** (-5 * order)
    error = abs(means[-1])
    noisy = np.random.default_rng(0).normal(means, error, (200, 5))
    assert np.mean([bias_limit(m, [error] * 5) >= bias for m in noisy.tolist()]) > 0.9


def test_noise_alone_does_not_suggest_the_slowest_order():
    assert 1 < bias_limit([0.0] * 3, [1.0] * 3) < 3


def test_means_that_sink_into_the_noise_do_not_prove_a_fast_fall():
    """Rare corrections are easily missed, as near an up-and-out barrier."""
    assert bias_limit([35.0, 0.0, -1.0], [2.0, 5.0, 5.0]) > 35


def test_growing_means_bound_nothing():
    assert bias_limit([1e-9, 1e-6], [1e-10, 1e-8]) == math.inf


def test_a_fall_that_speeds_up_is_not_extrapolated():
    bias = 0.34 * 2 ** (-np.arange(5) / 2) - 0.8 * 2.0 ** -np.arange(5)
    assert bias_limit(np.diff(bias).tolist(), [0.0] * 4) > bias[-1]


def test_a_fall_into_the_noise_is_not_settled():
    """These means fit a law of order 1.4, and the next ones are negative."""
    assert bias_limit([24, 10.4, 4, 1.28, 0.11], [0.5] * 5) > 2


def test_an_early_mean_near_zero_does_not_rule_the_fit():
    assert bias_limit([0.001, 1, 0.8], [0.001] * 3) > 0.8 / (1 / 0.8 - 1)


def fit(function, dimension, rmse, seed=0, **parameters):
    problem = MultilevelIntegral(
        lambda level, u: (function(level, u), function(level - 1, u)), dimension
    )
    return MLQMCEstimator(rmse, random_state=seed, **parameters).fit(problem)


def test_a_rare_jump_behind_smooth_corrections_is_met():
    def function(level, u):
        return 5 * (u[:, 0] < 0.5 + 0.02 * 2.0**-level) + 0.01 * u[:, 1] * 2.0**-level

    for seed in range(6):
        result = fit(function, 2, 0.03, seed)
        assert abs(result.integral_ - 2.5) < 3 * result.error_


def test_levels_without_corrections_get_points_and_not_more_levels():
    result = fit(lambda level, u: u[:, 0], 1, 1e-3)
    assert result.converged_
    assert len(result.n_samples_per_level_) == 3


def test_a_heavy_tail_is_not_believed():
    with pytest.warns(ConvergenceWarning, match="heavy tail"):
        assert not fit(
            lambda level, u: u[:, 0] ** -0.99, 1, 1e4, max_cost=2**16
        ).converged_


def test_a_lognormal_tail_is_believed():
    result = fit(
        lambda level, u: np.exp(1.5 * ndtri(u[:, 0])) * (1 + 4.0**-level), 1, 0.03
    )
    assert abs(result.integral_ - math.exp(1.125)) < 3 * result.error_


@pytest.mark.parametrize("max_cost", [2**22, 2**24])
def test_the_search_for_events_ends_at_a_share_of_the_budget(monkeypatch, max_cost):
    monkeypatch.setattr(_criterion, "DEFAULT_MAX_COST", 2**22)
    with pytest.warns(ConvergenceWarning, match="one value.*raise max_cost"):
        result = fit(lambda level, u: 0 * u[:, 0], 1, 1e-2, max_cost=max_cost)
    assert max_cost / 512 <= result.cost_ < max_cost / 256


def test_by_default_a_small_value_of_one_sign_is_known_to_a_digit():
    result = fit(lambda level, u: 1e-6 * u[:, 0] * (1 + 2.0**-level), 1, None)
    assert abs(result.integral_ - 5e-7) < 3 * result.error_ < 0.3 * result.integral_


def test_a_step_that_all_the_replicates_of_level_0_overlook():
    def level_function(level, u):
        step = u[:, 0] < 0.499
        return [step + u[:, 1] * (1 + 0.01 * 4.0**-k) for k in (level, level - 1)]

    problem = MultilevelIntegral(level_function, 2)
    fits = [MLQMCEstimator(1e-3, random_state=seed).fit(problem) for seed in range(30)]
    assert all(abs(fit.integral_ - 0.999) < 3 * fit.error_ for fit in fits)


def test_a_zero_value_asks_for_an_absolute_tolerance():
    problem = MultilevelIntegral(lambda level, u: [np.cos(np.pi * u[:, 0])] * 2, 1)
    with pytest.warns(ConvergenceWarning, match="Give rmse"):
        MLQMCEstimator(rel_rmse=1e-2, max_cost=2**14, random_state=0).fit(problem)
