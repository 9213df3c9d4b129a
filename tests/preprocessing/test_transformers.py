"""`Antithetic`, `Periodization` and `ActiveSubspace`, each on its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from qmcest import Integral, ReplicatedRQMCCV
from qmcest.measures import Box, Gaussian, Marginals
from qmcest.preprocessing import (
    ActiveSubspace,
    Antithetic,
    Periodization,
    Preintegration,
)
from qmcest.samplers import Sobol

KINDS = ["tent", "polynomial", "sine"]


def exponential(x):
    return np.exp(x.sum(axis=1))


def std_error(problem):
    return ReplicatedRQMCCV(n_replicates=40, random_state=0).fit(problem).std_error_


@pytest.mark.parametrize(
    ("domain", "mirror"),
    [(2, lambda u: 1 - u), (Gaussian([1, 2], [[1, 0.5], [0.5, 1]]), np.negative)],
)
def test_antithetic_averages_outputs_and_controls(domain, mirror, values):
    problem = Integral(np.exp, domain, controls=np.square, control_means=[1, 2])
    block = np.random.default_rng(0).random((2, 9))
    expected = (values(problem, block) + values(problem, mirror(block))) / 2
    assert_allclose(values(Antithetic().transform(problem), block), expected)


def test_an_odd_integrand_is_exact_without_a_warning(fit):
    estimator = fit(Integral(lambda x: x @ [0.1, 0.7], 2), Antithetic(), atol=1e-12)
    assert estimator.converged_
    assert_allclose(estimator.integral_, 0.4, rtol=1e-14)


def test_one_odd_output_among_others(fit):
    moments = Integral(lambda x: x ** [1, 2], Gaussian(0, 1))
    assert_allclose(fit(moments, Antithetic()).integral_, [0, 1], atol=1e-3)


def test_a_rare_even_part_is_not_taken_for_nothing(fit):
    problem = Integral(lambda x: x[:, 0] + (x[:, 1] < 1e-4), 2)
    assert abs(fit(problem, Antithetic(), atol=3e-5).integral_ - 0.5001) < 3e-5


def test_antithetic_still_warns_if_nothing_was_seen(fit):
    with pytest.warns(ConvergenceWarning, match="same value"):
        fit(Integral(lambda x: x[:, 0] < 1e-12, 1), Antithetic())


def test_an_odd_control_does_no_harm(fit):
    problem = Integral(
        exponential, 2, controls=[lambda x: np.cos(np.pi * x[:, 0])], control_means=[0]
    )
    estimator = fit(problem, Antithetic(), atol=1e-6)
    assert estimator.coef_ == 0
    assert abs(estimator.integral_ - (np.e - 1) ** 2) < 1e-6


@pytest.mark.parametrize("step", [Antithetic(), *map(Periodization, KINDS)])
def test_an_error_gives_the_point_that_f_saw(step, fit):
    problem = Integral(lambda x: np.where(x[:, 0] > 10.9, np.nan, 1), Box([10], [11]))
    with pytest.raises(ValueError, match=r"point \[10\.9"):
        fit(problem, step)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    ("domain", "lower", "upper"),
    [
        (1, 0, 1),
        (Box([1], [2]), 1, 2),
        (Gaussian(0, 1), -16, 16),
        (Marginals([stats.expon()]), 0, 40),
    ],
)
def test_end_points_stay_inside(kind, mirrored, domain, lower, upper):
    seen = []
    problem = Integral(lambda x: seen.append(x.copy()) or x[:, 0], domain)
    if mirrored:
        problem = Antithetic().transform(problem)
    ends = np.array([[2.0**-53, 1e-7, 0.5 - 2.0**-53, 0.5 + 2.0**-53, 1 - 2.0**-53]])
    for each in (problem, Periodization(kind).transform(problem)):
        each._evaluate(each._inputs(ends.copy()))
    assert lower < np.min(seen)
    assert np.max(seen) < upper


@pytest.mark.parametrize("step", [Antithetic(), *map(Periodization, KINDS)])
def test_unrandomized_points_give_finite_normals(step, fit):
    problem = Integral(lambda x: np.cos(x[:, 0]), Gaussian(0, 1))
    with pytest.warns(UserWarning, match="not randomized"):
        found = fit(problem, step, sampler=Sobol(None), atol=1e-2).integral_
    assert abs(found - np.exp(-0.5)) < 1e-2


@pytest.mark.parametrize(
    ("kind", "image", "weight"),
    [
        ("tent", lambda u: 1 - np.abs(2 * u - 1), np.ones_like),
        (
            "polynomial",
            lambda u: 10 * u**3 - 15 * u**4 + 6 * u**5,
            lambda u: 30 * u**2 * (1 - u) ** 2,
        ),
        (
            "sine",
            lambda u: u - np.sin(2 * np.pi * u) / (2 * np.pi),
            lambda u: 1 - np.cos(2 * np.pi * u),
        ),
    ],
)
def test_periodization_is_the_stated_change_of_variables(kind, image, weight, values):
    problem = Integral(lambda x: x, 2, controls=[exponential], control_means=[1])
    u = np.array([np.linspace(0.003, 0.997, 500), np.linspace(0.2, 0.6, 500)])
    expected = values(problem, image(u)) * weight(u).prod(axis=0)
    assert_allclose(
        values(Periodization(kind).transform(problem), u), expected, rtol=1e-9
    )


@pytest.mark.parametrize("kind", KINDS)
def test_periodization_keeps_the_value_with_controls(kind, fit):
    problem = Integral(
        exponential,
        Box([0, 0], [1, 2]),
        controls=[lambda x: x.sum(axis=1), lambda x: np.ones(len(x))],
        control_means=[3, 2],
    )
    estimator = fit(problem, Periodization(kind), sampler="lattice", atol=1e-4)
    assert abs(estimator.integral_ - (np.e - 1) * (np.e**2 - 1)) <= estimator.error_


def test_smooth_maps_speed_up_a_lattice(fit):
    tent, polynomial, sine = (
        fit(Integral(exponential, 2), Periodization(kind), sampler="lattice", atol=2e-8)
        for kind in KINDS
    )
    assert tent.n_samples_ >= 8 * max(polynomial.n_samples_, sine.n_samples_)


def test_the_estimator_does_not_fold_twice(fit):
    problem = Integral(exponential, 2)
    own = fit(problem, sampler="lattice").integral_
    assert_allclose(
        fit(problem, Periodization(), sampler="lattice").integral_, own, 1e-14
    )


def test_periodization_checks_its_kind():
    with pytest.raises(ValueError, match="kind must be one of"):
        Periodization("baker").fit(Integral(exponential, 2))
    with pytest.warns(UserWarning, match="kind='tent'"):
        Periodization("sine").transform(Integral(exponential, 30))


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
def test_active_subspace_finds_ridges_in_order(scale, normals):
    axes = np.linalg.qr(normals(12, 2))[0]
    problem = Integral(
        lambda x: scale * (np.exp(x @ axes[:, 0]) + 0.05 * (x @ axes[:, 1]) ** 2),
        Gaussian(np.zeros(12), 1),
    )
    step = ActiveSubspace().fit(problem)
    assert_allclose(step.components_ @ step.components_.T, np.eye(12), atol=1e-13)
    assert_allclose(np.abs(step.components_[:2] @ axes), np.eye(2), atol=0.03)
    assert step.eigenvalue_ratio_[:2].sum() == pytest.approx(1)


def test_active_subspace_weighs_outputs_alike():
    problem = Integral(lambda x: x[:, 2:] * [1e-100, 1e100], Gaussian(np.zeros(4), 1))
    step = ActiveSubspace().fit(problem)
    assert_allclose(step.eigenvalue_ratio_, [0.5, 0.5, 0, 0], atol=1e-12)
    assert_allclose(step.components_[:2, :2], 0, atol=1e-12)


def test_active_subspace_sees_a_jump():
    problem = Integral(lambda x: x.sum(axis=1) > 1, Gaussian(np.zeros(9), 1))
    assert abs(ActiveSubspace().fit(problem).components_[0].sum()) / 3 > 0.97


@pytest.mark.parametrize("controls", ["auto", ()])
def test_rotated_cholesky_paths_match_pca(controls, asian):
    cholesky = asian(construction="cholesky", controls=controls)
    rotated = std_error(ActiveSubspace().fit_transform(cholesky))
    assert rotated < 2 * std_error(asian(controls=controls))
    assert rotated < std_error(cholesky) / 2


def test_active_subspace_says_when_it_learned_nothing():
    problem = Integral(lambda x: x[:, 0] > 8, Gaussian([0, 0], 1))
    with pytest.warns(UserWarning, match="flat"):
        assert_allclose(ActiveSubspace().fit(problem).components_, np.eye(2))


def test_active_subspace_checks_its_input(asian):
    with pytest.raises(ValueError, match="Gaussian"):
        ActiveSubspace().fit(Integral(exponential, 2))
    with pytest.raises(ValueError, match="n_samples"):
        ActiveSubspace(n_samples=0).fit(asian())
    with pytest.raises(MemoryError, match="n_samples"):
        ActiveSubspace(n_samples=10**14).fit(asian())


@pytest.mark.parametrize("order", [1, 2, 5, 9])
def test_a_polynomial_map_is_the_beta_distribution_function(order):
    u, law = (
        np.linspace(0.001, 0.999, 41)[:, np.newaxis],
        stats.beta(order + 1, order + 1),
    )
    mapped = Periodization("polynomial", order).transform(
        Integral(lambda x: x[:, 0], 1)
    )
    assert_allclose(mapped.evaluate(u), (law.cdf(u) * law.pdf(u))[:, 0], rtol=1e-11)


@pytest.mark.parametrize(
    "options", [("tent", 3), ("polynomial", 0), ("polynomial", 99)]
)
def test_a_bad_order_is_refused(options):
    with pytest.raises(ValueError, match="order"):
        Periodization(*options).fit(Integral(lambda x: x[:, 0], 1))


def test_the_peak_of_a_high_order_does_not_pass_for_a_jump():
    problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    mapped = Periodization("polynomial", 5).transform(problem)
    for seed in range(10):
        design = {"n_replicates": 8, "n_points": 2**11, "random_state": seed}
        assert ReplicatedRQMCCV(sampler="lattice", **design).fit(mapped).error_ < 1e-6


def test_the_forward_is_the_better_control_after_preintegration(fit, asian):
    own, geometric = (
        fit(asian(strike=100), Preintegration(controls=rule), atol=1e-4)
        for rule in ("auto", "carried")
    )
    assert abs(own.integral_ - geometric.integral_) < own.error_ + geometric.error_
    assert 2 * own.n_samples_ <= geometric.n_samples_


def test_a_jump_under_a_jacobian_is_still_allowed_for():
    problem = Integral(lambda x: (x[:, 0] < 0.50001) + x[:, 1], 2)
    mapped = Periodization("polynomial", 5).transform(problem)
    for seed in range(10):
        design = {"n_replicates": 8, "n_points": 2**11, "random_state": seed}
        fitted = ReplicatedRQMCCV(sampler="lattice", **design).fit(mapped)
        assert abs(fitted.integral_ - 1.00001) <= fitted.error_
