import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge

from qmcest import AdaptiveCVCubature, Integral
from qmcest.estimators._adaptive import _rounds
from qmcest.estimators._adaptive._bases import BASES
from qmcest.finance import AsianOption, BarrierOption
from qmcest.measures import Gaussian
from qmcest.primitives import kappa_map
from qmcest.problems import Keister, SobolG
from qmcest.samplers import IID, Faure, Halton, Lattice, Padded, Sobol

BOTH = pytest.mark.parametrize("sampler", ["sobol", "lattice"])
BALL = Integral(lambda x: (x * x).sum(axis=1) < 1, 5, exact=np.pi**2 / 60)


def misses(problem, seeds, exact=None, **parameters):
    """Count the fits that are further from the truth than their error."""
    fits = (
        AdaptiveCVCubature(random_state=s, **parameters).fit(problem)
        for s in range(seeds)
    )
    return sum(
        abs(fit.integral_ - (exact or problem.exact)) > fit.error_ for fit in fits
    )


@pytest.mark.parametrize("name", ["walsh", "fourier"])
def test_doubling_gives_the_transform_of_all_the_values(name):
    values, basis = np.random.default_rng(0).normal(size=(2, 256)), BASES[name]
    spectra = basis.extend(None, values[:, :64].copy())
    for n in (64, 128):
        spectra = basis.extend(spectra, values[:, n : 2 * n].copy())
    if name == "walsh":
        matrix = linalg.hadamard(256)
    else:
        matrix = np.exp(-2j * np.pi * Sobol(None).sample(256, 1) * np.arange(256))
    assert_allclose(spectra, values @ matrix / 256, atol=1e-13)


@pytest.mark.filterwarnings("ignore")
def test_the_cone_bound_is_the_published_one():
    seen = []

    def f(x):
        seen.append(np.exp(x.sum(axis=1)))
        return seen[-1]

    estimator = AdaptiveCVCubature(
        atol=0, error_bound="cone", max_samples=2048, random_state=0
    )
    first, second = estimator.fit(Integral(f, 3)).history_
    values = np.concatenate([part for part in seen if len(part) > 3])
    c = linalg.hadamard(1024) @ values[:1024] / 1024
    kappa = kappa_map(c)
    assert first["error"] == pytest.approx(5 / 1024 * np.abs(c[kappa[32:64]]).sum())

    c = linalg.hadamard(2048) @ values / 2048
    kappa = np.concatenate([kappa, kappa + 1024])
    for half in (1024, 512, 256, 128):
        for k in range(1, half):
            if abs(c[kappa[k + half]]) > abs(c[kappa[k]]):
                low = np.arange(k, 2048, 2 * half)
                kappa[low], kappa[low + half] = kappa[low + half], kappa[low]
    assert second["error"] == pytest.approx(5 / 2048 * np.abs(c[kappa[64:128]]).sum())
    assert second["integral"] == pytest.approx(values.mean(), rel=1e-14)


def test_the_cone_check_tells_a_jump_from_a_smooth_integrand():
    estimator = AdaptiveCVCubature(atol=2e-5, error_bound="cone", random_state=0)
    assert estimator.fit(Integral(lambda x: np.exp(x.sum(axis=1)), 3)).converged_
    with pytest.warns(UserWarning, match="outside the cone"):
        estimator.fit(BALL)


@pytest.mark.filterwarnings("ignore:The integrand is outside the cone")
def test_the_cone_bound_fails_on_a_jump():
    assert misses(BALL, 40, atol=4e-4, error_bound="cone") >= 8


@BOTH
@pytest.mark.parametrize(
    ("problem", "atol"),
    [
        (BALL, 3e-3),
        (Integral(lambda x: x[:, 0] + 0.7 * x[:, 1] < 0.9, 2, exact=0.55), 1e-3),
        (Integral(lambda x: x[:, 0] < 0.5003, 1, exact=0.5003), 2e-4),
        (SobolG(np.ones(10)), 4e-3),
        (Keister(10), 1e-3),
    ],
    ids=["ball", "half-plane", "step", "g1", "keister"],
)
def test_the_default_bound_holds(sampler, problem, atol):
    assert misses(problem, 60, atol=atol, sampler=sampler) == 0


@BOTH
def test_a_control_that_differs_on_few_points_is_not_believed_early(sampler, model):
    option = BarrierOption(model, 130, 0.256, 132, n_steps=64)
    assert misses(option, 12, 8.310947185, atol=1e-3, sampler=sampler) == 0


@pytest.mark.parametrize("bound", ["cone", "robust"])
def test_a_control_that_a_contract_knows_to_be_perfect_is_believed(model, bound):
    option = BarrierOption(model, 130, 0.256, 130, n_steps=64)
    fitted = AdaptiveCVCubature(1e-9, error_bound=bound, random_state=0).fit(option)
    assert (fitted.n_samples_, fitted.converged_) == (1024, True)
    assert fitted.integral_ == pytest.approx(8.312873466140, abs=1e-9)


@pytest.mark.parametrize("frequency", [512, 1024, 4096])
@pytest.mark.parametrize("seed", range(3))
def test_a_wave_that_aliases_to_a_constant_on_the_first_lattice(frequency, seed):
    problem = Integral(lambda x: 1 + np.cos(2 * np.pi * frequency * x[:, 0]), 1)
    estimator = AdaptiveCVCubature(1e-3, sampler="lattice", random_state=seed)
    assert estimator.fit_predict(problem) == pytest.approx(1, abs=1e-3)


def test_a_digital_shift_alone_cannot_see_inside_its_cells():
    problem = Integral(lambda x: x[:, 0] ** 2, 1, exact=1 / 3)
    assert misses(problem, 20, atol=3e-5, sampler=Sobol("digital_shift")) == 0


@BOTH
@pytest.mark.parametrize("regressor", ["l2", "l1", Ridge(1e-3)], ids=str)
@pytest.mark.parametrize("coef", ["updated", "initial"])
def test_the_geometric_control_saves_points(model, sampler, regressor, coef):
    estimator = AdaptiveCVCubature(
        3e-3, sampler=sampler, regressor=regressor, coef=coef, random_state=1
    )
    plain = estimator.fit(
        AsianOption(model, 130, 0.256, n_steps=64, controls=())
    ).n_samples_
    estimator.fit(AsianOption(model, 130, 0.256, n_steps=64))
    assert estimator.integral_ == pytest.approx(3.50091, abs=3e-3)
    assert estimator.n_samples_ < plain
    assert 0.7 < estimator.coef_[0] < 1.3


@BOTH
def test_the_coefficient_follows_the_error_not_the_variance(sampler):
    # The variance asks for about -3 and the fine structure for 1.
    def rough(x):
        return (x[:, 0] + x[:, 1] * 0.7 < 0.9) + 0.0

    problem = Integral(
        lambda x: rough(x) + 6 * x[:, 0], 2, controls=[rough], control_means=[0.55]
    )
    fitted = AdaptiveCVCubature(1e-5, sampler=sampler, random_state=0).fit(problem)
    assert fitted.coef_[0] == pytest.approx(1, abs=0.02)


def test_each_rule_for_the_coefficients_evaluates_each_point_once(counted):
    def fit(coef, **budget):
        f, h = counted(), counted()
        problem = Integral(
            lambda x: f(x) ** 1.1, 3, controls=[h], control_means=[(np.e - 1) ** 3]
        )
        fitted = AdaptiveCVCubature(coef=coef, random_state=0, **budget).fit(problem)
        assert f.count == h.count == fitted.n_samples_ + 3  # again in a second batch
        return fitted.coef_[0]

    first = fit("updated", atol=1)
    assert fit("initial", atol=1e-5) == first != fit("updated", atol=1e-5)
    assert fit([1.25], atol=1e-5) == 1.25


def test_a_normal_probability_with_two_controls():
    cov = 0.1 + 0.9 * np.eye(6)
    scales = (1, 0.1**0.5)
    problem = Integral(
        stats.multivariate_normal(cov=cov).pdf,
        6,
        controls=[stats.multivariate_normal(cov=s**2 * np.eye(6)).pdf for s in scales],
        control_means=[(stats.norm.cdf(1 / s) - 0.5) ** 6 for s in scales],
    )
    with warnings.catch_warnings(action="ignore"):
        fitted = AdaptiveCVCubature(1e-7, error_bound="cone", random_state=0).fit(
            problem
        )
    assert fitted.integral_ == pytest.approx(0.00207067145894, abs=1e-7)
    assert fitted.n_samples_ <= 8192


def test_the_default_tolerances_and_first_size():
    fitted = AdaptiveCVCubature(min_samples=100, random_state=0).fit(Keister(3))
    same = AdaptiveCVCubature(1e-3, 1e-3, min_samples=128, random_state=0).fit(
        Keister(3)
    )
    assert fitted.history_ == same.history_
    assert fitted.history_[0]["n_samples"] == 128


@pytest.mark.parametrize(
    "sampler", [Sobol("owen"), Padded(Sobol(), 2), Padded(Lattice(), 2)], ids=str
)
def test_other_samplers_with_a_spectrum(sampler):
    assert misses(Keister(4), 10, atol=2e-2, sampler=sampler) == 0


@pytest.mark.parametrize("sampler", [IID(), Halton(), Faure(), Sobol("shift")], ids=str)
def test_samplers_without_one_are_sent_elsewhere(sampler):
    with pytest.raises(ValueError, match="ReplicatedRQMCCV"):
        AdaptiveCVCubature(sampler=sampler).fit(Keister(3))


@pytest.mark.parametrize("sampler", [Sobol(None), Lattice(randomize=None)], ids=str)
def test_unrandomized_points_give_a_finite_gaussian_integral(sampler):
    problem = Integral(lambda z: np.exp(-z[:, 0]), Gaussian(0, 1))
    with pytest.warns(UserWarning, match="not randomized"):
        value = AdaptiveCVCubature(1e-2, sampler=sampler).fit_predict(problem)
    assert value == pytest.approx(np.exp(0.5), abs=0.05)


def test_the_end_of_a_lattice_ends_the_fit():
    with pytest.warns(ConvergenceWarning, match="no more points"):
        fitted = AdaptiveCVCubature(1e-9, sampler=Lattice(n_points=2048)).fit(BALL)
    assert fitted.n_samples_ == 2048


def test_a_small_vector_is_not_doubled_in_silence():
    problem = Integral(lambda x: x.prod(axis=1), 2)
    with pytest.warns(UserWarning, match="vector is too small"):
        AdaptiveCVCubature(1e-8, sampler=Lattice([1, 233]), random_state=0).fit(problem)


def test_what_cannot_fit_in_memory_is_refused_before_any_work(counted, monkeypatch):
    f = counted()
    with pytest.raises(MemoryError, match=r"min_samples.* [\d,.]+ GB"):
        AdaptiveCVCubature(min_samples=2**44, max_samples=2**44).fit(Integral(f, 2))
    assert f.count == 0
    monkeypatch.setattr(_rounds, "fits_in_memory", lambda size: size < 10**6)
    with pytest.warns(ConvergenceWarning, match="GB of memory"):
        assert AdaptiveCVCubature(1e-9).fit(BALL).n_samples_ < 2**16


@pytest.mark.parametrize(
    ("name", "value"), [("error_bound", "tight"), ("min_samples", 8)]
)
def test_bad_parameters(name, value):
    with pytest.raises(ValueError, match=name):
        AdaptiveCVCubature(**{name: value}).fit(BALL)
