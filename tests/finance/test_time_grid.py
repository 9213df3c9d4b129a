"""The steps of level 0: breaks in time, and levels that resemble the limit."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

from qmcest import MLQMCEstimator
from qmcest.diagnostics import check_levels
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BasketOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    LookbackOption,
)
from qmcest.finance._scan import find_breaks
from qmcest.finance._time_grid import level_paths


def lognormal(volatility, rate=0.05):
    return SDE(100, lambda s, t: rate * s, lambda s, t: volatility(t) * s, rate=rate)


def step(t):
    return 0.2 if t < 0.3 else 0.3


STEP_VARIANCE = 0.3 * 0.2**2 + 0.7 * 0.3**2


def assert_priced(option, exact, rmse, **parameters):
    fit = MLQMCEstimator(rmse, random_state=0, **parameters).fit(option)
    assert fit.converged_
    assert abs(fit.integral_ - exact) <= 3 * fit.error_ + 1e-12
    return fit


def breaks_of(function):
    return find_breaks(lambda times: np.array([[function(t)] for t in times]), 1.0)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda t: 1.0, []),
        (lambda t: math.exp(t) + math.sin(3 * t), []),
        (lambda t: np.float32(1 + 1e-5 * t), []),
        (lambda t: 1.0 + (t > 0) + (t >= 1), []),
        (lambda t: math.floor(3000 * t), []),
        (step, [0.3]),
        (lambda t: t + 0.01 * (t > 0.5), [0.5]),
        (lambda t: 1.0 + (0.7 <= t < 0.7 + 1 / 7560), [0.7, 0.7 + 1 / 7560]),
        (lambda t: math.floor(252 * t) % 2, np.arange(1, 252) / 252),
    ],
)
def test_jumps_are_found_and_nothing_else(function, expected):
    breaks = breaks_of(function)
    assert_allclose(breaks, expected, atol=1e-14)
    for t in breaks:  # a step that starts there has the new value
        assert function(t) == pytest.approx(function(t + 1e-9), abs=1e-8)


@pytest.mark.parametrize(
    ("volatility", "variance"),
    [
        (lambda t: 1.0 if 100 <= 252 * t < 101 else 0.2, (1 + 251 * 0.04) / 252),
        (lambda t: (0.04 + 4 * math.exp(-math.pi * (200 * t - 83) ** 2)) ** 0.5, 0.06),
        (lambda t: 0.2 + 0.1 * math.cos(16 * math.pi * t), 0.045),
    ],
    ids=["one day", "a smooth burst", "in phase with even steps"],
)
def test_short_events_are_resolved(volatility, variance):
    exact = EuropeanOption(BlackScholes(100, 0.05, variance**0.5), 100, 1).exact
    assert_priced(
        EuropeanOption(lognormal(volatility), 100, 1), exact, 0.1, batch_size=512
    )


def test_an_event_in_a_drift_that_vanishes_at_the_start():
    model = SDE(1, lambda s, t: 100 * (0.6 <= t < 0.61) * (1 - s), lambda s, t: 0.2)
    assert_allclose(model._find_breaks(1.0), [0.6, 0.61])


def test_a_jump_in_volatility_takes_few_levels():
    exact = EuropeanOption(BlackScholes(100, 0.05, STEP_VARIANCE**0.5), 100, 1).exact
    option = EuropeanOption(lognormal(step), 100, 1)
    assert assert_priced(option, exact, 0.01, batch_size=512).cost_ < 10**6


def test_a_basket_takes_the_breaks_of_all_its_assets():
    models = [lognormal(step), lognormal(lambda t: step(t - 0.4)), lognormal(step)]
    assert_allclose(
        BasketOption(models, [1, 1, 1], 0.5, 300, 1)._levels(2).grid.dates,
        [0.3, 0.7, 1],
    )


def test_a_refit_scans_again():
    day = [0.3]
    option = EuropeanOption(lognormal(lambda t: 0.2 + (t > day[0])), 100, 1)
    assert option._levels(2).grid.dates[0] == pytest.approx(0.3)
    day[0] = 0.1
    assert option._levels(2).grid.dates[0] == pytest.approx(0.1)


def test_coefficients_that_no_grid_follows_are_flagged():
    option = EuropeanOption(
        lognormal(lambda t: 0.2 + 0.1 * math.sin(2**13 * t)), 100, 1
    )
    with pytest.warns(ConvergenceWarning, match="change too often"):
        fit = MLQMCEstimator(1, max_level=3, random_state=0).fit(option)
    assert not fit.converged_


@pytest.mark.parametrize(
    "contract",
    [
        lambda m: DigitalOption(m, 105, 1),
        lambda m: LookbackOption(m, 1),
        lambda m: BarrierOption(m, 100, 1, 85, knock="down-and-out"),
    ],
    ids=["digital", "lookback", "barrier"],
)
def test_payoffs_on_uneven_steps(contract):
    """With no drift, a change of clock leaves the end and the extremes as they are."""
    exact = contract(BlackScholes(100, 0, STEP_VARIANCE**0.5)).exact
    assert_priced(contract(lognormal(step, 0)), exact, 0.01 * exact)


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_averages_on_uneven_steps(average):
    variance = (0.2**2 * (1 - 0.7**3) + 0.3**2 * 0.7**3) / 3
    if average == "arithmetic":  # of Brownian motion, which every level gets exactly
        model, exact = SDE(1, lambda s, t: 0, lambda s, t: step(t)), norm.pdf(0)
        report = check_levels(AsianOption(model, 1, 1), 2, random_state=0)
        assert_allclose(report.fine_mean, exact * variance**0.5, rtol=2e-3)
        return
    mean = -(0.2**2 * (1 - 0.7**2) + 0.3**2 * 0.7**2) / 4
    option = AsianOption(lognormal(step, 0), 0, 1, average=average)
    assert_priced(option, 100 * math.exp(mean + variance / 2), 0.02)


@pytest.mark.parametrize("level", [0, 1, 3])
def test_the_bridge_has_the_covariance_of_brownian_motion(level):
    paths = level_paths((0.1, 0.15, 1.0), level, "bridge")
    factor = paths._map(np.eye(paths.dimension))
    assert_allclose(factor @ factor.T, np.minimum.outer(paths.times, paths.times))
    assert not factor[2**level - 1 :: 2**level, 3:].any()  # level 0's dates come first


STILL = BlackScholes(100, 0.05, 0)


@pytest.mark.parametrize(
    ("option", "payoff"),
    [
        (EuropeanOption(STILL, 164, 10), 100 * math.exp(0.5) - 164),
        (DigitalOption(STILL, 164.87, 10), 1),
        (BarrierOption(STILL, 100, 10, 164.8), 100 * math.expm1(0.5)),
        (AsianOption(STILL, 129.7, 10), 200 * math.expm1(0.5) - 129.7),
        (BasketOption([STILL] * 2, [2, -1], 0, 164, 10), 100 * math.exp(0.5) - 164),
    ],
    ids=lambda value: type(value).__name__,
)
def test_no_volatility_and_a_strike_that_coarse_steps_fall_short_of(option, payoff):
    assert_priced(option, math.exp(-0.5) * payoff, None)


def test_little_volatility_and_such_a_strike():
    option = EuropeanOption(BlackScholes(100, 0.05, 1e-3), 164, 10)
    assert_priced(option, option.exact, 0.02)


def test_an_sde_without_noise_is_flagged():
    with pytest.warns(ConvergenceWarning, match="not random"):
        MLQMCEstimator(max_cost=2**16).fit(
            EuropeanOption(lognormal(lambda t: 0), 164, 10)
        )


@pytest.mark.parametrize("seed", range(5))
def test_a_thirty_year_digital(seed):
    option = DigitalOption(
        BlackScholes(100, 0.08, 0.117, 0.0091), 105.03, 30, kind="put"
    )
    fit = MLQMCEstimator(3e-5, random_state=seed).fit(option)
    assert abs(fit.integral_ - option.exact) < 3 * fit.error_


def test_fast_reversion_starts_on_stable_steps():
    option = EuropeanOption(SDE(1, lambda s, t: 20 * (1 - s), lambda s, t: 0.5), 1, 1)
    assert 20 / len(option._levels(2).grid.dates) < 2


def test_predict_takes_the_steps_of_the_fit():
    short, long = (EuropeanOption(BlackScholes(1, 0.08, 0.1), 1, t) for t in (1, 30))
    fit = MLQMCEstimator(1e-2, random_state=0).fit(long)
    value, error = fit.predict(short, return_error=True)
    assert abs(value - short.exact) < 3 * error
    with pytest.warns(ConvergenceWarning, match="more time steps.*Fit it"):
        fit.fit(short).predict(long, return_error=True)


def test_fits_from_release_0_1_keep_one_step_on_level_0():
    option = EuropeanOption(BlackScholes(100, 0.08, 0.1), 100, 30)
    assert option._levels(1).cost(3) == 8 < option._levels(2).cost(3)
    assert pickle.loads(pickle.dumps(option))._levels(2).cost(3) == option._levels(
        2
    ).cost(3)
