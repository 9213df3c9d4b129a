"""The built-ins pass the public checks, and each check finds what it is for."""

import threading

import numpy as np
import pytest
from scipy import stats

from qmcest import (
    FunctionOfIntegrals,
    Integral,
    MultilevelIntegral,
    PosteriorMean,
    ThresholdIntegral,
    measures,
    preprocessing,
    problems,
    samplers,
)
from qmcest import finance as fin
from qmcest.base import Measure, Problem, Transformer
from qmcest.testing import (
    check_measure,
    check_model,
    check_problem,
    check_sampler,
    check_transformer,
)

MODEL = fin.BlackScholes(100, 0.05, 0.2)
SDE = fin.SDE(100, lambda s, t: 0.05 * s, lambda s, t: 0.2 * s, rate=0.05)
HESTON = fin.Heston(
    100, fin.Curve([0.3, 1], [0.01, 0.08]), 0.04, 0.5, 0.04, 1, -0.9, 0.02
)
MERTON = fin.Merton(100, 0.05, fin.Curve([0.3, 1], [0.1, 0.3]), 2, -0.1, 0.2, 0.01)
NORMAL = measures.Gaussian([0, 1], [[1, 0.5], [0.5, 2]])


def euler(level, u):
    return [(1 + u[:, 0] / n) ** n for n in (2.0**level, 2.0 ** (level - 1))]


BUILT_IN = {
    check_measure: [
        measures.Box([0, 1], 3),
        measures.Box([-np.inf, 0, 1], [np.inf, np.inf, 2]),
        measures.Region([(0, 2), (lambda x: x[:, 0], 1), (lambda x: x[:, 1], np.inf)]),
        measures.Simplex(3),
        measures.Ball(3),
        measures.Sphere(5),
        measures.StudentT([0, 1], NORMAL.cov, 4),
        measures.Copula([stats.expon(), stats.poisson(3)], 0.5, df=4),
        NORMAL,
        measures.BrownianMotion([1, 2, 4]),
        measures.Marginals([stats.expon(), stats.poisson(3)]),
    ],
    check_model: [
        MODEL,
        MODEL.replace(volatility=0),
        SDE,
        HESTON,
        HESTON.replace(xi=0.3, rho=0.5),
        MERTON,
        fin.Correlated([MODEL, MERTON], 0.5),
        fin.Correlated([SDE, HESTON.replace(rate=0.05)], -0.5),
    ],
    check_problem: [
        fin.PathOption(MERTON, np.sqrt, [0.5, 1], controls="spot"),
        fin.EuropeanOption(HESTON, 100, 1, n_steps=1),
        fin.LookbackOption(HESTON, 1),
        fin.Book([fin.AsianOption(MODEL, 100, t, n_steps=2) for t in (1, 2)]),
        fin.Greeks(fin.AsianOption(MODEL, 100, 1, n_steps=2)),
        fin.Greeks(fin.AsianOption(HESTON, 100, 1), "delta"),
        Integral(np.cos, NORMAL, controls=np.square, control_means=[1, 3]),
        ThresholdIntegral(np.cos, lambda x: x[:, 0], NORMAL),
        MultilevelIntegral(euler, 1),
        Integral(np.cos, NORMAL, log=True),
        PosteriorMean(lambda x: -(x[:, 0] ** 2), NORMAL),
        FunctionOfIntegrals(Integral(np.cos, NORMAL), np.prod),
        problems.Genz("discontinuous", 3),
        problems.Keister(3),
        problems.LinearProduct(3, 0.5),
        problems.SobolG("linear", 3),
        problems.NormalProbability(NORMAL.cov, -1, 1),
        fin.MortgageBackedSecurity(n_steps=6),
        fin.RatchetOption(MODEL, 1, 4),
        *(
            contract
            for dates in ({"n_steps": 4}, {})
            for contract in (
                fin.EuropeanOption(MODEL, 100, 1, **dates),
                fin.DigitalOption(MODEL, 100, 1, **dates),
                fin.AsianOption(SDE, 100, 1, **dates),
                fin.BarrierOption(MODEL, 100, 1, 120, **dates),
                fin.LookbackOption(MODEL, 1, **dates),
                fin.BasketOption([MODEL, MODEL], [1, 1], 0.5, 200, 1, **dates),
            )
        ),
    ],
    check_transformer: [
        getattr(preprocessing, name)() for name in preprocessing.__all__
    ],
    check_sampler: [
        samplers.Sobol(),
        samplers.Sobol(None),
        samplers.Lattice(),
        samplers.Halton(),
        samplers.Faure(),
        samplers.IID(),
        samplers.Stratified(),
        samplers.Padded(samplers.Sobol(), 1),
        samplers.DigitalNet([[1, 2], [2, 1]]),
        samplers.ScipySampler(stats.qmc.LatinHypercube),
    ],
}


@pytest.mark.parametrize(
    ("check", "subject"),
    [(check, each) for check, subjects in BUILT_IN.items() for each in subjects],
    ids=lambda each: getattr(each, "__name__", type(each).__name__),
)
def test_the_built_ins_pass(check, subject):
    check(subject)


def test_every_built_in_is_checked():
    checked = {type(each) for subjects in BUILT_IN.values() for each in subjects}
    for package in (fin, measures, preprocessing, problems, samplers):
        for kind in (getattr(package, name) for name in package.__all__):
            bases = (Problem, Measure, Transformer, samplers.Sampler, fin.Model)
            if isinstance(kind, type) and issubclass(kind, bases) and kind not in bases:
                assert kind in checked


def make(base, method, function, **attributes):
    body = {"dimension": 2, method: lambda self, *a, **k: function(*a, **k)}
    return type("Broken", (base,), body | attributes)()


def overwrite(u):
    u *= 2
    return u[:, 0]


@pytest.mark.parametrize(
    ("evaluate", "attributes", "rule"),
    [
        (lambda u: u[:, 0], {"dimension": 0}, "dimension"),
        (lambda u: u.sum(), {}, "a row of real values"),
        (overwrite, {}, "leave u unchanged"),
        (lambda u: np.random.default_rng().random(len(u)), {}, "same result"),
        (lambda u: u[:, 0] - u.mean(), {}, "its own row"),
        (lambda u: np.where(u[:, 0] < 0.5, np.inf, 0), {}, "finite"),
        (lambda u: u[:, 0], {"exact": 0.501}, "exact must be its mean"),
        (lambda u: u[:, 0], {"lock": threading.Lock()}, "must pickle"),
    ],
)
def test_a_broken_problem_is_found(evaluate, attributes, rule):
    with pytest.raises(AssertionError, match=rule):
        check_problem(make(Problem, "evaluate", evaluate, **attributes))


def test_rounding_to_float32_breaks_no_rule():
    weights = np.linspace(0.1, 1, 8, dtype=np.float32)
    check_problem(
        make(Problem, "evaluate", lambda u: u.astype("f4") @ weights, dimension=8)
    )


def test_a_wrong_control_mean_and_uncoupled_levels_are_found():
    with pytest.raises(AssertionError, match="The mean of control 0"):
        check_problem(Integral(np.exp, 1, controls=np.square, control_means=0.4))
    with pytest.raises(AssertionError, match="mean of the level below"):
        check_problem(MultilevelIntegral(lambda level, u: (u[:, 0], 2 * u[:, 0]), 1))


def test_an_argument_that_is_not_stored_is_found():
    class Forgetful(Problem):
        dimension = 1

        def __init__(self, weights):
            self.w = weights

        def evaluate(self, u):
            return u @ self.w

    with pytest.raises(AssertionError, match="stored under its own name"):
        check_problem(Forgetful([1.0]))


@pytest.mark.parametrize(
    ("transform", "rule"),
    [
        (lambda u: u, r"tuple \(points, log_weights\)"),
        (lambda u: (u.T, 0), "shape"),
        (lambda u: (u, u[:, 0] * np.nan), "log weight of nan"),
        (lambda u: (u, np.where(u[:, 0] < 1e-3, np.nan, 0)), "log weight of nan"),
        (lambda u: (u * np.inf, 0), "finite"),
        (lambda u: (u / u.max(), 0), "its own row"),
        (lambda u: (u, overwrite(u)), "leave u unchanged"),
    ],
)
def test_a_broken_measure_is_found(transform, rule):
    with pytest.raises(AssertionError, match=rule):
        check_measure(make(Measure, "transform", transform))


def refuse(X):
    raise ValueError("not this one")


@pytest.mark.parametrize(
    ("transform", "rule"),
    [
        (lambda X: Integral(lambda u: X.evaluate(u**1.1), X.dimension), "the value of"),
        (lambda X: X.evaluate, "must return a problem"),
        (refuse, "must take some problem"),
    ],
)
def test_a_broken_transformer_is_found(transform, rule):
    with pytest.raises(AssertionError, match=rule):
        check_transformer(make(Transformer, "transform", transform))


def draws(n, d, start=0, random_state=None):
    return np.random.default_rng(random_state).random((start + n, d))[start:]


@pytest.mark.parametrize(
    ("sample", "rule"),
    [
        (lambda n, d, **k: draws(n, d), "from the seed alone"),
        (lambda n, d, **k: 2 * draws(n, d, **k), "unit cube"),
        (lambda n, d, **k: draws(n, d, **k) ** 1.2, "uniform"),
        (lambda n, d, **k: draws(n, 1, **k).repeat(d, axis=1), "uniform"),
    ],
)
def test_a_broken_sampler_is_found(sample, rule):
    with pytest.raises(AssertionError, match=rule):
        check_sampler(make(samplers.Sampler, "sample", sample))


@pytest.mark.parametrize("check", BUILT_IN)
def test_a_class_is_no_instance(check):
    with pytest.raises(AssertionError, match="instance"):
        check(problems.Keister)


@pytest.mark.parametrize("name", ["d", "n"])
def test_a_bad_size_is_not_blamed_on_the_sampler(name):
    with pytest.raises(ValueError, match=f"{name} must be at least 1"):
        check_sampler(samplers.Sobol(), **{name: 0})
