"""Functions of integrals, in all three estimators."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from qmcest import (
    AdaptiveCVCubature,
    FunctionOfIntegrals,
    Integral,
    MLQMCEstimator,
    MultilevelIntegral,
    ReplicatedRQMCCV,
    ThresholdIntegral,
)
from qmcest.base import Transformer
from qmcest.diagnostics import compare_samplers
from qmcest.finance import BlackScholes, EuropeanOption
from qmcest.measures import Gaussian
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)
from qmcest.testing import check_problem

E = math.e
CENTRE = 1 / (E - 1)


@pytest.fixture(params=["sobol", "replicated"])
def make(request):
    def make(*tolerance, **options):
        options = {"random_state": 0, "max_samples": 2**18} | options
        if request.param == "replicated":
            return ReplicatedRQMCCV(*tolerance, **options)
        return AdaptiveCVCubature(*tolerance, sampler=request.param, **options)

    return make


def ratio(m):
    return m[0] / m[1]


def of(function, *columns, d=3, **options):
    def f(x):
        return np.column_stack([column(x) + np.zeros(len(x)) for column in columns])

    return FunctionOfIntegrals(Integral(f, d, **options), function)


def density(x):
    return np.exp(x.sum(axis=1))


def moment(x):
    return x[:, 0] * density(x)


def holds(fit, truth, factor=1):
    assert fit.converged_
    assert np.shape(fit.integral_) == np.shape(fit.error_) == np.shape(truth)
    assert np.all(np.abs(fit.integral_ - truth) <= factor * fit.error_)
    return fit


@pytest.mark.parametrize("make", ["sobol", "lattice", "replicated"], indirect=True)
def test_the_error_keeps_the_cancellation(make):
    problem = of(ratio, lambda x: density(x) + 1e-3 * moment(x), density)
    fit = holds(make(1e-5).fit(problem), 1 + 1e-3 * CENTRE)
    plain = make(1.0).fit(problem.problem)
    assert fit.n_samples_ == plain.n_samples_
    assert fit.error_ < plain.error_[1] / plain.integral_[1] / 100
    assert fit.history_[-1]["error"] == fit.error_


def test_a_linear_function_has_the_error_of_that_integrand():
    def step(x):
        return 1.0 * (x[:, 0] > 0.5001)

    for options in ({}, {"coef": "internal"}, {"n_replicates": 4}):
        fits = [
            ReplicatedRQMCCV(random_state=0, **options).fit(problem)
            for problem in (
                of(lambda m: 2 * m[0] - m[1], lambda x: density(x) + step(x), density),
                Integral(lambda x: density(x) + 2 * step(x), 3),
            )
        ]
        for name in ("integral_", "error_", "std_error_", "replicates_"):
            assert getattr(fits[0], name) == pytest.approx(getattr(fits[1], name), 1e-6)


def test_a_matrix_with_constant_entries_from_a_constant_output(make):
    def products(x):
        y = np.c_[np.ones(len(x)), x[:, 0], x.sum(axis=1)]
        return y[:, :, None] * y[:, None, :]

    def correlation(m):
        cov = m[1:, 1:] - np.outer(m[0, 1:], m[0, 1:])
        return cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))

    problem = FunctionOfIntegrals(Integral(products, 4), correlation)
    holds(make(1e-3).fit(problem), np.array([[1, 0.5], [0.5, 1]]))
    holds(make(1e-3).fit(of(ratio, density, lambda x: 2)), (E - 1) ** 3 / 2)


@pytest.mark.parametrize("function", [np.prod, lambda m: m @ m, lambda m: abs(m[0])])
def test_a_vanishing_gradient_is_covered(make, function):
    problem = of(
        function, lambda x: density(x) - (E - 1) ** 3, lambda x: x.prod(1) - 1 / 8
    )
    for seed in range(3):
        holds(make(1e-2, random_state=seed).fit(problem), 0.0)


@pytest.mark.parametrize(
    "function",
    [
        ratio,
        lambda m: np.sign(m[1]),
        lambda m: math.log(abs(m[1])),
        lambda m: m[1] ** 0.5,
    ],
)
def test_a_pole_a_jump_or_an_edge_within_the_errors_is_flagged(make, function):
    problem = of(
        function, lambda x: 1e-12 * density(x), lambda x: density(x) - (E - 1) ** 3
    )
    with pytest.warns(ConvergenceWarning, match="denominator may be 0"):
        fit = make(1e6, max_samples=2**14).fit(problem)
    assert fit.error_ == np.inf


@pytest.mark.parametrize(
    "function", [ratio, lambda m: (m[0] + m[1]) * 3 / m[1] - 3, lambda m: m[0] * m[0]]
)
def test_an_event_that_was_never_met_is_flagged(make, function):
    problem = of(function, lambda x: x[:, 0] < 1e-12, density)
    with pytest.warns(ConvergenceWarning, match="same value"):
        make(1e-2, max_samples=2**14).fit(problem)


def test_outputs_that_cancel_may_differ_on_a_rare_event(make):
    problem = of(ratio, lambda x: density(x) * (x[:, 0] < 1 - 1e-6), density)
    holds(make(1e-2).fit(problem), math.expm1(1 - 1e-6) / (E - 1))


def test_events_beyond_the_first_values_are_counted(make):
    """Neither output is extreme where they differ, so only the gradient finds them."""
    problem = of(
        lambda m: m[0] - m[1],
        lambda x: density(x) + (np.abs(x[:, 0] - 0.3) < 1e-4),
        density,
    )
    holds(make(3e-5, max_samples=2**19).fit(problem), 2e-4)


def test_a_heavy_tail_is_flagged(make):
    with pytest.warns(ConvergenceWarning, match="heavy tail"):
        make(10.0, max_samples=2**14).fit(
            of(ratio, lambda x: x[:, 0] ** -0.97, density)
        )


def test_controls_serve_the_underlying_outputs(make):
    def control(x):
        return density(x) + 0.01 * np.cos(2 * np.pi * x[:, 1])

    columns = density, lambda x: 2 + x[:, 0] ** 2
    problem = of(ratio, *columns, controls=control, control_means=(E - 1) ** 3)
    fit = holds(make(1e-2).fit(problem), (E - 1) ** 3 * 3 / 7)
    assert fit.coef_.shape == (2, 1)
    assert fit.error_ < make(1e-2).fit(of(ratio, *columns)).error_


def test_a_median_of_replicates_keeps_its_coverage():
    fit = ReplicatedRQMCCV(aggregate="median", random_state=0)
    holds(fit.fit(of(ratio, moment, density)), CENTRE)


def test_resuming_predicting_and_workers(make):
    problem = of(ratio, moment, density)
    whole = make(1e-5).fit(problem)
    fit = make(1e-3, warm_start=True, n_jobs=2).fit(problem)
    fit = pickle.loads(pickle.dumps(fit)).set_params(atol=1e-5).fit(problem)
    assert fit.history_ == whole.history_
    assert fit.predict(problem) == pytest.approx(fit.integral_, rel=1e-13)
    inverse = FunctionOfIntegrals(problem, lambda r: 1 / r)
    value, error = fit.predict(inverse, return_error=True)
    assert abs(value - (E - 1)) <= error == pytest.approx(fit.error_ / CENTRE**2, 0.1)
    with pytest.raises(ValueError, match="function has changed"):
        fit.fit(problem.replace(function=np.sum))


def test_pipelines_keep_the_function(make):
    tail = ThresholdIntegral(
        lambda x: np.c_[x.sum(axis=1), np.ones(len(x))],
        lambda x: x.sum(axis=1) - 2,
        Gaussian(np.zeros(4), 1),
    )
    problem, truth = (
        FunctionOfIntegrals(tail, ratio),
        2 * stats.norm.pdf(1) / stats.norm.sf(1),
    )
    for steps in (
        [Preintegration(0), ActiveSubspace(), Antithetic()],
        [Periodization()],
    ):
        holds(make_pipeline(*steps, make(2e-2)).fit(problem)[-1], truth)


def test_a_function_keeps_the_jacobian_of_a_periodized_problem():
    mapped = Periodization("sine").transform(Integral(density, 2))
    u = np.array([[0.1, 0.5], [0.3, 0.9]])
    expected = (1 - np.cos(2 * np.pi * u)).prod(axis=0)
    assert FunctionOfIntegrals(mapped, np.sqrt)._jacobian(u) == pytest.approx(expected)


def test_what_would_drop_the_function_is_refused():
    class Copy(Transformer):
        def transform(self, X):
            return Integral(X.evaluate, X.dimension)

    problem = of(ratio, moment, density)
    with pytest.raises(ValueError, match="Copy has dropped"):
        Copy().transform(problem)
    with pytest.raises(ValueError, match="plain integrals"):
        compare_samplers(problem, ["sobol"], [64, 128])
    with pytest.raises(TypeError, match="as one argument"):
        AdaptiveCVCubature().fit(problem.replace(function=lambda a, b: a / b))
    with pytest.raises(TypeError, match="problem must be a problem"):
        FunctionOfIntegrals(density, ratio)


def euler(level, u):
    """Approximate the first two moments of exp(u), and those of 1 and of a centred u."""
    ys = ((1 + u[:, 0] / n) ** n for n in (2.0**level, 2.0 ** (level - 1)))
    return [np.c_[y, y * y, np.ones(len(u)), u[:, 0] - 0.5] for y in ys]


def test_multilevel_fits():
    def statistics(m):
        return [m[1] / m[2] - m[0] ** 2, m[0] / m[1], m[0] / m[0]]

    problem = FunctionOfIntegrals(MultilevelIntegral(euler, 1), statistics)
    truth = np.array([(E**2 - 1) / 2 - (E - 1) ** 2, 2 / (E + 1), 1])
    fit = MLQMCEstimator(5e-2, warm_start=True, random_state=0)
    fit = pickle.loads(pickle.dumps(fit.fit(problem))).set_params(rmse=1e-2)
    holds(fit.fit(problem), truth, factor=3)
    assert (fit.error_ <= 1e-2).all()
    assert fit.predict(problem) == pytest.approx(fit.integral_)


def test_a_multilevel_contract_and_a_multilevel_pole():
    option = EuropeanOption(BlackScholes(100, 0.05, 0.2), 100, 1)
    fit = MLQMCEstimator(1e-2, stopping="giles", random_state=0).fit(
        FunctionOfIntegrals(option, math.log)
    )
    holds(fit, math.log(10.450583572), factor=3)
    pole = FunctionOfIntegrals(MultilevelIntegral(euler, 1), lambda m: m[0] / m[3])
    check_problem(pole)
    with pytest.warns(ConvergenceWarning, match="denominator may be 0"):
        MLQMCEstimator(1e9, max_cost=2**14, random_state=0).fit(pole)


def test_the_peak_of_a_periodizing_weight_does_not_pass_for_a_jump():
    mapped = Periodization("polynomial", 8).transform(Integral(density, 2))
    problem = FunctionOfIntegrals(mapped, np.sqrt)
    for seed in range(10):
        design = {"n_replicates": 8, "n_points": 2**11, "random_state": seed}
        fitted = ReplicatedRQMCCV(sampler="lattice", **design).fit(problem)
        assert abs(fitted.integral_ - (E - 1)) <= fitted.error_ < 1e-10
