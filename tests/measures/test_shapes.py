import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import special
from sklearn.exceptions import ConvergenceWarning

from qmcest import AdaptiveCVCubature, Integral
from qmcest.measures import Ball, Simplex, Sphere


def assert_integral(f, domain, exact):
    fit = AdaptiveCVCubature(rtol=2e-3, random_state=0).fit(Integral(f, domain))
    assert abs(fit.integral_ - exact) <= fit.error_


@pytest.mark.parametrize("d", [1, 2, 3, 8])
def test_dirichlets_integral(d):
    a = np.linspace(1, 0.2, d)
    exact = special.gamma(a + 1).prod() / special.gamma(d + 1 + a.sum())
    assert_integral(lambda x: (x**a).prod(axis=1), Simplex(d), exact)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5, 12])
def test_exponentials_on_balls_and_spheres_are_bessel_functions(d):
    a = np.arange(1, d + 1) / np.linalg.norm(np.arange(1, d + 1))
    for domain, order in ((Ball(d), d / 2), (Sphere(d), d / 2 - 1)):
        exact = (2 * np.pi) ** (d / 2) * special.iv(order, 1)
        assert_integral(lambda x: np.exp(x @ a), domain, exact)


@given(d=st.integers(1, 8), data=st.data())
def test_points_lie_in_their_sets(d, data):
    u = data.draw(arrays(float, (2, d + 1), elements=st.floats(0, 1)))
    simplex, ball, sphere = (
        each.transform(u[:, : each.dimension])[0]
        for each in (Simplex(d), Ball(d), Sphere(d))
    )
    assert simplex.min() >= 0
    assert max(simplex.sum(axis=1).max(), (ball**2).sum(axis=1).max()) <= 1 + 1e-14
    assert_allclose((sphere**2).sum(axis=1), 1)


def test_a_volume_may_underflow():
    ball = 500 * math.log(math.pi) - math.log(math.factorial(500))
    for domain, exact in ((Ball(1000), ball), (Sphere(1000), ball + math.log(1000))):
        assert_allclose(domain.transform(np.full((1, domain.dimension), 0.3))[1], exact)
    assert_integral(
        lambda x: 1e300 * x[:, 0], Simplex(200), 10**300 / math.factorial(201)
    )
    with pytest.warns(ConvergenceWarning):
        AdaptiveCVCubature(max_samples=1024, random_state=0).fit(
            Integral(lambda x: x[:, 0], Simplex(200))
        )


def test_a_constant_gives_the_volume_and_is_flagged():
    estimator = AdaptiveCVCubature(max_samples=1024, random_state=0)
    with pytest.warns(ConvergenceWarning, match="same value"):
        estimator.fit(Integral(lambda x: np.ones(len(x)), Ball(3)))
    assert estimator.integral_ == pytest.approx(4 * np.pi / 3, rel=1e-14)


@pytest.mark.parametrize("kind", [Simplex, Ball, Sphere])
@pytest.mark.parametrize("d", [0, 2.5, [3]])
def test_bad_dimensions_are_refused(kind, d):
    with pytest.raises((TypeError, ValueError), match="d must be"):
        kind(d)
