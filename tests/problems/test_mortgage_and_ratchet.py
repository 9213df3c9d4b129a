import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV
from qmcest._kernels import mortgage
from qmcest.finance import BlackScholes, MortgageBackedSecurity, RatchetOption

CONSTRUCTIONS = ["cholesky", "bridge", "pca", "hybrid_pca"]


def plain_mortgage(z, i0, sigma, k1, k2, k3, k4):
    months = len(z)
    rate, discount, left, total = i0, 1.0, 1.0, 0.0
    for k in range(1, months + 1):
        discount = discount / (1 + rate)
        rate = rate * np.exp(sigma * z[k - 1] - sigma**2 / 2)
        share = k1 + k2 * np.arctan(k3 * rate + k4)
        annuity = ((1 + i0) ** -np.arange(months - k + 1.0)).sum()
        total = total + discount * left * (1 - share + share * annuity)
        left = left * (1 - share)
    return total


@given(
    st.integers(1, 40),
    st.integers(0, 300),
    st.floats(1e-4, 0.1),
    st.floats(0, 1),
    st.floats(-2000, 2000),
    st.floats(-15, 15),
)
def test_mortgage_against_a_plain_loop(months, n, rate, sigma, k3, k4):
    z, constants = np.random.default_rng(n).normal(size=(months, n)), (0.3, 0.1, k3, k4)
    security = MortgageBackedSecurity(
        rate=rate,
        volatility=sigma,
        prepayment=np.repeat(constants, 2)[::2],
        n_steps=months,
        construction="cholesky",
    )
    expected = plain_mortgage(z, rate, sigma, *constants)
    assert_allclose(security._evaluate(z).outputs, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("preset", "value"),
    [("linear", 131.78704), ("nonlinear", 130.71238), ("tezuka", 143.01816)],
)
def test_mortgage_presets(preset, value):
    security = pickle.loads(pickle.dumps(MortgageBackedSecurity(preset)))
    estimator = ReplicatedRQMCCV(n_points=2**11, random_state=0).fit(security)
    assert abs(estimator.integral_ - value) < estimator.error_ < 3e-3


@pytest.mark.parametrize("construction", CONSTRUCTIONS[::2])
def test_mortgage_in_other_constructions(construction):
    security = MortgageBackedSecurity("nonlinear", construction=construction)
    estimator = ReplicatedRQMCCV(n_points=2**8, random_state=0).fit(security)
    assert abs(estimator.integral_ - 130.71238) < estimator.error_ < 0.2


def test_mortgage_at_a_fixed_rate_is_an_annuity():
    value = AdaptiveCVCubature().fit_predict(
        MortgageBackedSecurity("tezuka", volatility=0)
    )
    assert value == pytest.approx((1 - 1.00625**-360) / 0.00625, rel=1e-12)


def test_mortgage_survives_extreme_rates():
    security = MortgageBackedSecurity("tezuka", volatility=2, construction="cholesky")
    z = np.full((360, 2), [8.0, -8.0])
    assert np.isfinite(security._evaluate(z).outputs).all()


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_ratchet_matches_its_closed_form(construction):
    model = BlackScholes(100, 0.045, 0.3, dividend=0.02)
    option = RatchetOption(model, 2, 12, construction=construction)
    estimator = ReplicatedRQMCCV(n_points=2**12, random_state=0).fit(option)
    assert abs(estimator.integral_ - option.exact) < estimator.error_ < 0.15


def test_ratchet_published_value():
    option = RatchetOption(BlackScholes(100, 0.045, 0.3), 1, 50)
    assert option.exact == pytest.approx(50.568990518, abs=1e-9)


@pytest.mark.parametrize("rate", [-0.05, 0, 0.05])
def test_ratchet_without_volatility(rate):
    option = RatchetOption(BlackScholes(100, rate, 0), 1, 4)
    assert AdaptiveCVCubature().fit_predict(option) == pytest.approx(option.exact)
    assert (option.exact > 0) == (rate > 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "flat"}, "preset must be one of"),
        ({"rate": 0}, "rate must be greater"),
        ({"volatility": -1}, "volatility must be at least"),
        ({"prepayment": [1, 2]}, "K1, K2"),
        ({"prepayment": [0.1, 0.1, -1, 0]}, "between 0 and 1"),
        ({"n_steps": 0}, "n_steps"),
        ({"construction": "spline"}, "construction"),
    ],
)
def test_bad_mortgages(options, message):
    with pytest.raises(ValueError, match=message):
        MortgageBackedSecurity(**options)


def test_bad_ratchet_and_kernel_shapes():
    with pytest.raises(TypeError, match="BlackScholes"):
        RatchetOption(100, 1, 4)
    with pytest.raises(ValueError, match="do not fit"):
        mortgage.present_values(
            np.ones(2), 1, (0, 0, 0, 0), np.ones(3), np.eye(3), np.ones(3)
        )
