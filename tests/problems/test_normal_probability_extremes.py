"""Normal probabilities that are close to 1, or too small for a float."""

import numpy as np
import pytest
from numpy import inf
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV
from qmcest._kernels import genz
from qmcest.problems import NormalProbability

over_estimators = pytest.mark.parametrize(
    "kind", [AdaptiveCVCubature, ReplicatedRQMCCV]
)
over_samplers = pytest.mark.parametrize("sampler", ["sobol", "lattice"])


def equal(d, correlation):
    return correlation + (1 - correlation) * np.eye(d)


def one_factor(loadings, lower, upper):
    """Return the problem, and its value by quadrature over the factor."""
    z, rest = np.linspace(-10, 10, 2001), np.sqrt(1 - loadings**2)
    mean = np.outer(z, loadings)
    inside = special.ndtr((upper - mean) / rest) - special.ndtr((lower - mean) / rest)
    outside = np.trapezoid((1 - inside.prod(axis=1)) * stats.norm.pdf(z), z)
    cov = np.outer(loadings, loadings) + np.diag(rest**2)
    return NormalProbability(cov, lower, upper), 1 - outside


@over_estimators
@over_samplers
@pytest.mark.parametrize(
    ("d", "correlation", "lower", "upper", "atol"),
    [
        (5, 0.95, -4, 4, 1e-6),
        (5, 0.95, -4.5, 4.5, 1e-7),
        (2, 0.5, -5, inf, 1e-10),
        (100, 0.5, -inf, 3, 1e-3),
        (300, 0.9, -5, 5, 1e-6),
        (4, 0.99, -inf, [0, 4.5, 4.5, 4.5], 1e-9),
        (4, 0.3, -inf, [0, 4.5, 4.5, 4.5], 1e-8),
    ],
)
def test_likely_boxes_are_right_and_quick(
    kind, sampler, d, correlation, lower, upper, atol
):
    problem, value = one_factor(np.full(d, correlation**0.5), lower, upper)
    fit = kind(atol=atol, sampler=sampler, random_state=2).fit(problem)
    assert abs(fit.integral_ - value) <= fit.error_
    assert fit.n_samples_ <= 2**15
    assert problem.dimension == d - 1


@over_samplers
def test_the_error_holds_on_random_likely_boxes(sampler):
    rng, misses = np.random.default_rng(0), 0
    for seed in range(200):
        d = rng.integers(2, 20)
        lower, upper = (rng.uniform(3, 5) + rng.random((2, d))) * [[-1], [1]]
        lower[rng.random(d) < rng.random()] = -inf
        problem, value = one_factor(0.99 * np.sin(rng.uniform(-2, 2, d)), lower, upper)
        fit = AdaptiveCVCubature((1 - value) / 50, sampler=sampler, random_state=seed)
        misses += abs(fit.fit_predict(problem) - value) > fit.error_
    assert misses <= 3  # passed with a chance of 0.9% at a miss rate of 5%


@over_estimators
def test_a_band_about_a_markov_chain(kind):
    x, w = np.polynomial.legendre.leggauss(120)
    x, w, lags = 4 * x, 4 * w, np.arange(200)
    step = stats.norm.pdf(x[:, np.newaxis], 0.9 * x, 0.19**0.5) * w
    value = w @ np.linalg.matrix_power(step, 199) @ stats.norm.pdf(x)
    problem = NormalProbability(0.9 ** np.abs(lags[:, np.newaxis] - lags), -4, 4)
    fit = kind(atol=2e-4, random_state=0).fit(problem)
    assert abs(fit.integral_ - value) <= fit.error_
    assert fit.n_samples_ <= 2**14


@over_estimators
@pytest.mark.parametrize(("sides", "radius"), [(3, 3), (3, 4), (6, 4), (25, 4.5)])
def test_regular_polygons(kind, sides, radius):
    angles = 2 * np.pi * np.arange(sides) / sides
    problem = NormalProbability(np.cos(angles[:, np.newaxis] - angles), -inf, radius)
    outside = 2 * sides * special.owens_t(radius, np.tan(np.pi / sides))
    fit = kind(atol=outside / 100, random_state=0).fit(problem)
    assert abs(1 - fit.integral_ - outside) <= fit.error_


@over_estimators
@pytest.mark.parametrize(
    ("correlation", "limit"), [(-0.99, 4), (-0.3, 4), (0, 4), (0.5, 7), (0.5, 7.6)]
)
def test_values_that_agree_to_rounding_are_believed(kind, correlation, limit):
    slope = np.sqrt((1 - correlation) / (1 + correlation))
    outside = special.ndtr(-limit) + 2 * special.owens_t(limit, slope)
    problem = NormalProbability(equal(2, correlation), -inf, limit)
    fit = kind(atol=1e-10, random_state=0).fit(problem)
    assert abs(1 - fit.integral_ - outside) <= fit.error_
    assert len(fit.history_) == 1


@over_estimators
@pytest.mark.parametrize(
    ("cov", "lower", "upper"),
    [
        (np.eye(110), -inf, special.ndtri(2**-10)),
        (np.eye(8), 13, inf),
        (1, 50, inf),
        (equal(5, 0.3), 30, inf),
        (equal(5, 0.3), 24.8, inf),
        (equal(200, 0.3), 0, 0.01),
        ([[1, 0, 1], [0, 1, 1], [1, 1, 2]], 30, inf),
    ],
)
def test_underflow_is_named(kind, cov, lower, upper):
    problem = NormalProbability(cov, lower, upper)
    with pytest.warns(ConvergenceWarning, match="underflows.*atol"):
        assert not kind(rtol=1e-3, random_state=0).fit(problem).converged_
    assert 0 < kind(atol=1e-100, random_state=0).fit(problem).error_ < 1e-100


@pytest.mark.parametrize(("cov", "upper"), [(np.eye(2), 1), ([[1, -1], [-1, 1]], 2)])
def test_an_empty_box_is_exactly_0(cov, upper):
    fit = AdaptiveCVCubature(rtol=1e-3).fit(NormalProbability(cov, 1, upper))
    assert (fit.integral_, fit.error_, fit.converged_) == (0, 0, True)


@pytest.mark.parametrize(
    ("given", "columns"),
    [([0, 1], 3), ([0], 4), ([1, 0], 4), ([-1, 0], 4), ([0, 3], 4)],
)
def test_the_kernel_checks_its_rows(given, columns):
    box = np.eye(3), np.zeros((3, 2)), np.arange(1, 4), np.ones((3, columns))
    with pytest.raises(ValueError, match="do not fit"):
        genz.weights_given_row(
            *box, np.array(given), np.ones(2), np.zeros((2, 2)), np.zeros(2)
        )


def test_underflow_of_many_halves():
    with pytest.warns(ConvergenceWarning, match="underflows"):
        AdaptiveCVCubature(rtol=1e-3).fit(NormalProbability(np.eye(1100), -inf, 0))
