import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from scipy import special, stats

from qmcest import AdaptiveCVCubature
from qmcest._kernels import genz
from qmcest.diagnostics import compare_samplers
from qmcest.problems import NormalProbability
from qmcest.problems._separation import truncate


def equal(d, correlation):
    return correlation + (1 - correlation) * np.eye(d)


def probability(cov, lower, upper, rtol=1e-4):
    problem = pickle.loads(pickle.dumps(NormalProbability(cov, lower, upper)))
    return AdaptiveCVCubature(rtol=rtol, random_state=0).fit_predict(problem)


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("correlation", "value"),
    [(0.1, 0.00207067145894), (0.4, 0.00461383562381), (0.7, 0.01695093343003)],
)
def test_published_boxes(correlation, value):
    assert probability(equal(6, correlation), 0, 1, 1e-6) == close(value, 1e-6)


@pytest.mark.parametrize("d", [2, 3, 9, 25])
@pytest.mark.parametrize("limits", [(-inf, 0), (0, inf)])
def test_orthants(d, limits):
    assert probability(equal(d, 0.5), *limits, 1e-3) == close(1 / (d + 1), 1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_one_factor_with_any_limits_and_scales(seed):
    rng, d = np.random.default_rng(seed), 7
    loadings, scale = rng.uniform(-0.9, 0.9, d), 10.0 ** rng.integers(-100, 100, d)
    lower = rng.normal(-1, 1, d)
    upper = lower + rng.exponential(2, d)
    lower[rng.random(d) < 0.3], upper[rng.random(d) < 0.3] = -inf, inf
    cov = (np.outer(loadings, loadings) + np.diag(1 - loadings**2)) * np.outer(
        scale, scale
    )
    z = np.linspace(-10, 10, 2001)
    given_z = stats.norm(np.outer(z, loadings), np.sqrt(1 - loadings**2))
    mass = (given_z.cdf(upper) - given_z.cdf(lower)).prod(axis=1)
    expected = np.trapezoid(mass * stats.norm.pdf(z), z)
    assert probability(cov, lower * scale, upper * scale) == close(expected, 1e-4)


@pytest.mark.parametrize(("d", "level"), [(2, 9), (10, 5), (25, 5), (5, 20)])
def test_far_tails_keep_their_relative_accuracy(d, level):
    z = np.linspace(-10, 50, 6001)
    logs = d * special.log_ndtr(z - level * 2**0.5) + stats.norm.logpdf(z)
    expected = np.trapezoid(np.exp(logs), z)
    assert probability(equal(d, 0.5), level, inf, 3e-3) == close(expected, 3e-3)
    assert probability(equal(d, 0.5), -inf, -level, 3e-3) == close(expected, 3e-3)
    assert probability(equal(d, 0.5), level, 99, 3e-3) == close(expected, 3e-3)


@pytest.mark.parametrize("r", [-0.999999, -0.9999, -0.5, 0.9999])
def test_nearly_singular(r):
    expected = np.arccos(-r) / (2 * np.pi)
    assert probability(equal(2, r), 0, inf, 1e-3) == close(expected, 1e-3)


def test_singular_covariance():
    rows = np.array([[1, 0], [0, 1], [1, 1], [-2, 0], [0, 0]])
    lower, upper = [0, -inf, 0, -inf, 0], [inf, inf, inf, 0, 0]
    assert probability(rows @ rows.T, lower, upper) == close(3 / 8, 1e-4)
    # Three strips meet in a regular hexagon, whose mass follows from Owen's T.
    hexagon = 1 - 12 * special.owens_t(1, np.tan(np.pi / 6))
    assert probability(equal(3, -0.5), -1, 1) == close(hexagon, 1e-4)
    rows = np.array([[1, 0], [0, 1], [1, 1]])
    triangle = probability(rows @ rows.T, [0, 0, -inf], [inf, inf, 1])
    assert triangle == close(special.erf(0.5) ** 2 / 4, 1e-4)


@pytest.mark.parametrize(
    ("cov", "lower", "upper", "value"),
    [
        (np.eye(2), -inf, [0, 0], 0.25),
        (np.diag([1, 4, 9]), [5, 10, 15], inf, special.ndtr(-5) ** 3),
        (4, -2, 2, special.erf(0.5**0.5)),
        ([[1]], 30, inf, special.ndtr(-30)),
        (np.ones((3, 3)), [-1, 0, -inf], [1, 2, 3], special.ndtr(1) - 0.5),
        ([[1, -1], [-1, 1]], 1, 2, 0),
        (equal(3, 0.5), -inf, inf, 1),
        (equal(3, 0.5), -12, 1e308, 1),
        (equal(3, 0.5), [-inf, 0, -inf], inf, 0.5),
        (equal(3, 0.5), [0, 1, 0], 1, 0),
        (equal(2, 0.5), inf, inf, 0),
        (equal(2, 0.5), 50, inf, 0),
        (np.zeros((2, 2)), 0, 0, 1),
        (np.diag([1, 0]), 1, 2, 0),
    ],
)
def test_closed_forms_need_one_round_and_give_no_warning(cov, lower, upper, value):
    problem = NormalProbability(cov, lower, upper)
    estimator = AdaptiveCVCubature(1e-3, random_state=0).fit(problem)
    assert problem.exact == close(value, 1e-12)
    assert (estimator.integral_, estimator.n_samples_) == (close(value, 1e-12), 1024)


def test_dimension_does_not_depend_on_the_limits():
    problems = [
        NormalProbability(equal(3, 0.5), -inf, u) for u in (0, [0, 0, inf], inf)
    ]
    estimator = AdaptiveCVCubature(atol=1e-5, random_state=0).fit(problems[0])
    assert estimator.predict(problems) == pytest.approx([1 / 4, 1 / 3, 1], abs=1e-4)


def test_unrandomized_points():
    problem = NormalProbability(equal(2, 0.5), -inf, 0)
    result = compare_samplers(
        problem, "sobol", [1, 2, 4096], n_replicates=0, exact=1 / 3
    )
    at_origin, with_centre, late = result.abs_error["sobol"]
    assert at_origin == with_centre
    assert late < 1e-4


def test_truncated_moments():
    limits = np.array([[-1, 2], [3, inf], [-inf, -45], [8, 8.5], [-inf, inf]])
    law = truncate(limits)
    mean, variance = stats.truncnorm.stats(*limits.T)
    assert law.mean == pytest.approx(mean)
    assert law.variance == pytest.approx(variance, rel=1e-4)
    assert law.log_mass[1:3] == pytest.approx(special.log_ndtr([-3, -45]), rel=1e-13)


@given(
    st.data(), st.integers(1, 6), st.integers(1, 7), st.sampled_from(["f8", "f4", "i2"])
)
def test_any_box_gives_finite_weights(data, d, rank, dtype):
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    rows = rng.integers(-3, 4, (d, rank))
    cov = np.repeat(rows @ rows.T, 2, axis=1).astype(dtype)[:, ::2]
    cov.flags.writeable = False
    ends = st.floats(allow_nan=False) | st.floats(-9, 9)
    limits = np.sort(data.draw(st.lists(st.tuples(ends, ends), min_size=d, max_size=d)))
    problem = NormalProbability(cov, *limits.T)
    u = rng.random((problem.dimension, 300))
    u[:, :4] = [0, 1, 2**-53, 1 - 2**-53]
    weights = problem._evaluate(u).outputs
    assert np.isfinite(weights).all()
    assert weights.min() >= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [2, 1]], 0, 1), "positive semidefinite"),
        ((np.eye(2), 1, 0), "Swap"),
        ((np.eye(2), [0, 0, 0], 1), "each of the 2 rows"),
        ((np.eye(2), [0], 1), "each of the 2 rows"),
        ((np.eye(2), np.nan, 1), "NaN"),
        ((np.empty((0, 0)), 0, 1), "non-empty"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        NormalProbability(*arguments)


def test_kernels_check_shapes():
    square, limits, ends = np.eye(3), np.zeros((3, 2)), np.arange(1, 4)
    with pytest.raises(ValueError, match="do not fit"):
        genz.weights(
            square,
            limits,
            ends,
            np.zeros((2, 3)),
            np.ones(4),
            False,
            np.zeros((1, 4)),
            np.zeros(4),
        )
    with pytest.raises(ValueError, match="do not fit"):
        genz.triangulate(square, limits, 0, np.eye(2), ends)
    with pytest.raises(ValueError, match="does not fit"):
        genz.describe(limits, np.eye(2))
