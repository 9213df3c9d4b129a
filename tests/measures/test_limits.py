"""Boxes with infinite or equal limits, and regions."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from qmcest import AdaptiveCVCubature, Integral, ReplicatedRQMCCV, ThresholdIntegral
from qmcest.measures import Box, Region

LINE = Box(-inf, inf)


def first(x):
    return x[:, 0]


def ones(x):
    return np.ones(len(x))


def assert_integral(f, domain, exact, rtol=1e-3):
    fit = AdaptiveCVCubature(rtol=rtol, random_state=0).fit(Integral(f, domain))
    assert abs(fit.integral_ - exact) <= fit.error_ <= 2 * rtol * abs(exact)


@pytest.mark.parametrize(
    ("f", "lower", "upper", "exact"),
    [
        (lambda x: np.exp(-((x - 10) ** 2)), -inf, inf, np.pi**0.5),
        (lambda x: np.exp(-((x + 100) ** 2)), -inf, 5, np.pi**0.5),
        (
            lambda x: np.exp(-(x**2)) + np.exp(-((x - 100) ** 2)),
            -inf,
            inf,
            2 * np.pi**0.5,
        ),
        (lambda x: 1 / (1 + x**2), -inf, inf, np.pi),
        (lambda x: x**-1.5, 4, inf, 1),
        (lambda x: np.exp(-x) / x**0.5, 0, inf, np.pi**0.5),
        (lambda x: np.exp(-(x**2)), [-inf] * 3, inf, np.pi**1.5),
        (np.exp, [-inf, 0], [1, 2], np.e * (np.e**2 - 1)),
    ],
)
def test_infinite_boxes(f, lower, upper, exact):
    assert_integral(lambda x: f(x).prod(axis=1), Box(lower, upper), exact)


@pytest.mark.parametrize("make", [AdaptiveCVCubature, ReplicatedRQMCCV])
@pytest.mark.parametrize("centre", [30, 1e3, 1e6])
def test_a_far_bump_is_found_or_flagged(make, centre):
    problem = Integral(lambda x: np.exp(-((x[:, 0] - centre) ** 2)), LINE)
    for seed in range(3):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = make(1e-1, max_samples=2**15, random_state=seed).fit(problem)
        assert not fit.converged_ or abs(fit.integral_ - np.pi**0.5) <= fit.error_


def test_a_divergent_integral_is_flagged():
    problem = Integral(lambda x: 1 / x[:, 0], Box(1, inf))
    with pytest.warns(ConvergenceWarning):
        AdaptiveCVCubature(rtol=0.1, max_samples=2**15, random_state=0).fit(problem)


@given(
    lower=st.just(-inf) | st.floats(-9, 0),
    upper=st.just(inf) | st.floats(1, 9),
    u=st.floats(0.01, 0.99),
)
def test_the_weight_of_a_side_is_the_derivative_of_its_map(lower, upper, u):
    for domain in (Box(lower, upper), Region([(lower, upper)])):
        x, logs = domain.transform([[u - 1e-6], [u], [u + 1e-6]])
        assert lower < x[1, 0] < upper
        assert_allclose((x[2, 0] - x[0, 0]) / 2e-6, np.exp(logs[1]), rtol=1e-5)


@pytest.mark.parametrize(
    "domain",
    [
        Box([0, 1], [2, 1]),
        Box([0, -inf], [0, inf]),
        Box(inf, inf),
        Region([(0, 1), (2, 2), (first, inf)]),
    ],
    ids=["flat", "flat and infinite", "at infinity", "region"],
)
@pytest.mark.parametrize("make", [AdaptiveCVCubature, ReplicatedRQMCCV])
def test_a_side_of_zero_width_gives_zero_at_once(domain, make):
    told = make(rtol=1e-6, random_state=0)
    while (x := told.ask(domain)) is not None:
        told.tell(np.full(len(x), np.nan))
    problems = [
        Integral(lambda x: np.full(len(x), inf), domain),
        Integral(np.cos, domain, controls=first, control_means=[0]),
        ThresholdIntegral(ones, first, domain),
    ]
    for fit in [told, *(make(rtol=1e-6, random_state=0).fit(p) for p in problems)]:
        assert fit.converged_
        assert fit.n_samples_ <= 2**14
        assert_array_equal([fit.integral_, fit.error_], 0)


@pytest.mark.parametrize(("side", "height"), [(1e200, 1e-300), (1e-200, 1e300)])
def test_a_volume_may_be_beyond_the_range_of_floats(side, height):
    box = Box(0, [side, side])
    assert_integral(lambda x: x[:, 0] / side * height, box, side * height * side / 2)


def half_chord(x):
    return np.sqrt(1 - (x**2).sum(axis=1))


@pytest.mark.parametrize(
    ("f", "limits", "exact"),
    [
        (
            ones,
            [(-1, 1), *[(lambda x: -half_chord(x), half_chord)] * 2],
            4 * math.pi / 3,
        ),
        (first, [(lambda x: 0, 1), (0, lambda x: x)], 1 / 3),
        (lambda x: np.exp(-x[:, 1]), [(0, inf), (first, inf)], 1),
        # The limits cross at 1, beyond which the last one is undefined.
        (ones, [(0, 2), (first, 1), (0, lambda x: np.sqrt(1 - x[:, 0]))], 2 / 5),
        (
            lambda x: np.exp(-x[:, 1]),
            [(0, 2), (0, lambda x: np.where(x[:, 0] < 1, inf, 1))],
            2 - 1 / math.e,
        ),
    ],
)
def test_regions(f, limits, exact):
    assert_integral(f, Region(limits), exact)


def test_a_limit_may_overwrite_its_points():
    region = Region([(0, 1), (0, lambda x: np.add(x, 1, out=x))])
    assert_allclose(region.transform([[0.5, 0.5]])[0], [[0.5, 0.75]])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ([], "limits must be a list"),
        (3, "limits must be a list"),
        ((0, 1), r"write \[\(lower"),
        ([(0, 1, 2)], r"limits\[0\] must be"),
        ([(0, 1), (0, np.nan)], r"limits\[1\] must be"),
        ([(0, [1, 2])], r"limits\[0\] must be"),
        ([(1, 0)], "Swap"),
        ([(0, 1), (0, lambda x: x[0])], r"limits\[1\]\[1\] must return shape \(3,\)"),
        ([(0, 1), (0, lambda x: 1 - x.sum())], "must return shape"),
        ([(0, 1), (0, lambda x: x * np.nan)], "is NaN at"),
        ([(0, 1), (0, lambda x: np.nan)], "is NaN at"),
        ([(0, first), (0, 1)], "outermost coordinate comes first"),
        ([(0, 1), (0, lambda x, y: x)], r"gets one \(n, 1\) array"),
    ],
)
def test_bad_regions_are_refused(limits, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        Region(limits).transform(np.full((3, 2), 0.25))
