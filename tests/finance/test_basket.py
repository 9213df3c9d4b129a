"""Options on several assets."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from qmcest import AdaptiveCVCubature, MLQMCEstimator
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BasketOption,
    BlackScholes,
    EuropeanOption,
    LookbackOption,
)

MODELS = [
    BlackScholes(1.0, 0.05, 0.2),
    BlackScholes(1.2, 0.05, 0.3, dividend=0.02),
    BlackScholes(0.8, 0.05, 0.4),
]
WEIGHTS = np.array([0.5, 0.2, 0.3])
CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
SECOND = SDE(1.2, lambda s, t: 0.03 * s, lambda s, t: 0.3 * s, rate=0.05)


def by_quadrature(sign):
    """Integrate the first asset out in closed form, and the others by Gauss-Hermite."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    z = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    factor = np.linalg.cholesky(CORRELATION[::-1, ::-1])
    w3, w2, w1 = factor[:, :2] @ z
    rest = 0.24 * np.exp(0.03 - 0.045 + 0.3 * w2) + 0.24 * np.exp(
        0.05 - 0.08 + 0.4 * w3
    )
    spread, strike = 0.2 * factor[2, 2], 1 - rest
    forward = 0.5 * np.exp(0.03 + 0.2 * w1 + spread**2 / 2)
    d = np.log(forward / np.maximum(strike, 1e-300)) / spread - spread / 2
    pay = sign * (forward * norm.cdf(sign * (d + spread)) - strike * norm.cdf(sign * d))
    return math.exp(-0.05) * pay @ np.outer(weights, weights).ravel() / (2 * math.pi)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize(
    "options",
    [
        {"n_steps": 1},
        {"n_steps": 3, "controls": ()},
        {"times": [0.2, 1], "controls": ["spot", "geometric", "geometric_forward"]},
    ],
)
def test_single_level(options, kind, sign):
    option = BasketOption(MODELS, WEIGHTS, CORRELATION, 1, 1, kind=kind, **options)
    fit = AdaptiveCVCubature(atol=5e-5, random_state=0).fit(option)
    assert abs(fit.integral_ - by_quadrature(sign)) < 5e-5
    assert hasattr(fit, "coef_") == (options.get("controls") != ())


@pytest.mark.parametrize("second", [MODELS[1], SECOND])
def test_multilevel(second):
    option = BasketOption([MODELS[0], second, MODELS[2]], WEIGHTS, CORRELATION, 1, 1)
    fit = MLQMCEstimator(2e-4, random_state=0).fit(option)
    assert abs(fit.integral_ - by_quadrature(1)) < 6e-4
    counts = fit.n_samples_per_level_
    assert fit.cost_ == 3 * counts @ 2 ** np.arange(len(counts))


@pytest.mark.filterwarnings("ignore:error_ leaves out")
@pytest.mark.parametrize(("second", "n_steps"), [(MODELS[1], 1), (SECOND, 32)])
def test_exchange_option_has_margrabes_price(second, n_steps):
    spread = math.sqrt(0.04 + 0.09 - 2 * 0.6 * 0.06)
    forward = 1.2 * math.exp(-0.02)
    d = math.log(forward) / spread + spread / 2
    option = BasketOption([MODELS[0], second], [-1, 1], 0.6, 0, 1, n_steps=n_steps)
    price = AdaptiveCVCubature(atol=2e-4, random_state=0).fit_predict(option)
    assert abs(price - (forward * norm.cdf(d) - norm.cdf(d - spread))) < 4e-4


def test_degenerate_baskets_are_european():
    price = EuropeanOption(MODELS[0], 1, 1).exact
    assert BasketOption(MODELS[:1], [1], 1, 1, 1).exact == pytest.approx(price)
    twins = BasketOption(MODELS[:1] * 2, [0.5, 0.5], 1, 1, 1, n_steps=1)
    assert AdaptiveCVCubature(random_state=0).fit_predict(twins) == pytest.approx(price)


def test_repr_shows_the_arguments():
    text = repr(BasketOption(MODELS[:1], [1], 1, 1, 1))
    assert text.startswith("BasketOption(models=(BlackScholes(")
    assert "model=" not in text


@pytest.mark.parametrize(
    ("change", "error", "match"),
    [
        ({"models": MODELS[0]}, TypeError, "list of models"),
        ({"models": []}, ValueError, "at least one"),
        ({"models": [*MODELS[:2], 1.0]}, TypeError, "Each of models"),
        ({"models": [*MODELS[:2], BlackScholes(1, 0, 1)]}, ValueError, "one rate"),
        ({"weights": [1, 1]}, ValueError, "weights"),
        ({"correlation": np.eye(2)}, ValueError, "shape"),
        ({"correlation": 2 * np.eye(3)}, ValueError, "diagonal"),
        ({"correlation": -0.6}, ValueError, "semidefinite"),
        ({"correlation": np.triu(CORRELATION)}, ValueError, "symmetric"),
        ({"controls": ["european"]}, ValueError, "not known"),
        ({"controls": ["geometric"], "weights": [1, -1, 1]}, ValueError, "not known"),
    ],
)
def test_bad_arguments(change, error, match):
    arguments = {"models": MODELS, "weights": WEIGHTS, "correlation": CORRELATION}
    with pytest.raises(error, match=match):
        BasketOption(**arguments | change, strike=1, maturity=1, n_steps=1)


@pytest.mark.parametrize("n_steps", [None, 4])
@pytest.mark.parametrize(
    ("contract", "arguments"),
    [
        (AsianOption, (100, 1)),
        (BarrierOption, (100, 1, 120)),
        (LookbackOption, (1,)),
    ],
)
def test_contracts_on_a_path_refuse_the_model_of_a_basket(contract, arguments, n_steps):
    basket = BasketOption([BlackScholes(100, 0.05, 0.2)] * 2, [0.5, 0.5], 0.3, 100, 1)
    with pytest.raises(TypeError, match=r"model must be .* only a final price"):
        contract(basket.model, *arguments, n_steps=n_steps)
