"""`ThresholdIntegral`, and its preintegration by root finding and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import gamma
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

from qmcest import AdaptiveCVCubature, ThresholdIntegral
from qmcest.measures import Box, Gaussian
from qmcest.preprocessing import Preintegration


def one(x):
    return np.ones(len(x))


def first(x):
    return x[:, 0]


def threshold(f, boundary, d=2):
    return ThresholdIntegral(f, boundary, Gaussian(np.zeros(d), 1))


def root_moment(power):
    """Return E[x**power; x > 0]."""
    return 2 ** (power / 2 - 1) * gamma((power + 1) / 2) / np.pi**0.5


ONE_DIMENSION = {
    "rising": (one, lambda x: x - 0.3, norm.sf(0.3)),
    "falling": (np.exp, lambda x: 0.3 - x, np.exp(0.5) * norm.cdf(-0.7)),
    "root on the grid": (lambda x: x, lambda x: x, norm.pdf(0)),
    "always inside": (np.square, np.exp, 1),
    "never inside": (np.log, lambda x: -np.exp(x), 0),
    "flat": (np.cos, one, np.exp(-0.5)),
    "zero plateau": (one, lambda x: np.maximum(x - 1, 0), norm.sf(1)),
    "step": (one, lambda x: x > 1, norm.sf(1)),
    "infinite step": (one, lambda x: np.where(x > 1, np.inf, -np.inf), norm.sf(1)),
    "triple root": (one, lambda x: (x - 1) ** 3, norm.sf(1)),
    "overflow": (one, lambda x: np.exp(200 * x) - 1, 0.5),
    "tiny boundary": (one, lambda x: 1e-200 * (x - 1), norm.sf(1)),
    "far root": (one, lambda x: x - 25, norm.sf(25)),
    "root near the reach": (one, lambda x: -x - 8.9, norm.sf(8.9)),
    "heavy": (lambda x: np.exp(12 * x), lambda x: 13 - x, np.exp(72) * norm.cdf(1)),
    "kink": (lambda x: np.abs(x - 1), one, 2 * norm.pdf(1) + 1 - 2 * norm.sf(1)),
    "jump": (lambda x: x < 1.234, lambda x: x, norm.cdf(1.234) - 0.5),
    "narrow peak": (
        lambda x: 1 + (np.abs(x - 1.11) < 0.01),
        lambda x: x,
        0.5 + norm.cdf(1.12) - norm.cdf(1.1),
    ),
    "oscillating": (lambda x: 1 + np.cos(60 * x), lambda x: x, 0.5),
    "undefined outside": (np.sqrt, lambda x: x, root_moment(0.5)),
}


@pytest.mark.parametrize("case", ONE_DIMENSION)
def test_one_dimension_is_exact_within_its_error(case, fit):
    f, boundary, exact = ONE_DIMENSION[case]
    problem = threshold(lambda x: f(x[:, 0]), lambda x: boundary(x[:, 0]), 1)
    estimator = fit(problem, Preintegration(), rtol=1e-10)
    assert estimator.converged_
    assert estimator.n_samples_ == 1024
    assert abs(estimator.integral_ - exact) <= estimator.error_


@given(
    root=st.floats(-12, 12),
    tilt=st.floats(-2, 2),
    growth=st.floats(-3, 3),
    sign=st.sampled_from([1, -1]),
)
def test_each_point_matches_the_closed_form(root, tilt, growth, sign, values, normals):
    problem = threshold(
        lambda x: np.exp(growth * x[:, 0]),
        lambda x: sign * np.sinh(x[:, 0] - root - tilt * x[:, 1]),
    )
    easier, y = Preintegration(0).fit_transform(problem), normals(1, 20)
    exact = np.exp(growth**2 / 2) * norm.cdf(sign * (growth - root - tilt * y))
    assert_allclose(values(easier, y), exact, rtol=1e-12, atol=easier._traits.bias)


def test_a_kink_of_f_that_moves_with_the_point(values, normals):
    problem = threshold(
        lambda x: np.maximum(x[:, 0] - x[:, 1], 0), lambda x: x[:, 0] + 20
    )
    y = normals(1, 500)
    found = values(Preintegration(0).fit_transform(problem), y)
    assert_allclose(found, norm.pdf(y) - y * norm.sf(y), rtol=0, atol=1e-11)


def test_the_boundary_may_rise_on_some_lines_and_fall_on_others(values, normals):
    easier = Preintegration(0).fit_transform(
        threshold(one, lambda x: x.prod(axis=1) - 1)
    )
    y = normals(1, 200)
    assert_allclose(values(easier, y), norm.sf(1 / np.abs(y)), atol=1e-13)


@pytest.mark.parametrize("direction", ["auto", 0, 2, [1, 1, 0], [-1e200, 3e200, 0]])
def test_every_kind_of_direction_keeps_the_value(direction, fit):
    cov = np.array([[2, 0.5, 0.1], [0.5, 1, -0.3], [0.1, -0.3, 1.5]])
    a, mean = np.array([1.0, -2, 0.5]), np.array([0.1, 0.2, 0.3])
    problem = ThresholdIntegral(lambda x: x @ a, lambda x: x @ a, Gaussian(mean, cov))
    m, s = a @ mean, (a @ cov @ a) ** 0.5
    estimator = fit(problem, Preintegration(direction), atol=3e-3)
    exact = m * norm.cdf(m / s) + s * norm.pdf(m / s)
    assert abs(estimator.integral_ - exact) <= estimator.error_


def test_auto_finds_the_normal_of_a_plane_and_knows_that_nothing_is_left(fit):
    problem = threshold(one, lambda x: x @ [3, -4] - 30)
    step = Preintegration()
    estimator = fit(problem, step, rtol=1e-9)
    assert_allclose(step.direction_, [0.6, -0.8])
    assert estimator.converged_
    assert abs(estimator.integral_ - norm.sf(6)) <= estimator.error_


def test_auto_keeps_clear_of_curvature(fit):
    problem = threshold(one, lambda x: x[:, 1] - 3 * x[:, 0] ** 2 + x[:, 0])
    step = Preintegration()
    estimator = fit(problem, step, atol=1e-4)
    exact = quad(lambda t: norm.pdf(t) * norm.sf(3 * t * t - t), -9, 9)[0]
    assert_allclose(np.abs(step.direction_), [0, 1])
    assert abs(estimator.integral_ - exact) < 1e-4


def test_outputs_of_very_different_sizes(fit):
    scales = np.array([1e-150, 1, 1e150])
    problem = threshold(
        lambda x: np.exp(x[:, 1:]) * scales, lambda x: x[:, 0] - x[:, 1]
    )
    found = fit(problem, Preintegration(0), rtol=1e-3).integral_
    assert_allclose(found, np.exp(0.5) * norm.sf(0.5**0.5) * scales, rtol=1e-3)


def test_single_precision_and_a_large_mean(fit):
    problem = ThresholdIntegral(
        lambda x: (x[:, 0] - 1e6).astype(np.float32),
        lambda x: (x.sum(axis=1) - 1e6).astype(np.float32),
        Gaussian([1e6, 0], 1),
    )
    found = fit(problem, Preintegration(0), atol=1e-3).integral_
    assert abs(found - norm.pdf(0) / 2**0.5) < 1e-3


@pytest.mark.parametrize("direction", ["auto", 0])
@pytest.mark.parametrize(
    "boundary",
    [
        lambda x: (x**2).sum(axis=1) - 1,
        lambda x: 1e-4 - (x**2).sum(axis=1),
        lambda x: x.sum(axis=1) + 0.1 * np.sin(100 * x.sum(axis=1)),
        lambda x: x.sum(axis=1) - 5 * (np.abs(x.sum(axis=1) - 2) < 0.005),
    ],
)
def test_a_boundary_that_turns_is_reported(boundary, direction):
    with pytest.raises(ValueError, match="not monotone.*direction"):
        Preintegration(direction).fit_transform(threshold(one, boundary))


def test_a_turn_met_only_during_the_run_is_reported():
    def boundary(x):
        return np.where(x[:, 1] > 3.2, x[:, 0] ** 2 - 1, x[:, 0] - x[:, 1])

    easier = Preintegration(0).fit_transform(threshold(one, boundary))
    with pytest.raises(ValueError, match=r"not monotone.*point \[0\. *, [34]\."):
        AdaptiveCVCubature(1e-6, random_state=0).fit(easier)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x: 1 + np.cos(1e5 * x[:, 0]), 0.5),
        (lambda x: x[:, 0] ** -0.7, root_moment(-0.7)),
    ],
)
def test_a_coarse_quadrature_is_reported_and_counted(f, exact, fit):
    with pytest.warns(ConvergenceWarning, match="inner quadrature"):
        estimator = fit(threshold(f, first, 1), Preintegration(), atol=1e-9)
    assert not estimator.converged_
    assert abs(estimator.integral_ - exact) <= estimator.error_


def test_a_coarse_quadrature_met_only_during_the_run_is_reported():
    def f(x):
        return x[:, 1] + np.cos(1e5 * x[:, 0]) * (x[:, 1] > 3.2)

    easier = Preintegration(0).fit_transform(threshold(f, first))
    with pytest.raises(ValueError, match="inner quadrature"):
        AdaptiveCVCubature(1e-6, random_state=0).fit(easier)


def test_a_region_never_seen_still_warns(fit):
    with pytest.warns(ConvergenceWarning, match="same value"):
        fit(threshold(one, lambda x: x[:, 1] - 6), Preintegration(0), max_samples=2048)


def test_calls_are_made_on_whole_blocks(values, normals):
    calls = []

    def counted(x):
        calls.append(len(x))
        return x.sum(axis=1)

    easier = Preintegration(0).fit_transform(threshold(counted, counted))
    calls.clear()
    values(easier, normals(1, 2048))
    assert len(calls) < 100
    assert sum(calls) < 150 * 2048


@pytest.mark.parametrize("steps", [(), (Preintegration(0),)])
class TestWithAndWithoutPreintegration:
    def test_f_may_be_undefined_outside(self, steps, fit):
        def gain(x):
            return x @ [0.6, 0.8]

        found = fit(threshold(lambda x: gain(x) ** 0.5, gain), *steps, atol=1e-3)
        assert abs(found.integral_ - root_moment(0.5)) < 1e-3

    def test_functions_may_overwrite_their_points(self, steps, fit):
        def total(x):
            x[:, 0] += x[:, 1]
            return x[:, 0]

        found = fit(threshold(total, total), *steps, atol=1e-3).integral_
        assert abs(found - 2**0.5 * norm.pdf(0)) < 1e-3

    @pytest.mark.parametrize(
        ("f", "boundary", "message"),
        [
            (one, lambda x: np.where(x[:, 0] > 1, np.nan, 1), "boundary gave NaN at"),
            (one, lambda x: x, "one value for each point"),
            (one, lambda x: x[0] * x[1], "one point in each row"),
            (lambda x: 1.0, first, "f must return shape"),
            (one, lambda x: 1j * x[:, 0], "complex"),
            (lambda x: np.where(x[:, 0] > 1, np.inf, 1), first, "not finite.*point"),
        ],
    )
    def test_bad_functions_are_named(self, steps, f, boundary, message, fit):
        with pytest.raises(ValueError, match=message):
            fit(threshold(f, boundary), *steps)


def test_blocks_with_no_point_inside_keep_the_shape(fit):
    problem = threshold(np.sqrt, lambda x: x.min(axis=1))
    found = fit(problem, atol=2e-2, batch_size=2).integral_
    assert_allclose(found, [root_moment(0.5) / 2] * 2, atol=2e-2)


@pytest.mark.parametrize(("domain", "value"), [(2, 0.75), (Box([0], [2]), 1.75)])
def test_any_domain_will_do_except_for_preintegration(domain, value, fit):
    problem = ThresholdIntegral(one, lambda x: x[:, 0] - 0.25, domain)
    assert fit(problem, atol=1e-3).integral_ == pytest.approx(value, abs=1e-3)
    with pytest.raises(ValueError, match="Gaussian domain"):
        Preintegration().fit(problem)
