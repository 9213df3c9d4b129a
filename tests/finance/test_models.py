"""Curves, jumps, several assets, vector equations and a user's own models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, MLQMCEstimator
from qmcest.diagnostics import check_levels
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BlackScholes,
    Correlated,
    Curve,
    DigitalOption,
    EuropeanOption,
    Heston,
    LookbackOption,
    Merton,
    Model,
    PathOption,
)
from qmcest.preprocessing import Preintegration
from qmcest.testing import check_model

PLAIN = BlackScholes(100, 0.05, 0.2)
CURVED = BlackScholes(
    100, Curve([0.3, 2], [0.01, 0.08]), Curve([0.1, 0.6, 1], [0.5, 0, 0.2]), 0.02
)
JUMPY = Merton(100, 0.05, 0.15, 0.1, -0.9, 0.45)
BUSY = Merton(100, CURVED.rate, CURVED.volatility, 3, -0.05, 0.1)


def assert_price(contract, price, tolerance=0.01):
    fit = AdaptiveCVCubature(tolerance, random_state=0).fit(contract)
    assert abs(fit.integral_ - price) <= fit.error_ + 1e-10


def assert_limit(contract, price, rmse=0.02):
    fit = MLQMCEstimator(rmse, random_state=0).fit(contract)
    assert abs(fit.integral_ - price) <= 3 * fit.error_ + 1e-10


@given(st.floats(0.01, 3))
def test_a_european_sees_only_the_means_of_curves(maturity):
    t = (np.arange(10**5) + 0.5) / 10**5 * maturity
    volatility = np.sqrt(np.mean(CURVED.volatility(t) ** 2))
    flat = BlackScholes(100, CURVED.rate(t).mean(), volatility, 0.02)
    call = EuropeanOption(CURVED, 105, maturity)
    assert call.exact == pytest.approx(call.replace(model=flat).exact, rel=1e-3)


@pytest.mark.parametrize("model", [CURVED, JUMPY, BUSY])
@pytest.mark.parametrize("kind", [EuropeanOption, DigitalOption])
def test_exact_models_have_no_bias_on_any_dates(model, kind):
    contract = kind(model, 95, 1, times=[0.45, 1], kind="put")
    assert_price(contract, contract.exact, contract.exact / 500)
    assert_limit(contract.replace(times=None), contract.exact, contract.exact / 200)


def test_geometric_asians_under_curves():
    asian = AsianOption(CURVED, 100, 1, average="geometric")
    assert_limit(asian, asian.exact)
    assert_price(dated := asian.replace(n_steps=5), dated.exact, 1e-3)


def test_jumps_that_the_points_may_have_missed_count_as_error():
    put = EuropeanOption(JUMPY, 100, 1 / 252, kind="put")
    for seed in range(5):
        fit = AdaptiveCVCubature(0.01, random_state=seed).fit(put.replace(n_steps=2))
        assert abs(fit.integral_ - put.exact) < fit.error_
        fit = MLQMCEstimator(0.005, random_state=seed).fit(put)
        assert abs(fit.integral_ - put.exact) < 3 * fit.error_


def test_mertons_series():
    call = EuropeanOption(JUMPY, 100, 0.25)
    assert call.exact == pytest.approx(4.3912457, abs=1e-7)
    assert call.replace(kind="put").exact == pytest.approx(3.1490257, abs=1e-7)


@pytest.mark.parametrize("jumps", [(1, 4.9, 0), (100, 2, 0), (1, 0, 3), (1, 1, 1)])
def test_mertons_series_keeps_put_call_parity_with_huge_jumps(jumps):
    call = EuropeanOption(Merton(100, 0.05, 0.2, *jumps), 90, 1)
    put = call.replace(kind="put")
    assert 0 < put.exact < 90
    assert call.exact - put.exact == pytest.approx(100 - 90 * np.exp(-0.05))


@pytest.mark.parametrize(
    "flat",
    [
        BlackScholes(100, 0.05, Curve([0.4, 1], [0.2, 0.2])),
        JUMPY.replace(intensity=0, volatility=0.2),
    ],
)
def test_flat_curves_and_no_jumps_give_the_closed_forms(flat):
    for contract in (
        BarrierOption(PLAIN, 100, 1, 120, knock="up-and-out", rebate=2),
        LookbackOption(PLAIN, 1, strike=95, kind="put"),
    ):
        assert_limit(contract.replace(model=flat), contract.exact)


@pytest.mark.parametrize("model", [CURVED, BUSY])
def test_preintegration_keeps_the_price(model):
    for contract in (
        AsianOption(model, 100, 1, n_steps=4),
        BarrierOption(model, 100, 1, 85, knock="down-and-out", n_steps=4),
    ):
        pipe = make_pipeline(Preintegration(), AdaptiveCVCubature(0.02, random_state=1))
        price = pipe.fit_predict(contract)
        plain = AdaptiveCVCubature(0.02, random_state=0).fit(contract)
        assert abs(price - plain.integral_) < plain.error_ + pipe[-1].error_


def test_correlated_assets_have_the_covariance_of_their_curves():
    def product(prices):
        return prices[:, -1].prod(axis=1) / 100

    pair = Correlated([CURVED, BlackScholes(100, CURVED.rate, 0.3)], -0.6)
    covariance, rate = -0.6 * 0.3 * (0.05 + 0.08), 0.003 + 0.056
    assert_price(PathOption(pair, product, [1]), 100 * np.exp(rate - 0.02 + covariance))


def test_a_heston_asset_keeps_its_law_among_others():
    heston = Heston(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7)
    call = PathOption(
        Correlated([JUMPY, heston], 0.8),
        lambda s: np.maximum(s[:, -1, 1] - 110, 0),
        [1],
    )
    assert_limit(call, EuropeanOption(heston, 110, 1).exact)


def test_levels_refine_the_steps_between_dates():
    model = SDE(100, lambda s, t: 0.05 * s, lambda s, t: 0.3 * s, rate=0.05)
    asian = AsianOption(model, 100, 5, n_steps=5)
    assert_limit(asian, 22.2584, 0.1)
    with pytest.warns(UserWarning, match="leaves out the bias"):
        assert_price(asian, 21.397, 0.05)
    with pytest.raises(ValueError, match="no levels"):
        MLQMCEstimator().fit(asian.replace(model=PLAIN))


def test_breaks_catch_an_event_that_no_scan_would():
    start, end = 0.3, 0.3 + 1e-5

    def diffusion(s, t):
        return (40 if start < t <= end else 0.2) * s

    model = SDE(100, lambda s, t: 0 * s, diffusion, breaks=[start, end])
    twin = BlackScholes(100, 0, Curve([start, end, 1], [0.2, 40, 0.2]))
    assert_limit(
        EuropeanOption(model, 100, 1), EuropeanOption(twin, 100, 1).exact, 0.05
    )


def test_a_vector_equation_needs_no_levy_areas():
    def drift(s, t):
        return np.column_stack([0.05 * s[:, 0], 2 * (0.09 - s[:, 1])])

    def diffusion(s, t):
        root = np.sqrt(np.maximum(s[:, 1], 0))
        loadings = np.array([[1, 0], [-0.6, 0.8]])
        return np.column_stack([root * s[:, 0], 0.2 * root])[..., None] * loadings

    call = EuropeanOption(SDE([100, 0.09], drift, diffusion, rate=0.05), 100, 1)
    assert_limit(
        call,
        call.replace(model=Heston(100, 0.05, 0.09, 2, 0.09, 0.2, -0.6)).exact,
        0.05,
    )
    levels = check_levels(call, 5, n_points=64, random_state=0)
    assert levels.consistent
    assert levels.beta > 1.4


class Lognormal(Model):
    spot, rate, stepped = 100, 0.05, False

    def __init__(self, ito=0.5):
        self.ito = ito

    def paths(self, times, w):
        return 100 * np.exp((0.05 - self.ito * 0.04) * times + 0.2 * w)


class Euler(Model):
    spot, rate = 100, 0.05

    def paths(self, times, w):
        moves = 0.05 * np.diff(times, prepend=0) + 0.2 * np.diff(w, prepend=0)
        return 100 * (1 + moves).cumprod(axis=1)


def test_any_contract_takes_a_users_model():
    check_model(Lognormal())
    check_model(Euler())
    lookback = LookbackOption(PLAIN, 1, n_steps=4)
    assert_price(lookback.replace(model=Lognormal()), lookback.exact)
    assert_limit(lookback.replace(model=Euler()), lookback.exact, 0.05)


def test_a_subclass_with_its_own_paths_has_no_closed_forms():
    class Doubled(BlackScholes):
        def paths(self, times, w):
            return 2 * super().paths(times, w)

    call = EuropeanOption(Doubled(100, 0.05, 0.2), 200, 1, n_steps=2)
    assert call.exact is None
    assert_price(call, 2 * EuropeanOption(PLAIN, 100, 1).exact)


def broken(paths, **attributes):
    body = {"spot": 100, "paths": lambda self, times, w: paths(times, w)}
    return type("Broken", (Model,), body | attributes)()


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (Lognormal(ito=0.45), "martingale"),
        (SDE(100, lambda s, t: 0.05 * s, lambda s, t: 0.2 * s), "martingale"),
        (SDE(100, lambda s, t: 100 - s, lambda s, t: 20), "martingale"),
        (broken(lambda t, w: 100 + w[:, -1]), "a price for each date"),
        (broken(lambda t, w: 100 + w - w.mean(axis=0)), "its own row of w"),
        (broken(lambda t, w: 100 + w + w[:, -1:]), "up to its own date"),
        (
            broken(
                lambda t, w: 100 * (1 + np.diff(w, prepend=0) / 2).cumprod(1),
                stepped=False,
            ),
            "must not depend on the dates",
        ),
    ],
)
def test_check_model_finds_each_fault(model, rule):
    with pytest.raises(AssertionError, match=rule):
        check_model(model)


def test_what_is_not_traded_need_not_be_a_martingale():
    check_model(SDE(100, lambda s, t: 100 - s, lambda s, t: 20), martingale=False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve([1, 2], [0.1]), "values must have one entry"),
        (lambda: Curve([2, 1], [0.1, 0.1]), "times"),
        (lambda: PLAIN.replace(volatility=Curve([1], [-0.1])), "volatility"),
        (
            lambda: PLAIN.replace(rate=[0.1, 0.2]),
            "rate must be a real number or a Curve",
        ),
        (lambda: JUMPY.replace(jump_mean=10), "log of a jump"),
        (lambda: Correlated([PLAIN, CURVED], 0), "one rate"),
        (lambda: Correlated([PLAIN] * 3, -0.9), "correlation"),
        (lambda: AsianOption(Correlated([PLAIN] * 2, 0), 1, 1), "PathOption"),
        (
            lambda: SDE([1, 1], lambda s, t: s[:, 0], lambda s, t: s),
            "drift must return",
        ),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
