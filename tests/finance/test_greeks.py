"""Greeks against the derivatives of closed forms, and against plain quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    AutoCubature,
    FunctionOfIntegrals,
    MLQMCEstimator,
    ReplicatedRQMCCV,
)
from qmcest.diagnostics import check_levels, compare_samplers
from qmcest.finance import (
    SDE,
    AsianOption,
    BarrierOption,
    BasketOption,
    BlackScholes,
    Book,
    Correlated,
    Curve,
    DigitalOption,
    EuropeanOption,
    Greeks,
    Heston,
    LookbackOption,
    Merton,
    Model,
    PathOption,
)
from qmcest.preprocessing import Antithetic, Preintegration

PLAIN = BlackScholes(100, 0.05, 0.2)
HESTON = Heston(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7)
MERTON = Merton(100, 0.05, 0.2, 1, -0.1, 0.2)
LOCAL = SDE(100, lambda s, t: 0.05 * s, lambda s, t: 0.2 * s, rate=0.05)
OUT = {"barrier": 90, "knock": "down-and-out"}
NAMES = ("price", "delta", "gamma", "vega", "rho")


def slope(f, x, h=1e-5):
    return (f(x + h) - f(x - h)) / (2 * h)


def derivatives(option, price=lambda each: each.exact):
    def at(name):
        return lambda x: price(option.replace(**{f"model__{name}": x}))

    spot, model = at("spot"), option.model
    heston = isinstance(model, Heston)
    vega = (lambda x: at("v0")(x * x)) if heston else at("volatility")
    return [
        price(option),
        slope(spot, model.spot, 1e-3),
        (spot(model.spot + 0.02) - 2 * price(option) + spot(model.spot - 0.02)) / 4e-4,
        slope(vega, 0.2),
        slope(at("rate"), 0.05),
    ]


def assert_holds(problem, truth, share=0.05, levels=False):
    """The error bars must hold, and be within a share of the truth."""
    atol = share * np.abs(truth) + 1e-6
    fit = (MLQMCEstimator if levels else AdaptiveCVCubature)(atol, random_state=0)
    gaps = np.abs(fit.fit_predict(problem) - truth)
    assert np.all(
        gaps <= (3 if levels else 1) * fit.error_ + 1e-6 * np.abs(truth) + 1e-8
    )


@pytest.mark.parametrize("dates", [{"n_steps": 6}, {}])
@pytest.mark.parametrize(
    "option",
    [
        EuropeanOption(PLAIN, 110, 1, payment=2),
        DigitalOption(PLAIN, 100, 0.1, kind="put"),
        DigitalOption(MERTON, 100, 1),
        AsianOption(PLAIN, 100, 1, average="geometric", binary=True),
        LookbackOption(PLAIN, 1, kind="put"),
    ],
)
def test_closed_forms(option, dates):
    option = option.replace(**dates)
    assert_holds(Greeks(option, NAMES), derivatives(option), 0.01, not dates)


@pytest.mark.parametrize(
    "option",
    [
        BarrierOption(PLAIN, 100, 1, **OUT),
        BarrierOption(PLAIN, 100, 1, 99, knock="down-and-in", rebate=2),
        BarrierOption(PLAIN, 100, 1, 120, knock="up-and-out", rebate=1),
        LookbackOption(PLAIN, 1, strike=110),
        BarrierOption(PLAIN, 100, 1, 99.97, knock="down-and-in", kind="put", rebate=3),
        EuropeanOption(HESTON, 100, 1),
        EuropeanOption(HESTON.replace(kappa=1, xi=0.4), 100, 1, n_steps=2),
    ],
)
def test_levels(option):
    assert_holds(Greeks(option, NAMES), derivatives(option), 0.02, True)


def test_a_barrier_that_has_been_touched_stays_so():
    out = BarrierOption(PLAIN, 100, 1, 100, knock="down-and-out", rebate=2)
    assert_holds(Greeks(out, NAMES), [2, 0, 0, 0, 0], levels=True)
    plain = derivatives(EuropeanOption(PLAIN, 100, 1))
    assert_holds(Greeks(out.replace(knock="down-and-in"), NAMES), plain, levels=True)


def by_quadrature(option):
    """Price on two dates, with a Gauss rule on each piece between kinks and jumps."""
    model, (nodes, weights) = option.model, np.polynomial.legendre.leggauss(60)
    h, start = option.maturity / 2, np.log(model.spot)
    drift, sigma = (model.rate - model.volatility**2 / 2) * h, model.volatility * h**0.5
    marks = np.log([20, 90, 100, 120, 500])

    def rule(extra):
        edges = np.sort(np.append(marks, extra))
        halves = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (
            halves * weights
        ).ravel()

    total = 0.0
    for x, weight in zip(*rule(np.log(200)), strict=True):
        y, inner = rule([x, np.log(max(200 - np.exp(x), 20))])
        a, b = np.exp(x), np.exp(y)
        if isinstance(option, AsianOption):
            pays = np.maximum((a + b) / 2 - 100, 0)
        elif isinstance(option, LookbackOption):
            pays = np.maximum(100 - np.minimum(a, b), 0)
        elif option.knock == "up-and-in":
            pays = np.where(
                np.maximum(a, b) > 120, np.maximum(100 - b, 0), option.rebate
            )
        else:
            pays = np.maximum(100 - b, 0) * (np.minimum(a, b) > 90)
        density = np.exp(
            -((y - x - drift) ** 2 + (x - start - drift) ** 2) / 2 / sigma**2
        )
        total += weight * (inner * density) @ pays
    return np.exp(-2 * h * model.rate) * total / (2 * np.pi * sigma**2)


@pytest.mark.parametrize(
    "option",
    [
        AsianOption(PLAIN, 100, 1, n_steps=2),
        LookbackOption(PLAIN, 1, strike=100, kind="put", n_steps=2),
        BarrierOption(PLAIN, 100, 1, kind="put", n_steps=2, **OUT),
        BarrierOption(PLAIN, 100, 1, 120, kind="put", n_steps=2, rebate=3),
    ],
)
def test_each_smoothing_against_quadrature(option):
    assert_holds(Greeks(option, NAMES), derivatives(option, by_quadrature), 1e-3)


@pytest.mark.filterwarnings("ignore:error_ leaves out")
@pytest.mark.parametrize("model", [HESTON, MERTON])
def test_smoothing_keeps_the_price_of_other_models(model):
    dates = {"n_steps": 4, "max_step": 0.125}
    book = Book(
        [
            AsianOption(model, 100, 1, past_fixings=[90], **dates),
            BarrierOption(model, 100, 1, rebate=2, **OUT, **dates),
            LookbackOption(model, 1, strike=100, **dates),
        ]
    )
    plain, smooth = (
        ReplicatedRQMCCV(n_points=2048, random_state=0).fit(x)
        for x in (book, Greeks(book, "price"))
    )
    gaps = np.abs(plain.integral_ - smooth.integral_[:, 0])
    assert np.all(gaps < plain.error_ + smooth.error_[:, 0])


def digital(prices):
    return 1.0 * (prices[:, -1] > 100)


class Lognormal(Model):
    stepped = False

    def __init__(self, spot, rate, volatility):
        self.spot, self.rate, self.volatility = spot, rate, volatility

    def paths(self, times, w):
        drift = self.rate - self.volatility**2 / 2
        return self.spot * np.exp(drift * times + self.volatility * w)


@pytest.mark.parametrize("model", [PLAIN, MERTON, Lognormal(100, 0.05, 0.2)])
def test_a_users_payoff_with_a_jump(model):
    twin = DigitalOption(MERTON if model is MERTON else PLAIN, 100, 1)
    assert_holds(Greeks(PathOption(model, digital, [1]), NAMES), derivatives(twin), 0.1)


def test_an_equation():
    call = EuropeanOption(PLAIN, 100, 1)
    theta = -slope(lambda t: call.replace(maturity=t).exact, 1)
    greeks = Greeks(call.replace(model=LOCAL), ["delta", "gamma", "theta"])
    assert_holds(greeks, [*derivatives(call)[1:3], theta], 0.03, True)
    assert check_levels(greeks, 3, output=1, random_state=0).consistent


def test_several_assets():
    pair = Correlated([PLAIN, BlackScholes(80, 0.05, 0.3)], 0.4)
    second = PathOption(pair, lambda s: digital(s[..., 1]), [0.5, 1])
    _, delta, gamma, *_ = derivatives(DigitalOption(pair.models[1], 100, 1))
    names = ["delta", "gamma", "models__1__spot"]
    assert_holds(Greeks(second, names), [0.8 * delta, 0.64 * gamma, delta], 0.1)
    swap = BasketOption(pair.models, [1, -1], 0.4, 0, 1, n_steps=1)
    spread = np.sqrt(0.13 - 0.048)
    delta = norm.cdf(np.log(1.25) / spread + spread / 2)
    cega = -100 * norm.pdf(norm.ppf(delta)) * 0.06 / spread
    assert_holds(Greeks(swap, ["models__0__spot", "correlation"]), [delta, cega], 1e-3)


def test_theta_keeps_the_equation_of_black_and_scholes():
    model = BlackScholes(100, Curve([0.5, 1], [0.02, 0.1]), Curve([0.3, 1], [0.3, 0.1]))
    asian = AsianOption(model, 100, 1, n_steps=2)
    residual = FunctionOfIntegrals(
        Greeks(asian, ["price", "delta", "gamma", "theta"]),
        lambda x: x @ [-0.02, 0.02 * 100, 0.09 * 1e4 / 2, 1],
    )
    for make in (AdaptiveCVCubature, ReplicatedRQMCCV):
        fit = make(1e-3, random_state=0).fit(residual)
        assert abs(fit.integral_) <= fit.error_ <= 1e-3


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (HESTON, "xi"),
        (HESTON, "model__theta"),
        (HESTON.replace(rho=-0.99), "model__rho"),
        (MERTON, "intensity"),
        (MERTON, "jump_std"),
    ],
)
def test_any_parameter(model, name):
    call, own = EuropeanOption(model, 110, 1), name.removeprefix("model__")
    truth = slope(
        lambda x: call.replace(**{f"model__{own}": x}).exact, getattr(model, own)
    )
    assert_holds(Greeks(call, name), [truth], 0.05, True)


def test_a_parameter_at_the_end_of_its_range():
    put = EuropeanOption(MERTON.replace(intensity=0), 100, 1, kind="put", n_steps=1)
    truth = (put.replace(model__intensity=1e-7).exact - put.exact) / 1e-7
    assert_holds(Greeks(put, "intensity"), [truth])


def test_the_bias_of_a_wide_bump_is_measured_and_reported():
    option = DigitalOption(PLAIN, 100, 1)
    gamma = derivatives(option)[2]
    own = option.replace(model=Lognormal(100, 0.05, 0.2), n_steps=1)
    for make, problem in (
        (AdaptiveCVCubature, Greeks(own, "gamma", bump=3)),
        (ReplicatedRQMCCV, Greeks(own, "gamma", bump=3)),
        (MLQMCEstimator, Greeks(option.replace(model=LOCAL), "gamma", bump=3)),
    ):
        with pytest.warns(ConvergenceWarning, match="Lower bump"):
            fit = make(1e-6, random_state=0).fit(problem)
        assert abs(fit.integral_ - gamma) < fit.error_
        assert fit.n_samples_ < 2**20


@pytest.mark.parametrize("kind", [DigitalOption, EuropeanOption])
def test_a_strike_that_no_path_reaches_is_not_a_gamma_of_0(kind):
    far = Greeks(kind(Lognormal(100, 0.05, 0.2), 20, 1, n_steps=1), "gamma")
    with pytest.warns(ConvergenceWarning, match="same value"):
        AdaptiveCVCubature(max_samples=2**12, random_state=0).fit(far)


def test_pipelines_workers_and_diagnostics():
    asian = AsianOption(PLAIN, 100, 1, n_steps=4)
    greeks, last = Greeks(asian), AdaptiveCVCubature(rtol=1e-3, random_state=0)
    values = last.fit_predict(greeks)
    assert not hasattr(last, "coef_")
    assert_allclose(last.predict(greeks), values, 1e-9)
    assert_allclose(last.set_params(n_jobs=2).fit_predict(greeks), values, 0)
    assert_allclose(
        last.fit_predict(Greeks(Preintegration().fit_transform(asian))), values
    )
    for step in (Preintegration(), Antithetic()):
        assert_allclose(make_pipeline(step, last).fit_predict(greeks), values, 2e-3)
    assert_allclose(
        AutoCubature(rtol=1e-3, random_state=0).fit_predict(greeks), values, 2e-3
    )
    errors = compare_samplers(
        Greeks(asian, "delta"), ["sobol", "iid"], 256, random_state=0
    ).rmse
    assert errors["sobol"] < errors["iid"]


@pytest.mark.parametrize(
    ("contract", "options", "message"),
    [
        (PLAIN, {}, "contract must be an option"),
        (EuropeanOption(PLAIN, 100, 1), {"names": "kappa"}, "The model has spot, rate"),
        (EuropeanOption(PLAIN, 100, 1), {"names": []}, "names"),
        (EuropeanOption(PLAIN, 100, 1), {"bump": 0}, "bump"),
        (EuropeanOption(LOCAL, 100, 1), {}, "'vega'.*no argument called volatility"),
        (EuropeanOption(LOCAL, 100, 1), {"names": "rho"}, "not in its drift"),
    ],
)
def test_bad_arguments_are_named(contract, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Greeks(contract, **options)
