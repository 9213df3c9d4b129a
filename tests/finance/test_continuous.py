"""Contracts in continuous time: closed forms, couplings and prices."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

from qmcest import MLQMCEstimator
from qmcest.diagnostics import check_levels
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    LookbackOption,
)

THESIS = BlackScholes(1, 0.05, 0.2)
MODEL = BlackScholes(1, 0.04, 0.3, dividend=0.01)
AS_SDE = SDE(
    1, lambda s, t: 0.03 * s, lambda s, t: 0.3 * s, lambda s, t: 0.3, rate=0.04
)
KNOCKS = ["up-and-in", "up-and-out", "down-and-in", "down-and-out"]


def assert_priced(option, exact, rmse):
    fit = MLQMCEstimator(rmse, random_state=0).fit(option)
    assert abs(fit.integral_ - exact) <= 3 * fit.error_ + 1e-15 <= 3 * rmse


def barrier(knock):
    level = 1.3 if knock.startswith("up") else 0.8
    return lambda m, **o: BarrierOption(m, 1.02, 1.5, level, knock=knock, **o)


WITH_EXACT = {
    "european": lambda m, **o: EuropeanOption(m, 1.02, 1.5, **o),
    "digital": lambda m, **o: DigitalOption(m, 1.02, 1.5, **o),
    "lookback": lambda m, **o: LookbackOption(m, 1.5, **o),
    "geometric": lambda m, **o: AsianOption(m, 1.02, 1.5, average="geometric", **o),
    **{knock: barrier(knock) for knock in KNOCKS},
}
CONTRACTS = WITH_EXACT | {
    "asian": lambda m, **o: AsianOption(m, 1.02, 1.5, **o),
    "binary": lambda m, **o: AsianOption(m, 1.02, 1.5, binary=True, **o),
}


@pytest.mark.parametrize(
    ("option", "price"),
    [
        (EuropeanOption(THESIS, 1, 1), 0.1045058357),
        (LookbackOption(THESIS, 1), 0.1721680224),
        (DigitalOption(THESIS, 1, 1), 0.5323248155),
        (BarrierOption(THESIS, 1, 1, 0.85, knock="down-and-out"), 0.0994927031),
    ],
)
def test_reference_closed_forms(option, price):
    assert option.exact == pytest.approx(price, abs=1e-10)


@pytest.mark.parametrize("strike", [0, 0.7, 1.02, 1.4])
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize("knock", KNOCKS)
def test_barrier_formula_against_quadrature(knock, kind, sign, strike):
    b, variance = math.log(1.3 if knock.startswith("up") else 0.8), 0.09 * 1.5

    def integrand(x):
        crossed = math.exp(-2 * max(b * (b - x), 0) / variance)
        weight = crossed if knock.endswith("-in") else 1 - crossed
        density = math.exp(-((x + 0.015 * 1.5) ** 2) / (2 * variance))
        return max(sign * (math.exp(x) - strike), 0) * weight * density

    integral = quad(integrand, -4, 4, points=[b, math.log(strike or 1)], epsabs=1e-13)[
        0
    ]
    price = math.exp(-0.06) * integral / math.sqrt(2 * math.pi * variance)
    option = BarrierOption(MODEL, strike, 1.5, math.exp(b), knock=knock, kind=kind)
    assert option.exact == pytest.approx(price, abs=1e-10)


@pytest.mark.parametrize("dividend", [0.0, 0.04, 0.04 + 1e-11, 0.04 - 1e-7, 0.1])
@pytest.mark.parametrize(("kind", "side"), [("call", -1), ("put", 1)])
def test_lookback_formula_against_quadrature(kind, side, dividend):
    drift = side * (0.04 - dividend - 0.045)

    def beyond(x):
        mirrored = math.exp(2 * drift * x / 0.09) * norm.sf((x + drift) / 0.3)
        return math.exp(side * x) * (norm.sf((x - drift) / 0.3) + mirrored)

    extreme = 1 + side * quad(beyond, 0, 4)[0]
    price = side * (math.exp(-0.04) * extreme - math.exp(-dividend))
    option = LookbackOption(BlackScholes(1, 0.04, 0.3, dividend), 1, kind=kind)
    assert option.exact == pytest.approx(price, abs=1e-8)


@pytest.mark.parametrize("name", WITH_EXACT)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_closed_forms_are_continuous_at_zero_volatility(name, kind):
    still, calm = (
        WITH_EXACT[name](BlackScholes(1, 0.2, v), kind=kind) for v in (0, 1e-7)
    )
    assert still.exact == pytest.approx(calm.exact, abs=1e-6)


@pytest.mark.parametrize("name", WITH_EXACT)
def test_zero_volatility_is_priced_without_complaint(name):
    option = WITH_EXACT[name](BlackScholes(1, 0.2, 0))
    assert MLQMCEstimator(1e-3, random_state=0).fit_predict(option) == pytest.approx(
        option.exact, abs=1e-14
    )


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("name", WITH_EXACT)
def test_prices(name, kind):
    option = WITH_EXACT[name](MODEL, kind=kind)
    assert_priced(option, option.exact, 5e-4)


def test_asian_price_and_parity():
    fit = MLQMCEstimator(2e-5, random_state=0).fit(AsianOption(THESIS, 1, 1))
    assert abs(fit.integral_ - 0.0576308) < 6e-5
    forward = math.exp(-0.05) * (math.expm1(0.05) / 0.05 - 1)
    put = fit.predict(AsianOption(THESIS, 1, 1, kind="put"))
    assert abs(fit.integral_ - put - forward) < 1e-4


def test_binary_asian_is_the_slope_of_the_vanilla():
    fit = MLQMCEstimator(1e-3, random_state=0).fit(
        AsianOption(THESIS, 1, 1, binary=True)
    )
    low, high = fit.predict([AsianOption(THESIS, k, 1) for k in (1 - 1e-7, 1 + 1e-7)])
    assert (low - high) / 2e-7 == pytest.approx(fit.integral_, abs=1e-4)


@pytest.mark.parametrize("scheme", ["milstein", "euler"])
@pytest.mark.parametrize("name", CONTRACTS)
def test_coarse_means_match_fine_means(name, scheme):
    model = SDE(
        1, lambda s, t: 1 + t / 4 - s, lambda s, t: (0.3 + 0.1 * t) * np.hypot(s, 0.3)
    )
    option = CONTRACTS[name](model, scheme=scheme)
    assert check_levels(option, 3, n_points=2**9, random_state=0).consistent


@pytest.mark.parametrize(
    ("name", "model", "scheme", "beta"),
    [
        ("european", MODEL, "milstein", 2),
        ("european", MODEL, "euler", 1),
        ("asian", MODEL, "milstein", 2),
        ("lookback", MODEL, "milstein", 2),
        ("down-and-out", MODEL, "milstein", 1.5),
        ("digital", MODEL, "milstein", 2),
        ("digital", AS_SDE, "milstein", 1.5),
    ],
)
def test_variance_rates(name, model, scheme, beta):
    report = check_levels(CONTRACTS[name](model, scheme=scheme), 8, random_state=0)
    assert report.consistent
    rate = math.log2(report.variance[5] / report.variance[8]) / 3
    assert rate == pytest.approx(beta, abs=0.3)


@pytest.mark.parametrize("scheme", ["milstein", "euler"])
@pytest.mark.parametrize("name", sorted(set(CONTRACTS) - {"digital"}))
def test_compiled_steps_match_the_sde(name, scheme):
    compiled, plain = (
        CONTRACTS[name](m, scheme=scheme)._levels(2).level(3) for m in (MODEL, AS_SDE)
    )
    u = np.random.default_rng(0).random((compiled.dimension, 300))
    assert_allclose(compiled._pair(u.copy()), plain._pair(u), atol=1e-12)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_digital_of_an_sde(kind):
    digital = CONTRACTS["digital"]
    assert_priced(digital(AS_SDE, kind=kind), digital(MODEL, kind=kind).exact, 1e-3)


@pytest.mark.parametrize("scheme", ["milstein", "euler"])
@pytest.mark.parametrize("strike", [0.01, 0.2, 5, 100])
def test_digital_far_from_the_money(strike, scheme):
    option = DigitalOption(BlackScholes(1, 0.05, 0.8), strike, 2, scheme=scheme)
    assert_priced(option, option.exact, 2e-3)


@pytest.mark.parametrize("construction", ["pca", "hybrid_pca", "cholesky"])
@pytest.mark.parametrize("name", ["digital", "lookback"])
def test_constructions(name, construction):
    option = WITH_EXACT[name](MODEL, construction=construction)
    assert_priced(option, option.exact, 1e-3)


def test_a_barrier_that_starts_breached():
    out, alive = (
        BarrierOption(MODEL, 1, 1, 1.1, knock=f"down-and-{k}") for k in ("out", "in")
    )
    assert MLQMCEstimator(random_state=0).fit_predict(out) == out.exact == 0
    assert alive.exact == EuropeanOption(MODEL, 1, 1).exact
    assert abs(MLQMCEstimator(random_state=0).fit_predict(alive) - alive.exact) < 3e-3
