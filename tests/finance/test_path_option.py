"""A user's payoffs, and the terms of the built-in ones against payoffs written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmcest import AdaptiveCVCubature, MLQMCEstimator
from qmcest.finance import (
    AsianOption,
    BarrierOption,
    BlackScholes,
    Correlated,
    Curve,
    EuropeanOption,
    Heston,
    LookbackOption,
    Merton,
    PathOption,
)
from qmcest.samplers import Sobol

RATE, DATES = Curve([0.4, 1], [0.02, 0.1]), np.array([0.2, 0.5, 0.9, 1])
PLAIN = BlackScholes(100, 0.05, 0.2)
MODELS = [
    BlackScholes(100, RATE, 0.3),
    Heston(100, RATE, 0.04, 1, 0.06, 0.8, -0.5),
    Merton(100, RATE, 0.2, 2, -0.1, 0.1),
]


def call(x, strike=100):
    return np.maximum(x - strike, 0)


def knocked_out(s):
    alive = np.minimum.accumulate(s, axis=1) > 90
    flows = -3.0 * np.diff(1 * alive, prepend=1)
    flows[:, -1] += alive[:, -1] * call(s[:, -1])
    return flows


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("kind", "terms", "payoff"),
    [
        (EuropeanOption, {"payment": 1.5}, lambda s: call(s[:, -1])),
        (AsianOption, {"past_fixings": [90, 99]}, lambda s: call((189 + s.sum(1)) / 6)),
        (
            AsianOption,
            {"past_fixings": [90], "average": "geometric"},
            lambda s: call((90 * s.prod(1)) ** 0.2),
        ),
        (LookbackOption, {}, lambda s: call(s.max(1))),
        (LookbackOption, {"kind": "put"}, lambda s: call(100, s.min(1))),
        (
            BarrierOption,
            {"barrier": 90, "knock": "down-and-out", "rebate": 3},
            knocked_out,
        ),
        (
            BarrierOption,
            {"barrier": 120, "rebate": 3},
            lambda s: np.where(s.max(1) >= 120, call(s[:, -1]), 3),
        ),
    ],
)
def test_a_built_in_pays_what_its_terms_say(model, kind, terms, payoff):
    options = {"times": DATES, "construction": "bridge", "max_step": 0.2}
    built_in = kind(model, strike=100, maturity=1, **terms, **options)
    own = PathOption(model, payoff, payment=terms.get("payment"), **options)
    u = Sobol().sample(64, own.dimension, random_state=0)
    assert_allclose(built_in.evaluate(u), own.evaluate(u), atol=1e-11)


def test_each_flow_is_discounted_from_its_own_date():
    coupons = PathOption(MODELS[0], np.ones_like, DATES, payment=2)
    assert coupons.evaluate([[0.5] * 4]) == pytest.approx(
        np.exp([-0.004, -0.018, -0.058, -0.168]).sum()
    )


def test_named_controls_and_a_users_own():
    def asian(s):
        return call(s.mean(axis=1))

    def geometric(s):
        return call(s.prod(axis=1) ** 0.25)

    mean = AsianOption(PLAIN, 100, 1, times=DATES, average="geometric").exact
    plain, named, own = (
        AdaptiveCVCubature(1e-3, random_state=0).fit(
            PathOption(PLAIN, asian, DATES, **x)
        )
        for x in (
            {},
            {"controls": "geometric"},
            {"controls": geometric, "control_means": mean},
        )
    )
    assert named.integral_ == pytest.approx(own.integral_, rel=1e-10)
    assert named.integral_ == pytest.approx(plain.integral_, abs=2e-3)
    assert named.n_samples_ < plain.n_samples_


def test_named_controls_come_for_each_asset():
    pair = Correlated([PLAIN, PLAIN.replace(spot=50, dividend=0.1)], 0.3)
    best = PathOption(
        pair, lambda s: s[:, -1] @ [1, 2] + (s[:, -1, 0] > 100), [1], controls="spot"
    )
    fit = AdaptiveCVCubature(1e-3, random_state=0).fit(best)
    assert fit.integral_ == pytest.approx(100 + 100 * np.exp(-0.1) + 0.5323, abs=1e-3)
    assert_allclose(fit.coef_, [1, 2], atol=0.05)


def test_levels_refine_a_users_payoff():
    own = PathOption(MODELS[1], lambda s: call(s[:, 0]), [0.5, 1], payment=1)
    exact = EuropeanOption(MODELS[1], 100, 0.5, payment=1).exact
    assert MLQMCEstimator(0.03, random_state=0).fit_predict(own) == pytest.approx(
        exact, abs=0.09
    )


def test_closed_forms_of_rebates_and_fixed_strikes():
    for contract in (
        BarrierOption(PLAIN, 100, 1, 90, knock="down-and-in", rebate=4),
        BarrierOption(PLAIN, 100, 1, 90, knock="down-and-out", rebate=4, payment=3),
        LookbackOption(PLAIN, 1, strike=90),
        LookbackOption(PLAIN, 1, strike=120),
    ):
        price = MLQMCEstimator(0.01, random_state=0).fit_predict(contract)
        assert price == pytest.approx(contract.exact, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payoff": lambda s: s[-1]}, r"payoff must return shape.*prices\[:, -1\]"),
        (
            {"model": Correlated([PLAIN] * 4, 0), "payoff": lambda s: s[:, -1]},
            "each asset",
        ),
        ({"payoff": 3}, "payoff"),
        ({"times": [0, 1]}, "times"),
        ({"payment": 0.5}, "payment"),
        ({"controls": np.sqrt}, "control_means"),
        ({"controls": "call"}, "controls"),
        ({"model": MODELS[1], "controls": "european"}, "not known exactly"),
        ({"model": MODELS[1], "max_step": 1e-9}, "max_step"),
    ],
)
def test_bad_arguments_are_named(options, message):
    arguments = {"model": PLAIN, "payoff": np.sqrt, "times": DATES} | options
    with pytest.raises((TypeError, ValueError), match=message):
        AdaptiveCVCubature().fit(PathOption(**arguments))
