"""ImportanceSampling, against closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from qmcest import (
    AdaptiveCVCubature,
    FunctionOfIntegrals,
    Integral,
    PosteriorMean,
    ThresholdIntegral,
)
from qmcest.finance import BlackScholes, EuropeanOption
from qmcest.measures import Box, Gaussian, Marginals, Simplex
from qmcest.preprocessing import ActiveSubspace, ImportanceSampling, Preintegration
from qmcest.testing import check_transformer


def step(seed=0, **options):
    return ImportanceSampling(random_state=seed, **options)


def normals(d):
    return Gaussian(np.zeros(d), 1)


def bump(x, centre, width):
    return stats.norm.pdf(x, centre, width).prod(axis=1)


def two_bumps(x):
    return bump(x, 0.3, 0.02) + 0.5 * bump(x, 0.7, 0.04)


def plane(distance, d=6):
    return ThresholdIntegral(None, lambda x: x.sum(1) / d**0.5 - distance, normals(d))


def masked(x):
    """Two curved modes, of which the shallow one has the greater height nearly anywhere."""
    steep = 3 * (x[:, 0] - 5 - 0.1 * (x[:, 1:4] ** 2).sum(axis=1))
    return np.maximum(steep, 0.3 * (x[:, 4] - 5 - 0.1 * (x[:, 5:8] ** 2).sum(axis=1)))


CURVED = stats.chi2(3).expect(lambda s: special.ndtr(-5 - 0.1 * s), epsabs=0)
CASES = {
    "two peaks": (Integral(two_bumps, 5), 1.5),
    "a peak in a corner": (Integral(lambda x: bump(x, 0, 0.01), 4), 1 / 16),
    "a negative peak": (Integral(lambda x: -bump(x, 3, 0.05), Box(0, [10] * 3)), -1),
    "simplex": (Integral(lambda x: bump(x, 0.2, 0.01), Simplex(3)), 1),
    "underflow": (
        Integral(lambda x: np.exp(-2e4 * ((x - 0.1) ** 2).sum(axis=1)), normals(6)),
        (40001**-0.5 * np.exp(-200 / 40001)) ** 6,
    ),
    "plane": (plane(6, 40), special.ndtr(-6)),
    "a masked mode": (ThresholdIntegral(None, masked, normals(20)), 2 * CURVED),
    "corner": (
        ThresholdIntegral(None, lambda x: x[:, :2].min(axis=1) - 3.5, normals(5)),
        special.ndtr(-3.5) ** 2,
    ),
    "indicator": (Integral(lambda x: x[:, 0] > 5, normals(3)), special.ndtr(-5)),
    "gamma": (
        ThresholdIntegral(
            None, lambda x: x.sum(1) - 25, Marginals([stats.expon()] * 4)
        ),
        special.gammaincc(4, 25),
    ),
}
OPTION = EuropeanOption(BlackScholes(100, 0.05, 0.2), 300, 1, n_steps=4)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("problem", "exact"),
    [*CASES.values(), (OPTION, OPTION.exact)],
    ids=[*CASES, "option"],
)
def test_hard_problems_take_few_points(fit, problem, exact, seed):
    fitted = fit(problem, step(seed), rtol=0.05, max_samples=2**16)
    assert abs(fitted.integral_ - exact) <= fitted.error_


def test_it_keeps_the_contract():
    check_transformer(step())


def test_each_mode_gets_a_component_with_its_mass(learned):
    assert_allclose(special.ndtr(learned.means_[:2]), [[0.3] * 5, [0.7] * 5], atol=0.01)
    assert_allclose(learned.weights_, [0.6, 0.3, 0.1], atol=0.03)


@pytest.fixture(scope="module")
def learned():
    return step().fit(Integral(two_bumps, 5))


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_weights_are_bounded(learned, u):
    bound = learned.scales_[-1].prod() / learned.weights_[-1]
    ones = learned.transform(Integral(lambda x: np.ones(len(x)), 5))
    assert 0 <= ones.evaluate([u])[0] <= bound * (1 + 1e-12)


def test_logs_far_below_the_least_float(fit):
    def logs(x):
        return -5000 - 500 * ((x - 1) ** 2).sum(axis=1)

    exact = -5000 + 12 * (-np.log(1001) / 2 - 500 / 1001)
    evidence = fit(Integral(logs, normals(12), log=True), step(), rtol=0.01)
    assert abs(evidence.integral_ - exact) <= evidence.error_
    mean = fit(PosteriorMean(logs, normals(12)), step(), atol=1e-3)
    assert (abs(mean.integral_ - 1000 / 1001) <= mean.error_).all()


def test_outputs_of_any_size_share_a_proposal(fit):
    def f(x):
        return np.c_[1e-30 * bump(x, 0.2, 0.01), (1 + 1j) * bump(x, 0.8, 0.01)]

    fitted = fit(Integral(f, 3), step(), rtol=0.01, max_samples=2**16)
    assert (abs(fitted.integral_ - [1e-30, 1 + 1j]) <= fitted.error_).all()
    ratio = FunctionOfIntegrals(Integral(f, 3), lambda m: m[0].real / m[1].imag)
    assert_allclose(fit(ratio, step(), rtol=0.01).integral_, 1e-30, rtol=0.01)


def test_controls_are_carried(fit):
    def f(x):
        return bump(x, 0.5, 0.02) * (1 + (x[:, 0] - 0.5) ** 2)

    control = {"controls": lambda x: bump(x, 0.5, 0.02), "control_means": 1}
    with_it = fit(Integral(f, 4, **control), step(), atol=1e-4)
    assert abs(with_it.integral_ - 1.0004) <= with_it.error_
    assert with_it.n_samples_ < fit(Integral(f, 4), step(), atol=1e-4).n_samples_


def test_an_easy_problem_is_left_alone():
    problem = Integral(lambda x: np.exp(x.sum(axis=1)), 3)
    learned = step().fit(problem)
    assert learned.transform(problem) is problem
    assert learned.n_evaluations_ == 1024


def test_it_says_when_it_finds_nothing():
    problem = Integral(lambda x: np.abs(x - 0.77).max(axis=1) < 1e-4, 5)
    with pytest.warns(UserWarning, match="found no place"):
        assert step().fit_transform(problem) is problem


def test_mass_beyond_the_last_float_is_in_the_error(fit):
    slow = Integral(lambda x: (1 + x[:, 0]) ** -1.05, Box(0, np.inf))
    with pytest.warns(ConvergenceWarning):
        fitted = fit(slow, step(), rtol=1e-3, max_samples=2**12)
    assert 0.01 < abs(fitted.integral_ - 20) <= fitted.error_


def test_workers_counts_and_pickles(capsys):
    sizes = []
    problem = Integral(lambda x: sizes.append(len(x)) or two_bumps(x), 3)
    alone = step().fit(problem)
    assert alone.n_evaluations_ == sum(sizes)
    shared = pickle.loads(pickle.dumps(step(n_jobs=2, verbose=1).fit(problem)))
    assert_array_equal(shared.axes_, alone.axes_)
    assert "pt" in capsys.readouterr().err
    fitted = AdaptiveCVCubature(rtol=0.1, random_state=0)
    sizes.clear()
    assert fitted.fit(shared.transform(problem)).n_evaluations_ == sum(sizes)


@pytest.mark.parametrize("later", [Preintegration(), ActiveSubspace()])
def test_steps_on_gaussian_inputs_must_come_first(later):
    with pytest.raises(ValueError, match="before ImportanceSampling"):
        later.fit(step().fit_transform(plane(5)))


@pytest.mark.parametrize("bad", [{"n_samples": 3}, {"n_jobs": 0}, {"verbose": "x"}])
def test_bad_parameters_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        step(**bad).fit(plane(5))
