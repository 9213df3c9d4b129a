"""Shifted, Student's t, complementary and log probabilities."""

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from qmcest import AdaptiveCVCubature, ReplicatedRQMCCV
from qmcest.problems import NormalProbability
from qmcest.problems._margins import log_tail
from qmcest.testing import check_problem

over_estimators = pytest.mark.parametrize(
    "kind", [AdaptiveCVCubature, ReplicatedRQMCCV]
)


def log_integral(f, start, stop, n=201):
    """Integrate exp(f) by the trapezoid rule, on the part of a range that matters."""
    for _ in range(3):
        logs = f(x := np.linspace(start, stop, n))
        kept = np.flatnonzero(logs > logs.max() - 30)
        start, stop = x[max(kept[0] - 1, 0)], x[min(kept[-1] + 1, n - 1)]
    return special.logsumexp(logs) + np.log(x[1] - x[0])


def one_factor(loadings, lower, upper, df=None, complement=False):
    """Return the covariance, and the log probability by quadrature over the factor."""
    rest = np.sqrt(1 - loadings**2)

    def given_factor(z, radius):
        a, b = ((x * radius - np.outer(z, loadings)) / rest for x in (lower, upper))
        near, far = (special.log_ndtr(np.minimum(x, -y)) for x, y in ((b, a), (a, b)))
        inside = near + np.log(np.maximum(-np.expm1(far - near), 1e-300))
        if complement:
            outside = np.logaddexp(special.log_ndtr(a), special.log_ndtr(-b))
            first_out = inside.cumsum(axis=1) - inside + outside
            return np.logaddexp.reduce(first_out, axis=1) - z**2 / 2
        return inside.sum(axis=1) - z**2 / 2

    def given_radius(radius):
        logs = log_integral(lambda z: given_factor(z, radius), -400, 400)
        return logs - np.log(2 * np.pi) / 2

    def over_radii(t):
        law = stats.chi(df, scale=df**-0.5)
        return law.logpdf(np.exp(t)) + t + [given_radius(r) for r in np.exp(t)]

    value = log_integral(over_radii, -20 - 30 / df, 4, 101) if df else given_radius(1)
    return np.outer(loadings, loadings) + np.diag(rest**2), value


@pytest.mark.parametrize(
    ("d", "correlation", "lower", "upper", "df", "complement"),
    [
        (10, 0.5, -inf, 2, 5, False),
        (20, 0.5, -inf, -6, 10, False),
        (5, 0.3, 1e4, inf, 2.5, False),
        (4, 0.5, 2, 3, 0.7, False),
        (30, 0.2, -0.1, 0.1, 3, False),
        (6, 0.0, -inf, -3, 1e4, False),
        (6, 0.5, -2.5, 2.5, 12, True),
        (6, 0.9, -200, 200, 4, True),
        (6, 0.9, -200, 200, 4, False),
        (4, 0.5, -inf, [1, 30, 30, 30], 4, False),
        (8, 0.5, -inf, 1, None, True),
        (8, 0.9, -9, 9, None, True),
        (8, 0.5, -inf, 7, None, True),
        (8, 0.2, -30, 30, None, True),
        (8, 0.5, 7, inf, None, True),
    ],
)
def test_against_quadrature(d, correlation, lower, upper, df, complement):
    loadings = np.full(d, correlation**0.5)
    cov, value = one_factor(loadings, lower, np.array(upper), df, complement)
    for kind in (AdaptiveCVCubature, ReplicatedRQMCCV):
        for log, truth in [(False, np.exp(value)), (True, value)]:
            problem = NormalProbability(
                cov, lower, upper, df=df, complement=complement, log=log
            )
            fit = kind(rtol=2e-3, random_state=1).fit(problem)
            slack = 1e-11 * (log or truth)  # of the quadrature
            assert abs(fit.integral_ - truth) <= fit.error_ + slack
            assert fit.n_samples_ <= 2**17


@over_estimators
@pytest.mark.parametrize(
    ("d", "correlation", "lower", "upper", "df", "complement"),
    [
        (5, 0.5, 60, inf, None, False),
        (5, 0.1, -120, -100, None, False),
        (5, 0.99, -inf, 50, None, True),
        (5, 0.5, -inf, 80, 2000, True),
        (5, 0.5, 80, inf, 2000, False),
        (400, 0.1, -0.1, 0.1, None, False),
    ],
)
def test_logs_reach_below_the_floats(
    kind, d, correlation, lower, upper, df, complement
):
    cov, value = one_factor(np.full(d, correlation**0.5), lower, upper, df, complement)
    problem = NormalProbability(
        cov, lower, upper, df=df, complement=complement, log=True
    )
    fit = kind(1e-2, random_state=0).fit(problem)
    assert value < -750
    assert abs(fit.integral_ - value) <= fit.error_ + 1e-10


@over_estimators
@pytest.mark.parametrize(
    ("arguments", "options", "value"),
    [
        ((np.eye(1100), -inf, 0), {"log": True}, -1100 * np.log(2)),
        ((np.eye(3), -inf, 0), {"df": 3}, 1 / 8),
        ((np.eye(3), -inf, 10), {"complement": True}, 3 * special.ndtr(-10)),
        ((4, -1, 3), {"df": 1, "mean": 1}, 0.5),
        ((np.ones((2, 2)), [-1, -2], [2, 1]), {"df": 1}, 0.5),
        ((1, 1e4, inf), {"log": True}, special.log_ndtr(-1e4)),
        ((np.eye(2), 1, 1), {"complement": True}, 1),
        ((np.eye(2), -inf, inf), {"complement": True}, 0),
        ((np.eye(2), -inf, inf), {"log": True}, 0),
        ((np.eye(2), 1, 1), {"log": True}, -inf),
        ((np.diag([1, 0]), [0, 1], [inf, 3]), {"mean": [0, 2], "df": 4}, 0.5),
    ],
)
def test_closed_forms(kind, arguments, options, value):
    problem = NormalProbability(*arguments, **options)
    fit = kind(random_state=0).fit(problem)
    assert_allclose([problem.exact, fit.integral_], value, rtol=1e-13)
    assert fit.converged_


def test_against_scipy_with_a_shift_and_mixed_signs():
    rng = np.random.default_rng(0)
    factor, mean = rng.normal(size=(4, 6)), rng.normal(size=4)
    cov, lower, upper = factor @ factor.T, [-3, -inf, 0, -2], [1, 2, inf, 4]
    law = stats.multivariate_t(mean, cov, df=3, seed=0)
    value = law.cdf(upper, lower_limit=lower, maxpts=10**5)
    problem = NormalProbability(cov, lower, upper, mean=mean, df=3)
    fit = AdaptiveCVCubature(1e-5, random_state=0).fit(problem)
    assert fit.integral_ == pytest.approx(value, abs=3e-5)
    check_problem(problem)


@over_estimators
@pytest.mark.parametrize("radius", [1, 50])
def test_a_singular_t_law(kind, radius):
    """Half the squared norm has an F distribution, and a polygon lies between circles."""
    angles = np.pi * np.arange(30) / 30
    cov = np.cos(angles - angles[:, np.newaxis])
    problem = NormalProbability(cov, -radius, radius, df=5, complement=True)
    fit = kind(rtol=1e-2, random_state=0).fit(problem)
    radii = radius / np.cos(np.linspace(0, np.pi / 60, 1001))
    assert abs(fit.integral_ - stats.f.sf(radii**2 / 2, 2, 5).mean()) <= fit.error_


@pytest.mark.parametrize(("df", "x"), [(3, 1e100), (2000, 60), (1e9, 40)])
def test_t_tails_below_the_floats(df, x):
    def density(t):
        power = (df + 1) / 2 * np.log1p((x + np.exp(t)) ** 2 / df)
        return t - power + stats.t.logpdf(0, df)

    value = log_integral(density, -50, np.log(x) + 20, 2001)
    assert log_tail(np.array([x]), df) == pytest.approx(value, abs=1e-6)


def test_labels_are_matched():
    names, matrix = ["a", "b", "c"], [[1, 0.8, 0], [0.8, 4, -1], [0, -1, 9]]
    upper, mean = pd.Series([0.5, 1, 2], names), pd.Series([0.1, 0, -1], names)
    labelled = NormalProbability(
        pd.DataFrame(matrix, names, names), -inf, upper[::-1], mean=mean.iloc[[1, 0, 2]]
    )
    plain = NormalProbability(matrix, -inf, (upper - mean).to_numpy())
    u = np.random.default_rng(0).random((8, 2))
    assert_allclose(labelled.evaluate(u), plain.evaluate(u))


def test_replace_keeps_to_the_labels():
    names = ["a", "b", "c"]
    cov, upper = (
        pd.DataFrame(np.diag([1, 4, 9]), names, names),
        pd.Series([1, 2, 3], names),
    )
    problem = NormalProbability(cov, -inf, 0).replace(df=5).replace(upper=upper[::-1])
    assert problem.upper.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="upper must have the labels"):
        problem.replace(upper=upper.rename({"a": "z"}))


@over_estimators
@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_a_face_that_no_point_chooses_is_in_the_error(kind, rtol):
    lower, upper = np.array([-5.6, -inf, -inf]), np.array([7.2, 4.8, 5.4])
    cov, value = one_factor(
        np.array([-0.93, -0.9, 0.42]), lower, upper, complement=True
    )
    problem = NormalProbability(cov, lower, upper, complement=True)
    for seed in range(3):
        fit = kind(rtol=rtol, random_state=seed).fit(problem)
        assert abs(fit.integral_ - np.exp(value)) <= fit.error_


@pytest.mark.parametrize(
    ("cov", "lower", "upper", "value"),
    [
        ([[1, 0, 1], [0, 1, 1], [1, 1, 2]], [1, 1, -inf], [inf, inf, 1], 0),
        ([[1, 1e-9 - 1], [1e-9 - 1, 1]], 0, inf, np.arccos(1 - 1e-9) / (2 * np.pi)),
        ((1 + np.eye(2)) / 2, -np.finfo(float).max, 0, 1 / 3),
    ],
)
def test_degenerate_boxes_meet_an_absolute_tolerance(cov, lower, upper, value):
    fit = AdaptiveCVCubature(1e-3, random_state=0).fit(
        NormalProbability(cov, lower, upper)
    )
    assert abs(fit.integral_ - value) <= fit.error_


@pytest.mark.parametrize("df", [0.1, 1e19, 1e50])
def test_extreme_degrees_of_freedom(df):
    problem = NormalProbability(np.eye(2), [2, 0], inf, df=df)
    fit = AdaptiveCVCubature(rtol=1e-2, random_state=0).fit(problem)
    # The normal limit is written out, since SciPy's is off by more than this error.
    tail = stats.t.sf(2, df) if df < 1e19 else 0.0227501319481792072
    assert abs(fit.integral_ - tail / 2) <= fit.error_


def test_a_complement_that_underflows_points_to_logs():
    problem = NormalProbability((1 + np.eye(2)) / 2, -50, 50, complement=True)
    with pytest.warns(ConvergenceWarning, match="log=True"):
        AdaptiveCVCubature(rtol=0.1).fit(problem)


@pytest.mark.parametrize(
    "options",
    [
        {"mean": [0, 0, 0]},
        {"mean": inf},
        {"df": 0.01},
        {"df": "5"},
        {"complement": "yes"},
        {"log": 1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        NormalProbability(np.eye(2), 0, 1, **options)
