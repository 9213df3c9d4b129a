"""Heston's model: its closed form, its two schemes, and its levels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

from qmcest import AdaptiveCVCubature, AutoCubature, MLQMCEstimator, ReplicatedRQMCCV
from qmcest._kernels import heston
from qmcest.diagnostics import check_levels
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    Curve,
    DigitalOption,
    EuropeanOption,
    Heston,
    LookbackOption,
)
from qmcest.preprocessing import Preintegration

# Prices are from QuantLib's analytic and finite-difference engines.
LONG = Heston(100, 0, 0.04, 0.5, 0.04, 1, -0.9)
WILD = Heston(100, 0, 0.09, 1, 0.09, 1, -0.3)
CALM = Heston(100, 0.05, 0.09, 1.15, 0.348, 0.39, -0.64)
SKEWED = CALM.replace(theta=0.0348)
OUT = {"barrier": 90, "knock": "down-and-out"}
stepped = pytest.mark.filterwarnings("ignore:error_ leaves out")


@pytest.mark.parametrize(
    ("model", "maturity", "prices"),
    [
        (LONG, 10, [35.84976970, 13.08467014, 0.29577444]),
        (WILD, 5, [38.77204410, 21.79528774, 9.98306782]),
    ],
)
def test_the_closed_form(model, maturity, prices):
    for strike, price in zip((70, 100, 140), prices, strict=True):
        call = EuropeanOption(model, strike, maturity)
        assert call.exact == pytest.approx(price, abs=1e-8)
        assert call.replace(kind="put").exact == pytest.approx(price - 100 + strike)
        down, up = (call.replace(strike=strike + h).exact for h in (-0.01, 0.01))
        digital = DigitalOption(model, strike, maturity)
        assert digital.exact == pytest.approx((down - up) / 0.02, abs=1e-6)


def test_a_variance_without_noise_gives_black_scholes():
    rate = Curve([0.3, 1], [0.01, 0.06])
    flat = Heston(100, rate, 0.04, 0, 0.3, 0, -0.5, 0.02)
    exact = EuropeanOption(BlackScholes(100, rate, 0.2, 0.02), 90, 2).exact
    call = EuropeanOption(flat, 90, 2)
    assert call.exact == pytest.approx(exact, rel=1e-9)
    assert MLQMCEstimator(1e-3, random_state=0).fit_predict(call) == pytest.approx(
        exact, abs=3e-3
    )


def plain_variances(times, z, v, kappa, theta, xi):
    """Take Andersen's steps as his paper has them, for one path."""
    found = [v]
    for h, normal in zip(np.diff(times, prepend=0), z, strict=True):
        e = np.exp(-kappa * h)
        m = theta + (v - theta) * e
        psi = xi**2 * (1 - e) / kappa * (v * e + theta * (1 - e) / 2) / m**2
        if psi <= 1.5:
            b2 = 2 / psi - 1 + np.sqrt(2 / psi * (2 / psi - 1))
            v = m / (1 + b2) * (np.sqrt(b2) + normal) ** 2
        else:
            stay = 2 / (psi + 1)
            v = m / stay * max(np.log(stay / stats.norm.sf(normal)), 0)
        found.append(v)
    return np.array(found)


@given(st.floats(0.1, 5), st.floats(0.01, 0.3), st.floats(0.05, 2), st.integers(1, 70))
def test_the_kernel_takes_andersens_steps(kappa, theta, xi, n):
    rng, h = np.random.default_rng(n), np.array([[0.1], [0.3], [0.2]])
    z, (logs, integrals) = rng.normal(size=(3, 2, n)), np.empty((2, 3, n))
    w = (z * np.sqrt(h)[..., None]).cumsum(axis=0)
    heston.quadratic_exponential(
        h.cumsum(), w, 0.04, kappa, theta, xi, -0.5, logs, integrals
    )
    v = np.transpose(
        [plain_variances(h.cumsum(), x, 0.04, kappa, theta, xi) for x in z[:, 1].T]
    )
    weight = np.tanh(kappa * h / 2) / kappa
    assert_allclose(
        integrals, weight * (v[:-1] + v[1:]) + theta * (h - 2 * weight), 1e-7
    )


@pytest.mark.parametrize("model", [LONG, WILD, WILD.replace(theta=0)])
def test_the_exact_variance_is_noncentral_chi_square(model):
    times, rng = np.array([0.2, 0.5]), np.random.default_rng(0)
    w = (rng.normal(size=(2, 4, 20_000)) * np.sqrt([[[0.2]], [[0.3]]])).cumsum(axis=0)
    v = model._with_scheme(1)._simulate(times, w, "milstein").states[-1]
    scale = model.xi**2 * -np.expm1(-model.kappa / 2) / (4 * model.kappa)
    centre = model.v0 * np.exp(-model.kappa / 2) / scale
    law = stats.ncx2(
        4 * model.kappa * model.theta / model.xi**2 or 1e-9, centre, 0, scale
    )
    x = np.geomspace(1e-6, 1, 20)
    assert_allclose((v[:, None] < x).mean(axis=0), law.cdf(x), atol=0.012)


CALLS = {
    "quadratic_exponential": [(3,), (3, 2, 5), *[0.5] * 5, (3, 5), (3, 5)],
    "exact_variance": [(3,), (3, 4, 5), *[0.5] * 4, (2, 6, 4), 9.0, (4, 5)],
    "log_prices": [(3,), (4, 5), (3, 5), *[0.5] * 4, (3, 5), (3, 5)],
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("fill", [1.0, np.nan, -np.inf, 1e300])
def test_the_kernels_take_any_values_and_only_shapes_that_fit(name, fill):
    good = [np.full(x, fill) if isinstance(x, tuple) else x for x in CALLS[name]]
    getattr(heston, name)(*good)
    for k, array in enumerate(good):
        for axis in range(np.ndim(array)):
            for bad in (None, array.take([], axis)):
                with pytest.raises((TypeError, ValueError)):
                    getattr(heston, name)(*good[:k], bad, *good[k + 1 :])


@pytest.mark.parametrize(
    ("contract", "price"),
    [
        (EuropeanOption(LONG, 140, 10), 0.29577444),
        (EuropeanOption(WILD, 100, 5, n_steps=2), 21.79528774),
        (AsianOption(CALM, 110, 3, average="geometric"), 12.78818),
        (BarrierOption(SKEWED, 100, 1, **OUT), 8.7112),
        (
            BarrierOption(Heston(100, 0, 0.04, 2, 0.04, 0.25, 0), 100, 1, **OUT),
            6.316685,
        ),
    ],
)
def test_levels_reach_the_reference(contract, price):
    fit = MLQMCEstimator(0.03, random_state=0).fit(contract)
    assert abs(fit.integral_ - price) < 3 * fit.error_ <= 0.09


@pytest.mark.parametrize("model", [SKEWED, WILD])
def test_levels_of_paths_between_the_steps_telescope(model):
    for contract in (
        BarrierOption(model, 100, 1, rebate=5, **OUT),
        LookbackOption(model, 1, kind="put"),
    ):
        assert check_levels(contract, 2, n_points=2048, random_state=0).consistent


def test_following_the_volatility_within_a_step_gains_an_order():
    levels = check_levels(LookbackOption(CALM, 1), 4, n_points=512, random_state=0)
    assert levels.alpha > 1.4


def test_a_single_level_fit_owns_up_to_its_bias():
    call = EuropeanOption(LONG, 100, 10, n_steps=1)
    for make in (AdaptiveCVCubature, ReplicatedRQMCCV):
        with pytest.warns(UserWarning, match="leaves out the bias.* up to 10 long"):
            assert abs(make(0.1, random_state=0).fit_predict(call) - call.exact) > 0.5
    with pytest.warns(UserWarning, match="0.125 long"):
        price = make(0.15, random_state=0).fit_predict(call.replace(max_step=1 / 8))
    assert price == pytest.approx(call.exact, abs=0.2)
    auto = AutoCubature(0.3, random_state=0).fit(call)
    assert abs(auto.integral_ - call.exact) < auto.error_


@stepped
@pytest.mark.parametrize(
    "contract",
    [
        DigitalOption(SKEWED, 100, 1, n_steps=1, max_step=0.25),
        AsianOption(WILD, 100, 1, n_steps=4, past_fixings=[95], kind="put"),
        BarrierOption(SKEWED, 100, 1, n_steps=4, max_step=0.125, rebate=3, **OUT),
    ],
)
def test_preintegration_keeps_the_price_and_lowers_the_error(contract):
    plain = ReplicatedRQMCCV(n_points=2048, random_state=0).fit(contract)
    pipe = make_pipeline(
        Preintegration(), ReplicatedRQMCCV(n_points=2048, random_state=1)
    )
    assert (
        abs(pipe.fit_predict(contract) - plain.integral_)
        < plain.error_ + pipe[-1].error_
    )
    assert pipe[-1].error_ < plain.error_


def test_predict_keeps_the_steps_and_the_scheme_of_the_fit():
    call = EuropeanOption(Heston(100, 0.05, 0.04, 1, 0.04, 0.4, -0.7), 100, 1)
    near = [call.replace(maturity=1.001), call.replace(model__xi=0.399)]
    fit = MLQMCEstimator(0.03, random_state=0).fit(call)
    longer, calmer = fit.predict(near) - [each.exact for each in near]
    assert longer == pytest.approx(fit.integral_ - call.exact, abs=fit.error_ / 10)
    assert abs(calmer) < 3 * fit.error_


@pytest.mark.parametrize("name", ["v0", "kappa", "theta", "xi", "rho", "spot"])
def test_bad_parameters_are_named(name):
    with pytest.raises(ValueError, match=name):
        CALM.replace(**{name: -1.5})
