"""The multilevel estimator: its rule, its budgets and its handling of bad input."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from qmcest import (
    AdaptiveCVCubature,
    Integral,
    MLQMCEstimator,
    MultilevelIntegral,
    ReplicatedRQMCCV,
)
from qmcest.finance import AsianOption, BarrierOption, BlackScholes, EuropeanOption
from qmcest.samplers import Lattice, Padded, Sobol, Stratified

MODEL = BlackScholes(1, 0.05, 0.2)
EUROPEAN = EuropeanOption(MODEL, 1, 1)


def growth(level, u):
    """Euler steps for y' = u y. The mean of y(1) is e - 1."""
    a, n = u[:, 0], 2**level
    return (1 + a / n) ** n, (1 + 2 * a / n) ** (n / 2)


def mapped(function, **options):
    def level_function(level, u):
        return tuple(map(function, growth(level, u)))

    return MultilevelIntegral(level_function, 1, **options)


GROWTH = MultilevelIntegral(growth, lambda level: 1)


def with_bias(bias):
    def level_function(level, u):
        return [u[:, 0] + bias(k) * (0.8 + 0.4 * u[:, 1]) for k in (level, level - 1)]

    return MultilevelIntegral(level_function, 2, cost=lambda level: 1.3**level)


def fit(problem, rmse=1e-2, **parameters):
    return MLQMCEstimator(rmse, **{"random_state": 0} | parameters).fit(problem)


def test_attributes_agree_with_the_points_evaluated():
    seen = {}

    def recording(level, u):
        seen.setdefault(level, {}).update(dict.fromkeys(u[:, 0]))  # each point once
        return growth(level, u)

    result = fit(
        MultilevelIntegral(recording, 1, cost=lambda k: 3**k), stopping="giles"
    )
    counts = [len(points) for points in seen.values()]
    assert result.n_samples_per_level_.tolist() == counts
    assert len({x for points in seen.values() for x in points}) == result.n_samples_
    assert result.cost_ == sum(n * 3**k for k, n in enumerate(counts))
    pairs = [growth(k, np.array([*x])[:, None]) for k, x in seen.items()]
    means = [np.mean(f - (k > 0) * c) for k, (f, c) in enumerate(pairs)]
    assert result.integral_ == pytest.approx(sum(means), rel=1e-13)
    assert result.bias_ == pytest.approx(max(abs(means[-1]), abs(means[-2]) / 2))
    assert result.error_ == math.hypot(result.std_error_, result.bias_)
    assert max(result.std_error_, result.bias_) <= 1e-2 / math.sqrt(2)
    assert result.converged_
    assert type(result.integral_) is type(result.error_) is float
    assert [row["level"] for row in result.history_] == list(range(2, len(counts)))
    assert result.history_[-1]["error"] == result.error_
    assert result.history_[-2]["bias"] > 1e-2 / math.sqrt(2)


def test_true_rmse_and_standard_error():
    option = BarrierOption(MODEL, 1, 1, 0.85, knock="down-and-out")
    fits = [fit(option, 1e-3, random_state=seed) for seed in range(30)]
    errors = np.array([each.integral_ for each in fits]) - option.exact
    assert np.sqrt(np.mean(errors**2)) < 1e-3
    assert (np.abs(errors) < [3 * each.error_ for each in fits]).all()
    assert 0.5 < errors.std() / np.mean([each.std_error_ for each in fits]) < 1.3


BIASES = {
    "half order": lambda k: 2 ** (-k / 2),
    "quarter order": lambda k: 0.1 * 2 ** (-k / 4),
    "second order": lambda k: 4.0**-k,
    "alternating": lambda k: (-2.0) ** -k,
    "a zero correction": lambda k: 2.0**-k - 16 / 3 * 4.0**-k,
    "slow after a change of sign": lambda k: 0.34 * 2 ** (-k / 2) - 0.8 * 2.0**-k,
    "slow after fast": lambda k: 0.1 * 2 ** (-k / 2) + 4.0**-k,
}


@pytest.mark.parametrize("name", BIASES)
@pytest.mark.parametrize("rmse", [0.03, 0.007])
def test_bias_of_any_order_is_within_the_tolerance(name, rmse):
    result = fit(with_bias(BIASES[name]), rmse, max_level=30)
    assert abs(BIASES[name](len(result.n_samples_per_level_) - 1)) < rmse


def test_published_rule_misses_a_slow_bias():
    result = fit(with_bias(BIASES["quarter order"]), 0.007, stopping="giles")
    assert result.integral_ - 0.5 > 3 * 0.007


def test_a_bias_that_does_not_fall_never_converges():
    with pytest.warns(ConvergenceWarning, match="max_level"):
        result = fit(with_bias(lambda k: 1e-3 * k), 5e-3, max_level=8)
    assert not result.converged_
    assert len(result.n_samples_per_level_) == 9


def test_rare_corrections_are_not_taken_for_none():
    def jump(level, u):
        return [1.0 * (u[:, 0] < 0.5 + 0.02 * 2.0**-k) for k in (level, level - 1)]

    for seed in range(4):
        result = fit(MultilevelIntegral(jump, 1), 3e-3, random_state=seed)
        assert abs(result.integral_ - 0.5) < 2 * 3e-3


@pytest.mark.parametrize("stopping", ["robust", "giles"])
def test_nothing_seen_is_not_convergence(stopping):
    def event(size):
        return MultilevelIntegral(lambda level, u: [u[:, 0] < size] * 2, 1)

    with pytest.warns(ConvergenceWarning, match="one value"):
        assert not fit(event(1e-12), stopping=stopping, max_cost=2**17).converged_
    result = fit(event(1e-3), None, rel_rmse=0.1, stopping=stopping)
    assert result.integral_ == pytest.approx(1e-3, rel=0.3)


def bump(level, u):
    """Never zero, but nearly all of the mean comes from one point in a thousand."""
    y = np.exp(-2 * (ndtri(u[:, 0]) - 4) ** 2)
    return [y * (1 + 2.0**-k) for k in (level, level - 1)]


def spike(level, u):
    """A rare large value, behind values that move all the time."""
    return [
        u[:, 1] * (1 + 4.0**-k) + 30 * (u[:, 0] < 0.005) for k in (level, level - 1)
    ]


RARE = {
    "up-and-in": (BarrierOption(MODEL, 1, 1, 1.7), 1e-3),
    "down-and-in": (
        BarrierOption(MODEL, 1, 1, 0.55, knock="down-and-in", kind="put"),
        2e-4,
    ),
    "up-and-out": (BarrierOption(MODEL, 1, 1, 1.7, knock="up-and-out"), 1e-3),
    "European": (EuropeanOption(MODEL, 1.7, 1), 1e-4),
    "bump": (MultilevelIntegral(bump, 1, exact=math.exp(-6.4) / math.sqrt(5)), 3e-4),
    "spike": (MultilevelIntegral(spike, 2, exact=0.65), 0.05),
}


@pytest.mark.parametrize("name", RARE)
def test_true_rmse_with_rare_large_values(name):
    problem, rmse = RARE[name]
    fits = [fit(problem, rmse, random_state=seed) for seed in range(12)]
    errors = np.array([each.integral_ for each in fits]) - problem.exact
    assert np.sqrt(np.mean(errors**2)) < rmse
    assert (np.abs(errors) < [3 * each.error_ for each in fits]).all()


def test_tiny_values_are_no_evidence():
    with pytest.warns(ConvergenceWarning, match="large values at too few"):
        assert not fit(BarrierOption(MODEL, 1, 1, 3), max_cost=2**17).converged_


def test_published_rule_has_no_least_number_of_points():
    assert fit(EUROPEAN, 0.1, stopping="giles").n_samples_ == 3 * 32
    assert fit(EUROPEAN, 0.1).n_samples_ >= 1024


@pytest.mark.parametrize(
    ("problem", "match"),
    [
        (EuropeanOption(MODEL, 2.2, 1), "one value.*Fit it"),
        (BarrierOption(MODEL, 1, 1, 2.2), "too few.*Fit it"),
    ],
)
def test_predict_warns_of_an_error_that_it_cannot_judge(problem, match):
    result = fit(EUROPEAN, 1e-3)
    with pytest.warns(ConvergenceWarning, match=match):
        value, _ = result.predict(problem, return_error=True)
    assert result.predict(problem) == value


def test_a_level_without_randomness_is_not_doubled_for_ever():
    def level_function(level, u):
        return [1.5 + (u[:, 0] - 0.5) * (k > 0) + 4.0**-k for k in (level, level - 1)]

    assert (
        fit(MultilevelIntegral(level_function, 1), 1e-2).n_samples_per_level_[0] < 2**11
    )


def test_tolerances():
    relative = fit(mapped(lambda y: 1e3 * y), None, rel_rmse=1e-3)
    assert 0.3 < relative.error_ <= 1e-3 * relative.integral_
    assert fit(GROWTH, 1e-9, rel_rmse=1e-3).cost_ == relative.cost_
    assert fit(GROWTH, None).cost_ == relative.cost_


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-150, 0), (1e150, 0), (1e-250, 0), (1, 1e6)]
)
def test_scale_and_shift_change_nothing(scale, shift):
    plain, moved = fit(GROWTH), fit(mapped(lambda y: scale * y + shift), 1e-2 * scale)
    assert_array_equal(moved.n_samples_per_level_, plain.n_samples_per_level_)
    assert (moved.integral_ - shift) / scale == pytest.approx(plain.integral_)
    assert moved.error_ / scale == pytest.approx(plain.error_, rel=1e-4)


def test_several_outputs_each_meet_the_tolerance():
    result = fit(mapped(lambda y: np.column_stack([y, 5 * y**2])), 1e-2)
    assert_allclose(result.integral_, [math.e - 1, 2.5 * (math.e**2 - 1)], atol=3e-2)
    assert result.bias_.shape == result.std_error_.shape == (2,)
    assert (result.error_ <= 1e-2).all()
    assert fit(mapped(lambda y: y[:, None]), 1e-2).integral_.shape == (1,)


@pytest.mark.parametrize(
    "sampler",
    [
        "lattice",
        "halton",
        "faure",
        "iid",
        Stratified(),
        Sobol("owen"),
        Padded(Sobol(), 2),
    ],
    ids=str,
)
def test_any_sampler(sampler):
    result = fit(EUROPEAN, 2e-3, sampler=sampler)
    assert abs(result.integral_ - EUROPEAN.exact) < 3 * result.error_ <= 6e-3


def test_padding_is_automatic_past_the_last_dimension():
    short = Lattice([1, 433461, 315689])
    plain, padded = (fit(EUROPEAN, sampler=s) for s in (short, Padded(short, 3)))
    assert plain.integral_ == padded.integral_
    wide = MultilevelIntegral(
        lambda k, u: growth(k, u[:, -1:]), lambda k: 1 + 22_000 * (k == 2)
    )
    assert abs(fit(wide, 0.05, n_replicates=8).integral_ - (math.e - 1)) < 0.15


@pytest.mark.parametrize("sampler", [Sobol(None), Padded(Sobol(None), 1)], ids=str)
def test_unrandomized_samplers_are_refused(sampler):
    with pytest.raises(ValueError, match="must be randomized"):
        fit(EUROPEAN, sampler=sampler)


def test_level_limits():
    assert len(fit(EUROPEAN, 0.1, min_level=7).n_samples_per_level_) == 8
    with pytest.warns(ConvergenceWarning, match="bias.*max_level"):
        result = fit(EUROPEAN, 1e-4, max_level=3)
    assert result.error_ > abs(result.integral_ - EUROPEAN.exact) > 1e-4
    with pytest.warns(ConvergenceWarning, match="max_level"):
        assert fit(EUROPEAN, min_level=0, max_level=0).bias_ == math.inf


@pytest.mark.parametrize("max_cost", [32, 100, 5000])
def test_budget(max_cost):
    with pytest.warns(ConvergenceWarning, match="max_cost"):
        result = fit(EUROPEAN, 1e-5, max_cost=max_cost)
    assert not result.converged_
    assert max_cost / 2 <= result.cost_ <= max_cost
    assert abs(result.integral_ - EUROPEAN.exact) < 3 * result.error_


def test_predict_reuses_the_rule():
    def option(spot):
        return EuropeanOption(BlackScholes(spot, 0.05, 0.2), 1, 1)

    result = fit(EUROPEAN, 2e-4)
    fitted = (result.integral_, result.error_)
    assert result.predict(EUROPEAN, return_error=True) == fitted
    down, up = result.predict([option(1 - 1e-4), option(1 + 1e-4)])
    assert (up - down) / 2e-4 == pytest.approx(0.63683, abs=1e-2)
    assert result.predict(return_error=True) == fitted
    with pytest.raises(ValueError, match="dimension.*level 1"):
        result.predict(GROWTH)
    with pytest.raises(ValueError, match="same outputs"):
        fit(GROWTH, 1e-2).predict(mapped(lambda y: np.column_stack([y, y])))
    with pytest.raises(NotFittedError):
        clone(result).predict()


def test_other_kinds_of_results():
    def overwriting(level, u):
        pair = growth(level, u)
        u[:] = np.nan
        return pair[0].tolist(), pair[1] if level else None

    def pointwise(level, x):
        return [y[0] for y in growth(level, x[None])]

    expected = fit(GROWTH, 1e-2).integral_
    for problem in (
        MultilevelIntegral(overwriting, 1),
        MultilevelIntegral(pointwise, 1, vectorized=False),
        mapped(np.float32),
    ):
        assert fit(problem, 1e-2).integral_ == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("d", [2, 32])
@pytest.mark.parametrize(
    ("function", "error", "match"),
    [
        (lambda k, u: (u[0] * u[1],) * 2, (ValueError, IndexError), "vectorized=False"),
        (lambda k, u: (1.0, 1.0), ValueError, "must return"),
        (lambda k, u: u[:, 0], TypeError, r"\(fine, coarse\)"),
        (lambda k, u: (u[:, 0], None), ValueError, "level 1"),
        (lambda k, u: (u[:, 0], u[:, :1]), ValueError, "one shape"),
        (lambda k, u: (1j * u[:, 0],) * 2, ValueError, "complex"),
        (lambda k, u: (u[:, : k + 1],) * 2, ValueError, "same outputs"),
        (
            lambda k, u: (np.where(u[:, 0] > 0.9 / (k or 0.1), np.inf, u[:, 1]),) * 2,
            ValueError,
            r"(?s)not finite.*at the point \[(0\.)?9.*level 1",
        ),
    ],
)
def test_bad_level_functions(function, error, match, d):
    with pytest.raises(error, match=match):
        fit(MultilevelIntegral(function, d), 1e-2)


def test_rows_that_mix_are_refused():
    with pytest.raises(ValueError, match="row"):
        fit(mapped(lambda y: y / np.linalg.norm(y)))


def test_a_refit_that_fails_leaves_no_result():
    result = fit(GROWTH)
    with pytest.raises(ZeroDivisionError):
        result.fit(mapped(lambda y: 1 / 0))
    with pytest.raises(NotFittedError):
        result.predict()


def test_levels_that_do_not_add_up_are_reported():
    def wrong(level, u):
        return growth(level, u)[0], growth(level, u)[1] + 0.5 * (level == 1)

    with pytest.warns(UserWarning, match="level 1 do not have the mean"):
        fit(MultilevelIntegral(wrong, 1), 3e-3)


@pytest.mark.parametrize(
    "parameters",
    [
        {"rmse": -1},
        {"rel_rmse": "small"},
        {"sampler": "sobel"},
        {"n_replicates": 1},
        {"stopping": "cone"},
        {"min_level": -1},
        {"max_level": 1},
        {"max_cost": 31},
        {"max_cost": np.nan},
        {"batch_size": 0},
        {"n_jobs": 0},
        {"warm_start": "yes"},
        {"random_state": -1},
    ],
    ids=str,
)
def test_bad_parameters(parameters):
    with pytest.raises((TypeError, ValueError), match=next(iter(parameters))):
        MLQMCEstimator(**parameters).fit(EUROPEAN)


@pytest.mark.parametrize(
    ("problem", "error", "match"),
    [
        (Integral(np.sin, 1), ValueError, "AdaptiveCVCubature.*MultilevelIntegral"),
        (
            AsianOption(MODEL, 1, 1, n_steps=4),
            ValueError,
            "AdaptiveCVCubature.*n_steps",
        ),
        (AsianOption(MODEL, 1, 1, controls=["spot"]), ValueError, "controls need"),
        (growth, TypeError, "Wrap a level function"),
        (MultilevelIntegral(growth, lambda k: k), ValueError, r"dimension\(0\)"),
        (MultilevelIntegral(growth, 1, cost=lambda k: 0), ValueError, r"cost\(0\)"),
        (MultilevelIntegral(growth, lambda level: 10**12), ValueError, "at most"),
    ],
)
def test_bad_problems(problem, error, match):
    with pytest.raises(error, match=match):
        fit(problem)


@pytest.mark.parametrize("estimator", [AdaptiveCVCubature(), ReplicatedRQMCCV()])
def test_single_level_estimators_name_the_way_out(estimator):
    with pytest.raises(ValueError, match="MLQMCEstimator"):
        estimator.fit(GROWTH)
