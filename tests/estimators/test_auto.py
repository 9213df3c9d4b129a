"""AutoCubature: what it chooses, what that costs, and what it reports."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from qmcest import AdaptiveCVCubature, AutoCubature, Integral, ThresholdIntegral
from qmcest.finance import AsianOption, BlackScholes, EuropeanOption
from qmcest.measures import Gaussian

MODEL, NORMALS = BlackScholes(100, 0.05, 0.3), Gaussian(np.zeros(20), 1)


def peak(x, centre=0.4):
    return stats.norm.pdf(x, centre, 0.03).prod(axis=1)


def smooth(x):
    return np.exp(x.sum(axis=1))


def auto(rtol, seed=0, **options):
    return AutoCubature(rtol=rtol, random_state=seed, **options)


def outcomes(fit):
    return {each["pipeline"]: each["outcome"] for each in fit.trials_}


@pytest.mark.parametrize(
    ("problem", "exact", "rtol", "step", "most"),
    [
        (Integral(peak, 6), 1, 0.01, "importancesampling", 15_000),
        (
            ThresholdIntegral(None, lambda x: abs(x[:, 3]) - 5, NORMALS),
            2 * special.ndtr(-5),
            0.1,
            "importancesampling",
            20_000,
        ),
        (Integral(smooth, 3), (np.e - 1) ** 3, 1e-10, "periodization", 200_000),
        (
            Integral(lambda z: np.cos(z.sum(axis=1) / 20**0.5), NORMALS),
            np.exp(-0.5),
            3e-4,
            "activesubspace",
            100_000,
        ),
        (
            AsianOption(MODEL, 120, 1, n_steps=16),
            2.161163,
            1e-4,
            "preintegration",
            20_000,
        ),
    ],
)
def test_it_finds_the_remedy(problem, exact, rtol, step, most):
    fit = auto(rtol).fit(problem)
    assert abs(fit.integral_ - exact) <= fit.error_ <= rtol * fit.integral_
    assert step in fit.best_pipeline_.named_steps
    assert fit.n_evaluations_ == sum(x["n_evaluations"] for x in fit.trials_) < most
    assert list(outcomes(fit).values()).count("Chosen.") == 1


def test_a_cheap_fit_is_the_plain_one():
    fit = auto(1e-3, 7).fit(problem := Integral(smooth, 3))
    plain = AdaptiveCVCubature(rtol=1e-3, random_state=7).fit(problem)
    assert (fit.history_, fit.n_evaluations_) == (plain.history_, plain.n_evaluations_)


def test_trials_that_gain_nothing_cost_little():
    problem = Integral(lambda x: x.sum(axis=1) > 7.3, 15)
    ratios = [
        auto(4e-3, seed).fit(problem).n_evaluations_
        / AdaptiveCVCubature(rtol=4e-3, random_state=seed).fit(problem).n_evaluations_
        for seed in range(6)
    ]
    assert 1 < np.median(ratios) < 1.3


def test_error_bars_hold_after_choosing():
    fits = [auto(0.01, seed).fit(Integral(peak, 3)) for seed in range(40)]
    assert sum(abs(fit.integral_ - 1) > fit.error_ for fit in fits) <= 1


def test_every_evaluation_is_counted_and_the_answer_has_fresh_points():
    seen = []
    fit = auto(0.01).fit(Integral(lambda x: seen.append(x.copy()) or peak(x), 5))
    points = np.vstack(seen)
    assert fit.n_evaluations_ == len(points)
    # Only the checks of a function's rows repeat a point.
    last = fit.best_pipeline_[-1].n_evaluations_
    assert not set(points[:-last, 0]) & set(points[-last:, 0]) - {1 - 2.0**-53}


def test_the_pipeline_can_be_kept():
    problem = Integral(peak, 5)
    fit = auto(0.01).fit(problem)
    assert clone(fit.best_pipeline_).fit_predict(problem) == fit.integral_
    assert auto(0.01, n_jobs=2).fit_predict(problem) == fit.integral_
    restored = pickle.loads(pickle.dumps(fit))
    assert restored.predict() == fit.integral_
    shifted = Integral(peak, 5, args=(0.405,))
    values, errors = restored.predict([problem, shifted], return_error=True)
    assert_allclose(values[0], fit.integral_, rtol=1e-12)
    assert abs(values[1] - 1) <= errors[1]


@pytest.mark.parametrize("f", [peak, smooth])
def test_a_warm_start_goes_on(f):
    sizes = []
    problem = Integral(lambda x: sizes.append(len(x)) or f(x), 3)
    fit = auto(0.01, warm_start=True).fit(problem)
    value, spent = fit.integral_, fit.n_evaluations_
    assert (fit.fit(problem).integral_, fit.n_evaluations_) == (value, spent)
    fit.set_params(rtol=1e-4 if f is peak else 1e-9).fit(problem)
    assert abs(fit.integral_ - (1 if f is peak else (np.e - 1) ** 3)) <= fit.error_
    assert 0 <= sum(sizes) - fit.n_evaluations_ < 100
    with pytest.raises(ValueError, match="different problem"):
        fit.fit(Integral(lambda x: 2 * f(x), 3))


def test_a_multilevel_problem_gets_a_bound():
    option = EuropeanOption(MODEL, 100, 1)
    fit = AutoCubature(0.02, random_state=0, warm_start=True).fit(option)
    assert abs(fit.integral_ - option.exact) <= fit.error_ <= 0.02
    assert fit.error_ == 3 * fit.best_pipeline_[-1].error_
    assert_allclose(fit.predict(option, True), (fit.integral_, fit.error_))
    assert fit.set_params(atol=0.005).fit(option).error_ <= 0.005
    with pytest.raises(ValueError, match="different problem"):
        fit.fit(Integral(smooth, 2))


def test_a_candidate_that_raises_is_reported():
    def fussy(x):
        if (x < 1e-9).any():
            raise ArithmeticError("too near the edge")
        return smooth(x)

    fit = auto(1e-6).fit(Integral(fussy, 2))
    assert abs(fit.integral_ - (np.e - 1) ** 2) <= fit.error_
    assert (
        "ArithmeticError: too near"
        in outcomes(fit)["Periodization of order 2, Lattice"]
    )


def test_a_candidate_that_disagrees_is_reported():
    calls = []

    def drifting(x):
        calls.append(len(x))
        return smooth(x) + (sum(calls) > 1027)

    with pytest.warns(UserWarning, match="'Sobol' puts the result in doubt"):
        fit = auto(1e-7).fit(Integral(drifting, 2))
    assert "disagrees" in outcomes(fit)["Sobol"]


@pytest.mark.parametrize("budget", [1024, 5000, 2**15, 10**5])
def test_the_budget_covers_the_trials(budget):
    with pytest.warns(ConvergenceWarning, match="max_samples"):
        fit = auto(1e-7, max_samples=budget).fit(Integral(peak, 4))
    assert budget / 3 < fit.n_evaluations_ <= budget + 64
    assert not fit.converged_


@pytest.mark.parametrize("after", [1500, 6000, 9000, 30_000])
def test_an_interrupt_keeps_a_result(after):
    sizes = []

    def f(x):
        sizes.append(len(x))
        if after < sum(sizes) <= after + len(x):
            raise KeyboardInterrupt
        return peak(x)

    fit, problem = auto(1e-4, warm_start=True), Integral(f, 3)
    with pytest.raises(KeyboardInterrupt):
        fit.fit(problem)
    assert not fit.converged_
    assert abs(fit.fit(problem).integral_ - 1) <= fit.error_ < 1.001e-4


def test_the_problems_own_error_is_raised():
    fit = auto(0.01).fit(Integral(smooth, 2))
    with pytest.raises(ValueError, match="finite"):
        fit.fit(Integral(lambda x: x[:, 0] * np.nan, 2))
    with pytest.raises(NotFittedError):
        fit.predict()
    with pytest.raises(TypeError, match=r"Integral\(f, d\)"):
        fit.fit(smooth)
    with pytest.raises(ValueError, match="max_samples"):
        auto(0.01, max_samples=10).fit(Integral(smooth, 2))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: (1 - x[:, 0]) ** -0.9,
        lambda x: 1 / (1 - x[:, 0]),
        lambda x: 1 + 1e9 * (np.abs(x - 0.7).max(axis=1) < 1e-3),
    ],
    ids=["beyond the last float", "divergent", "a spike on a constant"],
)
def test_a_change_of_variables_hides_no_trouble(f):
    with pytest.warns(ConvergenceWarning):
        auto(0.01, max_samples=2**17).fit(Integral(f, 3))


@pytest.mark.parametrize("make", [AutoCubature, AdaptiveCVCubature])
@pytest.mark.parametrize("seed", range(3))
def test_a_control_whose_mass_is_never_met_does_no_harm(make, seed):
    def elsewhere(x):
        return stats.norm.pdf(x, 0.8, 0.005).prod(axis=1)

    problem = Integral(peak, 3, controls=elsewhere, control_means=1)
    fit = make(rtol=0.1, random_state=seed).fit(problem)
    assert abs(fit.integral_ - 1) <= fit.error_


def test_a_shortfall_is_put_in_the_terms_of_the_estimator_that_the_user_has():
    small = AutoCubature(1e-9, max_samples=2**12, random_state=0)
    with pytest.warns(
        ConvergenceWarning, match="a third of AutoCubature's.*max_samples"
    ):
        small.fit(AsianOption(MODEL, 100, 1))
    with pytest.warns(ConvergenceWarning, match="of the 4,096 evaluations") as caught:
        small.fit(Integral(peak, 4))
    assert f"took {small.n_evaluations_:,} of" in str(caught[0].message)
