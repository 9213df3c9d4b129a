import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmcest import AdaptiveCVCubature, Integral
from qmcest.measures import Box, BrownianMotion, Gaussian, Marginals
from qmcest.samplers import Sobol


def integrate(f, domain, **options):
    estimator = AdaptiveCVCubature(**{"atol": 1e-3, "random_state": 0} | options)
    return estimator.fit_predict(Integral(f, domain))


def product(x):
    return x.prod(axis=1)


def test_box_includes_its_volume():
    assert integrate(product, Box([1, -1], [3, 2])) == pytest.approx(6, abs=1e-3)


@pytest.mark.parametrize("convert", [list, tuple, pd.Series, np.float32])
def test_box_takes_any_array_and_a_scalar(convert):
    box = Box(0, convert([1, 2]))
    assert_array_equal(box.transform([[0.5, 0.5]])[0], [[0.5, 1]])


def test_box_keeps_points_off_its_faces():
    x, _ = Box([1e6], [1e6 + 1]).transform([[2.0**-53], [1 - 2.0**-53]])
    assert 1e6 < x.min() < x.max() < 1e6 + 1


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([1], [0], "Swap"),
        ([np.inf], [0], "Swap"),
        ([np.nan], [1], "NaN"),
        ([0, 0], [1, 1, 1], "one length"),
        ([0], [1, 1], "one length"),
        ([], [], "non-empty"),
        (-1e308, 1e308, "too long"),
        ([0], [1j], "complex"),
    ],
)
def test_bad_boxes_are_refused(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        Box(lower, upper)


@given(d=st.integers(1, 9), rank=st.integers(1, 9), spread=st.sampled_from([0, 3, 70]))
def test_gaussian_has_its_covariance_at_any_rank_and_scales(d, rank, spread):
    rng = np.random.default_rng(10 * d + rank)
    root = rng.standard_normal((d, rank)) * 10.0 ** rng.uniform(-spread, spread, (d, 1))
    cov, mean = root @ root.T, rng.standard_normal(d)
    gaussian = Gaussian(mean, cov)
    a, scale = gaussian._stretch(np.eye(d)), np.sqrt(np.diag(cov))
    assert_allclose((a @ a.T - cov) / np.outer(scale, scale), 0, atol=1e-12)
    assert_array_equal(gaussian._map(np.zeros((d, 1)))[:, 0], mean)


def test_gaussian_puts_the_largest_component_first():
    a = Gaussian(0, [[1, 0.5, 0], [0.5, 2, 0], [0, 0, 9]])._map(np.eye(3))
    assert_allclose((a**2).sum(axis=0), [9, 1.5 + 0.5**0.5, 1.5 - 0.5**0.5])


@pytest.mark.parametrize("cov", [[4, 0, 9], np.diag([4, 0, 9]), pd.Series([4, 0, 9])])
def test_independent_coordinates_keep_their_order(cov):
    assert_array_equal(Gaussian(0, cov)._map(np.eye(3)), np.diag([2, 0, 3]))


def test_a_singular_covariance_works():
    domain = Gaussian([0, 0], [[1, 1], [1, 1]])
    assert integrate(product, domain) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("mean", "cov", "message"),
    [
        ([0, 0], [[1, 2], [2, 1]], "semidefinite"),
        ([0, 0], [[1e-200, 2e-100], [2e-100, 1]], "semidefinite"),
        ([0, 0], [[-1, 0], [0, 1]], "semidefinite"),
        ([0, 0], [[1, 0.5], [0, 1]], "symmetric"),
        ([0, 0], [[1, 0, 0], [0, 1, 0]], "square"),
        ([0, 0], [1, -1], "negative"),
        ([0, 0, 0], np.eye(2), "3 coordinates"),
        ([0, np.inf], 1, "mean"),
    ],
)
def test_bad_gaussians_are_refused(mean, cov, message):
    with pytest.raises(ValueError, match=message):
        Gaussian(mean, cov)


def test_marginals_take_continuous_discrete_and_new_style_distributions():
    domain = Marginals([stats.gamma(2), stats.poisson(3), stats.Normal(mu=5)])
    assert_allclose(integrate(lambda x: x, domain), [2, 3, 5], atol=1e-3)


@pytest.mark.parametrize(
    "distributions",
    [stats.norm(), [], [1], [stats.gamma], [stats.norm(0, -1)], [stats.norm([0, 1])]],
)
def test_bad_marginals_are_refused(distributions):
    with pytest.raises((TypeError, ValueError), match="distributions"):
        Marginals(distributions)


@pytest.mark.parametrize(
    "domain", [Gaussian(0, 1), BrownianMotion([1]), Marginals([stats.norm()])]
)
def test_the_unrandomized_origin_maps_to_the_median(domain):
    with pytest.warns(UserWarning, match="not randomized"):
        found = integrate(lambda x: x[:, 0], domain, sampler=Sobol(None), atol=0.1)
    assert abs(found) < 1e-14


def test_a_measure_cannot_be_changed():
    box = Box([0], [1])
    with pytest.raises(AttributeError, match="cannot be changed"):
        box.upper = [2]
    with pytest.raises(ValueError, match="read-only"):
        box.upper[0] = 2
