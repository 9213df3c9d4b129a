"""Preintegration of the built-in contracts, in closed form."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV, ThresholdIntegral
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
from qmcest.finance._average import Average
from qmcest.measures import BrownianMotion
from qmcest.preprocessing import Preintegration

MODEL = BlackScholes(100, 0.05, 0.3, dividend=0.01)
CONTROLS = ("geometric", "european", "spot", "arithmetic_forward", "geometric_forward")
CONTRACTS = {
    "asian": AsianOption,
    "binary": partial(AsianOption, binary=True),
    "geometric": partial(AsianOption, average="geometric"),
    "european": EuropeanOption,
    "digital": DigitalOption,
    "up-and-in": partial(BarrierOption, barrier=115, knock="up-and-in"),
    "up-and-out": partial(BarrierOption, barrier=115, knock="up-and-out"),
    "down-and-in": partial(BarrierOption, barrier=90, knock="down-and-in"),
    "down-and-out": partial(BarrierOption, barrier=90, knock="down-and-out"),
}
every_contract = pytest.mark.parametrize("name", CONTRACTS)
both_kinds = pytest.mark.parametrize("kind", ["call", "put"])


@every_contract
@both_kinds
@pytest.mark.parametrize(
    ("construction", "direction"),
    [("pca", "auto"), ("bridge", 0), ("bridge", 1), ("cholesky", 3), ("cholesky", -1)],
)
def test_each_point_is_the_mean_along_its_line(
    name, kind, construction, direction, values, normals
):
    times = np.linspace(0.3, 1, 9) ** 2
    option = CONTRACTS[name](
        MODEL,
        102,
        1,
        kind=kind,
        times=times,
        construction=construction,
        controls=CONTROLS,
    )
    step = Preintegration(-np.ones(9) if direction == -1 else direction)
    easier, y = step.fit_transform(option), normals(8, 2)
    edges = np.linspace(-7, 7, 2**14 + 1)
    x, weights = (edges[1:] + edges[:-1]) / 2, np.diff(norm.cdf(edges))
    for origin, found in zip(easier._embed(y).T, values(easier, y).T, strict=True):
        along = values(option, origin[:, None] + np.outer(step.direction_, x))
        # The midpoint rule can misplace each jump by half a cell.
        jumps = np.abs(np.diff(along, axis=1)) > 0.5
        slack = 1e-5 + 0.51 * (np.abs(np.diff(along, axis=1)) * jumps) @ weights[1:]
        assert (np.abs(found - along @ weights) < slack).all()


@both_kinds
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("construction", "volatility", "n_steps"),
    [("pca", 0.25, 64), ("bridge", 0.3, 8), ("pca", 2.0, 8), ("cholesky", 0.3, 3)],
)
def test_general_route_agrees_point_by_point(
    kind, binary, construction, volatility, n_steps, asian, values, normals
):
    option = asian(
        volatility=volatility,
        kind=kind,
        binary=binary,
        construction=construction,
        n_steps=n_steps,
    )
    times, sign = np.arange(1, n_steps + 1) / n_steps, 1 if kind == "call" else -1

    def gain(w):
        growth = (0.05 - volatility**2 / 2) * times + volatility * w
        return sign * (100 * np.exp(growth).mean(axis=1) - 120)

    general = ThresholdIntegral(
        lambda w: np.exp(-0.05) * (np.ones(len(w)) if binary else gain(w)),
        gain,
        BrownianMotion(times, construction),
    )
    y = 1.5 * normals(n_steps - 1, 70)
    one, other = Preintegration(0).fit_transform([option, general])
    assert_allclose(values(one, y)[0], values(other, y)[0], rtol=0, atol=1e-10)


@given(
    volatility=st.floats(0.01, 0.8),
    log_strike=st.floats(-3, 3),
    sign=st.sampled_from([1, -1]),
    binary=st.booleans(),
    n=st.integers(0, 70),
)
def test_series_equals_the_sum_over_dates(
    volatility, log_strike, sign, binary, n, normals
):
    average = Average(np.zeros(11), volatility, volatility * np.linspace(0.3, 1, 11))
    assert average.table is not None
    arguments = normals(11, n), np.exp(log_strike * volatility * 2), sign, binary
    assert_allclose(
        average.pay(*arguments), average._sum_over_dates(*arguments), rtol=1e-9
    )


@every_contract
@both_kinds
def test_value_and_control_means_are_kept(name, kind, fit):
    option = CONTRACTS[name](MODEL, 102, 1, kind=kind, n_steps=4, controls=CONTROLS)
    plain = fit(option, atol=2e-2)
    smooth = fit(option, Preintegration(), atol=1e-3)
    assert abs(smooth.integral_ - plain.integral_) <= smooth.error_ + plain.error_
    if option.exact is not None:
        assert abs(smooth.integral_ - option.exact) <= smooth.error_


@pytest.mark.parametrize("name", ["geometric", "european", "digital"])
@pytest.mark.parametrize("construction", ["pca", "bridge", "cholesky", "hybrid_pca"])
@pytest.mark.parametrize("n_steps", [1, 12])
def test_one_lognormal_level_is_exact_at_once(name, construction, n_steps, fit):
    option = CONTRACTS[name](MODEL, 102, 1, n_steps=n_steps, construction=construction)
    estimator = fit(option, Preintegration(), atol=1e-10)
    assert estimator.converged_
    assert estimator.n_samples_ == 1024
    assert abs(estimator.integral_ - option.exact) <= estimator.error_


@pytest.mark.parametrize(
    ("knock", "barrier"), [("up-and-in", 101), ("up-and-out", 1e4), ("down-and-out", 1)]
)
def test_a_barrier_without_effect_gives_the_european_price(knock, barrier, fit):
    option = BarrierOption(MODEL, 102, 1, barrier, knock=knock, n_steps=4)
    european = EuropeanOption(MODEL, 102, 1, n_steps=1).exact
    assert_allclose(fit(option, Preintegration()).integral_, european, rtol=1e-13)


@pytest.mark.parametrize("estimator", [AdaptiveCVCubature, ReplicatedRQMCCV])
@pytest.mark.parametrize("n_steps", [1, 4])
def test_controls_left_constant_do_no_harm(estimator, n_steps):
    # With no drift and this strike, the forward's mean is 0 up to rounding.
    model = BlackScholes(100, 0, 0.3)
    option = BarrierOption(model, 100, 1, 120, n_steps=n_steps, controls=CONTROLS)
    plain = estimator(1e-2, random_state=0).fit(option)
    smooth = estimator(1e-3, random_state=0).fit(Preintegration().fit_transform(option))
    assert abs(smooth.integral_ - plain.integral_) < 1.1e-2
    assert_allclose(smooth.coef_[1:3], 0)


@every_contract
@both_kinds
@pytest.mark.parametrize("strike", [0, 102])
def test_zero_volatility(name, kind, strike, fit):
    option = CONTRACTS[name](
        BlackScholes(100, 0.05, 0), strike, 1, kind=kind, n_steps=8
    )
    assert_allclose(fit(option, Preintegration()).integral_, fit(option).integral_)


@pytest.mark.parametrize(
    "name", ["asian", "binary", "geometric", "european", "digital"]
)
@both_kinds
def test_zero_strike(name, kind, fit):
    option = CONTRACTS[name](MODEL, 0, 1, kind=kind, n_steps=8)
    forwards = 100 * np.exp(0.04 * np.arange(1, 9) / 8)
    call = {"asian": forwards.mean(), "binary": 1}.get(name)
    expected = option.exact if call is None else np.exp(-0.05) * call * (kind == "call")
    assert abs(fit(option, Preintegration(), atol=1e-3).integral_ - expected) < 1e-3


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_changes_nothing(scale, asian, fit):
    unit = fit(asian(), Preintegration(), rtol=1e-4)
    scaled = fit(asian(100 * scale, strike=120 * scale), Preintegration(), rtol=1e-4)
    assert scaled.n_samples_ == unit.n_samples_
    assert_allclose(scaled.integral_, unit.integral_ * scale, rtol=1e-9)


@pytest.mark.parametrize("strike", [1e-300, 1, 1e4, 1e300])
@pytest.mark.parametrize("volatility", [1e-12, 0.3, 20])
def test_parity_holds_on_each_line_at_extremes(
    strike, volatility, asian, values, normals
):
    call, put = (
        values(Preintegration(0).fit_transform(option), normals(15, 40))
        for option in (
            asian(100, volatility, strike, kind=kind, controls=["arithmetic_forward"])
            for kind in ("call", "put")
        )
    )
    assert_allclose(call[0] - put[0], call[1], rtol=1e-11, atol=1e-11 * strike)


def test_a_far_strike_keeps_its_relative_accuracy(asian, fit):
    option = asian(strike=1000, average="geometric")
    assert 0 < option.exact < 1e-30
    found = fit(option, Preintegration(0), rtol=1e-2).integral_
    assert_allclose(found, option.exact, rtol=1e-2)


@pytest.mark.parametrize(
    ("name", "gain"),
    [("asian", 8), ("binary", 40), ("up-and-in", 3), ("down-and-in", 3)],
)
def test_the_error_falls(name, gain):
    option = CONTRACTS[name](MODEL, 102, 1, n_steps=16, controls=())
    before, after = (
        ReplicatedRQMCCV(n_replicates=32, random_state=0).fit(problem).std_error_
        for problem in (option, Preintegration().fit_transform(option))
    )
    assert before > gain * after


@pytest.mark.parametrize("name", ["asian", "up-and-out"])
def test_a_direction_that_tilts_the_path_is_refused(name):
    option = CONTRACTS[name](MODEL, 102, 1, n_steps=8)
    with pytest.raises(ValueError, match="not monotone.*direction='auto'"):
        Preintegration(1).fit_transform(option)


@pytest.mark.parametrize("name", ["geometric", "digital"])
def test_a_lognormal_level_takes_any_direction(name, fit):
    option = CONTRACTS[name](MODEL, 102, 1, n_steps=4, construction="pca")
    assert (
        abs(fit(option, Preintegration(1), atol=1e-3).integral_ - option.exact) < 1e-3
    )


@pytest.mark.parametrize(
    "problem",
    [
        Integral(np.sin, BrownianMotion([1])),
        LookbackOption(MODEL, 1, n_steps=4),
        BasketOption([MODEL, MODEL], [0.5, 0.5], np.eye(2), 100, 1, n_steps=1),
        AsianOption(SDE(1, lambda s, t: s, lambda s, t: s), 1, 1, n_steps=4),
    ],
)
def test_other_problems_are_refused(problem):
    with pytest.raises(ValueError, match="under BlackScholes.*ThresholdIntegral"):
        Preintegration().fit(problem)


def test_continuous_time_is_refused():
    with pytest.raises(ValueError, match="n_steps.*MLQMCEstimator"):
        Preintegration().fit(AsianOption(MODEL, 100, 1))


@pytest.mark.parametrize(
    "direction", ["first", None, -1, 16, 0.5, True, [1, 2], np.zeros(16), [np.nan] * 16]
)
def test_bad_directions_are_refused(direction, asian):
    with pytest.raises((TypeError, ValueError), match="direction"):
        Preintegration(direction).fit(asian())
