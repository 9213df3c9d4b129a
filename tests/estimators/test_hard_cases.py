"""Integrands on which a single-level fit must be right, or say that it may not be."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV
from qmcest.finance import AsianOption, BarrierOption, BlackScholes, EuropeanOption
from qmcest.measures import Box, Gaussian
from qmcest.problems import SobolG
from qmcest.samplers import Lattice

ADAPTIVE, REPLICATED = AdaptiveCVCubature, ReplicatedRQMCCV
BOTH = pytest.mark.parametrize("kind", [ADAPTIVE, REPLICATED])


def score(kind, problem, seeds, exact=None, **parameters):
    """Count the fits that are confidently wrong, and those that converge."""
    misses = converged = 0
    for seed in range(seeds) if isinstance(seeds, int) else seeds:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = kind(random_state=seed, **parameters).fit(problem)
        assert fit.converged_ == (not caught)
        converged += fit.converged_
        wrong = abs(fit.integral_ - (exact or problem.exact)) > fit.error_
        misses += fit.converged_ and wrong
    return misses, converged


def step(edge, axis, height=1):
    return Integral(
        lambda x: height * (x[:, 0] < edge) + np.exp(x[:, axis]),
        axis + 1,
        exact=height * edge + np.e - 1,
    )


@pytest.mark.parametrize("axis", [0, 1])
def test_a_step_beside_a_smooth_term(axis):
    assert score(ADAPTIVE, step(0.123, axis), 50, atol=1e-4) == (0, 50)


@pytest.mark.parametrize("sampler", ["sobol", "lattice"])
@pytest.mark.parametrize(("edge", "height"), [(0.5001, 1), (0.3693, 1), (0.00104, 3)])
def test_replicates_that_all_fall_on_one_side_of_a_step(sampler, edge, height):
    problem = step(edge, 1, height)
    assert score(REPLICATED, problem, 20, sampler=sampler, atol=1e-3) == (0, 20)


@pytest.mark.parametrize(("steps", "rtol"), [(255, 1e-3), (1000, 1e-3), (63.999, 1e-3)])
def test_a_staircase(steps, rtol):
    whole = int(steps)
    exact = whole * (1 - (whole + 1) / (2 * steps))
    problem = Integral(lambda x: np.floor(steps * x[:, 0]), 1, exact=exact)
    misses, converged = score(ADAPTIVE, problem, 200, rtol=rtol)
    assert misses <= 2
    assert converged == 200


@pytest.mark.parametrize("sampler", ["sobol", "lattice"])
def test_a_control_whose_step_is_nearly_in_the_right_place(sampler):
    problem = Integral(
        lambda x: (x[:, 0] < 0.3001) + x[:, 1] ** 2,
        2,
        controls=lambda x: x[:, 0] < 0.3,
        control_means=0.3,
        exact=0.3001 + 1 / 3,
    )
    assert score(ADAPTIVE, problem, 20, atol=1e-3, sampler=sampler) == (0, 20)


def test_a_smooth_peak_that_is_well_sampled():
    problem = Integral(
        lambda x: (100 / np.pi) ** 2 * np.exp(-100 * ((x - 0.5) ** 2).sum(axis=1)),
        Box([-1, 0, 0, 0], 1),
        exact=1,
    )
    # In these scrambles one large alias hides among small ones.
    misses, converged = score(ADAPTIVE, problem, [1, 15, 35, 77, 98], rtol=1e-2)
    assert misses <= 1  # the only one in 200 seeds
    assert converged == 5


def test_many_equal_factors():
    misses, converged = score(ADAPTIVE, SobolG(0, 10), 100, atol=0.04)
    assert misses <= 1
    assert converged == 100


def likelihood(d, precision):
    exact = stats.norm.pdf(0.5, scale=np.sqrt(1 + 1 / precision)) ** d * 1e-100
    return Integral(
        lambda z: 1e-100 * stats.norm.pdf(z, 0.5, precision**-0.5).prod(axis=1),
        Gaussian(np.zeros(d), 1),
        exact=exact,
    )


@BOTH
@pytest.mark.parametrize(
    "problem",
    [
        likelihood(10, 400),
        Integral(
            lambda x: (r := (x * x).sum(axis=1)) * np.exp(-r) / np.pi**1.5,
            Box([-100] * 3, 100),
        ),
    ],
    ids=["likelihood", "wide box"],
)
@pytest.mark.parametrize("seed", range(4))
def test_mass_that_no_point_has_seen_is_flagged(kind, problem, seed):
    with pytest.warns(ConvergenceWarning, match="too few|heavy tail|same value"):
        assert not kind(max_samples=2**14, random_state=seed).fit(problem).converged_


def test_by_default_an_integral_of_one_sign_is_known_to_a_tenth():
    fit = ADAPTIVE(random_state=0).fit(problem := likelihood(4, 9))
    assert abs(fit.integral_ - problem.exact) < fit.error_ < fit.integral_ / 10
    assert ADAPTIVE(1e-3, random_state=0).fit(problem).n_samples_ < fit.n_samples_


HEAVY = {
    "watson": Integral(
        lambda x: 1 / (1 - np.cos(x).prod(axis=1)) / np.pi**3,
        Box([0] * 3, np.pi),
        exact=special.gamma(0.25) ** 4 / (4 * np.pi**3),
    ),
    "density": Integral(
        lambda x: 1e-10 * np.exp(-(x * x).sum(axis=1) / 2) / (2 * np.pi) ** 5,
        Box([-5] * 10, 5),
        exact=1e-10,
    ),
    "pole": Integral(lambda x: np.log(x[:, 0]) / np.sqrt(x[:, 0]), 1, exact=-4),
    "call": EuropeanOption(BlackScholes(1, 0.002, 0.8), 1, 10, n_steps=1),
}


@pytest.mark.parametrize(
    "kind", [partial(ADAPTIVE, rtol=3e-2), REPLICATED], ids=["adaptive", "replicated"]
)
@pytest.mark.parametrize("name", HEAVY)
def test_heavy_tails(kind, name):
    assert score(kind, HEAVY[name], 100, max_samples=2**14)[0] <= 1


@BOTH
def test_a_divergent_integral_is_flagged(kind):
    problem = Integral(lambda x: 1 / x[:, 0], 1)
    assert score(kind, problem, 10, np.inf, rtol=1, max_samples=2**15) == (0, 0)


@BOTH
@pytest.mark.parametrize(
    "problem",
    [
        Integral(lambda x: x[:, 0] ** -0.5, 1, exact=2),
        Integral(lambda z: np.exp(1.5 * z[:, 0]), Gaussian(0, 1), exact=np.exp(1.125)),
    ],
    ids=["pole", "lognormal"],
)
def test_mild_tails_converge(kind, problem):
    assert score(kind, problem, 8, rtol=1e-2) == (0, 8)


@BOTH
def test_a_control_that_matches_everywhere_seen(kind):
    model = BlackScholes(100, 0.05, 0.2)
    option = BarrierOption(model, 100, 1, 70, knock="down-and-out", n_steps=12)
    with pytest.warns(ConvergenceWarning, match="controls match it"):
        fit = kind(1e-4, max_samples=2**16, random_state=7).fit(option)
    assert abs(fit.integral_ - 10.450342) < fit.error_


@BOTH
def test_mismatches_are_counted_beyond_the_first_points(kind):
    def f(x):
        return 1e3 * x[:, 0] + (x[:, 1] + x[:, 2] < 0.02)

    problem = Integral(
        f, 3, controls=lambda x: x[:, 0], control_means=0.5, exact=500 + 2e-4
    )
    assert score(kind, problem, 4, atol=3e-4, max_samples=2**19) == (0, 4)


@BOTH
def test_a_control_that_matches_a_few_rare_values(kind):
    option = AsianOption(BlackScholes(100, 0.05, 0.2), 176, 1, n_steps=8)
    assert score(kind, option, 10, 8.08e-5, atol=1e-3, max_samples=2**16) == (0, 0)


def test_a_rare_event_is_waited_for(make):
    problem = Integral(lambda x: (x[:, 0] < 1e-3) & (x[:, 1] < 1e-2), 2, exact=1e-5)
    fit = make(atol=1e-3).fit(problem)
    assert fit.n_samples_ > 2**20
    assert abs(fit.integral_ - 1e-5) < fit.error_ < 1e-5


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_function_that_never_varies_takes_the_budget_and_has_no_error(make, value):
    problem = Integral(lambda x: np.full(len(x), value), 2)
    with pytest.warns(ConvergenceWarning, match="same value at all 131,072") as caught:
        fit = make(atol=0.1, max_samples=2**17).fit(problem)
    assert (fit.integral_, fit.error_, fit.converged_) == (value, np.inf, False)
    assert caught[0].filename == __file__


def test_a_large_constant_does_not_hide_the_rest(make):
    fit = make(atol=0.01).fit(Integral(lambda x: 1e11 + x[:, 0], 1))
    assert fit.n_samples_ == 1024
    assert abs(fit.integral_ - 1e11 - 0.5) < fit.error_


def test_a_zero_integral_asks_for_an_absolute_tolerance(make):
    problem = Integral(lambda x: np.sin(2 * np.pi * x.sum(axis=1) + 1) ** 3, 4)
    with pytest.warns(ConvergenceWarning, match="Give atol"):
        make(rtol=1e-3, max_samples=2**12).fit(problem)


@pytest.mark.parametrize("domain", [1, Box(0, 0.3)], ids=["cube", "box"])
def test_no_error_below_the_precision_of_float32_is_claimed(make, domain):
    problem = Integral(lambda x: np.float32(0.1) * x[:, 0].astype(np.float32), domain)
    with pytest.warns(ConvergenceWarning, match="float32"):
        fit = make(atol=1e-11).fit(problem)
    assert abs(fit.integral_ - (0.05 if domain == 1 else 0.0045)) < fit.error_


@pytest.mark.parametrize(
    ("f", "d"),
    [
        (lambda x: x[:, 0] * np.exp(-(np.linalg.norm(x) ** 2)), 2),
        (lambda x: x[:, 0] * np.exp(x), 1),
        (lambda x: (x[:, 0] - x.mean()) ** 2, 3),
        (lambda x: x[:, 0] / x.sum(), 2),
        (lambda x: np.cumsum(x, axis=0)[:, -1], 2),
    ],
)
def test_rows_that_mix_are_refused(make, f, d):
    with pytest.raises(ValueError, match="rows"):
        make().fit(Integral(f, d))


def test_noise_and_a_solver_that_stops_by_the_batch_are_not_mixing(make):
    def newton(x):
        a = root = 1 + x[:, 0]
        while np.abs(root * root - a).max() > 1e-4:
            root = (root + a / root) / 2
        return root

    rng = np.random.default_rng(0)
    noisy = Integral(lambda x: x[:, 0] + rng.normal(size=len(x)), 1)
    assert make(atol=0.05).fit_predict(noisy) == pytest.approx(0.5, abs=0.05)
    value = make(atol=1e-3).fit_predict(Integral(newton, 1))
    assert value == pytest.approx((8**0.5 - 1) / 1.5, abs=1e-3)


def test_a_refit_that_fails_leaves_no_stale_result(make, counted):
    estimator = make().fit(Integral(counted(), 2))
    with pytest.raises(RuntimeError):
        estimator.fit(Integral(counted(limit=0), 2))
    assert not hasattr(estimator, "converged_")
    with pytest.raises(NotFittedError):
        estimator.predict()


def test_predict_warns_of_too_few_events_as_fit_does(make):
    fit = make().fit(Integral(lambda x: x.sum(axis=1), 2))
    with pytest.warns(ConvergenceWarning, match="too few|same value"):
        fit.predict(Integral(lambda x: (x < 0.03).all(axis=1), 2), return_error=True)


@pytest.mark.parametrize(
    "sampler", ["lattice", Lattice([1, 374, 428], n_points=1021)], ids=str
)
def test_replicates_of_a_lattice_are_folded_unless_told_otherwise(sampler):
    problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3, exact=(np.e - 1) ** 3)
    common = {"sampler": sampler, "n_points": 1021 + 3 * (sampler == "lattice")}
    folded, plain = (
        REPLICATED(tent=tent, random_state=0, **common).fit(problem)
        for tent in (True, False)
    )
    assert abs(folded.integral_ - problem.exact) < folded.error_ < plain.error_ / 20


def test_a_folded_lattice_converges_quickly():
    problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    fit = REPLICATED(1e-5, sampler="lattice", random_state=0).fit(problem)
    assert fit.n_samples_ <= 2**17
