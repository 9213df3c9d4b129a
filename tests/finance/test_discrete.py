"""Contracts with discrete dates, against plain NumPy and known prices."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BlackScholes,
    DigitalOption,
    EuropeanOption,
    LookbackOption,
)

MODEL = BlackScholes(100, 0.04, 0.3, dividend=0.01)
TIMES = np.array([0.1, 0.15, 0.5, 0.9, 1.0, 1.5])
DISCOUNT = math.exp(-0.04 * 1.5)
CONTROLS = ["geometric", "european", "spot", "arithmetic_forward", "geometric_forward"]
KINDS = [("call", 1), ("put", -1)]


def geometric(s):
    return np.exp(np.log(s).mean(axis=0))


def vanilla(level, sign):
    return np.maximum(sign * (level - 104), 0)


def barrier_case(knock):
    level = 115 if knock.startswith("up") else 90

    def pay(s, sign):
        hit = (s >= level if level > 100 else s <= level).any(axis=0)
        return vanilla(s[-1], sign) * (hit if knock.endswith("-in") else ~hit)

    return lambda m, **o: BarrierOption(m, 104, 1.5, level, knock=knock, **o), pay


def asian_case(average, binary):
    def pay(s, sign):
        gain = vanilla(
            s.mean(axis=0) if average == "arithmetic" else geometric(s), sign
        )
        return gain > 0 if binary else gain

    settings = {"average": average, "binary": binary}
    return lambda m, **o: AsianOption(m, 104, 1.5, **settings, **o), pay


CASES = {
    "european": (
        lambda m, **o: EuropeanOption(m, 104, 1.5, **o),
        lambda s, sign: vanilla(s[-1], sign),
    ),
    "digital": (
        lambda m, **o: DigitalOption(m, 104, 1.5, **o),
        lambda s, sign: vanilla(s[-1], sign) > 0,
    ),
    "lookback": (
        lambda m, **o: LookbackOption(m, 1.5, **o),
        lambda s, sign: s[-1] - s.min(axis=0) if sign > 0 else s.max(axis=0) - s[-1],
    ),
    **{
        f"{average}-{binary}": asian_case(average, binary)
        for average in ("arithmetic", "geometric")
        for binary in (False, True)
    },
    **{
        knock: barrier_case(knock)
        for knock in ("up-and-in", "up-and-out", "down-and-in", "down-and-out")
    },
}


@pytest.fixture
def z():
    return np.random.default_rng(0).standard_normal((len(TIMES), 301))


def exact_prices(z):
    w = np.cumsum(np.sqrt(np.diff(TIMES, prepend=0))[:, None] * z, axis=0)
    return 100 * np.exp((0.03 - 0.045) * TIMES[:, None] + 0.3 * w)


@pytest.mark.parametrize(("kind", "sign"), KINDS)
@pytest.mark.parametrize("name", CASES)
def test_payoffs_on_uneven_dates(name, kind, sign, z):
    make, pay = CASES[name]
    option = make(MODEL, kind=kind, times=TIMES, construction="cholesky")
    expected = DISCOUNT * pay(exact_prices(z), sign)
    assert expected.any()
    assert_allclose(option._evaluate(z).outputs, expected, atol=1e-11)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("name", CASES)
def test_payoffs_of_an_sde(name, scheme, z):
    drift, diffusion = lambda s, t: 100 + 5 * t - s, lambda s, t: (2 + t) * np.sqrt(s)
    model = SDE(100, drift, diffusion, lambda s, t: (1 + t / 2) / np.sqrt(s), rate=0.04)
    s, path = np.full(z.shape[1], 100.0), []
    for t, end, normal in zip([0, *TIMES], TIMES, z, strict=False):
        h = end - t
        s = s + drift(s, t) * h + diffusion(s, t) * math.sqrt(h) * normal
        s += (scheme == "milstein") * (2 + t) ** 2 / 4 * h * (normal**2 - 1)
        path.append(s)
    make, pay = CASES[name]
    option = make(model, times=TIMES, construction="cholesky", scheme=scheme)
    values = option._evaluate(z)
    assert_allclose(values.outputs, DISCOUNT * pay(np.array(path), 1), atol=1e-10)
    assert len(values.controls) == 0
    assert option.exact is None


@pytest.mark.parametrize(("kind", "sign"), KINDS)
def test_named_controls(kind, sign, z):
    option = AsianOption(
        MODEL,
        104,
        1.5,
        kind=kind,
        times=TIMES,
        construction="cholesky",
        controls=CONTROLS,
    )
    s = exact_prices(z)
    expected = [vanilla(geometric(s), sign), vanilla(s[-1], sign), s[-1]]
    expected += [s.mean(axis=0) - 104, geometric(s) - 104]
    assert_allclose(
        option._evaluate(z).controls, DISCOUNT * np.array(expected), atol=1e-11
    )
    many = np.random.default_rng(1).standard_normal((len(TIMES), 100_000))
    controls = option._evaluate(many).controls
    error = controls.std(axis=1) / math.sqrt(many.shape[1])
    assert (abs(controls.mean(axis=1) - option._traits.control_means) < 4 * error).all()


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("name", "dates"),
    [
        *[(name, {"times": TIMES}) for name in ("european", "digital")],
        *[(f"geometric-{binary}", {"times": TIMES}) for binary in (False, True)],
        ("arithmetic-False", {"n_steps": 1}),
        ("lookback", {"n_steps": 2}),
        ("lookback", {"n_steps": 7}),
    ],
)
def test_closed_forms_match_simulation(name, dates, kind):
    option = CASES[name][0](MODEL, kind=kind, controls=(), **dates)
    fit = ReplicatedRQMCCV(n_points=2**12, confidence=0.9999, random_state=0).fit(
        option
    )
    assert abs(fit.integral_ - option.exact) <= fit.error_ < 1e-2 * option.exact


LI = BlackScholes(120, 0.01, 0.5)


def test_reference_closed_forms():
    def asian(maturity, n):
        return AsianOption(LI, 130, maturity, average="geometric", n_steps=n).exact

    assert asian(4 / 52, 4) == pytest.approx(1.292664192959, abs=1e-11)
    assert asian(64 / 250, 64) == pytest.approx(3.253560052379, abs=1e-11)
    for option in (
        EuropeanOption(LI, 130, 64 / 250, n_steps=64),
        BarrierOption(LI, 130, 64 / 250, 130, n_steps=64),
    ):
        assert option.exact == pytest.approx(8.312873466140, abs=1e-11)


@pytest.mark.parametrize(
    ("option", "price", "atol"),
    [
        (AsianOption(LI, 130, 64 / 250, n_steps=64), 3.50091, 1e-3),
        (AsianOption(LI, 130, 64 / 250, binary=True, n_steps=64), 0.267791, 2e-3),
        (BarrierOption(LI, 130, 64 / 250, 160, n_steps=64), 6.697978977, 3e-2),
        (BarrierOption(LI, 130, 64 / 250, 150, n_steps=64), 7.697897885, 2e-2),
        (BarrierOption(LI, 130, 64 / 250, 140, n_steps=64), 8.212957774, 1e-2),
        (BarrierOption(LI, 130, 64 / 250, 132, n_steps=64), 8.310947185, 2e-3),
    ],
)
def test_reference_prices(option, price, atol):
    fit = AdaptiveCVCubature(atol=atol, random_state=0).fit(option)
    assert abs(fit.integral_ - price) < atol


@pytest.mark.parametrize("construction", ["auto", "pca", "hybrid_pca", "bridge"])
def test_constructions_agree(construction):
    option = AsianOption(
        MODEL, 104, 1.5, average="geometric", n_steps=12, construction=construction
    )
    price = AdaptiveCVCubature(atol=5e-3, random_state=0).fit_predict(option)
    assert abs(price - option.exact) < 5e-3


@pytest.mark.parametrize(
    "option",
    [
        EuropeanOption(BlackScholes(100, 0.05, 0), 90, 1, n_steps=3),
        LookbackOption(BlackScholes(100, 0.05, 0), 1, n_steps=3),
        LookbackOption(MODEL, 1, n_steps=1),
        BarrierOption(MODEL, 104, 1, 101, knock="up-and-out", n_steps=4),
    ],
)
def test_constant_contracts_need_no_patience(option):
    fit = AdaptiveCVCubature(random_state=0).fit(option)
    assert fit.n_samples_ == 2**10
    assert fit.integral_ == pytest.approx(option.exact, abs=1e-12)


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"kind": "straddle"}, ValueError, "kind"),
        ({"n_steps": 0}, ValueError, "n_steps"),
        ({"n_steps": 2.5}, ValueError, "n_steps"),
        ({"n_steps": 6, "times": TIMES}, ValueError, "not both"),
        ({"times": [0.5, 1.0]}, ValueError, "end at the maturity"),
        ({"times": [0, 1.5]}, ValueError, "positive"),
        ({"times": [1, 0.5, 1.5]}, ValueError, "increasing"),
        ({"construction": "fft"}, ValueError, "construction"),
        ({"scheme": "heun"}, ValueError, "scheme"),
        ({"controls": ["asian"]}, ValueError, "controls"),
        ({"controls": 3}, ValueError, "controls"),
        ({"steps": 4}, TypeError, "steps"),
    ],
)
@pytest.mark.parametrize("name", ["european", "lookback"])
def test_bad_options(name, options, error, match):
    with pytest.raises(error, match=match):
        CASES[name][0](MODEL, **options)


@pytest.mark.parametrize(
    ("make", "error", "match"),
    [
        (lambda: BlackScholes(0, 0.05, 0.2), ValueError, "spot"),
        (lambda: BlackScholes(1, np.nan, 0.2), ValueError, "rate"),
        (lambda: BlackScholes(1, 0.05, -0.2), ValueError, "volatility"),
        (lambda: EuropeanOption("gbm", 1, 1), TypeError, "model"),
        (lambda: LookbackOption(None, 1), TypeError, "model"),
        (lambda: EuropeanOption(MODEL, -1, 1), ValueError, "strike"),
        (lambda: EuropeanOption(MODEL, 1, 0), ValueError, "maturity"),
        (lambda: AsianOption(MODEL, 1, 1, average="mean"), ValueError, "average"),
        (lambda: AsianOption(MODEL, 1, 1, binary="yes"), TypeError, "binary"),
        (lambda: BarrierOption(MODEL, 1, 1, 0), ValueError, "barrier"),
        (lambda: BarrierOption(MODEL, 1, 1, 2, knock="in"), ValueError, "knock"),
    ],
)
def test_bad_arguments(make, error, match):
    with pytest.raises(error, match=match):
        make()


@pytest.mark.parametrize("estimator", [AdaptiveCVCubature(), ReplicatedRQMCCV()])
def test_continuous_contracts_name_both_ways_out(estimator):
    with pytest.raises(ValueError, match="n_steps.*MLQMCEstimator"):
        estimator.fit(LookbackOption(MODEL, 1))


def test_contracts_pickle_and_cannot_change(z):
    option = LookbackOption(MODEL, 1.5, times=TIMES, controls=["spot"])
    copy = pickle.loads(pickle.dumps(option))
    assert_allclose(copy._evaluate(z.copy()).outputs, option._evaluate(z).outputs, 0)
    with pytest.raises(AttributeError, match="cannot be changed"):
        option.maturity = 2


@pytest.mark.parametrize(
    ("barrier", "options", "message"),
    [
        (85, {}, "above the barrier 85.*plain European.*'down-and-out'"),
        (85, {"n_steps": 4}, "above the barrier 85.*not knocked yet"),
        (
            110,
            {"times": [1], "knock": "down-and-out"},
            "below the barrier.*'up-and-out'",
        ),
    ],
)
def test_a_barrier_that_the_spot_has_passed(barrier, options, message):
    with pytest.warns(UserWarning, match=message):
        BarrierOption(BlackScholes(100, 0.05, 0.2), 100, 1, barrier, **options)
